import numba
import numpy as np

from detector.kernels import lanes
from detector.kernels.lanes import WIDTH
from detector.state import LEAD, RING_POINTS, read, write

VALUES = np.random.default_rng(0).normal(size=3 * WIDTH).astype(np.float32)


def test_lanes_compute_as_numpy_does():
    @numba.njit
    def compute(values, out):
        a, b = lanes.load(values, 1), lanes.load(values, 1 + WIDTH)
        lanes.store(out, 0, lanes.multiply_add(a, 2, b) - a * b / 3 + lanes.splat(1))
        lanes.store(out, WIDTH, lanes.larger(a, b) + lanes.smaller(lanes.magnitude(a), 0.5))
        lanes.store(out, 2 * WIDTH, lanes.only(lanes.alternate(a, b), lanes.lanes_between(3, 32)))
        bits = lanes.at_least(a, b)
        return lanes.total(a), lanes.highest(a), lanes.first_lane(bits), lanes.count_lanes(bits)

    out = np.zeros((3, WIDTH), np.float32)
    scalars = compute(VALUES, out)
    a, b = VALUES[1 : 1 + 2 * WIDTH].reshape(2, WIDTH)
    expected = [
        2 * a + b - a * b / 3 + 1,
        np.maximum(a, b) + np.minimum(np.abs(a), 0.5),
        np.concatenate([a, b])[::2] * (np.arange(WIDTH) >= 3),
    ]
    np.testing.assert_allclose(out, expected, atol=1e-5)
    np.testing.assert_allclose(scalars, [a.sum(), a.max(), np.argmax(a >= b), np.sum(a >= b)], 1e-5)


def test_wide_lanes_compute_exactly_as_float64_does():
    @numba.njit
    def compute(values, out):
        a, b = lanes.load_wide(values, 1), lanes.load_wide(values, WIDTH)
        result = 1 - (a * b + 0.1) / 3 + lanes.splat_wide(0.7)
        for i in range(len(out)):
            out[i] = lanes.wide_lane(result, i)

    compute(VALUES, out := np.zeros(WIDTH // 2))
    a, b = (VALUES[start:][: len(out)].astype(float) for start in (1, WIDTH))
    assert np.array_equal(out, 1 - (a * b + 0.1) / 3 + 0.7)


def test_ring_reads_across_its_seam_and_writes_nothing_outside_itself():
    @numba.njit
    def round_trip(ring, start, values, out):
        write(ring, start, lanes.load(values, 0))
        write(ring, start + WIDTH, lanes.load(values, WIDTH))
        lanes.store(out, 0, read(ring, start + 11))

    size, out = LEAD["wave"].shape[0], np.zeros(WIDTH, np.float32)
    for start in range(-WIDTH, RING_POINTS + WIDTH):
        memory = np.zeros(size + 4 * WIDTH, np.float32)
        round_trip(memory[2 * WIDTH :][:size], start, VALUES, out)
        assert np.array_equal(out, VALUES[11 : 11 + WIDTH])
        assert not memory[: 2 * WIDTH].any()
        assert not memory[-2 * WIDTH :].any()

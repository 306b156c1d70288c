"""The encoding of archived samples."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from profiler.archive.ecg import decode_samples, encode_samples
from profiler.formats import open_record
from tests.processes import ROOT

SOURCES = {
    "wfdb": lambda counts: (counts - 1024) / 200,
    "wfdb with an odd gain": lambda counts: (counts - 17) / 306.3,
    "edf": lambda counts: counts * (10.23 / 4095) + 0.00124908,
    "float32 arithmetic": lambda counts: np.float32(counts) * np.float32(0.00488) + np.float32(0.1),
    "raw 24-bit counts": lambda counts: counts + 2.0**23,
    "microvolts": lambda counts: counts * 4.88,
    "volts": lambda counts: counts * 4.88e-6,
    **{
        f"{decimals} decimals": lambda counts, d=decimals: np.round(counts / 306 + 0.0123456, d)
        for decimals in range(3, 7)
    },
}


def walk(rows, leads, seed=0):
    """Counts that change by one of 7 amounts, which is 2.8 bits a sample."""
    changes = np.random.default_rng(seed).integers(-3, 4, (rows, leads))
    return changes.cumsum(axis=0).astype(float)


def as_sent(values):
    return values.astype(np.float32) + np.float32(0)


def assert_restored(values, fs=360.0):
    suffix, content = encode_samples(values, fs)
    restored = decode_samples(suffix, content, 0, len(values))
    assert (restored.dtype, restored.shape) == (np.float32, values.shape)
    assert restored.tobytes() == values.tobytes()
    return suffix, content


@given(arrays(np.uint32, array_shapes(min_dims=2, max_dims=2, max_side=12)))
def test_any_bits_are_restored(bits):
    assert_restored(bits.view(np.float32))


@given(
    step=st.floats(1e-9, 1e6),
    offset=st.floats(-1e4, 1e4),
    rows=st.integers(1, 9000),
    leads=st.integers(1, 12),
    spread=st.sampled_from([0, 1, 50, 100_000]),
    missing=st.sampled_from([0, 0.01, 1]),
    fs=st.floats(50, 100_000),
)
def test_any_converter_is_restored(step, offset, rows, leads, spread, missing, fs):
    values = (walk(rows, leads) * spread + offset) * step
    values[np.random.default_rng(1).random(values.shape) < missing] = np.nan
    assert_restored(as_sent(values), fs)


@pytest.mark.parametrize("odd", [-0.0, np.inf, -np.inf, -np.nan, 3e38, 1e-45, 0.0051])
def test_one_odd_sample_among_whole_steps_is_restored(odd):
    values = as_sent(walk(2000, 2) / 200)
    values[:2, 1] = odd, 0
    assert_restored(values)


def test_no_samples_are_restored():
    assert_restored(np.empty((0, 2), np.float32))


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("leads", [1, 12])
def test_whole_steps_become_small_flac(source, leads):
    values = as_sent(SOURCES[source](walk(30_000, leads)))
    values[5000:5400] = np.nan
    suffix, content = assert_restored(values, 128.5)
    assert suffix == ".flac"
    assert 8 * len(content) / values.size < 5


def test_real_ecg_takes_under_five_bits_a_sample(ecg_data):
    with open_record(ecg_data / "mitdb/208") as record:
        values = as_sent(record.read()[: 300 * 360])
    assert 8 * len(assert_restored(values)[1]) / values.size < 5


@pytest.fixture(params=[".flac", ".npz"])
def encoded(request):
    values = walk(5000, 3) * (10.23 / 4095) + 0.00124908
    if request.param == ".npz":
        values += np.random.default_rng(2).normal(0, 1e-3, values.shape)
    values[100:200, 1] = np.nan
    suffix, content = encode_samples(as_sent(values), 250.0)
    assert suffix == request.param
    return as_sent(values), suffix, content


@pytest.mark.parametrize("rows", [(0, 1), (4090, 4100), (4999, 9000), (70, 70), (6000, 7000)])
def test_any_rows_are_read_alone(encoded, rows):
    values, suffix, content = encoded
    np.testing.assert_array_equal(decode_samples(suffix, content, *rows), values[slice(*rows)])


def test_damage_is_refused_and_never_changes_a_sample(encoded):
    values, suffix, content = encoded
    places = [*range(900), *range(900, len(content), 37), *range(len(content) - 100, len(content))]
    refused = 0
    for at in places:
        damaged = bytearray(content)
        damaged[at] ^= 1 << at % 8
        try:
            restored = decode_samples(suffix, bytes(damaged), 0, len(values))
        except ValueError:
            refused += 1
        else:
            assert restored.tobytes() == values.tobytes(), at
    assert refused > 0.8 * len(places)
    for size in 0, 10, 300, len(content) // 2, len(content) - 1:
        with pytest.raises(ValueError, match=r"FLAC|npz"):
            decode_samples(suffix, content[:size], 0, len(values))


def test_script_in_the_docs_reads_an_object(encoded, tmp_path):
    values, suffix, content = encoded
    scripts = re.findall(r"```python\n(.*?)```", (ROOT / "docs/archive.md").read_text(), re.S)
    exec(next(each for each in scripts if "def read_ecg" in each), names := {})
    (path := tmp_path / f"object{suffix}").write_bytes(content)
    assert names["read_ecg"](str(path)).tobytes() == values.tobytes()

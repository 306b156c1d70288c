"""What a caller of the streaming detector may rely on."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.recfunctions import drop_fields

from detector import BeatDetector, detect_beats
from detector.results import MAX_LEADS
from profiler.simulator import Phase, simulate
from tests.detector.support import FS, detect, join


def eventful(fs, leads):
    """Sure and doubtful beats, noise, a pause, gaps and a dead lead."""
    signal = simulate(
        Phase(12, ventricular_share=0.2),
        Phase(10, noise_mv=0.5),
        Phase(5, "p_waves_only"),
        Phase(5, "ventricular_tachycardia", bpm=220),
        Phase(5, "ventricular_fibrillation"),
        Phase(13.3),
        fs=fs,
        leads=leads,
    ).signal
    signal[:3] = signal[round(8 * fs)] = signal[round(38 * fs) : round(42 * fs)] = np.nan
    signal[round(44 * fs) : round(48 * fs), 0] = 7
    return signal + 100


def assert_identical(found, expected):
    assert np.array_equal(found.beats, expected.beats)
    assert np.array_equal(found.spans, expected.spans)


@given(
    fs=st.sampled_from([50, 130, 360, 512.508]),
    leads=st.integers(1, 3),
    cuts=st.lists(st.floats(0, 1), max_size=40),
)
def test_any_chunks_give_identical_results(fs, leads, cuts):
    signal, stream = eventful(fs, leads), BeatDetector(fs, leads)
    chunks = np.split(signal, sorted(round(cut * len(signal)) for cut in cuts))
    assert_identical(join([*map(stream.push, chunks), stream.flush()]), detect(signal, fs))


@pytest.mark.parametrize("length", [1, 30])
def test_each_event_comes_with_the_push_that_reaches_its_known_at(length):
    signal, stream, parts = eventful(FS, 2), BeatDetector(FS, 2), []
    for start in range(0, len(signal), length):
        parts.append(stream.push(signal[start : start + length]))
        for events in filter(len, parts[-1]):
            assert np.all((start < events["known_at"]) & (events["known_at"] <= start + length))
    parts.append(stream.flush())
    assert all(np.all(events["known_at"] == len(signal)) for events in parts[-1])
    assert_identical(join(parts), detect(signal))


def test_an_hour_in_one_chunk_is_the_same_as_in_minutes():
    signal, stream = np.tile(eventful(128, 1), (72, 1)), BeatDetector(128)
    minutes = np.array_split(signal, 60)
    assert_identical(join([*map(stream.push, minutes), stream.flush()]), detect(signal, 128))


@pytest.mark.parametrize("fs", [50, 53.9, 360, 2000])
def test_beats_are_ordered_prompt_and_settled(fs):
    signal = eventful(fs, 2)
    beats, spans = detect(signal, fs)
    delays_s = (beats["known_at"] - beats["r"]) / fs
    assert np.all(np.diff(beats["r"]) > 0)
    assert np.all(np.diff(beats["known_at"]) >= 0)
    assert np.all((delays_s > 0) & (delays_s <= 2.5))
    assert np.median(delays_s) < 0.8
    assert np.all(np.diff(spans["settled"]) >= 0)
    assert np.median(spans["known_at"] - spans["settled"]) < 0.7 * fs
    for span in spans:
        assert np.all(beats["known_at"][beats["r"] < span["settled"]] <= span["known_at"])


@pytest.mark.parametrize("length", [0, 1, 89, 90, 179, 180, 181, 270, 1000, 1080])
def test_spans_tile_the_stream(length):
    spans = detect(eventful(FS, 1)[:length]).spans
    assert list(spans["start"]) == list(range(0, length, FS // 2))
    assert list(spans["end"]) == [min(start + FS // 2, length) for start in spans["start"]]


@given(seed=st.integers(0, 2**32), fs=st.floats(50, 1000), leads=st.integers(1, MAX_LEADS))
def test_garbage_gives_well_formed_results_and_a_finite_state(seed, fs, leads):
    rng = np.random.default_rng(seed)
    scales = rng.choice([0, 1e-40, 1e-20, 1, 1, 1e14, 1e300, np.inf, np.nan], (20, leads))
    lengths = rng.integers(1, 3 * fs, 20)
    signal = rng.standard_cauchy((lengths.sum(), leads)).clip(-1e3, 1e3) * scales.repeat(lengths, 0)
    stream = BeatDetector(fs, leads)
    beats, spans = join([stream.push(signal), stream.flush()])
    assert np.all(np.diff(beats["r"]) > 0)
    assert np.all((beats["q"] >= 0) & (beats["q"] <= beats["r"]) & (beats["r"] <= beats["s"]))
    assert np.all(beats["s"] < len(signal))
    assert np.all(beats["known_at"] - beats["r"] <= 2.5 * fs)
    assert spans["end"][-1] == len(signal)
    for field in "level", "fit", "templates", "polarity", "noise_evidence":
        assert np.isfinite(stream.state["leads"][field]).all(), field


@pytest.mark.parametrize("sign", [1, -1])
def test_q_and_s_are_the_valleys_beside_r(sign):
    made = simulate(Phase(20, noise_mv=0.002), fs=1000, leads=1)
    beats = detect(sign * made.signal, 1000).beats
    assert np.abs(beats["r"] - made.beats).max() <= 3
    assert np.abs(beats["q"] - (made.beats - 30)).max() <= 12
    assert np.abs(beats["s"] - (made.beats + 31)).max() <= 12


def test_copying_the_state_resumes_the_stream():
    signal, stream, parts = eventful(FS, 2), BeatDetector(FS, 2), []
    for chunk in np.array_split(signal, 77):
        parts.append(stream.push(chunk))
        stored, stream = stream.state, BeatDetector(FS, 2)
        for name, array in stream.state.items():
            array.view(np.uint8)[...] = stored[name].view(np.uint8)
    assert_identical(join([*parts, stream.flush()]), detect(signal))


def test_state_is_small_and_changes_in_place():
    stream = BeatDetector(FS, 2)
    arrays = dict(stream.state)
    stream.push(eventful(FS, 2))
    assert all(stream.state[name] is array for name, array in arrays.items())
    assert sum(array.nbytes for array in stream.state.values()) < 24_000


def test_saved_detector_resumes_the_stream():
    signal, stream = eventful(FS, 2), BeatDetector(FS, 2)
    first = stream.push(signal[:5555])
    resumed = BeatDetector.restore(stream.save())
    assert_identical(join([first, resumed.push(signal[5555:]), resumed.flush()]), detect(signal))


def test_save_that_lacks_a_newer_field_is_restored():
    signal, stream = eventful(FS, 2), BeatDetector(FS, 2)
    stream.push(signal[:5555])
    leads = stream.state["leads"]
    stream.state["leads"] = drop_fields(leads, "baseline")
    restored = BeatDetector.restore(stream.save()).state["leads"]
    assert np.array_equal(restored["templates"], leads["templates"])
    assert leads["baseline"].all()
    assert not restored["baseline"].any()


@pytest.mark.parametrize("keep", [0, 3, 500, -30])
def test_damaged_save_is_refused(keep):
    with pytest.raises(ValueError, match="not saved by this version"):
        BeatDetector.restore(BeatDetector(FS).save()[:keep])


def test_flushed_stream_takes_no_more():
    stream = BeatDetector(FS)
    stream.push(eventful(FS, 1))
    stream.flush()
    assert [len(events) for events in stream.flush()] == [0, 0]
    with pytest.raises(ValueError, match="flushed"):
        stream.push([0.0])


def test_none_and_masked_values_are_missing_samples():
    signal = eventful(FS, 1)[:, 0]
    expected = detect_beats(signal, FS)
    masked = np.ma.array(np.nan_to_num(signal, nan=-999), mask=np.isnan(signal))
    assert np.array_equal(detect_beats(masked, FS), expected)
    assert np.array_equal(detect_beats(masked.tolist(), FS), expected)


@pytest.mark.parametrize("empty", [[], np.empty((0, 2))])
def test_empty_signal_gives_an_empty_integer_array(empty):
    beats = detect_beats(empty, FS)
    assert (beats.shape, beats.dtype) == ((0,), np.int64)


@pytest.mark.parametrize("fs", [None, 0, -360, 49.9, 1e6, np.nan, np.inf, "fast"])
def test_bad_rate_is_named(fs):
    with pytest.raises(ValueError, match=f"sampling rate is '?{fs}"):
        detect_beats(np.zeros(100), fs)


@pytest.mark.parametrize(
    ("signal", "complaint"),
    [
        (np.zeros((2, 5000)), "transpose"),
        (np.zeros((5000, 13)), "13 leads"),
        (np.zeros((50, 2, 2)), "3-D"),
        (np.zeros(50, complex), "real numbers"),
        ("100.dat", "real numbers"),
        (None, "0-D"),
        ([[1, 2], [3]], "table of numbers"),
    ],
)
def test_bad_signal_is_explained(signal, complaint):
    with pytest.raises(ValueError, match=complaint):
        detect_beats(signal, FS)


@pytest.mark.parametrize("shape", [(10,), (10, 3), (2, 10)])
def test_chunk_with_other_leads_is_refused(shape):
    with pytest.raises(ValueError, match="this stream has 2 lead"):
        BeatDetector(FS, 2).push(np.zeros(shape))


def test_results_can_be_imported_without_numba():
    code = "import sys, detector.results; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

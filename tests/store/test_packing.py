import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from profiler.analysis.terms import Strip, Window
from profiler.store.codecs.numbers import pack_numbers, unpack_numbers
from profiler.store.codecs.samples import pack_samples, unpack_samples
from profiler.timeline.earlier.entries import WindowEntry
from profiler.timeline.strips import decode_strip, encode_strip
from tests.streams import FS, steady

SHAPES = st.tuples(st.integers(0, 12), st.integers(1, 3))


@given(st.lists(st.none() | st.integers()))
def test_packed_numbers_come_back(numbers):
    assert unpack_numbers(pack_numbers(numbers)) == numbers


def test_the_packed_form_is_the_documented_one():
    assert pack_numbers([None, 0, -1, 1, 150]) == bytes([0, 1, 2, 3, 0xAD, 2])


def test_a_window_comes_back_to_its_last_digit():
    for window in [
        Window(86_340.004, 86_400.004, 73, 0.0411, (69, 1, 2, 1), 72.3, 0.997, (-112, None)),
        Window(0.0, 0.004, 0, None, (0, 0, 0, 0), None, 0.0, ()),
    ]:
        entry = WindowEntry(1_799_900_000.125, True, 1, 3, 1_800_000_000, window)
        assert WindowEntry.unpack(entry.pack()) == entry


def test_a_strip_keeps_flat_and_missing_leads_apart():
    signal = np.array([[0, 1, np.nan, -1], [5, 5, 5, 5], [np.nan] * 4], "f4")
    stored = encode_strip(Strip(0.0, 125.0, signal, []), ["a", "b", "c"], calibrated=True)
    assert decode_strip(stored)["leads"] == {"a": [0, 1, None, -1], "b": [0] * 4, "c": [None] * 4}


def test_pieces_join_at_their_own_levels_and_leave_a_hole_where_none_is():
    def piece(start_s, *samples):
        strip = Strip(start_s, 1.0, np.array([samples], "f4"), [])
        return encode_strip(strip, ["II"], calibrated=True)

    joined = decode_strip(piece(0, 0, 1) + piece(2, 300, 800) + piece(5, -2))
    assert joined["leads"]["II"] == [-1, 0, 299, 799, None, -3]


def test_a_fleeting_strip_reads_as_any_other():
    strip = Strip(3.0, 125.0, np.tile(steady().signal[:700].T, (6, 1)).astype("f4"), [(4.0, 2, 1)])
    names = [str(lead) for lead in range(12)]
    kept, fleeting = (
        encode_strip(strip, names, calibrated=True, is_fleeting=each) for each in (False, True)
    )
    assert decode_strip(fleeting) == decode_strip(kept)


def assert_samples_come_back(samples):
    entries = [pack_samples(samples)] * 2
    assert unpack_samples(entries, samples.shape[1]).tobytes() == 2 * samples.tobytes()
    assert len(entries[0]) <= 8 + samples.nbytes


@settings(max_examples=200)
@given(arrays("f4", SHAPES))
def test_any_samples_come_back_to_the_bit(samples):
    assert_samples_come_back(samples)


@settings(max_examples=200)
@given(arrays("i4", SHAPES, elements=st.integers(-(2**24), 2**24)), st.floats(1e-3, 1e6))
def test_any_converter_s_samples_come_back_to_the_bit(counts, gain):
    assert_samples_come_back(np.where(counts == 1, np.nan, counts / gain).astype("f4"))


@pytest.mark.parametrize(("gain", "digits"), [(200, 3), (204.8, 12), (341.3, 3), (1, 0)])
def test_a_converter_s_samples_take_under_half_the_room(gain, digits):
    counts = np.rint(200 * steady().signal[:FS])
    counts[100:110] = np.nan
    samples = (counts / gain).round(digits).astype("f4") + np.float32(0)
    assert_samples_come_back(samples)
    assert len(pack_samples(samples)) < 0.45 * samples.nbytes


def test_packed_samples_have_the_documented_form():
    samples = np.array([[0.5], [0], [np.nan], [20]], "f4")
    assert pack_samples(samples) == struct.pack("<d", 0.5) + bytes([9, 5, 3, 0xC1, 2])


@pytest.mark.parametrize("entry", [b"", bytes(9), struct.pack("<d", 1) + bytes(3)])
def test_samples_that_are_not_whole_frames_are_damage(entry):
    with pytest.raises(ValueError, match=r"buffer|reshape"):
        unpack_samples([entry], leads=2)

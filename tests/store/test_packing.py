import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from profiler.analysis.terms import Strip, Window
from profiler.store.history import WindowEntry
from profiler.store.numbers import pack_numbers, unpack_numbers
from profiler.store.strips import decode_strip, encode_strip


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

"""Stored arrays are found by name, and are not mixed with others of another meaning."""

import numpy as np
import pytest

from profiler import Monitor, StoreError
from profiler.analysis.analyzer import PROFILE_MEANING, WORKING_MEANING
from profiler.store.codecs.arrays import NamedArrays, encode_header
from tests.streams import FS, chunk_of, eventful

EARLIER = {
    "lead": np.array([(1, 2.5), (3, 4.5)], [("beats", "<i4"), ("level", "<f4")]),
    "dropped": np.ones(3),
    "rule.count": np.array([7]),
}


@pytest.mark.parametrize("deflated", [False, True])
def test_fields_can_be_added_dropped_moved_and_widened(deflated):
    later = {
        "rule": np.zeros(1, [("count", "<i8"), ("new", "<f8")]),
        "lead": np.zeros(2, [("new", "?"), ("level", "<f8"), ("beats", "<i8")]),
        "new": np.full(2, 9.0),
    }
    NamedArrays(later, {"new": 1}).restore(NamedArrays(EARLIER, {}, deflated=deflated).pack())
    assert later["lead"].tolist() == [(False, 2.5, 1), (False, 4.5, 3)]
    assert (later["rule"].tolist(), later["new"].tolist()) == ([(7, 0)], [9, 9])


PACKED = NamedArrays(EARLIER, {"scale": 5}).pack()
POINTERS = encode_header({"meaning": {}, "deflated": False, "arrays": [["dropped", "|O", [1]]]})


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (None, "damaged"),
        (PACKED[:-8], "damaged"),
        (PACKED + bytes(8), "damaged"),
        (PACKED[:20] + bytes(4) + PACKED[24:], "damaged"),
        (POINTERS + bytes(8), "damaged"),
        (NamedArrays(EARLIER, {"scale": 4}).pack(), "its scale is 4, and this release's is 5"),
        (NamedArrays(EARLIER | {"dropped": np.ones(4)}, {}).pack(), "dropped has the shape"),
    ],
    ids=range(7),
)
def test_what_cannot_be_restored_names_the_cause_and_changes_nothing(stored, cause):
    blank = {name: np.zeros_like(array) for name, array in EARLIER.items()}
    with pytest.raises(ValueError, match=cause):
        NamedArrays(blank, {"scale": 5}).restore(stored)
    assert not any(any(array.tobytes()) for array in blank.values())


@pytest.fixture
def in_a_pause(tmp_path):
    with Monitor(tmp_path) as monitor:
        monitor.ingest("p", chunk_of(eventful().signal, 0, 266 * FS))
        assert "asystole" in monitor.summary("p")["active_warnings"]
    return chunk_of(eventful().signal, 266 * FS, 267 * FS)


def test_a_profile_on_another_scale_is_refused_and_kept(tmp_path, in_a_pause, monkeypatch):
    with monkeypatch.context() as release, Monitor(tmp_path) as monitor:
        release.setitem(PROFILE_MEANING, "beats.bins_per_s", 80.0)
        with pytest.raises(StoreError, match=r"'p' cannot be used: its beats\.bins_per_s is 40"):
            monitor.ingest("p", in_a_pause)
    with Monitor(tmp_path) as monitor:
        assert not monitor.ingest("p", in_a_pause).learning


def test_working_state_of_another_version_keeps_the_warnings(tmp_path, in_a_pause, monkeypatch):
    monkeypatch.setitem(WORKING_MEANING, "version", 99)
    with Monitor(tmp_path) as monitor:
        update = monitor.ingest("p", in_a_pause)
        assert (update.learning, update.warnings) == (False, [])
        assert monitor.summary("p")["active_warnings"] == ["asystole", "abnormal_area"]

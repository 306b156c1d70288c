"""ECG opens from any of a record's many streams, and the others are not decoded for that."""

from datetime import datetime

import numpy as np
import pytest

from profiler import Monitor
from profiler.archive.codecs import encode_notes
from profiler.archive.contents import Note, Table
from profiler.errors import UnknownStreamError
from profiler.store.client.connection import Store
from profiler.store.codecs.entries import StreamExtent
from profiler.store.filing import chunk
from profiler.store.reading import Span
from profiler.timeline.corrections import Correction, correct
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from tests.streams import FS, chunk_of, steady

NOON = datetime.fromisoformat("2026-03-01T12:00:00Z").timestamp()
NUMBERS = range(1, 7)


def start_of(number):
    return NOON + 3600 * number


def signal_of(number):
    return steady(20, seed=number).signal


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Six streams an hour apart, of which only the archive knows the first three."""
    monkeypatch.setattr(chunk, "REMEMBERED_STREAMS", 2)
    with Store(tmp_path / "store") as store:
        with Monitor(store.location) as monitor:
            for it in NUMBERS:
                fields = {"stream": f"at-{it}", "start": f"2026-03-01T{12 + it}:00:00Z"}
                monitor.ingest("ann", chunk_of(signal_of(it), 0, None, final=True, **fields))
        yield store


def number_shown(store, at):
    return Profiles(store).signal_during("ann", Span(at + 5, at + 15))["stream_number"]


def test_each_stream_opens_by_its_time_and_by_its_number(store):
    for number in NUMBERS:
        assert number_shown(store, start_of(number)) == number
        sent = Profiles(store).samples("ann", number, 5, 15)["leads"]["II"]
        assert np.array_equal(sent, signal_of(number)[5 * FS : 15 * FS, 0].astype(np.float32))
    assert number_shown(store, start_of(2) + 1800) is None
    with pytest.raises(UnknownStreamError):
        Profiles(store).samples("ann", 7)


@pytest.mark.parametrize("number", [2, 4])
def test_only_the_stream_of_that_time_and_the_current_one_are_decoded(store, number):
    near = PatientRecord.read(store, "ann").streams_near(start_of(number), start_of(number) + 10)
    assert [each.number for each in near] == [number, 6]


@pytest.mark.parametrize("number", [2, 4])
def test_a_corrected_stream_opens_only_at_its_new_time(store, number):
    correct(store, "ann", number, Correction(start=NOON), "test")
    assert (number_shown(store, NOON), number_shown(store, start_of(number))) == (number, None)


def test_an_older_version_that_a_killed_writer_left_does_not_date_a_stream(store):
    archive = PatientRecord.read(store, "ann").archived
    old = archive.notes(Table.STREAMS)["2"]
    moved = old.value.replace(b"%d" % start_of(2), b"%d" % NOON)
    archive.add_notes([Note(Table.STREAMS, "2", old.version + 1000, moved)])
    archive.objects.put(f"{archive.prefix}notes/streams/left.json.gz", encode_notes([old]))
    assert (number_shown(store, NOON), number_shown(store, start_of(2))) == (2, None)


def test_a_stream_that_is_dated_by_arrival_is_found_by_each_of_its_datings():
    extent = StreamExtent(1, FS, 100 * FS, 1500.0, [(0.0, 1000.0), (40.0, 2000.0), (80.0, 1500.0)])
    found = [extent.may_meet(at, at + 10) for at in (980, 1010, 2050, 1590, 2110)]
    assert found == [False, True, True, True, False]

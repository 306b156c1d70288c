"""The journal reaches the archive whole and once, and readers see the two as one record."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest

from profiler import Chunk
from profiler.archive.contents import Samples
from profiler.archive.folder import Folder
from profiler.errors import UnusablePatientError
from profiler.monitor.worker import Delivery, Worker
from profiler.simulator import Phase, simulate
from profiler.store import journal
from profiler.store.client.connection import Store
from profiler.store.ledger import KEPT_AT_HAND
from profiler.timeline import answers
from profiler.timeline.archiving import archive_journal
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from profiler.ward.warning import Verdict
from tests.streams import FS, chunk_of, combined, eventful

SIGNAL = eventful().signal.round(3).astype("f4") + np.float32(0)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store") as store:
        yield store


def send(store, *stretches_s, signal=SIGNAL, **fields):
    """Commit chunks as a server's worker does, which archives nothing."""
    chunks = (chunk_of(signal, FS * first, FS * end, **fields) for first, end in stretches_s)
    return combined(Worker(store).ingest([Delivery("p", chunk) for chunk in chunks]))


def everything(store):
    profiles = Profiles(store)
    return {
        "samples": np.array(list(profiles.samples("p", 1)["leads"].values())).tobytes(),
        "signal": profiles.signal("p", 300),
        "windows": profiles.windows("p"),
        "hours": profiles.hours("p"),
        "beats": profiles.abnormal_beats("p"),
        "warnings": profiles.warnings("p", strips=True),
    }


def by_the_documented_script(store):
    """The samples and the beats of the one stream, read with no code of ours."""
    page, script = (Path(__file__).parents[2] / "docs/archive.md").read_text(), {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, script)
    [folder] = store.folder.glob("archive/patients/p-*/*/streams/1-*")
    return script["read_stream"](folder)


def test_readers_see_the_same_whether_all_some_or_none_is_archived(store):
    send(store, (0, 100))
    archive_journal(store, "p")
    send(store, (100, 263), (263, 300))
    partly = everything(store)
    assert partly["samples"] == SIGNAL.T.tobytes()
    assert [each["kind"] for each in partly["warnings"]] == ["abnormal_area", "asystole"]
    archive_journal(store, "p")
    assert journal.waiting(store, "p") == (0, 0)
    assert everything(store) == partly


def test_the_documented_script_reads_every_sample_and_beat(store):
    sent = send(store, (0, 50), (60, 200))
    archive_journal(store, "p")
    send(store, (50, 60))
    sent.extend(send(store, (200, 300), final=True))
    archive_journal(store, "p")
    samples, beats = by_the_documented_script(store)
    assert samples.tobytes() == SIGNAL.tobytes()
    assert beats == [(each.sample, each.beat_class.name) for each in sent.beats]


def test_archiving_does_not_disturb_a_worker_s_copy_of_the_patient(store):
    worker = Worker(store)
    worker.ingest([Delivery("p", chunk_of(SIGNAL, 0, FS))])
    archive_journal(store, "p")
    [draft] = worker.draft_from_cache({0: Delivery("p", chunk_of(SIGNAL, FS, 2 * FS))}).values()
    assert draft.commit.apply(store)


@pytest.mark.parametrize("last", ["notes/warnings", "/ecg/", "/findings/"])
def test_a_writer_that_stops_midway_loses_and_doubles_nothing(store, monkeypatch, last):
    send(store, (0, 270))
    put = Folder.put

    def put_then_stop(folder, name, content):
        put(folder, name, content)
        if last in name:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "put", put_then_stop)
        with pytest.raises(KeyboardInterrupt):
            archive_journal(store, "p")
    send(store, (270, 300), final=True)
    before = everything(store)
    archive_journal(store, "p")
    assert everything(store) == before
    assert by_the_documented_script(store)[0].tobytes() == SIGNAL.tobytes()
    assert len(list(store.folder.glob("archive/patients/*/*/streams/*/*/*/*"))) == 2


def test_archivers_and_readers_may_all_run_while_chunks_come(store):
    send(store, (0, 1))
    done, faults = threading.Event(), []

    def repeat(work):
        try:
            while not done.is_set():
                work()
        except Exception as fault:  # noqa: BLE001 (the test reports it)
            faults.append(fault)

    def read():
        record = PatientRecord.read(store, "p")
        stream = record.stream(1)
        assert np.array_equal(record.samples(stream, 0, stream.offset), SIGNAL[: stream.offset])

    jobs = *[lambda: archive_journal(store, "p")] * 2, read
    threads = [threading.Thread(target=repeat, args=[job]) for job in jobs]
    for each in threads:
        each.start()
    try:
        for second in range(1, 300, 13):
            send(store, (second, second + 13))
    finally:
        done.set()
        for each in threads:
            each.join()
    archive_journal(store, "p")
    assert not faults
    assert by_the_documented_script(store)[0].tobytes() == SIGNAL.tobytes()


def test_every_warning_stays_and_can_be_answered_although_redis_keeps_few(store):
    count, pause = KEPT_AT_HAND + 5, (Phase(14), Phase(6, "pause"))
    signal = simulate(*pause * count, Phase(20), fs=FS).signal
    send(store, (0, len(signal) // FS), signal=signal)
    archive_journal(store, "p")
    profiles = Profiles(store)
    pauses = [each for each in profiles.warnings("p") if each["kind"] == "asystole"]
    assert len(pauses) == count
    assert len(PatientRecord.read(store, "p").stored.ledger.warnings) <= KEPT_AT_HAND + 1

    answers.acknowledge(store, "p", [pauses[0]["id"]], "nurse", Verdict.FALSE)
    archive_journal(store, "p")
    summary, oldest = profiles.summary("p"), profiles.warning("p", pauses[0]["id"])
    assert (oldest["acknowledged"]["verdict"], oldest["strip"]["fs"]) == ("false", 125)
    still_open = [each["id"] for each in summary["open_warnings"] if each["kind"] == "asystole"]
    assert still_open == [each["id"] for each in pauses[1:]]
    assert summary["open_kinds"][0]["count"] == count - 1


def test_samples_across_an_hour_s_end_come_back_at_an_odd_rate(store):
    fs, first = 100.3, 358_000
    samples = np.random.default_rng(0).integers(-500, 500, (9000, 1)).astype("f4")
    chunk = Chunk(stream="s", offset=first, fs=fs, leads=["II"], samples=samples)
    Worker(store).ingest([Delivery("p", chunk)])
    archive_journal(store, "p")
    record = PatientRecord.read(store, "p")
    assert np.array_equal(record.samples(record.stream(1), first, chunk.end), samples)
    assert len(record.archived.ecg_objects(record.stream(1))) == 2


@pytest.mark.parametrize("sort", ["ecg", "findings"])
def test_a_damaged_object_is_named_and_monitoring_goes_on(store, sort):
    send(store, (0, 100))
    archive_journal(store, "p")
    [path] = store.folder.glob(f"archive/patients/*/*/streams/*/{sort}/*/*")
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(UnusablePatientError, match=f"{re.escape(path.name)} .* is damaged"):
        Profiles(store).samples("p", 1)
    assert send(store, (100, 102)).next_offset == 102 * FS
    assert Profiles(store).signal("p", 10)["leads"]["II"][-1] is not None


def test_an_object_is_a_repeat_only_if_another_has_all_its_samples(store):
    send(store, (0, 100))
    record = PatientRecord.read(store, "p")
    archive, stream = record.archived, record.stream(1)
    # Two archivers took overlapping batches, of which each had samples that the other lacked.
    for batch in [(0, 20), (20, 60)], [(0, 20), (40, 50), (70, 80)], [(0, 20), (40, 50)]:
        archive.add_samples(stream, [Samples(a * FS, SIGNAL[a * FS : b * FS]) for a, b in batch])
    archive.tidy(stream, 0)
    assert [each.end // FS for each in archive.ecg_objects(stream)] == [60, 80]

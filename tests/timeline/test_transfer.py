"""An export carries the whole record, and an import takes all of it or nothing."""

import gzip
import io
import json
import time
import tracemalloc
from base64 import b64decode, b64encode

import mmh3
import numpy as np
import pytest

from profiler import InputError, Monitor, Retention, StoreError
from profiler.archive.contents import Table
from profiler.archive.ecg import encode_samples
from profiler.archive.names import prefix_of
from profiler.errors import LimitError
from profiler.store.archives import archive_of
from profiler.store.client.connection import Store
from profiler.store.edits.editing import revise
from profiler.timeline import documents
from profiler.timeline.archiving import archive_journal
from profiler.timeline.expiry import expire
from profiler.timeline.moves import move
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from profiler.timeline.transfer import export_profile, import_profile, write_export
from tests.streams import FS, chunk_of, eventful, record_of, steady, stored

SIGNAL = eventful().signal.astype(np.float32)


@pytest.fixture
def monitor(tmp_path):
    """Has a patient whose first 200 s are archived, while 10 s more wait in the journal."""
    with Monitor(tmp_path / "a") as monitor:
        monitor.ingest("p", chunk_of(SIGNAL, 0, 200 * FS))
        archive_journal(monitor._store, "p")
        monitor.ingest("p", chunk_of(SIGNAL, 200 * FS, 210 * FS))
        yield monitor


@pytest.fixture
def profiles(monitor):
    return Profiles(monitor._store)


class Interrupted(io.BytesIO):
    """A file that has something happen once the export has read Redis and begins to write."""

    def __init__(self, meanwhile):
        super().__init__()
        self._meanwhile = [meanwhile]

    def write(self, content):
        while self._meanwhile:
            self._meanwhile.pop()()
        return super().write(content)


def resealed(document, edit):
    """Edits a document's objects, and gives it the checksum that docs/storage.md describes."""
    parsed = json.loads(document)
    objects = {name: b64decode(text) for name, text in parsed["content"]["objects"].items()}
    edit(objects)
    digests = {name: mmh3.hash_bytes(each).hex() for name, each in objects.items()}
    content = json.loads(json.dumps(parsed["content"] | {"objects": digests}), parse_int=float)
    parsed["checksum"] = mmh3.hash_bytes(json.dumps(content, sort_keys=True)).hex()
    parsed["content"]["objects"] = {name: b64encode(it).decode() for name, it in objects.items()}
    return json.dumps(parsed).encode()


def all_samples(store, patient):
    record = PatientRecord.read(store, patient)
    [stream] = record.streams.values()
    return record.samples(stream, 0, stream.offset)


def test_every_sample_reaches_each_kind_of_store_under_a_new_id(profiles, location):
    with Store(location) as other:
        import_profile(Profiles(other), export_profile(profiles, "p"), "file", "t", patient="q")
        np.testing.assert_array_equal(all_samples(other, "q"), SIGNAL[: 210 * FS])
        assert PatientRecord.read(other, "q").notes(Table.PATIENT, object)["id"] == "q"
    assert stored(location, "q") == stored(profiles.store.location, "p")


def test_an_export_may_be_reformatted_and_sorted(profiles):
    parsed = json.loads(export_profile(profiles, "p"), parse_int=float)
    document = json.dumps(parsed, sort_keys=True).replace("/", "\\/").encode("utf-16")
    import_profile(profiles, document, "file", "test", patient="q")
    assert stored(profiles.store.location, "q") == stored(profiles.store.location, "p")


def test_an_st_level_that_rounds_to_minus_zero_is_imported(profiles):
    def edit(stored, commit):
        stored.chart.vitals.st_uv = [-0.0, 3.0]
        stored.save_chart(commit)
        return True

    revise(profiles.store, "p", edit)
    document = export_profile(profiles, "p")
    assert repr(json.loads(document)["content"]["chart"]["st_uv"]) == "[-0.0, 3.0]"
    import_profile(profiles, document, "file", "test", patient="q")
    assert profiles.summary("q")["st_uv"] == {"II": 0, "V5": 3}


def test_what_is_archived_during_an_export_is_left_out(monitor, profiles):
    def go_on():
        monitor.ingest("p", chunk_of(SIGNAL, 210 * FS, None, final=True))
        list(monitor.replay("p", record_of(steady(20).signal)))

    expected = stored(profiles.store.location, "p")
    write_export(profiles, "p", file := Interrupted(go_on))
    import_profile(profiles, file.getvalue(), "file", "test", patient="q")
    found = stored(profiles.store.location, "q")
    for name in "summary", "windows", "curve":
        assert found[name] == expected[name]
    np.testing.assert_array_equal(all_samples(profiles.store, "q"), SIGNAL[: 210 * FS])
    record = PatientRecord.read(profiles.store, "q")
    assert max(each.end for each in record.archived.ecg_objects(record.stream(1))) <= 210 * FS
    [findings] = record.findings(record.stream(1), 0, 1000)
    assert len(findings.beats) == pytest.approx((eventful().beats < 210 * FS).sum(), abs=1)


def test_what_remains_of_expired_ecg_is_exported(monitor, profiles, monkeypatch):
    monitor.ingest("p", chunk_of(SIGNAL, 210 * FS, None, final=True))
    in_two_days = time.time() + 2 * 86_400
    with monkeypatch.context() as later:
        later.setattr(time, "time", lambda: in_two_days)
        expire(profiles.store, "p", Retention(ecg_days=1))
    assert profiles.streams("p")["streams"][0]["holes"][0]["cause"] == "expired"
    import_profile(profiles, export_profile(profiles, "p"), "file", "test", patient="q")
    assert profiles.streams("q") == profiles.streams("p")
    assert stored(profiles.store.location, "q") == stored(profiles.store.location, "p")


def test_condensed_totals_are_exported(redis_server, tmp_path):
    with Monitor(redis_server.url, retention=Retention(windows=1, signal_minutes=1)) as monitor:
        for seed in range(4):
            list(monitor.replay("p", record_of(eventful(seed).signal)))
    with Store(redis_server.url) as store, Store(tmp_path / "other") as other:
        assert PatientRecord.read(store, "p").condensed
        chart = import_profile(Profiles(other), export_profile(Profiles(store), "p"), "file", "t")
        assert Profiles(other).hours("p") == Profiles(store).hours("p")
        assert chart.noted == Profiles(store).chart("p").noted + 1
    assert stored(tmp_path / "other", "p") == stored(redis_server.url, "p")


def test_saved_daily_totals_are_left_out(profiles):
    expected, record = export_profile(profiles, "p"), PatientRecord.read(profiles.store, "p")
    folder = record.archived.sums_folder_of(record.stream(1))
    record.archived.objects.put(f"{folder}0/00.json.gz", b"")
    assert export_profile(profiles, "p") == expected


def test_both_patients_of_a_moved_stream_can_be_exported(monitor, profiles):
    monitor.ingest("p", chunk_of(SIGNAL, 210 * FS, None, final=True))
    list(monitor.replay("p", record_of(steady(20).signal)))
    move(profiles.store, "p", 1, "right", "test")
    for patient in "p", "right":
        document = export_profile(profiles, patient)
        import_profile(profiles, document, "file", "test", patient="copy", replace=True)
        assert stored(profiles.store.location, "copy") == stored(profiles.store.location, patient)


def test_the_export_of_a_patient_who_is_erased_meanwhile_is_not_whole(profiles):
    with pytest.raises(InputError, match="erased during the export"):
        write_export(profiles, "p", file := Interrupted(lambda: profiles.delete("p", "test")))
    with pytest.raises(InputError, match="not a whole file"):
        import_profile(profiles, file.getvalue(), "file", "test")


def test_a_bad_object_is_refused_by_name_and_nothing_is_written(profiles, tmp_path):
    document, before = export_profile(profiles, "p"), set(tmp_path.rglob("*"))
    objects = {k: b64decode(v) for k, v in json.loads(document)["content"]["objects"].items()}
    words = "/ecg/", "/findings/", "notes/streams/"
    ecg, findings, notes = (next(name for name in objects if it in name) for it in words)
    found = gzip.decompress(objects[findings])
    folder, _, suffix = ecg.rpartition("/")[0], *ecg.rpartition(".")[1:]
    for name, content, cause in [
        ("../../other/notes/streams/00.json.gz", objects[notes], "not the name"),
        (f"{folder}/../../../../../x.{suffix}", objects[ecg], "not the name"),
        (str(tmp_path / "x"), b"", "not the name"),
        (f"streams/9-00/ecg/00000/0-1-1-0.{suffix}", objects[ecg], "not the name"),
        ("notes/recipes/00.json.gz", objects[notes], "recipes"),
        (f"{folder}/0-999999999-1-0.{suffix}", objects[ecg], "impossible length"),
        (f"{folder}/0-10-10-0.{suffix}", objects[ecg], "does not have the samples"),
        (f"{folder}/0-9-9-0.flac", encode_samples(np.zeros((9, 3), "f4"), FS)[1], "does not have"),
        (ecg, objects[ecg][:-100], ecg),
        (findings, objects[findings][:-9], findings),
        (findings, gzip.compress(found + bytes(20 * 2**20)), "unpacks to more"),
        (findings, gzip.compress(found.replace(b'"model_set":0', b'"model_set":7')), "models"),
        (findings, gzip.compress(found.replace(b"NNN", b"NzN")), "unknown class"),
        (notes, b"rubbish", "gzip"),
    ]:
        bad = resealed(document, lambda it, new={name: content}: it.update(new))
        with pytest.raises(InputError, match=f"^file: cannot be imported.*{cause}"):
            import_profile(profiles, bad, "file", "test", patient="q")
    assert set(tmp_path.rglob("*")) == before


def test_an_object_that_was_changed_or_removed_fails_the_checksum(profiles):
    for edit in dict.popitem, lambda it: it.update({min(it): "AAAA"}):
        parsed = json.loads(export_profile(profiles, "p"))
        edit(parsed["content"]["objects"])
        with pytest.raises(InputError, match="checksum"):
            import_profile(profiles, json.dumps(parsed).encode(), "file", "test", patient="q")


def test_an_import_that_the_store_refuses_leaves_no_object(profiles, redis_server, tmp_path):
    Monitor(redis_server.url, archive=tmp_path / "archive").close()
    redis_server.command("CONFIG SET maxmemory 1")
    with Store(redis_server.url) as full, pytest.raises(StoreError, match="is full"):
        import_profile(Profiles(full), export_profile(profiles, "p"), "file", "test")
    assert not (tmp_path / "archive" / prefix_of("p")).exists()


def test_the_limit_is_on_each_object_and_not_on_their_sum(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).normal(size=(300 * FS, 2)).astype("f4")
    with Monitor(tmp_path) as monitor, Store(tmp_path) as store:
        for at in range(30):
            monitor.ingest("p", chunk_of(noise, 0, None, offset=at * len(noise)))
        profiles, path = Profiles(store), tmp_path / "export.json"
        import_profile(
            profiles, export_profile(profiles, "p"), "to load the code", "t", patient="r"
        )
        monkeypatch.setattr(documents, "MAX_DOCUMENT_BYTES", 2 * 2**20)
        tracemalloc.start()
        with path.open("w+b") as file:
            write_export(profiles, "p", file)
            file.seek(0)
            import_profile(profiles, file, "file", "test", patient="q")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < path.stat().st_size / 2
        assert archive_of(store).list(prefix_of("q"))
        with pytest.raises(LimitError, match="larger than the 2 MB"):
            import_profile(profiles, b'{"content": "' + b"A" * 2**22, "file", "test")

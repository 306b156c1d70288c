import gzip
import os
import re
import shutil
import subprocess
import sys
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from profiler import InputError, Monitor, StoreError
from profiler.store import dumps
from profiler.store.archives import archive_of
from profiler.store.client.connection import Store
from profiler.store.dumps import dump_patient
from profiler.store.feed import Feed
from profiler.store.keys import Part, key
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from profiler.timeline.archiving import archive_journal
from profiler.timeline.backups.restoring import restore
from profiler.timeline.backups.saving import back_up
from profiler.timeline.moves import move
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from tests.servers import program
from tests.store.released import read_all
from tests.store.test_released_formats import contents
from tests.streams import FS, chunk_of, chunks_of, eventful, record_of, steady, stored

SIGNAL = eventful().signal.astype(np.float32)


def fill(location, archive=None):
    """A finished record, a live patient who is partly archived, a token and an audit entry."""
    with Monitor(location, archive=archive) as monitor:
        list(monitor.replay("recorded", record_of(SIGNAL)))
        monitor.ingest("live", chunk_of(SIGNAL, 0, 100 * FS))
    with Store(location) as store:
        Profiles(store).set_thresholds("live", {"asystole_s": 3}, "test")
        Tokens(store).create(Scope.READ)
        monitor = Monitor(location)
        monitor.ingest("live", chunk_of(SIGNAL, 100 * FS, 110 * FS))
        monitor._store.close()  # without archiving


def keys_of(store):
    """The store's keys, less those that say where its objects are."""
    return {k: v for k, v in contents(store).items() if not re.search(rb"archive}|objects", k)}


def samples(store, patient):
    record = PatientRecord.read(store, patient)
    [stream] = record.streams.values()
    return record.samples(stream, 0, stream.offset)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def original(tmp_path):
    fill(tmp_path / "original")
    with Store(tmp_path / "original") as store:
        yield store


@pytest.fixture
def backup(original, tmp_path):
    back_up(original, tmp_path / "backup")
    return tmp_path / "backup"


def assert_is_copy(restored, original):
    assert read_all(restored) == read_all(original)
    assert Feed(restored).read(None, 100) == Feed(original).read(None, 100)
    np.testing.assert_array_equal(samples(restored, "recorded"), SIGNAL)
    np.testing.assert_array_equal(samples(restored, "live"), SIGNAL[: 110 * FS])


def test_a_backup_restores_into_each_kind_of_store(original, backup, location):
    with Store(location) as restored:
        restore(restored, backup)
        expected, found = keys_of(original), keys_of(restored)
        del expected[b"ecg:{backup}:state"], found[b"ecg:{backup}:state"]
        assert found == expected
        assert_is_copy(restored, original)
    rest = chunk_of(SIGNAL, 110 * FS, None, final=True)
    with Monitor(original.location) as first, Monitor(location) as second:
        assert second.ingest("live", rest) == first.ingest("live", rest)
    assert stored(location, "live") == stored(original.location, "live")


def test_each_kind_of_store_can_be_backed_up(location, tmp_path):
    fill(location)
    with Store(location) as original, Store(tmp_path / "restored") as restored:
        back_up(original, tmp_path / "backup")
        restore(restored, tmp_path / "backup")
        assert_is_copy(restored, original)


def test_a_bucket_is_backed_up_and_restored_into_another(redis_server, bucket_server, tmp_path):
    fill(redis_server.url, bucket_server.url)
    with Store(redis_server.url) as original, Store(tmp_path / "restored") as restored:
        back_up(original, tmp_path / "backup")
        with pytest.raises(InputError, match="archive is not empty"):
            restore(restored, tmp_path / "backup", bucket_server.url)
        restore(restored, tmp_path / "backup", f"{bucket_server.url}-restored")
        assert_is_copy(restored, original)
        assert not (restored.folder / "archive").exists()


def test_a_later_backup_copies_only_what_is_new_or_damaged_and_drops_the_erased(
    original, backup, tmp_path
):
    assert back_up(original, backup).copied_objects == 0
    next(backup.glob("archive/patients/live*/*/streams/*/ecg/*/*")).write_bytes(b"rot")
    assert back_up(original, backup).copied_objects == 1
    Profiles(original).delete("recorded", "test")
    assert back_up(original, backup).patients == 1
    assert not list(backup.glob("archive/patients/recorded*"))
    with Store(tmp_path / "restored") as restored:
        restore(restored, backup)
        assert read_all(restored) == read_all(original)
        back_up(restored, backup)  # it has taken the original's place


def test_a_backup_that_fails_leaves_the_earlier_one_whole(original, backup, tmp_path):
    before = files(backup)
    (original.folder / "archive").rename(tmp_path / "unmounted")
    with pytest.raises(StoreError, match="archive"):
        back_up(original, backup)
    assert files(backup) == before


def test_no_other_folder_is_overwritten(original, backup, tmp_path):
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers/thesis").touch()
    for folder, cause in [
        (tmp_path / "papers", "not empty"),
        (tmp_path / "papers/thesis", "is a file"),
        (original.folder, "where the store's archive is"),
        (original.folder / "archive/inside", "where the store's archive is"),
    ]:
        with pytest.raises(InputError, match=cause):
            back_up(original, folder)
    before = files(backup)
    with Store(tmp_path / "empty") as empty, pytest.raises(InputError, match="another store"):
        back_up(empty, backup)
    assert files(backup) == before


def test_a_store_that_is_not_empty_is_refused(backup, location):
    with Store(location) as store:
        Tokens(store).create(Scope.READ)
        before = contents(store)
        with pytest.raises(InputError, match="is not empty, so nothing was restored"):
            restore(store, backup)
        assert contents(store) == before


def test_a_damaged_or_incomplete_backup_changes_nothing(backup, tmp_path):
    index, last = Path("store.jsonl.gz"), max(files(backup / "archive")).relative_to(backup)
    packed = (backup / index).read_bytes()
    text = gzip.decompress(packed)
    with Store(tmp_path / "restored") as store:
        for path, content, cause in [
            (index, None, "not a whole backup"),
            (index, b"", "damaged"),
            (index, packed[:-20], "damaged"),
            (index, gzip.compress(text.replace(b'"format":1', b'"format":2')), "newer release"),
            (index, gzip.compress(text.replace(b'"ecg:', b'"other:')), "not a store's"),
            (index, gzip.compress(text.replace(b'"patients/', b'"../')), "outside"),
            (last, None, "missing or changed"),
            (last, (backup / last).read_bytes()[:-1], "missing or changed"),
        ]:
            shutil.rmtree(copy := tmp_path / "copy", ignore_errors=True)
            shutil.copytree(backup, copy)
            (copy / path).unlink() if content is None else (copy / path).write_bytes(content)
            with pytest.raises(InputError, match=cause):
                restore(store, copy)
            assert (contents(store), archive_of(store).list("")) == ({}, {})


def test_an_interrupted_restore_can_be_run_again_but_a_finished_one_cannot(
    original, backup, redis_server
):
    with Store(redis_server.url) as store:
        with store.client() as client:
            client.set(key("recorded", Part.WARD), "in the way")
            client.rename(key("recorded", Part.WARD), key("recorded", Part.WATCH))
            with pytest.raises(StoreError, match="unfinished: run it again"):
                restore(store, backup)
            client.delete(key("recorded", Part.WATCH))
        restore(store, backup)
        assert_is_copy(store, original)
        with pytest.raises(InputError, match="not empty"):
            restore(store, backup)


def test_a_damaged_patient_is_backed_up_as_they_are(original, tmp_path):
    with original.client() as client:
        client.hset(key("recorded", Part.WARD), "recorded", "{")
    back_up(original, tmp_path / "backup")
    with Store(tmp_path / "restored") as restored:
        restore(restored, tmp_path / "backup")
        assert Profiles(restored).ward() == Profiles(original).ward()
        assert archive_of(restored).list("") == archive_of(original).list("")


def test_a_stream_that_is_moved_during_the_backup_is_not_lost(original, tmp_path, monkeypatch):
    def move_first(store, patient):
        if patient == "recorded":  # by now, "live" has been copied
            move(store, "recorded", 1, "live", "test")
        return dump_patient(store, patient)

    monkeypatch.setattr(dumps, "dump_patient", move_first)
    back_up(original, tmp_path / "backup")
    with Store(tmp_path / "restored") as restored:
        restore(restored, tmp_path / "backup")
        assert len(Profiles(restored).streams("live")["streams"]) == 2
        assert read_all(restored) == read_all(original)


def test_a_patient_who_streams_during_the_backup_goes_on_from_it(tmp_path):
    chunks, started = chunks_of(SIGNAL, range(2 * FS, len(SIGNAL), 2 * FS)), threading.Event()
    with Monitor(tmp_path / "a") as monitor, Store(tmp_path / "a") as store:

        def stream():
            for chunk in chunks:
                monitor.ingest("p", chunk)
                started.set()
                archive_journal(store, "p")

        with ThreadPoolExecutor(1) as pool:
            streaming, backups = pool.submit(stream), []
            assert started.wait(300)
            while not backups or not streaming.done():
                backups.append(tmp_path / f"backup-{len(backups)}")
                back_up(store, backups[-1])
            streaming.result()
    for backup in backups[:: -(-len(backups) // 3)]:
        with Store(location := f"{backup}-restored") as restored, Monitor(location) as monitor:
            restore(restored, backup)
            for chunk in chunks[Profiles(restored).chart("p").streams.current.offset // (2 * FS) :]:
                monitor.ingest("p", chunk)
            np.testing.assert_array_equal(samples(restored, "p"), SIGNAL)
        assert stored(location, "p") == stored(tmp_path / "a", "p")


def test_the_manual_s_commands_restore_a_live_patient(tmp_path, pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "operations.md").read_text()
    section = manual.partition("## Backup and restore")[2].partition("\n#")[0]
    prelude = 'set -e; ecg-profiler() { "$PYTHON" -m profiler.cli "$@"; }'
    script = "\n".join([prelude, *re.findall(r"```sh\n(.*?)```", section, re.DOTALL)])
    original, restored = str(tmp_path / "a"), str(tmp_path / "b")
    env = os.environ | {"STORE": original, "RESTORED": restored, "PYTHON": sys.executable}

    *before, last = chunks_of(steady().signal, [20_100, 20_600])
    with Monitor(original) as monitor:
        for chunk in before:
            monitor.ingest("p", chunk)
        subprocess.run(["bash", "-c", script], cwd=tmp_path, env=env, check=True)
        expected = monitor.ingest("p", last)
    with Monitor(restored) as monitor:
        assert monitor.ingest("p", last) == expected
    assert stored(restored, "p") == stored(original, "p")


def test_a_released_store_is_restored_from_its_backup_and_from_a_snapshot(tmp_path, cli):
    with tarfile.open(Path(__file__).with_name("format-6-care.tar.xz")) as released:
        released.extractall(tmp_path / "released", filter="data")
    snapshot, damaged = tmp_path / "backup.rdb", tmp_path / "damaged.rdb"
    with Store(tmp_path / "released") as store:
        expected = read_all(store)
        back_up(store, tmp_path / "backup")
        socket = store._embedded.socket_path
        subprocess.run([program("redis-cli"), "-s", socket, "--rdb", snapshot], check=True)
    damaged.write_bytes(snapshot.read_bytes()[:-1000])
    assert "damaged" in cli("restore", damaged, "--store", tmp_path / "a", status=2).stderr
    for source, restored in (snapshot, tmp_path / "a"), (tmp_path / "backup", tmp_path / "b"):
        cli("restore", source, "--store", restored)
        with Store(restored) as store:
            assert read_all(store) == expected
        cli("restore", source, "--store", restored, status=2)

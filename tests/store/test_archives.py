"""How a store gets, remembers and recognises its archive."""

import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest

from profiler import Monitor
from profiler.archive.bucket import Bucket
from profiler.archive.folder import Folder
from profiler.errors import ArchiveError, InputError
from profiler.store import archives
from profiler.store.archives import archive_of, keeps_full_ecg, use_archive
from profiler.store.client.connection import Store
from profiler.store.moving import Moving
from profiler.store.objects import InRedis
from tests.servers import ApiServer, wait_for
from tests.streams import FS, eventful

NAME = "patients/ann-1/7/a.flac"


def put(location, archive=None):
    with Store(location) as store:
        use_archive(store, archive)
        archive_of(store).put(NAME, b"ecg")


def listed(location, archive=None):
    with Store(location) as store:
        use_archive(store, archive)
        return set(archive_of(store).list(""))


@pytest.mark.parametrize("archive", [None, "old/inside"])
def test_embedded_store_takes_its_archive_along_when_it_moves(tmp_path, archive):
    put(tmp_path / "old", archive and tmp_path / archive)
    assert (tmp_path / (archive or "old/archive") / NAME).read_bytes() == b"ecg"
    (tmp_path / "old").rename(tmp_path / "new")
    assert listed(tmp_path / "new") == {NAME}
    assert not (tmp_path / "old").exists()


def test_embedded_store_that_lost_its_log_keeps_the_archive_in_its_folder(tmp_path):
    put(tmp_path / "store")
    shutil.rmtree(tmp_path / "store/appendonlydir")
    assert listed(tmp_path / "store") == {NAME}


def test_store_remembers_its_archive_from_any_working_folder(location, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Monitor(location, archive="ecg").close()
    monkeypatch.chdir(tmp_path / "ecg")
    put(location)
    assert (tmp_path / "ecg" / NAME).read_bytes() == b"ecg"


def test_monitor_takes_its_archive_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("ECG_PROFILER_ARCHIVE", str(tmp_path / "ecg"))
    Monitor(tmp_path / "other", archive="").close()
    assert not (tmp_path / "ecg").exists()
    Monitor(tmp_path / "store").close()
    assert (tmp_path / "ecg/archive.json").exists()


def test_unmounted_volume_is_an_outage_and_not_an_empty_archive(redis_server, tmp_path):
    put(redis_server.url, volume := tmp_path / "volume")
    with Store(redis_server.url) as store:
        archive = archive_of(store)
        archive.get(NAME)
        volume.rename(tmp_path / "unmounted")
        volume.mkdir()
        use_archive(store, volume)
        for use in (
            lambda: archive.put(NAME, b"."),
            lambda: archive.get(NAME),
            lambda: archive.list(""),
            lambda: archive.delete([NAME]),
        ):
            with pytest.raises(ArchiveError, match="Mount its volume"):
                use()
        volume.rmdir()
        (tmp_path / "unmounted").rename(volume)
        assert archive.get(NAME) == b"ecg"


def test_archive_that_was_copied_to_a_bucket_is_accepted_there(tmp_path, bucket_server):
    put(tmp_path / "store")
    folder, bucket = Folder(tmp_path / "store/archive"), Bucket(bucket_server.url)
    for name in folder.list(""):
        bucket.put(name, folder.get(name))
    shutil.rmtree(folder.root)
    assert listed(tmp_path / "store", bucket_server.url) == {NAME}
    assert listed(tmp_path / "store") == {NAME}


def test_empty_archive_is_refused_for_a_store_that_has_one_with_the_way_out(tmp_path):
    put(store := tmp_path / "store")
    with pytest.raises(InputError, match="copy the whole archive there first") as caught:
        listed(store, tmp_path / "empty")
    assert not (tmp_path / "empty").exists()
    assert listed(store) == {NAME}

    (tmp_path / "empty").mkdir()
    (tmp_path / "empty/archive.json").write_text(re.search(r"\{.*\}", str(caught.value))[0])
    assert listed(store, tmp_path / "empty") == set()


def test_another_stores_archive_is_refused_until_its_marker_is_deleted(tmp_path):
    put(tmp_path / "one", tmp_path / "ecg")
    with pytest.raises(InputError, match="archive of another store"):
        listed(tmp_path / "two", tmp_path / "ecg")
    (tmp_path / "ecg/archive.json").unlink()
    assert listed(tmp_path / "two", tmp_path / "ecg") == {NAME}


def test_unusable_archive_is_not_remembered(redis_server, tmp_path, bucket_server, monkeypatch):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="it is a file"):
        listed(redis_server.url, tmp_path / "file/ecg")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with pytest.raises(ArchiveError, match="access is refused"):
        listed(redis_server.url, bucket_server.url)
    assert redis_server.command("KEYS", "*") == []


@pytest.mark.parametrize("archive", [None, "ecg"])
def test_processes_that_start_together_agree_on_one_archive(tmp_path, archive):
    with Store(tmp_path / "store"), ThreadPoolExecutor(6) as pool:
        named = archive and tmp_path / archive
        list(pool.map(lambda _: put(tmp_path / "store", named), range(6)))
    assert listed(tmp_path / "store") == {NAME}


def test_redis_holds_the_objects_until_it_is_given_an_archive(cluster_server, tmp_path):
    put(cluster_server.url)
    with Store(cluster_server.url) as store:
        assert not keeps_full_ecg(store)
        assert listed(cluster_server.url, tmp_path / "ecg") == {NAME}
        assert keeps_full_ecg(store)
        assert InRedis(store).list("") == {}
    assert (tmp_path / "ecg" / NAME).read_bytes() == b"ecg"


def test_interrupted_move_hides_nothing_and_is_resumed(redis_server, tmp_path):
    names = {f"patients/ann-1/{each}/a" for each in "abc"}
    with Store(redis_server.url) as store:
        for name in names:
            archive_of(store).put(name, b"ecg")
        (obstacle := tmp_path / "ecg/patients/ann-1/b/a").mkdir(parents=True)
        with pytest.raises(ArchiveError):
            use_archive(store, tmp_path / "ecg")
        assert len(InRedis(store).list("")) == 2
        assert listed(redis_server.url) == names
        assert {archive_of(store).get(name) for name in names} == {b"ecg"}
    obstacle.rmdir()
    assert listed(redis_server.url, tmp_path / "ecg") == names
    assert set(Folder(tmp_path / "ecg").list("patients/")) == names


def test_others_go_on_writing_reading_and_deleting_during_a_move(redis_server, tmp_path):
    kept, moved = set(), Event()

    def work(patient):
        with Store(redis_server.url) as store:
            archive, own, turn = archive_of(store), [], 0
            while not moved.is_set():
                own.append(name := f"{patient}{(turn := turn + 1)}")
                archive.put(name, b"ecg")
                if turn % 3 == 0:
                    archive.delete([own.pop(0)])
                assert set(own) <= set(archive.list(patient))
                assert archive.get(own[0]) == b"ecg"
            kept.update(own)

    with Store(redis_server.url) as store, ThreadPoolExecutor(2) as pool:
        workers = pool.map(work, ["patients/ann-1/", "patients/bob-2/"])
        try:
            wait_for(lambda: len(InRedis(store).list("patients/ann-1/")) > 40, "some objects")
            use_archive(store, tmp_path / "ecg")
        finally:
            moved.set()
        list(workers)
        assert InRedis(store).list("") == {}
    assert set(Folder(tmp_path / "ecg").list("patients/")) == kept


def test_object_that_is_erased_while_it_is_copied_stays_erased(redis_server, tmp_path):
    class Overtaken(Folder):
        def put(self, name, content):
            Moving(store, self).delete([name])
            super().put(name, content)

    put(redis_server.url)
    with Store(redis_server.url) as store:
        Moving(store, folder := Overtaken(tmp_path / "ecg")).finish()
    assert folder.list("") == {}


def test_running_process_keeps_the_archive_of_a_redis_that_lost_its_data(redis_server, tmp_path):
    with Store(redis_server.url) as store:
        use_archive(store, tmp_path / "ecg")
        redis_server.command("FLUSHALL")
        archives.finish_moving(store)
    put(redis_server.url)
    assert (tmp_path / "ecg" / NAME).exists()


def test_server_says_that_a_redis_with_no_archive_keeps_no_full_ecg(redis_server, tmp_path):
    with ApiServer(tmp_path / "server", redis_server.url, ready=None) as server:
        assert re.search("full ECG is not kept.*--archive", server.log())


def test_server_starts_for_the_first_time_with_its_bucket_down(
    redis_server, bucket_server, tmp_path
):
    put(redis_server.url)
    (weed := bucket_server).kill()
    with ApiServer(tmp_path / "server", redis_server.url, "--archive", weed.url) as server:
        assert f"The archive is at {weed.url}" in server.log()
        wait_for(lambda: "starts without the archive" in server.log(), "the warning")
        assert listed(redis_server.url) == {NAME}
        weed.start()
        wait_for(lambda: NAME in Bucket(weed.url).list(""), "the move")
        assert json.loads(Bucket(weed.url).get("archive.json")).keys() == {"id"}


def test_server_refuses_to_start_on_an_empty_archive(cli, tmp_path):
    put(tmp_path / "store")
    done = cli("serve", "--port", 0, "--archive", tmp_path / "empty", status=2)
    assert "is no copy of it" in done.stderr


def test_replay_jobs_fill_a_bucket_that_other_commands_then_find(
    cli, redis_server, bucket_server, tmp_path
):
    records = [tmp_path / f"{patient}.npy" for patient in ("ann", "bob")]
    for record in records:
        np.save(record, eventful().signal[: 90 * FS].round(3))
    store = "--store", redis_server.url
    cli("replay", *records, "--fs", FS, "--jobs", 2, *store, "--archive", bucket_server.url)
    bucket = Bucket(bucket_server.url)

    def patients_with_ecg():
        return {name.split("/")[1][:3] for name in bucket.list("") if name.endswith(".flac")}

    assert patients_with_ecg() == {"ann", "bob"}
    cli("profile", "delete", "ann", "--yes", *store)
    assert patients_with_ecg() == {"bob"}

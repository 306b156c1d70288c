"""What every place that holds objects must do, and what is special to each."""

import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Event

import pytest

from profiler.archive.bucket import Bucket
from profiler.archive.folder import Folder
from profiler.archive.objects import InMemory, MissingObjectError
from profiler.errors import ArchiveError, InputError
from profiler.store.client.connection import Store
from profiler.store.objects import InRedis
from tests.servers import wait_for

OBJECTS = {
    "patients/ann-1/7/streams/1-ab/ecg/0/0-360.flac": bytes(range(256)) * 2000,
    "patients/ann-1/7/streams/1-ab/ecg/1/0.flac": b"one",
    "patients/ann-1/7/streams/1-ab/ecg/10/0.flac": b"ten",
    "patients/ann-1/7/notes/streams/a.json": b"",
    "patients/ann-12/7/notes/streams/a.json": b"{}",
    "top.json": b"[]",
}


@pytest.fixture(params=["memory", "folder", "bucket", "redis", "cluster"])
def objects(request, tmp_path):
    if request.param == "memory":
        yield InMemory()
    elif request.param == "folder":
        yield Folder(tmp_path / "archive")
    elif request.param == "bucket":
        yield Bucket(request.getfixturevalue("bucket_server").url)
    else:
        with Store(request.getfixturevalue(f"{request.param}_server").url) as store:
            yield InRedis(store)


def fill(objects):
    for name, content in OBJECTS.items():
        objects.put(name, content)


def test_objects_are_stored_listed_by_prefix_and_deleted(objects):
    assert objects.list("") == {}
    fill(objects)
    fill(objects)
    assert {name: objects.get(name) for name in OBJECTS} == OBJECTS
    hour = "patients/ann-1/7/streams/1-ab/ecg/1/"
    for prefix in "", "patients/", "patients/ann-1/", hour, "patients/bob-2/", "other/":
        sizes = {name: len(it) for name, it in OBJECTS.items() if name.startswith(prefix)}
        assert objects.list(prefix) == sizes

    objects.delete([])
    objects.delete(iter([*objects.list("patients/ann-1/"), "patients/bob-2/never"]))
    assert set(objects.list("")) == {"patients/ann-12/7/notes/streams/a.json", "top.json"}
    with pytest.raises(MissingObjectError):
        objects.get(hour + "0.flac")


def test_more_objects_than_one_request_holds_are_listed_and_deleted(objects):
    names = {f"patients/ann-1/{number}" for number in range(1010)}
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: objects.put(name, b"."), names))
    assert set(objects.list("patients/ann-1/")) == names
    objects.delete(names)
    assert objects.list("") == {}


@pytest.mark.parametrize("name", ["../out", "/out", "a//b", "a/.hidden", "a/", "", "a{b}", "é"])
def test_name_that_is_no_plain_path_is_refused(objects, name):
    with pytest.raises(InputError, match="cannot be the name"):
        objects.put(name, b".")


def test_writers_that_empty_one_prefix_lose_nothing_of_each_other(objects):
    def churn(writer):
        for turn in range(40):
            name = f"patients/ann-1/a/b/{writer}-{turn}"
            objects.put(name, b"whole")
            listed = objects.list("patients/ann-1/")
            assert name in listed
            assert set(listed.values()) == {5}
            assert objects.get(name) == b"whole"
            objects.delete([name])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(churn, range(3)))
    assert objects.list("") == {}


def test_emptied_redis_has_no_key(redis_server):
    with Store(redis_server.url) as store:
        fill(objects := InRedis(store))
        objects.delete(OBJECTS)
        assert redis_server.command("KEYS", "*") == []
        redis_server.kill()
        with pytest.raises(ArchiveError):
            objects.list("patients/ann-1/")


def test_folder_is_private_and_keeps_no_trace_of_what_is_deleted(tmp_path):
    fill(folder := Folder(root := tmp_path / "archive"))
    assert {stat.S_IMODE(it.stat().st_mode) for it in (root, *root.rglob("*"))} == {0o600, 0o700}
    (left_by_a_kill := root / "patients/ann-1/7/streams/2-cd/.partial-00").parent.mkdir()
    left_by_a_kill.write_bytes(b"half")
    assert set(folder.list("")) == set(OBJECTS)
    folder.delete(OBJECTS)
    assert list(root.iterdir()) == []


def test_nearly_full_disk_takes_no_object_but_lets_them_be_read_and_deleted(tmp_path):
    Folder(tmp_path).put("old", b"old")
    assert 0 < Folder(tmp_path).room() < shutil.disk_usage(tmp_path).total
    full = Folder(tmp_path, reserve_bytes=shutil.disk_usage(tmp_path).total)
    with pytest.raises(ArchiveError, match="nearly full"):
        full.put("new", b"new")
    assert (full.room(), full.list(""), full.get("old")) == (0, {"old": 3}, b"old")
    full.delete(["old"])


def test_folder_that_cannot_be_written_says_why(tmp_path):
    (tmp_path / "patients").touch()
    with pytest.raises(ArchiveError, match="Not a directory"):
        Folder(tmp_path).put("patients/ann-1/a", b".")


def test_wrong_secret_is_named_as_the_cause_but_not_shown(bucket_server, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "sesame")
    with pytest.raises(ArchiveError, match="access is refused") as caught:
        Bucket(bucket_server.url).put("patients/ann-1/a", b".")
    for private in "sesame", bucket_server.env["AWS_ACCESS_KEY_ID"], "ann-1":
        assert private not in str(caught.value)


def test_missing_bucket_is_named_as_the_cause(bucket_server):
    with pytest.raises(ArchiveError, match="no such bucket"):
        Bucket("s3://absent").list("")


@pytest.mark.parametrize("endpoint", ["127.0.0.1:{}", "http://me:sesame@127.0.0.1:{}"])
def test_endpoint_that_is_no_plain_url_is_refused(bucket_server, monkeypatch, endpoint):
    port = bucket_server.env["AWS_ENDPOINT_URL"].rpartition(":")[2]
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint.format(port))
    with pytest.raises(ArchiveError, match="Set AWS_ENDPOINT_URL") as caught:
        Bucket(bucket_server.url).list("")
    assert "sesame" not in str(caught.value)


@pytest.mark.parametrize("url", ["s3://", "s3://me:sesame@ecg/a", "gs://ecg", "s3://ecg/../a"])
def test_other_url_is_refused_and_not_shown(url):
    with pytest.raises(InputError, match="looks like s3://bucket/prefix") as caught:
        Bucket(url)
    assert "sesame" not in str(caught.value)


def test_what_the_bucket_acknowledged_survives_its_kill(bucket_server):
    bucket, acknowledged, killed = Bucket(bucket_server.url), {}, Event()

    def write(writer):
        with suppress(ArchiveError):
            while not killed.is_set():
                name, content = f"patients/{writer}/{os.urandom(8).hex()}", os.urandom(20_000)
                bucket.put(name, content)
                acknowledged[name] = content

    with ThreadPoolExecutor(3) as pool:
        writers = pool.map(write, range(3))
        try:
            wait_for(lambda: len(acknowledged) > 100, "some objects")
            bucket_server.kill()
        finally:
            killed.set()
        list(writers)
    with pytest.raises(ArchiveError, match="does not answer"):
        bucket.list("")
    bucket_server.start()
    assert acknowledged.keys() <= bucket.list("patients/").keys()
    assert all(bucket.get(name) == content for name, content in acknowledged.items())

"""Deleting or replacing a patient erases all their objects, and never anyone else's."""

import time

import pytest

from profiler import Monitor, StoreError
from profiler.archive.names import prefix_of
from profiler.simulator import Phase, simulate
from profiler.store.archives import archive_of
from profiler.store.client.connection import Store
from profiler.store.feed import Feed
from profiler.store.keys import Part, key
from profiler.store.ledger import KEPT_AT_HAND
from profiler.timeline.erasure import Claim, finish_erasures
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from profiler.timeline.transfer import export_profile, import_profile
from tests.streams import FS, chunk_of, record_of, steady, stored

A_DAY_S = 86_400


def admit(location, *patients, archive=None, seed=0):
    with Monitor(location, archive=archive) as monitor:
        for patient in patients:
            list(monitor.replay(patient, record_of(steady(20, seed).signal)))


def objects_of(store, patient):
    return archive_of(store).list(prefix_of(patient))


def folder_of(store, patient):
    return PatientRecord.read(store, patient).archived.prefix


@pytest.fixture
def store(tmp_path):
    admit(tmp_path / "store", "p", "other")
    with Store(tmp_path / "store") as store:
        yield store


@pytest.fixture
def unmounted(store, tmp_path):
    """Takes the store's archive away, and returns a function that puts it back."""
    (store.folder / "archive").rename(tmp_path / "elsewhere")
    return lambda: (tmp_path / "elsewhere").rename(store.folder / "archive")


@pytest.mark.parametrize("chart", [None, "{", '{"created_at": 1}'])
def test_a_deleted_patient_s_objects_go_even_if_their_chart_is_damaged(location, chart):
    admit(location, "p", "p2")
    with Store(location) as store:
        others = objects_of(store, "p2")
        assert objects_of(store, "p")
        if chart:
            with store.client() as client:
                client.hset(key("p", Part.WARD), "p", chart)
        assert Profiles(store).delete("p", "test")
        assert archive_of(store).list("") == others


def test_a_bucket_that_is_down_is_erased_once_it_is_back(redis_server, bucket_server):
    admit(redis_server.url, "p", archive=bucket_server.url)
    with Store(redis_server.url) as store:
        bucket_server.kill()
        assert not Profiles(store).delete("p", "test")
        assert Profiles(store).ward() == []
        with pytest.raises(StoreError, match="archive"):
            finish_erasures(store)
        bucket_server.start()
        assert objects_of(store, "p")
        assert finish_erasures(store) == {"p"}
        assert archive_of(store).list("") == {}


def test_what_a_dying_archiver_wrote_afterwards_goes_at_the_second_look(store):
    folder = folder_of(store, "p")
    Profiles(store).delete("p", "test")
    assert finish_erasures(store) == set()
    archive_of(store).put(f"{folder}notes/streams/00.json.gz", b"late")
    (half_written := store.folder / "archive" / folder / "streams/1-00").mkdir(parents=True)
    (half_written / ".partial-00").write_bytes(b"later")
    assert finish_erasures(store, time.time() + A_DAY_S) == {"p"}
    assert not (store.folder / "archive" / prefix_of("p")).exists()
    with store.client() as client:
        assert not client.exists(key("p", Part.TOMBSTONES))


def test_a_half_written_file_goes_even_if_it_is_all_that_is_left(store):
    folder = store.folder / "archive" / folder_of(store, "p")
    Profiles(store).delete("p", "test")
    admit(store.location, "p")
    (folder / "notes").mkdir(parents=True)
    (folder / "notes/.partial-00").write_bytes(b"late")
    finish_erasures(store, time.time() + A_DAY_S)
    assert not folder.exists()


def test_a_new_patient_with_the_same_id_loses_nothing(store, unmounted):
    assert not Profiles(store).delete("p", "test")
    unmounted()
    admit(store.location, "p", seed=1)
    expected, folder = stored(store.location, "p"), folder_of(store, "p")
    with store.client() as client:
        chart = client.hget(key("p", Part.WARD), "p")
        client.hset(key("p", Part.WARD), "p", "{")
        assert finish_erasures(store) == set()  # it cannot tell which objects are whose
        client.hset(key("p", Part.WARD), "p", chart)
    assert finish_erasures(store, time.time() + A_DAY_S) == {"p"}
    assert objects_of(store, "p") == archive_of(store).list(folder) != {}
    assert stored(store.location, "p") == expected


def test_an_import_s_objects_are_spared_while_it_runs_and_go_if_it_is_killed(store):
    Claim(store, "p", created_at=5.0).__enter__()
    archive_of(store).put(name := f"{prefix_of('p')}5000/notes/streams/00.json.gz", b"imported")
    Profiles(store).delete("p", "test")
    assert list(objects_of(store, "p")) == [name]
    finish_erasures(store, time.time() + A_DAY_S)
    assert objects_of(store, "p") == {}


def test_a_replaced_patient_s_objects_go(store):
    profiles, old = Profiles(store), folder_of(store, "p")
    import_profile(profiles, export_profile(profiles, "other"), "f", "t", patient="p", replace=True)
    assert archive_of(store).list(old) == {}
    finish_erasures(store, time.time() + A_DAY_S)
    assert stored(store.location, "p") == stored(store.location, "other")


def test_open_warnings_that_only_the_archive_has_are_closed_and_raised_anew(store):
    count, profiles = KEPT_AT_HAND + 5, Profiles(store)
    signal = simulate(Phase(40), *(Phase(6, "pause"), Phase(25)) * count, fs=FS).signal
    with Monitor(store.location) as monitor:
        monitor.ingest("ill", chunk_of(signal, 0, None, final=True))
    (feed := Feed(store)).collect()
    cursor, document = feed.read(None, 1000)["next"], export_profile(profiles, "ill")
    profiles.delete("ill", "test")
    import_profile(profiles, document, "file", "test")
    feed.collect()
    events = [each for each in feed.read(cursor, 1000)["events"] if each["kind"] == "asystole"]
    changes = [each["change"] for each in events]
    assert changes == ["acknowledged", "erased"] * count + ["raised"] * count
    assert len({each["warning"] for each in events}) == count


def test_the_command_says_what_is_pending_and_finishes_it_when_run_again(store, unmounted, cli):
    assert "pending" in cli("profile", "delete", "p", "--yes").stderr
    unmounted()
    assert cli("profile", "delete", "p", "--yes").stderr == "Patient 'p' is erased.\n"
    assert objects_of(store, "p") == {}


def test_the_server_answers_202_while_the_archive_is_down(store, unmounted, api_server):
    assert api_server.http.delete("/v1/patients/p").status_code == 202
    unmounted()
    assert api_server.http.delete("/v1/patients/other").status_code == 204

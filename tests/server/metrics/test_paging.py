"""The series that alerts follow, and the check of writes."""

import signal
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from profiler import Monitor
from profiler.monitor.devices import placing
from profiler.monitor.worker import Worker
from profiler.server.metrics import render, render_warnings
from profiler.server.metrics.paging import paging_series
from profiler.store.client.connection import Store
from profiler.store.codecs.chart import encode_chart
from profiler.store.edits import care
from profiler.store.keys import Part, key
from profiler.timeline import answers
from profiler.timeline.profiles import Profiles
from profiler.ward.warning import Verdict
from tests.charts import set_chart
from tests.server.metrics.scrapes import Samples, Scrape
from tests.servers import ApiServer, RedisCluster, RedisServer, bearer, free_port, wait_for
from tests.streams import chunk_of, eventful, record_of, steady


def paging(store):
    return Samples(render_warnings(store))


def asystoles(store):
    """For live and for recorded ones: how many are open, and how many were answered."""
    return {
        labels["recorded"]: (count, labels["answered"])
        for labels, count in paging(store).named("ecg_warning_repeats")
        if labels["kind"] == "asystole"
    }


def acknowledge_all(store, patient):
    warnings = [each["id"] for each in Profiles(store).summary(patient)["open_warnings"]]
    answers.acknowledge(store, patient, warnings, "nurse", Verdict.TRUE)


def test_repeats_keep_their_labels_until_they_are_answered(store):
    def pause(stream):
        monitor.ingest("ann", chunk_of(eventful().signal, 0, None, stream=stream, final=True))

    with Monitor(store.location) as monitor:
        pause("first")
        assert asystoles(store) == {"false": (1, "0")}
        opened = {"patient": "ann", "kind": "asystole"}, 1
        assert paging(store).named("ecg_warning_open") == [opened]
        pause("second")
        assert asystoles(store) == {"false": (2, "0")}
        assert opened in Scrape(store).named("ecg_warning_open")

        acknowledge_all(store, "ann")
        assert paging(store).patients == set()
        assert Scrape(store).by("kind", "ecg_warning_open")["asystole"] == 0
        pause("third")
        assert asystoles(store) == {"false": (1, "2")}
        list(monitor.replay("ann", record_of(eventful(seed=1).signal)))  # of other heartbeats
        assert asystoles(store) == {"false": (1, "2"), "true": (1, "")}


def test_snooze_is_shown_until_it_ends(store):
    set_chart(store, "ann", active=["st_shift"], ward="Süd (2)")
    for minutes, snoozed in (5, "true"), (1e-6, "false"):
        care.snooze(store, "ann", "st_shift", minutes, "nurse")
        assert paging(store).by("snoozed", "ecg_warning_repeats", ward="Süd (2)") == {snoozed: 1}


def test_only_those_who_need_a_person_are_in_the_warnings_scrape(store, redis_server):
    for patient in "calm", "broken":
        set_chart(store, patient)
    for patient in "silent", "discharged":
        set_chart(store, patient, last_sample_at=time.time() - 100)
    care.discharge(store, "discharged", "nurse")
    broken = replace(Profiles(store).chart("broken"), threshold_changes={"asystole_s": 0})
    redis_server.command("HSET", key("broken", Part.WARD), "broken", encode_chart(broken))
    redis_server.command("ZADD", key("broken", Part.WATCH), 0, "broken")

    scrape = paging(store)
    assert scrape.patients == {"silent", "broken"}
    causes = {labels["patient"]: labels["cause"] for labels, _ in scrape.named("ecg_unmonitored")}
    assert causes == {"silent": "silent", "broken": "fault"}
    assert all(each in Scrape(store, patients=1, idle_s=1).samples for each in scrape.samples)


def test_a_device_is_silent_under_its_name_but_a_patient_who_was_taken_off_pages_nobody(store):
    def unmonitored_later():
        samples = [
            it for each in paging_series(store, time.time() + 3600, ()) for it in each.samples
        ]
        return [each.labels for each in samples if each.name == "ecg_unmonitored"]

    placing.put(Worker(store), "bed-1", "p", "nurse")
    with Monitor(store.location) as monitor:
        monitor.ingest_from("bed-1", chunk_of(steady().signal, 0, 1000))
        assert unmonitored_later() == [
            {"patient": "p", "ward": "", "cause": "silent", "device": "bed-1"}
        ]
        placing.put(Worker(store), "bed-1", None, "nurse")
        assert unmonitored_later() == []
        last = {"patient": "p", "device": "bed-1", "taken_off": "true"}
        assert Scrape(store).named("ecg_patient_device") == [(last, 1)]

        monitor.ingest("p", chunk_of(steady().signal, 0, 1000, stream="under their own id"))
        assert unmonitored_later() == [{"patient": "p", "ward": "", "cause": "silent"}]


def test_a_damaged_patient_s_series_still_says_where_they_are(store, redis_server):
    placing.put(Worker(store), "bed-1", "p", "nurse")
    broken = replace(Profiles(store).chart("p"), threshold_changes={"asystole_s": 0})
    redis_server.command("HSET", key("p", Part.WARD), "p", encode_chart(broken))
    redis_server.command("ZADD", key("p", Part.WATCH), 0, "p")
    assert paging(store).by("device", "ecg_unmonitored", cause="fault") == {"bed-1": 1}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refusing")
    with (
        RedisServer(folder / "redis") as redis,
        ApiServer(folder, redis.url, ready="/metrics") as server,
    ):
        with Store(redis.url) as store:
            set_chart(store, "ann", active=["asystole"])
        yield redis, server


@contextmanager
def refusing_writes(redis, why):
    if why == "snapshot fails":
        redis.command("CONFIG", "SET", "save", "3600 1")
        blocker = Path(redis.command("CONFIG", "GET", "dir")[1].decode(), "dump.rdb")
        blocker.mkdir()
        redis.command("BGSAVE")
        wait_for(lambda: redis.command("INFO")["rdb_last_bgsave_status"] == "err", "the failure")
        yield
        blocker.rmdir()
        redis.command("CONFIG", "SET", "save", "")
        return
    start, end = {
        "too few replicas": (f"CONFIG SET min-replicas-to-write {n}" for n in (1, 0)),
        "full": (f"CONFIG SET maxmemory {size}" for size in (1, 0)),
        "replica": (f"REPLICAOF 127.0.0.1 {free_port()}", "REPLICAOF NO ONE"),
        "forbidden": ("ACL SETUSER default -@write", "ACL SETUSER default +@write"),
    }[why]
    redis.command(*start.split())
    yield
    redis.command(*end.split())


@pytest.mark.parametrize(
    "why", ["too few replicas", "full", "replica", "snapshot fails", "forbidden"]
)
def test_store_that_refuses_writes_says_so_and_still_pages(served, why):
    def scrape(path):
        return Samples(server.http.get(path, headers=token).raise_for_status().content)

    redis, server = served
    token = bearer(server.new_token("metrics"))  # one that the server has yet to look up
    with refusing_writes(redis, why):
        scrapes = [scrape("/metrics"), scrape("/metrics/warnings")]
    for each in scrapes:
        assert each.by("node", "ecg_store_writable") == {"primary": 0}
        assert each.by("patient", "ecg_warning_open", kind="asystole") == {"ann": 1}
    wait_for(lambda: scrape("/metrics/warnings").by("node", "ecg_store_writable")["primary"], "1")


def test_server_that_starts_while_writes_are_refused_is_still_scraped(served, tmp_path):
    redis, _ = served
    with (
        refusing_writes(redis, "too few replicas"),
        ApiServer(tmp_path, redis.url, ready="/healthz") as later,
    ):
        scrape = Samples(later.http.get("/metrics/warnings").raise_for_status().content)
    assert scrape.by("patient", "ecg_warning_open", kind="asystole") == {"ann": 1}


def test_store_that_holds_writes_back_is_not_writable(store, redis_server):
    assert paging(store).by("node", "ecg_store_writable") == {"primary": 1}
    redis_server.command("CLIENT", "PAUSE", 60_000, "WRITE")
    assert paging(store).by("node", "ecg_store_writable") == {"primary": 0}
    redis_server.command("CLIENT", "UNPAUSE")


@pytest.mark.parametrize("failure", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "hung"])
def test_primary_that_fails_hides_only_its_own_patients(tmp_path, failure):
    with RedisCluster(tmp_path) as cluster, Store(cluster.url) as store:
        _, refusing, lost = cluster.nodes
        for patient in "abcdefghi":
            set_chart(store, patient, active=["asystole"])
        others = {p for p in "abcdefghi" if cluster.owner(key(p, Part.WARD))[1] is not lost}
        assert 0 < len(others) < 9
        assert paging(store).named("ecg_store_unreadable_shards") == [({}, 0)]

        refusing.command("CONFIG", "SET", "min-replicas-to-write", 1)
        lost.process.send_signal(failure)
        for scrape in map(Samples, (render_warnings(store), render(store))):
            assert scrape.patients == others
            [(_, unreadable)] = scrape.named("ecg_store_unreadable_shards")
            assert 300 < unreadable < 400
            writable = scrape.by("node", "ecg_store_writable")
            assert [writable[f"127.0.0.1:{node.port}"] for node in cluster.nodes] == [1, 0, 0]

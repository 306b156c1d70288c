"""A slot on the move has some of a patient's keys on one node, and some on another."""

import signal as signals
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from profiler import Monitor, StoreError
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script
from profiler.store.keys import Part, key
from profiler.timeline.profiles import Profiles
from profiler.timeline.transfer import export_profile, import_profile
from tests.servers import RedisCluster, wait_for
from tests.streams import chunks_of, eventful, findings, steady, stored

SLOT_KEY = key("p", Part.HEAD)
ECHO = Script("#!lua\nreturn KEYS[1]")


@contextmanager
def slot_going_round(cluster):
    stopping = threading.Event()

    def keep_moving():
        moves = 0
        while moves < 2 or not stopping.is_set():
            for _ in cluster.move_slot(SLOT_KEY):
                time.sleep(0.01)
            moves += 1
            time.sleep(0.1)

    with ThreadPoolExecutor(1) as pool:
        moving = pool.submit(keep_moving)
        try:
            yield
        finally:
            stopping.set()
            moving.result()


def test_chunks_reads_and_changes_go_on_while_the_slot_moves(cluster_server):
    signal, url = eventful().signal, cluster_server.url
    with Monitor(url) as monitor, Store(url) as store:
        profiles = Profiles(store)
        expected = findings([monitor.ingest("calm", *chunks_of(signal))])
        with slot_going_round(cluster_server):
            updates = []
            for chunk in chunks_of(signal, range(5000, len(signal), 5000)):
                updates.append(monitor.ingest("p", chunk))
                assert {chart.patient for chart in profiles.ward()} == {"calm", "p"}
                assert len(profiles.curve("p").counts) == 1024
            assert findings(updates) == expected
            assert stored(url, "p") == stored(url, "calm")
            document = export_profile(profiles, "p")
            profiles.reset("p", "test")
            profiles.delete("p", "test")
            import_profile(profiles, document, "p.json", "test")
        assert stored(url, "p") == stored(url, "calm")


def test_a_move_that_is_stuck_halfway_refuses_rather_than_splits_a_commit(cluster_server):
    first, second = chunks_of(steady().signal, [20_000])
    with Monitor(cluster_server.url) as monitor:
        monitor.ingest("calm", *chunks_of(steady().signal))
        monitor.ingest("p", first)
        steps = cluster_server.move_slot(SLOT_KEY)
        try:
            next(steps), next(steps)
            with pytest.raises(StoreError):
                monitor.ingest("p", second)
        finally:
            list(steps)
        assert not monitor.ingest("p", second).duplicate
    assert stored(cluster_server.url, "p") == stored(cluster_server.url, "calm")


def test_a_stream_goes_on_through_a_failover(tmp_path):
    def acknowledged():
        with suppress(StoreError):
            return monitor.ingest("p", second)

    first, second = chunks_of(steady().signal, [20_000])
    with RedisCluster(tmp_path) as cluster, Monitor(cluster.url) as monitor:
        _, primary = cluster.owner(SLOT_KEY)
        replica = cluster.add_replica(primary, tmp_path / "replica")
        expected = findings([monitor.ingest("calm", *chunks_of(steady().signal))])
        before = monitor.ingest("p", first)
        sent = primary.command("ROLE")[1]
        wait_for(lambda: replica.command("ROLE")[4] >= sent, "the replica to catch up")
        primary.kill()
        assert not acknowledged()
        replica.command("CLUSTER", "FAILOVER", "TAKEOVER")
        assert findings([before, wait_for(acknowledged, "the new primary")]) == expected


@pytest.mark.parametrize("fault", [signals.SIGKILL, signals.SIGSTOP], ids=["dead", "hung"])
def test_a_lost_node_fails_only_its_own_calls_until_it_is_back(tmp_path, fault):
    def echoes(store):
        results = store.run_many(ECHO, [[1, each] for each in keys])
        return [None if isinstance(each, StoreError) else each for each in results]

    keys = [b"ecg:%d" % number for number in range(20)]
    with RedisCluster(tmp_path, "--cluster-node-timeout", "600000") as cluster:
        lost = cluster.nodes[0]
        partly = [None if cluster.owner(each)[1] is lost else each for each in keys]
        assert 0 < partly.count(None) < len(keys)
        with Store(lost.url) as store:
            assert echoes(store) == keys
            lost.process.send_signal(fault)
            with Store(store.lasting_location) as later:
                assert echoes(store) == echoes(store) == echoes(later) == partly
            store.check_writable()
            if fault == signals.SIGSTOP:
                lost.process.send_signal(signals.SIGCONT)
            else:
                lost.kill()
                lost.start()
            wait_for(lambda: echoes(store) == keys, "the node to be used again")


def test_a_weak_setting_on_any_node_is_pointed_out(tmp_path):
    with (
        RedisCluster(tmp_path, "--cluster-require-full-coverage", "no") as cluster,
        Store(cluster.url) as store,
    ):
        assert store.durability_warnings() == []
        cluster.nodes[2].command("CONFIG", "SET", "cluster-require-full-coverage", "yes")
        [warning] = store.durability_warnings()
        assert "cluster-require-full-coverage yes" in warning

"""Whatever is killed, and whenever, a client that retries ends with what a replay gives."""

import os
import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from profiler import Client
from profiler.monitor.chunks import record_chunks
from profiler.store.client.connection import Store
from profiler.store.keys import Part, key
from profiler.timeline.profiles import Profiles
from tests.server.sending import json_chunk, post_chunk, refusal, update_of
from tests.servers import ApiServer, RedisServer, python_children, wait_for
from tests.streams import eventful, findings, record_of, steady, stored

CHUNKS = list(record_chunks(record_of(eventful().signal), 2))


def stream_through(server, patient, disturbances, seed):
    """Set off each disturbance a random moment into the handling of a random chunk."""
    rng = random.Random(seed)
    chosen = sorted(rng.sample(range(1, len(CHUNKS) - 10), len(disturbances)))
    schedule, updates = dict(zip(chosen, disturbances, strict=True)), []

    def soon(disturb, delay_s):
        time.sleep(delay_s)
        disturb()

    with Client(server.url, server.token) as client, ThreadPoolExecutor(1) as pool:
        for index, chunk in enumerate(CHUNKS):
            disturbing = index in schedule and pool.submit(
                soon, schedule[index], rng.random() / 300
            )
            updates.append(client.ingest(patient, chunk))
            if disturbing:
                disturbing.result()
    return findings(updates), stored(server.location, patient)


def test_sigkill_of_workers_and_of_the_embedded_store_loses_nothing(tmp_path, replayed):
    def kill_workers():
        for worker in wait_for(lambda: python_children(server.process.pid), "workers"):
            with suppress(ProcessLookupError):
                os.kill(worker, signal.SIGKILL)

    def kill_store():
        with Store(server.location) as store, store.client() as client:
            os.kill(client.info()["process_id"], signal.SIGKILL)

    with ApiServer(tmp_path, tmp_path / "store", "--workers", 2) as server:
        disturbances = [kill_store, kill_workers, kill_store, kill_store, kill_workers]
        assert stream_through(server, "p", disturbances, seed=1) == replayed
        assert "Traceback" not in server.log()


def test_sigkill_of_redis_and_of_the_whole_server_loses_nothing(tmp_path, redis_server, replayed):
    def restart(victim):
        return lambda: (victim.kill(), victim.start())

    with ApiServer(tmp_path, redis_server.url) as server:
        disturbances = [restart(redis_server)] * 4 + [restart(server), restart(redis_server)]
        assert stream_through(server, "p", disturbances, seed=2) == replayed


def test_sigkill_of_a_cluster_s_node_loses_nothing(server_on, patient, replayed):
    server = server_on("cluster")
    _, node = server.backing.owner(key(patient, Part.HEAD))

    def restart():
        node.kill()
        node.start()
        server.backing.wait_until_whole()

    assert stream_through(server, patient, [restart] * 2, seed=3) == replayed


def test_moving_the_patient_s_slot_loses_nothing(server_on, patient, replayed):
    server = server_on("cluster")

    def move():
        for _ in server.backing.move_slot(key(patient, Part.HEAD)):
            time.sleep(0.03)

    assert stream_through(server, patient, [move] * 4, seed=4) == replayed


def test_two_servers_racing_on_duplicates_count_each_chunk_once(
    server, tmp_path, patient, replayed
):
    together = threading.Barrier(2, timeout=120)

    def send_all(url):
        with Client(url, server.token) as client:
            for chunk in CHUNKS:
                together.wait()
                yield client.ingest(patient, chunk)

    with ApiServer(tmp_path, server.location) as rival, ThreadPoolExecutor(2) as pool:
        ours, theirs = pool.map(list, [send_all(server.url), send_all(rival.url)])
    assert all(a.duplicate != b.duplicate for a, b in zip(ours, theirs, strict=True))
    assert findings(ours) == findings(theirs)
    assert (findings(ours), stored(server.location, patient)) == replayed


def test_a_store_that_is_down_frozen_or_full_gives_503_until_it_is_back(tmp_path):
    redis = RedisServer(tmp_path / "redis", "--requirepass", "sesame")
    location, samples = redis.url.replace("//", "//:sesame@"), steady().signal

    def refused_as(reason, offset, *paths):
        response = post_chunk(server, "p", json_chunk(samples, offset, offset + 250))
        for each in (response, *map(server.http.get, paths)):
            assert refusal(each) == (503, reason)
            assert str(redis.port) not in each.text
        assert server.http.get("/healthz").status_code == 200

    def recovers(offset):
        wait_for(lambda: server.http.get("/readyz").is_success, "the server to be ready", 600)
        update = update_of(post_chunk(server, "p", json_chunk(samples, offset, offset + 250)))
        assert update.next_offset == offset + 250

    def limit_memory(size):
        with Store(location) as store, store.client() as client:
            client.config_set("maxmemory", size)

    with ApiServer(tmp_path, location, ready="/healthz") as server:
        refused_as("store-unavailable", 0, "/readyz", "/metrics", "/v1/patients")
        with redis:
            recovers(0)
            limit_memory(1)
            refused_as("store-full", 250, "/readyz")
            assert server.http.get("/metrics").status_code == 200
            limit_memory(0)
            recovers(250)
            redis.process.send_signal(signal.SIGSTOP)
            refused_as("store-unavailable", 500)
            redis.process.send_signal(signal.SIGCONT)
            recovers(500)
        refused_as("store-unavailable", 750, "/readyz", "/metrics", "/v1/patients/p")
    assert "Connection refused" in server.log()
    assert not any(secret in server.log() for secret in ("sesame", server.token, "Traceback"))


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_under_load_answers_what_it_took_and_leaves_nothing(tmp_path, workers):
    acknowledged = dict.fromkeys("abcd", 0)

    def send(patient):
        with suppress(httpx.TransportError):
            while True:
                body = json_chunk(steady().signal, 0, 50, offset=acknowledged[patient])
                acknowledged[patient] = update_of(post_chunk(server, patient, body)).next_offset

    with (
        ThreadPoolExecutor(4) as pool,
        ApiServer(tmp_path, tmp_path / "store", "--workers", workers) as server,
    ):
        server.http.get("/metrics").raise_for_status()
        senders = [pool.submit(send, patient) for patient in acknowledged]
        wait_for(lambda: min(acknowledged.values()) > 500, "some chunks")
        assert server.stop() == 0
        for sender in senders:
            sender.result()
        assert not (tmp_path / "store" / "server.pid").exists()
        lines = [line[20:27] for line in server.log().splitlines()]
        assert lines == ["The arc", "Serving", "Stopped"]
        with Store(server.location) as store:
            offsets = {
                chart.patient: chart.streams.current.offset for chart in Profiles(store).ward()
            }
    assert offsets == acknowledged

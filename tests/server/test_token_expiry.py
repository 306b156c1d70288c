"""A token's expiry, on a server whose clock a test can put forward."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.server.sending import post_chunk, refusal, update_of
from tests.server.test_uploads import slow_store, upload, wfdb_files
from tests.server.test_withdrawn import CHUNK, admitted, exists
from tests.servers import ApiServer, bearer, python_children, starting_with, wait_for
from tests.streams import eventful

LIFE_S = 3600
CLOCK = f"""
import os, time
real_time = time.time
time.time = lambda: real_time() + {LIFE_S} * os.path.exists({{!r}})
"""


@pytest.fixture
def server(tmp_path):
    """Its ``expire`` puts the clock past the expiry of every token from ``expiring``."""
    later = tmp_path / "later"
    env = starting_with(tmp_path, CLOCK.format(str(later)))
    with ApiServer(tmp_path, tmp_path / "store", env=env) as server:
        server.expire = later.touch
        yield server


def expiring(server, **members):
    body = members | {"expires_at": time.time() + LIFE_S - 0.001}
    return bearer(server.http.post("/v1/tokens", json=body).raise_for_status().json()["token"])


def has_expired(response):
    return refusal(response) == (401, "unauthorized") and "expired at 20" in response.text


def test_every_use_of_a_token_ends_with_it_although_it_is_cached(server):
    sender, admin = expiring(server, scope="ingest", patient="p"), expiring(server, scope="admin")
    unused = expiring(server, scope="read")
    update_of(post_chunk(server, "p", CHUNK, headers=sender))
    secret, following = admin["Authorization"].split()[1], admin | {"Accept": "text/event-stream"}
    with (
        server.http.stream("GET", "/v1/events", headers=following) as stream,
        admitted(server, "POST /v1/tokens", secret, b'{"scope": "admin"}') as finish,
    ):
        server.expire()
        assert has_expired(post_chunk(server, "p", CHUNK, headers=sender))
        assert has_expired(finish())
        assert ": unauthorized: This token expired at 20" in stream.read().decode()
    assert has_expired(server.http.get("/v1/events", headers=following))
    assert has_expired(server.http.get("/v1/patients", headers=unused))
    assert server.http.get("/v1/patients").is_success


def test_an_upload_stops_when_its_token_expires_midway(server):
    steps = np.tile(np.rint(eventful().signal * 200), (24, 1))  # two hours
    options = {"files": wfdb_files(steps), "headers": expiring(server, scope="ingest", patient="p")}
    with ThreadPoolExecutor(1) as pool:
        with slow_store(server.location):
            sending = pool.submit(upload, server, "p", **options)
            wait_for(lambda: sending.done() or exists(server, "p"), "the upload to begin")
        [child] = python_children(server.process.pid)
        os.kill(child, signal.SIGSTOP)
        server.expire()
        os.kill(child, signal.SIGCONT)
        assert has_expired(sending.result())
    assert 0 < server.http.get("/v1/patients/p").json()["stream"]["next_offset"] < len(steps)

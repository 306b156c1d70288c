"""A request that outlasts its token, or an upload that outlasts its patient, stores nothing."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from profiler.store.client.connection import Store
from profiler.store.tokens import Tokens
from tests.server.sending import json_chunk, post_chunk, refusal, update_of
from tests.server.test_uploads import CSV, OPTIONS, slow_store, upload, wfdb_files
from tests.server.wire import head, wire_to
from tests.servers import bearer, python_children, wait_for
from tests.streams import FS, eventful, steady

CHUNK = json_chunk(steady().signal, 0, FS)


def revoke(server, token):
    with Store(server.location) as store:
        Tokens(store).revoke(token)


def delete(server, patient):
    server.http.delete(f"/v1/patients/{patient}").raise_for_status()


def exists(server, patient):
    return server.http.get(f"/v1/patients/{patient}").status_code != 404


@contextmanager
def admitted(server, route, token, body):
    """A request whose body the server is waiting for. Call the result to send it."""
    with wire_to(server.port) as wire:
        wire.send(head(route, token, f"Content-Length: {len(body)}", "Expect: 100-continue"))
        assert wire.reply().status_code == 100
        yield lambda: (wire.send(body), wire.reply())[1]


@pytest.mark.parametrize(
    ("method", "tail", "body"),
    [
        ("POST", f"/records?fs={FS}", CSV),
        ("POST", "/chunks", json.dumps(CHUNK).encode()),
        ("PATCH", "/thresholds", b'{"asystole_s": 3}'),
        ("PATCH", "", b'{"ward": "east"}'),
    ],
    ids=["record", "chunk", "thresholds", "ward"],
)
def test_a_body_that_ends_after_its_token_was_revoked_does_not_recreate_the_patient(
    any_server, patient, method, tail, body
):
    token = any_server.new_token("admin")
    update_of(post_chunk(any_server, patient, CHUNK))
    with admitted(any_server, f"{method} /v1/patients/{patient}{tail}", token, body) as finish:
        revoke(any_server, token)
        delete(any_server, patient)
        assert refusal(finish()) == (401, "unauthorized")
    assert not exists(any_server, patient)


@pytest.mark.parametrize("existed", [True, False], ids=["known", "created meanwhile"])
def test_an_upload_does_not_recreate_a_patient_who_was_deleted_since_it_began(
    server, patient, existed
):
    if existed:
        update_of(post_chunk(server, patient, CHUNK))
    route = f"POST /v1/patients/{patient}/records?fs={FS}"
    with admitted(server, route, server.token, CSV) as finish:
        update_of(post_chunk(server, patient, CHUNK))
        delete(server, patient)
        assert refusal(finish()) == (409, "record-interrupted")
    assert not exists(server, patient)
    assert update_of(upload(server, patient, content=CSV, params=OPTIONS)).beats


@pytest.mark.parametrize(
    ("act", "expected"),
    [("revoke", (401, "unauthorized")), ("delete", (409, "record-interrupted"))],
)
def test_an_upload_stops_when_its_token_or_its_patient_goes_midway(api_server, act, expected):
    server, token = api_server, api_server.new_token("ingest", "p")
    steps = np.tile(np.rint(eventful().signal * 200), (24, 1))  # two hours
    with ThreadPoolExecutor(1) as pool:
        with slow_store(server.location):
            options = {"files": wfdb_files(steps), "headers": bearer(token)}
            sending = pool.submit(upload, server, "p", **options)
            wait_for(lambda: sending.done() or exists(server, "p"), "the upload to begin")
        [child] = python_children(server.process.pid)
        os.kill(child, signal.SIGSTOP)
        revoke(server, token) if act == "revoke" else delete(server, "p")
        os.kill(child, signal.SIGCONT)
        assert refusal(sending.result()) == expected
    if act == "revoke":
        assert server.http.get("/v1/patients/p").json()["stream"]["next_offset"] < len(steps)
    else:
        assert not exists(server, "p")

"""The handler of chunks, which does without FastAPI's middleware and routing."""

import pytest

from tests.server.sending import json_chunk, post_chunk, refusal, update_of
from tests.server.wire import head, post, wire_to
from tests.servers import ApiServer, starting_with, wait_for
from tests.streams import steady

SIGNAL = steady().signal
# One stream meets a bug.
BUGGY = """
from profiler.server.api.routes import ingest

plain_decode = ingest.decode_chunk
ingest.decode_chunk = lambda body, kind: 1 / 0 if b"unlucky" in body else plain_decode(body, kind)
"""


@pytest.fixture(scope="module")
def buggy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("buggy")
    with ApiServer(folder, folder / "store", env=starting_with(folder, BUGGY)) as server:
        yield server


def request(server, patient, start, *, query="", token=None, **changes):
    body = json_chunk(SIGNAL, start, start + 9, **changes)
    return post(f"/v1/patients/{patient}/chunks{query}", token or server.token, body)


def offset_in(reply):
    return update_of(reply).next_offset


def answered(server, status):
    line = f'ecg_http_requests_total{{route="chunks",status="{status}"}} '
    return float(server.http.get("/metrics").text.partition(line)[2].partition("\n")[0] or 0)


def test_pipelined_requests_are_answered_in_order(buggy, patient):
    last = request(buggy, patient, 27)
    with wire_to(buggy.port) as wire:
        wire.send(
            request(buggy, patient, 0)
            + request(buggy, patient, 9, fs=1)
            + request(buggy, patient, 9, query="?scheme=shared")
            + request(buggy, patient, 18, fs=100)
            + head("GET /healthz", "none")
            + request(buggy, patient, 18)
            + last[:-20]
        )
        assert offset_in(wire.reply()) == 9
        assert refusal(wire.reply()) == (422, "invalid-input")
        assert offset_in(wire.reply()) == 18
        assert refusal(wire.reply()) == (409, "stream-changed")
        assert wire.reply().json() == {"status": "ok"}
        assert offset_in(wire.reply()) == 27
        wire.send(last[-20:])
        assert offset_in(wire.reply()) == 36


def test_a_device_s_token_is_for_its_own_patient(buggy, patient):
    token = buggy.new_token("ingest", patient)
    with wire_to(buggy.port) as wire:
        wire.send(request(buggy, patient, 0, token=token))
        assert offset_in(wire.reply()) == 9
        wire.send(request(buggy, "another", 0, token=token))
        assert refusal(wire.reply()) == (403, "out-of-scope")


@pytest.mark.parametrize("scheme", ["best", ""])
def test_an_unknown_scheme_is_refused_in_fastapi_s_words(buggy, patient, scheme):
    chunk, record = (
        buggy.http.post(f"/v1/patients/{patient}/{route}", params={"scheme": scheme})
        for route in ("chunks", "records")
    )
    assert refusal(chunk) == (422, "invalid-input")
    assert chunk.json() == record.json()


def test_a_sender_that_hangs_up_leaves_a_whole_chunk_or_none(buggy, patient):
    refused = answered(buggy, 400)
    with wire_to(buggy.port) as wire:
        wire.send(request(buggy, patient, 0))
    wait_for(lambda: buggy.http.get(f"/v1/patients/{patient}").is_success, "the commit")
    with wire_to(buggy.port) as wire:
        wire.send(request(buggy, patient, 9)[:-1])
    wait_for(lambda: answered(buggy, 400) == refused + 1, "the count")
    assert not update_of(post_chunk(buggy, patient, json_chunk(SIGNAL, 9, 18))).duplicate


def test_a_bug_is_answered_logged_and_counted(buggy, patient):
    with wire_to(buggy.port) as wire:
        wire.send(request(buggy, patient, 0, stream="unlucky"))
        assert refusal(wire.reply()) == (500, "internal-error")
    wait_for(lambda: answered(buggy, 500) == 1, "the count")
    assert buggy.log().count("ZeroDivisionError") == 1


def test_a_commit_that_the_store_refuses_is_logged(tmp_path, redis_server):
    with ApiServer(tmp_path, redis_server.url) as server:
        update_of(post_chunk(server, "p", json_chunk(SIGNAL, 0, 9)))
        redis_server.command("CONFIG", "SET", "maxmemory", 1)
        assert refusal(post_chunk(server, "p", json_chunk(SIGNAL, 9, 18))) == (503, "store-full")
        assert "is full" in server.log()

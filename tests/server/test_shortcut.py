"""A plain chunk does without the route, however its bytes arrive."""

import time

import pytest

from tests.server.sending import json_chunk, post_chunk, refusal, update_of
from tests.server.wire import head, post, wire_to
from tests.servers import ApiServer, starting_with, wait_for
from tests.streams import steady

SIGNAL = steady().signal
# The route says who it is, and one patient meets a bug.
MARKED = """
from profiler.server import decoding, shortcut_protocol
from profiler.server.api.routes import ingest

shortcut_protocol._HOLD_S = 3
plain_response, plain_decode = ingest.Response, decoding.decode_chunk
ingest.Response = lambda *body, **rest: plain_response(*body, headers={"Way": "route"}, **rest)

def decode_chunk(body, *others, **options):
    return 1 / 0 if b"unlucky" in body else plain_decode(body, *others, **options)

decoding.decode_chunk = decode_chunk
"""


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("marked")
    with ApiServer(folder, folder / "store", env=starting_with(folder, MARKED)) as server:
        assert server.http.get("/v1/patients").is_success  # the token is then a familiar one
        yield server


def request(server, patient, start, *, length=9, query="", token=None, **changes):
    body = json_chunk(SIGNAL, start, start + length, **changes)
    return post(f"/v1/patients/{patient}/chunks{query}", token or server.token, body)


def outcome(reply):
    return update_of(reply).next_offset, reply.headers.get("way", "shortcut")


def answered(server, status):
    line = f'ecg_http_requests_total{{route="chunks",status="{status}"}} '
    return float(server.http.get("/metrics").text.partition(line)[2].partition("\n")[0] or 0)


def test_a_body_may_follow_its_head_and_a_slow_one_goes_to_the_route(marked, patient):
    outcomes = []
    with wire_to(marked.port) as wire:
        for start, pause_s in (0, 0), (9, 0.05), (18, 4), (27, 0):
            whole = request(marked, patient, start)
            wire.send(whole[:-20])
            time.sleep(pause_s)
            wire.send(whole[-20:])
            outcomes.append(outcome(wire.reply()))
    assert outcomes == [(9, "shortcut"), (18, "shortcut"), (27, "route"), (36, "shortcut")]


def test_pipelined_requests_are_answered_in_order_whichever_way_each_takes(marked, patient):
    last = request(marked, patient, 27)
    with wire_to(marked.port) as wire:
        wire.send(
            request(marked, patient, 0)
            + request(marked, patient, 9, fs=1)
            + request(marked, patient, 9, query="?scheme=shared")
            + request(marked, patient, 18, fs=100)
            + head("GET /healthz", "none")
            + request(marked, patient, 18)
            + last[:-20]
        )
        assert outcome(wire.reply()) == (9, "shortcut")
        assert refusal(wire.reply()) == (422, "invalid-input")
        assert outcome(wire.reply()) == (18, "route")
        assert refusal(wire.reply()) == (409, "stream-changed")
        assert wire.reply().json() == {"status": "ok"}
        assert outcome(wire.reply()) == (27, "shortcut")
        wire.send(last[-20:])
        assert outcome(wire.reply()) == (36, "shortcut")


def test_a_large_body_and_a_token_s_first_use_go_to_the_route(marked, patient):
    token = marked.new_token("ingest", patient)
    with wire_to(marked.port) as wire:
        for start, length, way in (0, 9, "route"), (9, 9, "shortcut"), (18, 5000, "route"):
            wire.send(request(marked, patient, start, length=length, token=token))
            assert outcome(wire.reply()) == (start + length, way)
        wire.send(request(marked, "another", 0, token=token))
        assert refusal(wire.reply()) == (403, "out-of-scope")


def test_a_sender_that_hangs_up_leaves_a_whole_chunk_or_none(marked, patient):
    refused = answered(marked, 400)
    with wire_to(marked.port) as wire:
        wire.send(request(marked, patient, 0))
    wait_for(lambda: marked.http.get(f"/v1/patients/{patient}").is_success, "the commit")
    with wire_to(marked.port) as wire:
        wire.send(request(marked, patient, 9)[:-1])
    wait_for(lambda: answered(marked, 400) == refused + 1, "the count")
    assert not update_of(post_chunk(marked, patient, json_chunk(SIGNAL, 9, 18))).duplicate


def test_a_bug_is_answered_logged_and_counted(marked, patient):
    with wire_to(marked.port) as wire:
        wire.send(request(marked, patient, 0, stream="unlucky"))
        assert refusal(wire.reply()) == (500, "internal-error")
    wait_for(lambda: answered(marked, 500) == 1, "the count")
    assert marked.log().count("ZeroDivisionError") == 1

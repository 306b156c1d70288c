from collections import defaultdict
from contextlib import suppress

import pytest

from profiler.server.settings import MAX_HEAD_BYTES
from tests.server.sending import json_chunk, refusal, update_of
from tests.server.wire import head, post, wire_to
from tests.streams import steady

SIGNAL = steady().signal
H2C = "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABkAAQCAAAA"


def chunk_request(server, patient, start, *headers, **options):
    body = json_chunk(SIGNAL, start, start + 9)
    return post(f"/v1/patients/{patient}/chunks", server.token, body, *headers, **options)


def head_of_size(size, *headers):
    bare = len(head("GET /healthz", "none", *headers, "Filler: "))
    return head("GET /healthz", "none", *headers, "Filler: " + "x" * (size - bare))


def send_in_parts(port, wire, data, cuts):
    for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True):
        with suppress(ConnectionError):  # a refusal need not wait for the rest
            wire.send(data[start:end])
        # The server's one event loop has read this part by the time it answers a later request.
        with wire_to(port) as other:
            other.send(head("GET /healthz", "none"))
            other.reply()


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("offer", [H2C, ("Connection: upgrade", "upgrade: websocket")])
def test_an_offer_to_upgrade_is_ignored(any_server, patient, offer, chunked):
    requests = [
        chunk_request(any_server, patient, start, *offer, chunked=chunked)
        for start in range(0, 63, 9)
    ]
    body_at = requests[0].index(b"\r\n\r\n") + 4
    with wire_to(any_server.port) as wire:
        offsets = []
        for request, cuts in zip(requests, [[], [body_at], [body_at - 1], [30, -3]], strict=False):
            send_in_parts(any_server.port, wire, request, cuts)
            offsets.append(update_of(wire.reply()).next_offset)
        wire.send(b"".join([head("GET /healthz", "none", *offer), *requests[4:]]))
        assert wire.reply().json() == {"status": "ok"}
        offsets += [update_of(wire.reply()).next_offset for _ in requests[4:]]
    assert offsets == list(range(9, 64, 9))
    assert "upgrade" not in any_server.log().lower()


def test_an_offer_may_await_a_go_ahead_and_be_the_last_request(any_server, patient):
    headers = "Connection: Upgrade, close", "Upgrade: h2c", "Expect: 100-continue"
    first, blank, body = chunk_request(any_server, patient, 0, *headers).partition(b"\r\n\r\n")
    with wire_to(any_server.port) as wire:
        wire.send(first + blank)
        assert wire.reply().status_code == 100
        wire.send(body)
        assert update_of(wire.reply()).next_offset == 9
        assert wire.is_closed()


def test_a_chunk_s_reply_is_the_same_however_it_is_asked_for(any_server, patient):
    def reply_to(way, query="", *headers, behind=b""):
        path, body = f"/v1/patients/{patient}-{way}/chunks{query}", json_chunk(SIGNAL, 0, 2500)
        with wire_to(any_server.port) as wire:
            wire.send(post(path, any_server.token, body, *headers) + behind)
            reply = wire.reply()
            assert not headers or wire.is_closed()
        assert reply.headers.pop("date")
        assert reply.headers.pop("connection", None) == ("close" if headers else None)
        return reply.status_code, dict(reply.headers), reply.content

    assert (
        reply_to("at-once")
        == reply_to("with-query", "?scheme=shared")
        == reply_to("last", "", "Connection: close")
        == reply_to("pipelined", behind=head("GET /healthz", "none"))
    )


def test_an_offer_is_ignored_wherever_its_header_is_cut(any_server, patient):
    with wire_to(any_server.port) as wire:
        for index in range(len(b"\nUpgrade: ")):
            request = chunk_request(any_server, patient, 9 * index, *H2C)
            send_in_parts(any_server.port, wire, request, [request.index(b"\nUpgrade:") + index])
            assert update_of(wire.reply()).next_offset == 9 * index + 9


def test_a_tunnel_is_refused(any_server):
    with wire_to(any_server.port) as wire:
        wire.send(head("CONNECT /healthz", "none", *H2C))
        assert refusal(wire.reply()) == (405, "method-not-allowed")


@pytest.mark.parametrize("cuts", [[], [1], [40_000], [-3, -2, -1]])
@pytest.mark.parametrize("offer", [(), H2C])
def test_the_limit_on_a_head_is_exact_however_it_arrives(any_server, cuts, offer):
    with wire_to(any_server.port) as wire:
        for size, status in [(MAX_HEAD_BYTES, 200)] * 2 + [(MAX_HEAD_BYTES + 1, 400)]:
            send_in_parts(any_server.port, wire, head_of_size(size, *offer), cuts)
            assert wire.reply().status_code == status
        assert wire.is_closed()


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("excess", [0, 1])
def test_a_head_is_counted_from_the_end_of_the_body_before(any_server, patient, chunked, excess):
    before = chunk_request(any_server, patient, 0, chunked=chunked)
    following = head_of_size(MAX_HEAD_BYTES + excess)
    with wire_to(any_server.port) as wire:
        wire.send(before + following[:100])
        assert wire.reply().status_code == 200
        wire.send(following[100:])
        assert wire.reply().status_code == (400 if excess else 200)


def test_endless_trailers_are_cut_off(any_server, patient):
    with wire_to(any_server.port) as wire:
        wire.send(chunk_request(any_server, patient, 0, chunked=True)[:-2] + b"Filler: ")
        with pytest.raises(ConnectionError):
            wire.send(b"x" * 2**25)


def test_a_wrong_method_is_told_every_right_one(any_server):
    methods = defaultdict(set, {path: {"HEAD"} for path in ("/healthz", "/readyz")})
    for path, operations in any_server.http.get("/openapi.json").json()["paths"].items():
        methods[path] |= set(map(str.upper, operations))
    assert methods["/v1/patients/{id}"] >= {"GET", "DELETE"}
    for path, allowed in methods.items():
        response = any_server.http.request("TRACE", path)
        assert refusal(response) == (405, "method-not-allowed")
        assert set(response.headers["allow"].split(", ")) == allowed, path

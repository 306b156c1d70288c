import select
from contextlib import suppress

import pytest

from profiler.server.settings import BODY_PATIENCE_S, LEAST_BODY_RATE
from tests.server.sending import json_chunk, refusal, update_of
from tests.server.wire import head, post, wire_to
from tests.servers import ApiServer, starting_with
from tests.streams import steady

PATIENCE_S = 2
# The real server, with seconds for its minutes, and with a response that outlasts them all.
IMPATIENT = f"""
import asyncio
from starlette.responses import StreamingResponse
from profiler.server import settings

settings.HEAD_PATIENCE_S = settings.BODY_PATIENCE_S = {PATIENCE_S}
settings.KEEP_ALIVE_S = {PATIENCE_S + 1}
from profiler.server.api.routes.operations import router

@router.get("/drip")
async def drip():
    async def drops():
        yield b"a"
        await asyncio.sleep({PATIENCE_S + 2})
        yield b"b"
    return StreamingResponse(drops(), headers={{"Content-Length": "2"}})
"""
# The real server, with a route that moves on the clock by which a body's pace is judged.
SKIPPING = """
from types import SimpleNamespace
from profiler.server.api import pace
from profiler.server.api.routes.operations import router

skipped_s = []
pace.time = SimpleNamespace(monotonic=lambda: sum(skipped_s))

@router.get("/skip")
async def skip(seconds: float):
    skipped_s.append(seconds)
"""


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    folder = tmp_path_factory.mktemp("impatient")
    with ApiServer(folder, folder / "store", env=starting_with(folder, IMPATIENT)) as server:
        yield server
    assert "Traceback" not in server.log()


def trickle(wire, drop):
    """Never pause for long, until the server answers or hangs up."""
    for _ in range(600):
        if select.select([wire.connection], [], [], 0.1)[0]:
            return
        with suppress(ConnectionError):
            wire.send(drop)
    pytest.fail("the server put up with it")


@pytest.mark.parametrize(
    ("start", "drop"), [(b"GET /healthz HTTP/1.1\r\nFiller: ", b"x"), (b"\r\n", b"\r\n")]
)
def test_a_head_has_a_deadline(impatient, start, drop):
    with wire_to(impatient.port) as first, wire_to(impatient.port) as later:
        first.send(start)
        later.send(head("GET /healthz", "none") + start)
        assert later.reply().status_code == 200
        trickle(later, drop)
        for wire in (first, later):
            assert wire.reply().status_code == 408
            assert wire.is_closed()


def test_a_silent_connection_is_closed(impatient):
    with wire_to(impatient.port) as unused, wire_to(impatient.port) as refused:
        refused.send(head("POST /v1/patients/p/chunks", "wrong", "Content-Length: 2"))
        assert refused.reply().status_code == 401
        refused.send(b"{}")
        assert unused.is_closed()
        assert refused.is_closed()


@pytest.mark.parametrize("route", ["chunks", "records"])
def test_a_body_may_not_trickle_even_after_a_fast_start(impatient, route):
    start = head(f"POST /v1/patients/p/{route}", impatient.token, "Content-Length: 900000")
    with wire_to(impatient.port) as wire:
        wire.send(start + b" " * 500_000)
        trickle(wire, b" ")
        assert refusal(wire.reply()) == (408, "slow-body")
        assert wire.is_closed()


def test_nor_may_the_rest_of_a_refused_body(impatient):
    with wire_to(impatient.port) as wire:
        wire.send(head("POST /v1/patients/p/records", "wrong", "Content-Length: 900000"))
        assert wire.reply().status_code == 401
        trickle(wire, b" ")
        assert wire.is_closed()


def test_a_body_that_keeps_the_pace_may_take_its_time(tmp_path):
    chunk, parts = json_chunk(steady().signal, 0, 2000), 30
    with (
        ApiServer(tmp_path, tmp_path / "store", env=starting_with(tmp_path, SKIPPING)) as server,
        wire_to(server.port) as taken,
        wire_to(server.port) as refused,
    ):
        requests = {
            taken: post("/v1/patients/steady/chunks", server.token, chunk),
            refused: post("/v1/patients/steady/chunks", "wrong", chunk),
        }
        part_s = len(requests[refused]) / parts / LEAST_BODY_RATE
        assert parts * part_s > 1.5 * BODY_PATIENCE_S
        for part in range(parts):
            for wire, data in requests.items():
                wire.send(data[len(data) * part // parts : len(data) * (part + 1) // parts])
            server.http.get("/skip", params={"seconds": part_s}).raise_for_status()
        refused.send(head("GET /healthz", "none"))
        assert update_of(taken.reply()).next_offset == 2000
        assert [refused.reply().status_code for _ in range(2)] == [401, 200]


def test_no_deadline_cuts_a_response(impatient):
    request = head("GET /drip", "none")
    with wire_to(impatient.port) as plain, wire_to(impatient.port) as hasty:
        plain.send(request)
        hasty.send(request + request[:9])
        assert [plain.reply().text, hasty.reply().text] == ["ab", "ab"]
        assert hasty.reply().status_code == 408

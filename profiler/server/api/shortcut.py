"""Takes a plain chunk straight from its connection, as the ``chunks`` route would.

A task, and FastAPI's middleware, routing and injection, would cost half as much as the analysis.
"""

import asyncio
import re
import time
from functools import partial

import msgspec
import orjson
from starlette.requests import Request
from starlette.types import Receive, Send
from starlette.types import Scope as AsgiScope

from profiler.errors import ProfilerError
from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery
from profiler.server.api.decoding import decode_chunk
from profiler.server.api.problems import answer
from profiler.server.processes.shortcut_protocol import Reply, Taker
from profiler.server.services import Services
from profiler.store.keys import check_patient_id
from profiler.store.scopes import Scope
from profiler.store.tokens import Token

_ROUTE, _PATH = "chunks", re.compile("/v1/patients/([^/]+)/chunks")


class _Arrival(msgspec.Struct, frozen=True):
    scope: AsgiScope
    patient: str
    token_digest: str
    content_type: str
    body: bytes
    reply: Reply
    start: float


class ChunkShortcut:
    """It leaves a query, an encoded body and an unfamiliar token to the route."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._arrivals: list[_Arrival] = []
        self._awaiting_the_gate: set[asyncio.Task[None]] = set()

    def taker_for(self, scope: AsgiScope) -> Taker | None:
        is_plain = scope["method"] == "POST" and not scope["query_string"]
        if not (path := is_plain and _PATH.fullmatch(scope["path"])):
            return None
        headers = dict(reversed(scope["headers"]))  # the first of a name counts
        authorization = headers.get(b"authorization", b"").decode("latin-1")
        digest = self._services.gate.known_digest(authorization)
        if not digest or b"content-encoding" in headers:
            return None
        content_type = headers.get(b"content-type", b"").decode("latin-1")
        return partial(self._note, scope, path[1], digest, content_type)

    def _note(
        self, scope: AsgiScope, patient: str, digest: str, kind: str, body: bytes, reply: Reply
    ) -> None:
        """Decoding each body between two reads of a socket would cost a chunk 6% more."""
        if not self._arrivals:
            asyncio.get_running_loop().call_soon(self._take_arrivals)
        start = time.perf_counter()
        self._arrivals.append(_Arrival(scope, patient, digest, kind, body, reply, start))

    def _take_arrivals(self) -> None:
        arrivals, self._arrivals, gate = self._arrivals, [], self._services.gate
        for each in arrivals:
            try:
                if token := gate.admit_at_once(each.token_digest, Scope.INGEST, each.patient):
                    self._submit(each, token)
                else:
                    self._awaiting_the_gate.add(task := asyncio.create_task(self._take_later(each)))
                    task.add_done_callback(self._awaiting_the_gate.discard)
            except Exception as error:  # noqa: BLE001 (a bug is raised again, once it is answered)
                self._finish(each, error)

    async def _take_later(self, arrival: _Arrival) -> None:
        request = Request({**arrival.scope, "path_params": {"id": arrival.patient}})
        try:
            self._submit(arrival, await self._services.gate.admit(request, Scope.INGEST))
        except Exception as error:  # noqa: BLE001 (likewise)
            self._finish(arrival, error)

    def _submit(self, arrival: _Arrival, token: Token) -> None:
        services = self._services
        chunk = decode_chunk(arrival.body, arrival.content_type, is_warm=services.warm)
        delivery = Delivery(check_patient_id(arrival.patient), chunk, None, token.ward)
        services.queue_for(chunk).submit(delivery, partial(self._finish, arrival))

    def _finish(self, arrival: _Arrival, result: Update | Exception) -> None:
        if isinstance(result, Exception):
            arrival.reply(partial(self._refuse, arrival, result))
        else:
            arrival.reply(orjson.dumps(result.as_json()))
            self._count(arrival, 200)

    async def _refuse(
        self, arrival: _Arrival, error: Exception, scope: AsgiScope, receive: Receive, send: Send
    ) -> None:
        refusal = await answer(Request(scope), error)
        self._count(arrival, refusal.status_code)
        await refusal(scope, receive, send)
        if not isinstance(error, ProfilerError):
            raise error  # for the log

    def _count(self, arrival: _Arrival, status: int) -> None:
        self._services.traffic.note_request(_ROUTE, status, time.perf_counter() - arrival.start)

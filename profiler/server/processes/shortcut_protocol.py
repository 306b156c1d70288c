"""Offers a small request to the application's shortcut, before making an ASGI task of it."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from starlette.responses import Response
from starlette.types import ASGIApp
from uvicorn.protocols.http.flow_control import HIGH_WATER_LIMIT
from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

from profiler.server.processes.protocol import BoundedProtocol

SHORTCUT = "shortcut"
"""In the lifespan's state: a function that gives a ``Taker`` for each scope that it wants."""

Reply: TypeAlias = Callable[[bytes | ASGIApp], None]
"""Takes the JSON of a 200, or an application that gives any other response."""
Taker: TypeAlias = Callable[[bytes, Reply], None]
"""Takes a request's whole body, and replies later."""

_HOLD_S = 0.5  # for a body that follows its head. A slower one is left to the application's clock
_OK = b"HTTP/1.1 200 OK\r\n%bcontent-length: %d\r\ncontent-type: application/json\r\n\r\n%b"


class ShortcutProtocol(BoundedProtocol):
    """uvicorn still parses each request, and keeps a connection's responses in order."""

    _held: tuple[RequestResponseCycle, Any, Taker] | None = None

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._release()

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._release()

    def _start_asgi_task(self, cycle: RequestResponseCycle, app: Any) -> None:
        shortcut = self.app_state.get(SHORTCUT)
        # Past that limit uvicorn stops reading. A chunked body has no length that is known.
        will_come = not cycle.more_body or 0 < self._body_left <= HIGH_WATER_LIMIT - len(cycle.body)
        is_plain = will_come and not cycle.waiting_for_100_continue
        if not (take := shortcut and is_plain and shortcut(cycle.scope)):
            return super()._start_asgi_task(cycle, app)
        self._held = cycle, app, take
        if not cycle.more_body:  # it has waited behind another request
            self._release()

    def _start_clock(self) -> None:
        if self._held and not self._clock:
            self._clock = self.loop.call_later(_HOLD_S, self._release)
        super()._start_clock()

    def _release(self) -> None:
        if not self._held:
            return
        (cycle, app, take), self._held = self._held, None
        if cycle.more_body:
            self._stop_clock()
            super()._start_asgi_task(cycle, app)
        else:
            take(bytes(cycle.body), partial(self._reply, cycle))

    def _reply(self, cycle: RequestResponseCycle, answer: bytes | ASGIApp) -> None:
        is_plain = cycle.keep_alive and not self.flow.write_paused
        if isinstance(answer, bytes) and is_plain and not self.transport.is_closing():
            # uvicorn writes a head and its body apart, and a second packet costs a chunk 3%.
            headers = b"".join([b"%b: %b\r\n" % each for each in cycle.default_headers])
            cycle.response_started = cycle.response_complete = True
            self.transport.write(_OK % (headers, len(answer), answer))
            self.on_response_complete()
        else:
            app: Any = (
                answer if callable(answer) else Response(answer, media_type="application/json")
            )
            super()._start_asgi_task(cycle, app)

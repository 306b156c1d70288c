"""uvicorn's fast HTTP parser, with the limits that it lacks, and deaf to offers of an upgrade."""

import asyncio

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from profiler.server.api.pace import Pace
from profiler.server.settings import HEAD_PATIENCE_S, MAX_HEAD_BYTES

_BLANK_LINE = b"\r\n\r\n"  # ends a head, and a chunked body
_TOO_SLOW = b"HTTP/1.1 408 Request Timeout\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"


class BoundedProtocol(HttpToolsProtocol):
    """Bounds what no route reads: a head, trailers, and the rest of a body that was refused.

    They need no token, so anyone could fill the memory or hold the connections with them.
    No clock runs here while a response is being made or sent.
    """

    _in_body = False
    _body_left = 0  # of a body whose length is known
    _framing_bytes = 0  # since the last that were a body's, or that ended a head or a request
    _last_bytes = b""
    _clock: asyncio.TimerHandle | None = None
    _unread_body: Pace | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_clock()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_clock()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        # The parser does not say where in its input a head starts or ends, so we cut there.
        start = 0
        while start < len(data) and not self.transport.is_closing():
            end = self._next_cut(data, start)
            self._parse(data[start:end])
            start = end
        self._start_clock()

    def on_headers_complete(self) -> None:
        self._stop_clock()
        self._in_body, self._framing_bytes = True, 0
        self._body_left = int(dict(self.headers).get(b"content-length", 0))
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._body_left, self._framing_bytes = max(self._body_left - len(body), 0), 0
        if self._unread_body:
            self._stop_clock()
            self._unread_body.note(len(body))
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._stop_clock()
        self._in_body, self._body_left, self._framing_bytes, self._unread_body = False, 0, 0, None
        super().on_message_complete()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._start_clock()

    def _should_upgrade(self) -> bool:
        """Sends every offer to ``handle_websocket_upgrade``, before its request is started."""
        return self.scope["method"] != "CONNECT"

    def handle_websocket_upgrade(self) -> None:
        """httptools skips the body after an offer, so parse the head again without it."""
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)  # the old one may have seen its last
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn does
        super().data_received(b"\r\n".join(lines) + _BLANK_LINE)

    def _next_cut(self, data: bytes, start: int) -> int:
        if self._body_left:
            return start + self._body_left
        seam = self._last_bytes + data[start : start + len(_BLANK_LINE) - 1]
        if (found := seam.find(_BLANK_LINE)) >= 0:
            return start + found + len(_BLANK_LINE) - len(self._last_bytes)
        found = data.find(_BLANK_LINE, start)
        return found + len(_BLANK_LINE) if found >= 0 else len(data)

    def _parse(self, piece: bytes) -> None:
        self._last_bytes = (self._last_bytes + piece[-3:])[-3:]
        self._framing_bytes += len(piece)
        if self._in_body or self._framing_bytes <= MAX_HEAD_BYTES:
            super().data_received(piece)
        if self._framing_bytes > MAX_HEAD_BYTES and not self.transport.is_closing():
            if self._is_answering() and self.cycle.response_started:
                self.transport.close()  # a refusal would be read as part of that response
            else:
                self.send_400_response(f"The headers are over {MAX_HEAD_BYTES:,} bytes.")

    def _is_answering(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def _start_clock(self) -> None:
        """Whatever the client owes us next, it has a deadline."""
        if self._clock or self._is_answering() or self.transport.is_closing():
            return
        if self._in_body:
            self._unread_body = self._unread_body or Pace()
            self._clock = self.loop.call_later(self._unread_body.left_s(), self.transport.close)
        elif self._framing_bytes:
            self._clock = self.loop.call_later(HEAD_PATIENCE_S, self._refuse_slow_head)
        elif self.timeout_keep_alive_task is None:  # uvicorn sets it only at a response's end
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def _stop_clock(self) -> None:
        if self._clock:
            self._clock.cancel()
            self._clock = None

    def _refuse_slow_head(self) -> None:
        if not self.transport.is_closing():
            self.transport.write(_TOO_SLOW)
            self.transport.close()

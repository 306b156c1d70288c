"""uvicorn's HTTP protocol, with limits on the size and the duration of what a client sends."""

import asyncio
import re

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from profiler.server.api.pace import Pace
from profiler.server.settings import HEAD_PATIENCE_S, KEEP_ALIVE_S, MAX_HEAD_BYTES

_BLANK_LINE = b"\r\n\r\n"  # ends a request's head, and a chunked body
_UPGRADE_HEADER = re.compile(rb"(\nupgrade):", re.IGNORECASE)
_REMEMBERED_BYTES = len(b"\nupgrade")  # enough to find either of those across two reads
_TOO_SLOW = b"HTTP/1.1 408 Request Timeout\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"


class BoundedProtocol(HttpToolsProtocol):
    """Limits the input that no route reads: heads, trailers, and the rest of a refused body.

    A head is the request line and the headers. Sending these needs no token, so without limits
    anyone could fill the memory or hold every connection. No deadline runs while a request is
    being answered. An offer to upgrade the connection is ignored.

    It reads none of uvicorn's attributes. Beyond the callbacks of ``asyncio.Protocol`` and of
    httptools, it relies on two methods: ``on_response_complete`` and ``send_400_response``.
    """

    _in_body = False
    _body_left = 0  # bytes still to come, if the body has a Content-Length
    _framing_bytes = 0  # received since the last byte of a body, or the end of a head or request
    _last_bytes = b""
    _unanswered = 0  # requests whose head has arrived, and whose response has not ended
    _deadline: asyncio.TimerHandle | None = None
    _unread_body: Pace | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._connection = transport
        self._set_deadline()

    def connection_lost(self, exc: Exception | None) -> None:
        self._clear_deadline()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if not self._in_body and not self._framing_bytes:
            self._clear_deadline()  # the connection is no longer idle
        # The parser does not say where in its input a head starts or ends, so we cut there.
        start = 0
        while start < len(data) and not self._connection.is_closing():
            end = self._next_cut(data, start)
            self._parse(data[start:end])
            start = end
        self._set_deadline()

    def on_header(self, name: bytes, value: bytes) -> None:
        if name.lower() == b"content-length" and not self._in_body:
            self._body_left = int(value)
        super().on_header(name, value)

    def on_headers_complete(self) -> None:
        self._clear_deadline()
        self._in_body, self._framing_bytes = True, 0
        self._unanswered += 1
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._body_left, self._framing_bytes = max(self._body_left - len(body), 0), 0
        if self._unread_body:
            self._clear_deadline()
            self._unread_body.note(len(body))
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._clear_deadline()
        self._in_body, self._body_left, self._framing_bytes, self._unread_body = False, 0, 0, None
        super().on_message_complete()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._unanswered -= 1
        self._set_deadline()

    def _next_cut(self, data: bytes, start: int) -> int:
        """Return the next index in ``data`` at which a head or a body may end."""
        if self._in_body and self._body_left:
            return start + self._body_left
        before = self._last_bytes[-3:]
        if (found := (before + data[start : start + 3]).find(_BLANK_LINE)) >= 0:
            return start + found + len(_BLANK_LINE) - len(before)
        found = data.find(_BLANK_LINE, start)
        return found + len(_BLANK_LINE) if found >= 0 else len(data)

    def _parse(self, piece: bytes) -> None:
        """Pass received bytes to the HTTP parser, and refuse headers or trailers over the limit."""
        before = self._last_bytes
        self._last_bytes = (before + piece[-_REMEMBERED_BYTES:])[-_REMEMBERED_BYTES:]
        self._framing_bytes += len(piece)
        if self._in_body:
            super().data_received(piece)
        elif self._framing_bytes <= MAX_HEAD_BYTES:
            # httptools skips the body of a request with an Upgrade header, so that is renamed.
            renamed = _UPGRADE_HEADER.sub(rb"\1-Ignored:", before + piece)
            super().data_received(renamed[len(before) :])
        if self._framing_bytes > MAX_HEAD_BYTES and not self._connection.is_closing():
            if self._unanswered > (1 if self._in_body else 0):
                self._connection.close()  # a refusal would be read as an earlier request's response
            else:
                self.send_400_response(f"The headers are over {MAX_HEAD_BYTES:,} bytes.")

    def _set_deadline(self) -> None:
        """Limit the wait for the rest of a refused body, the rest of a head, or a new request."""
        if self._deadline or self._unanswered or self._connection.is_closing():
            return
        call_later = asyncio.get_running_loop().call_later
        if self._in_body:
            self._unread_body = self._unread_body or Pace()
            self._deadline = call_later(self._unread_body.left_s(), self._connection.close)
        elif self._framing_bytes:
            self._deadline = call_later(HEAD_PATIENCE_S, self._refuse_slow_head)
        else:  # uvicorn's own keep-alive timer starts only at the end of a response
            self._deadline = call_later(KEEP_ALIVE_S, self._connection.close)

    def _clear_deadline(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None

    def _refuse_slow_head(self) -> None:
        if not self._connection.is_closing():
            self._connection.write(_TOO_SLOW)
            self._connection.close()

"""Reading a request's body, within limits of size, time and depth."""

import asyncio
from pathlib import Path
from typing import Any

import orjson
from starlette.requests import ClientDisconnect, Request

from profiler.errors import LimitError
from profiler.formats.guards.json_guard import check_depth
from profiler.server.api.pace import Pace
from profiler.server.api.problems import RefusalError
from profiler.server.settings import LEAST_BODY_RATE, MAX_JSON_DEPTH

_WRITE_BYTES = 2**20


class Body:
    """Reads a request's body, and refuses one that is too large or too slow.

    A body whose Content-Length is over the limit is refused unread. A body may take long to arrive,
    so the request's token is checked again when it has ended.
    """

    def __init__(self, request: Request, limit_bytes: int) -> None:
        self._request = request
        self._limit_bytes = limit_bytes
        self._size = 0
        self._more = True
        self._check_size(int(request.headers.get("content-length", 0)))

    async def read(self) -> bytes:
        """Return the whole body. A compressed one is refused."""
        if self._request.headers.get("content-encoding", "identity").lower() != "identity":
            raise RefusalError("unsupported-encoding", "Send the body without Content-Encoding.")
        return await self._take(self._limit_bytes + 1)

    async def save(self, path: Path) -> None:
        """Write the body to a file as it arrives."""
        with path.open("wb") as file:
            while self._more:
                await asyncio.to_thread(file.write, await self._take(_WRITE_BYTES))

    async def _take(self, wanted_bytes: int) -> bytes:
        """Receive until at least ``wanted_bytes`` more have arrived, or the body has ended."""
        pieces, end = [], self._size + wanted_bytes
        pace = Pace()  # restarted, since the time that our disk took is not the sender's fault
        while self._more and self._size < end:
            try:
                async with asyncio.timeout(pace.left_s()):
                    message = await self._request.receive()
            except TimeoutError:
                detail = f"The body stopped, or came at under {LEAST_BODY_RATE:,} bytes a second."
                raise RefusalError("slow-body", f"{detail} Send it again.") from None
            if message["type"] == "http.disconnect":
                raise ClientDisconnect
            pieces.append(piece := message.get("body", b""))
            self._size += len(piece)
            self._more = message.get("more_body", False)
            self._check_size(self._size)
            pace.note(len(piece))
        if not self._more:
            await self._request.state.confirm_token()
        return b"".join(pieces)

    def _check_size(self, size: int) -> None:
        if size > self._limit_bytes:
            raise LimitError(
                f"The body is over the limit of {self._limit_bytes:,} bytes. Send it in parts."
            )


def parse_json(text: bytes, subject: str = "The body") -> Any:
    """Parse JSON of limited depth. ``subject`` names the text in the error messages."""
    try:
        check_depth(text, MAX_JSON_DEPTH)
        return orjson.loads(text.removeprefix(b"\xef\xbb\xbf"))
    except LimitError:
        raise LimitError(f"{subject} nests deeper than the limit of {MAX_JSON_DEPTH}.") from None
    except orjson.JSONDecodeError as error:
        detail = f"{subject} is not JSON: {error.msg} at character {error.pos}."
        if text.startswith((b"NaN", b"nan"), error.pos):
            detail += " Write a missing sample as null."
        raise RefusalError("malformed-body", detail) from None

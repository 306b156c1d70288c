"""The event feed, by the page or as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Header, Query
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from profiler.errors import ProfilerError
from profiler.server import schemas
from profiler.server.reads import collect_events
from profiler.server.routes.common import Serving, guarded, json_reply, token_of
from profiler.server.services import Services
from profiler.server.settings import MAX_PAGE
from profiler.store.feed import Feed, Page
from profiler.store.scopes import Scope

EVENT_STREAM = "text/event-stream"

_POLL_S = 0.25
_COLLECT_S = 2.0  # for events that no worker brings: from a command, or left by a crash
_HEARTBEAT_S = 10.0  # under the minute after which proxies drop an idle connection
_OPTIONS: dict[str, Any] = guarded(Scope.READ, 410, 422)
_OPTIONS["responses"][200] = {"content": {EVENT_STREAM: {"schema": {"type": "string"}}}}

router = APIRouter(tags=["patients"])


@router.get("/v1/events", response_model=schemas.Events, **_OPTIONS)
async def events(
    request: Request,
    services: Serving,
    after: Annotated[str | None, Query(description="A cursor. None means the oldest.")] = None,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 100,
    last_event_id: Annotated[str | None, Header(description="Overrides `after`.")] = None,
) -> Response:
    """Each warning's raising, end and acknowledgement. Accept text/event-stream to follow it."""
    await services.readers.run(collect_events)
    page = await _read(request, services, last_event_id or after or None, limit)
    if EVENT_STREAM not in request.headers.get("accept", ""):
        return json_reply(page._asdict())
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(_follow(request, services, page), 200, headers, EVENT_STREAM)


async def _read(request: Request, services: Services, after: str | None, limit: int) -> Page:
    return await asyncio.to_thread(Feed(services.store).read, after, limit, token_of(request).ward)


async def _follow(request: Request, services: Services, page: Page) -> AsyncIterator[bytes]:
    """Any trouble ends the stream. The follower reconnects, and is refused or goes on."""
    yield b"retry: 1000\n\n"
    written_at = collected_at = time.monotonic()
    with suppress(ProfilerError):
        while not services.is_stopping():
            if page.events or time.monotonic() - written_at > _HEARTBEAT_S:
                yield b"".join(map(_message, page.events)) or b": still here\n\n"
                written_at = time.monotonic()
            if not page.events:
                await asyncio.sleep(_POLL_S)
            if time.monotonic() - collected_at > _COLLECT_S:
                await services.readers.run(collect_events)
                collected_at = time.monotonic()
            await services.gate.admit(request, Scope.READ)  # it may have been revoked since
            page = await _read(request, services, page.next, MAX_PAGE)


def _message(event: dict[str, Any]) -> bytes:
    return b"id: %b\ndata: %b\n\n" % (event["cursor"].encode(), orjson.dumps(event))

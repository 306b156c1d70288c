"""Names the query parameters that a route ignores, so that a mistyped one does not go unnoticed."""

import asyncio
from functools import cache
from urllib.parse import quote

from fastapi import FastAPI
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADER = "Ignored-Parameters"
_MOST_NAMES, _LONGEST_NAME = 16, 64  # a proxy refuses a reply whose headers are long


class NamingIgnoredParameters:
    """ASGI middleware that lists unknown query parameters in the Ignored-Parameters header."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["query_string"]:
            return await self._app(scope, receive, send)

        async def send_with_header(message: Message) -> None:
            is_head = message["type"] == "http.response.start"
            if is_head and (names := await _ignored(Request(scope))):
                MutableHeaders(scope=message)[_HEADER] = names
            await send(message)

        await self._app(scope, receive, send_with_header)


async def parameter_notices(request: Request) -> list[str]:
    """Return a notice that names the request's unknown query parameters, or an empty list."""
    names = await _ignored(request)
    return [f"These query parameters are unknown, and were ignored: {names}."] if names else []


async def _ignored(request: Request) -> str:
    """Return the names of the unknown query parameters, percent-encoded and comma-separated."""
    if not request.scope["query_string"] or not (route := request.scope.get("route")):
        return ""
    # In a thread, since the first call builds the description, and live chunks must not wait.
    known = (await asyncio.to_thread(_parameters_by_route, request.app)).get(route.name, ())
    names = [name for name in request.query_params if name not in known][:_MOST_NAMES]
    return ", ".join(quote(name, safe="")[:_LONGEST_NAME] for name in names)


@cache
def _parameters_by_route(app: FastAPI) -> dict[str, set[str]]:
    """Return the query parameters that each route knows, by the route's name.

    They come from the OpenAPI description, in which an operation's id is its route's name.
    """
    return {
        operation["operationId"]: {
            each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"
        }
        for path in app.openapi()["paths"].values()
        for operation in path.values()
    }

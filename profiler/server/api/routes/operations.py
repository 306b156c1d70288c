"""The routes for operators: health checks, metrics and the OpenAPI description."""

from typing import Literal

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from profiler.replies.base import Reply
from profiler.server.api.problems import RefusalError
from profiler.server.api.routes.common import Serving, guarded, json_reply, refusals
from profiler.server.metrics import CONTENT_TYPE
from profiler.store.scopes import Scope

router = APIRouter(tags=["operations"])


class Health(Reply):
    """The answer of a health check that passed."""

    status: Literal["ok"]


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=Health)
async def healthz() -> Response:
    """Check that the process is alive, whatever the state of the store."""
    return json_reply(Health(status="ok"))


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", response_model=Health, responses=refusals(503))
def readyz(services: Serving) -> Response:
    """Check that the server is ready: its kernels are compiled, and the store takes writes."""
    services.store.check_writable()
    if not services.warm:
        raise RefusalError("starting", "The server is compiling its kernels.")
    return json_reply(Health(status="ok"))


@router.get("/metrics", response_class=PlainTextResponse, **guarded(Scope.METRICS))
async def metrics(services: Serving) -> Response:
    """Scrape every patient's metrics and the server's own, for Prometheus."""
    return Response(await services.full_scrape.answer(), media_type=CONTENT_TYPE)


@router.get("/metrics/warnings", response_class=PlainTextResponse, **guarded(Scope.METRICS))
async def warning_metrics(services: Serving) -> Response:
    """Scrape only the part of `/metrics` that alert rules page on.

    Its cost grows with the number of open warnings, and not with the size of the ward.
    """
    return Response(await services.warnings_scrape.answer(), media_type=CONTENT_TYPE)


@router.get("/openapi.json", **guarded(None))
async def openapi(request: Request) -> Response:
    """Read this OpenAPI description. Any valid token may."""
    return json_reply(request.app.openapi())

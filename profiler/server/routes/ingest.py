"""Samples in: live chunks and whole records."""

import asyncio
import errno
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Query
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.types import ASGIApp, Receive, Send
from starlette.types import Scope as AsgiScope

from profiler.analysis.terms import Scheme
from profiler.errors import ProfilerError
from profiler.monitor.wire import BINARY_TYPE, MAX_CHUNK_BYTES
from profiler.monitor.worker import Delivery
from profiler.server import schemas
from profiler.server.bodies import Body
from profiler.server.decoding import JsonChunk, decode_binary, decode_json
from profiler.server.extensions import reply_at_once
from profiler.server.forms import FORM_TYPE, UploadOptions
from profiler.server.problems import RefusalError, answer
from profiler.server.routes.common import JSON, PatientId, Serving, guarded, reference, token_of
from profiler.server.services import Services
from profiler.server.uploads import Upload, profile_upload, upload_folder
from profiler.store.keys import check_patient_id
from profiler.store.scopes import Scope

_LIVE_CHUNK_S = 15.0  # a longer chunk is a backlog, and live ones must not queue behind it
_FILE = {"type": "string", "format": "binary"}
_CHUNK_BODIES = {
    JSON: {"schema": reference(JsonChunk)},
    BINARY_TYPE: {"schema": _FILE | {"description": "A BinaryHeader, a newline, the samples."}},
}
_FORM = {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
_RECORD_BODIES = {BINARY_TYPE: {"schema": _FILE}, FORM_TYPE: {"schema": _FORM}}
_REFUSALS = 400, 404, 408, 409, 413, 422

router = APIRouter(tags=["ingest"])


@router.post(
    "/v1/patients/{id}/chunks",
    response_model=schemas.Update,
    **guarded(
        Scope.INGEST, 415, *_REFUSALS, requestBody={"required": True, "content": _CHUNK_BODIES}
    ),
)
async def chunks(
    request: Request, services: Serving, patient: PatientId, scheme: Scheme | None = None
) -> Response:
    """Analyse and commit a chunk. After any failure it is safe to send it again."""
    reply = await _take_chunk(request, services, patient, scheme, token_of(request).ward)
    return Response(reply, media_type=JSON)


async def _take_chunk(
    request: Request, services: Services, patient: str, scheme: Scheme | None, ward: str | None
) -> bytes:
    body = await Body(request, MAX_CHUNK_BYTES).read()
    is_binary = request.headers.get("content-type", "").lower().startswith(BINARY_TYPE)
    chunk = (decode_binary if is_binary else decode_json)(body, is_warm=services.warm)
    queue = services.live if len(chunk.samples) <= _LIVE_CHUNK_S * chunk.fs else services.bulk
    update = await queue.ingest(Delivery(check_patient_id(patient), chunk, scheme, ward))
    return orjson.dumps(update.as_json())


class ChunkShortcut:
    """Stands before the application and takes each chunk itself, unless there is a query to parse.

    FastAPI's middleware, routing and injection would cost as much as the analysis.
    """

    def __init__(self, app: ASGIApp, services: Services) -> None:
        self._app = app
        self._services = services
        self._route: Any = next(r for r in router.routes if getattr(r, "endpoint", None) is chunks)

    async def __call__(self, scope: AsgiScope, receive: Receive, send: Send) -> None:
        plain_post = scope.get("method") == "POST" and not scope["query_string"]
        if not (matched := plain_post and self._route.path_regex.fullmatch(scope["path"])):
            return await self._app(scope, receive, send)
        scope["path_params"], services = matched.groupdict(), self._services
        request, status, start = _PlainRequest(scope, receive), 500, time.perf_counter()
        try:
            token = await services.gate.admit(request, Scope.INGEST)
            reply = await _take_chunk(request, services, matched["id"], None, token.ward)
        except Exception as error:
            status = (refusal := await answer(request, error)).status_code
            await refusal(scope, receive, send)
            if not isinstance(error, ProfilerError | ClientDisconnect):
                raise  # for the log
        else:
            status = 200
            if not reply_at_once(scope, reply):
                await Response(reply, media_type=JSON)(scope, receive, send)
        finally:
            services.traffic.note_request(self._route.name, status, time.perf_counter() - start)


class _PlainRequest(Request):
    """Starlette searches all the headers for each one that is asked for."""

    headers: Any = None

    def __init__(self, scope: AsgiScope, receive: Receive) -> None:
        super().__init__(scope, receive)
        pairs = reversed(scope["headers"])  # the first of a name counts
        self.headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in pairs}


async def _folder_for_upload(request: Request, services: Serving) -> AsyncIterator[Path]:
    """Lasts until the reply, which is in it, has been sent."""
    place = services.upload_places.taken(token_of(request).id, request.path_params["id"])
    try:
        with place, upload_folder() as folder:
            yield folder
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise RefusalError("overloaded", "The server has no room for this upload.", 60) from None


@router.post(
    "/v1/patients/{id}/records",
    response_model=schemas.RecordUpdate,
    **guarded(Scope.INGEST, *_REFUSALS, requestBody={"required": True, "content": _RECORD_BODIES}),
)
async def records(
    request: Request,
    services: Serving,
    patient: PatientId,
    options: Annotated[UploadOptions, Query()],
    folder: Annotated[Path, Depends(_folder_for_upload)],
) -> Response:
    """Profile a whole record, in any supported format. Sent again, it resumes."""
    content_type = request.headers.get("content-type", "")
    limit_bytes = services.settings.upload_mb * 2**20
    ward = token_of(request).ward
    upload = Upload(folder, check_patient_id(patient), content_type, options, limit_bytes, ward)
    try:
        await Body(request, limit_bytes).save(upload.body)
        services.traffic.note_samples(await services.uploaders.run(profile_upload, upload))
    except asyncio.CancelledError:  # only a shutdown does that
        raise RefusalError(
            "interrupted", "The server is stopping. Send the record again."
        ) from None
    return FileResponse(upload.reply, media_type=JSON)

"""The routes that take samples in: live chunks and whole records."""

import asyncio
import errno
import logging
from collections.abc import AsyncIterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import orjson
from fastapi import APIRouter, Depends, Query
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.types import Receive, Send
from starlette.types import Scope as AsgiScope

from profiler.analysis.terms import Scheme
from profiler.errors import ProfilerError
from profiler.monitor.wire import BINARY_TYPE, MAX_CHUNK_BYTES
from profiler.monitor.worker import Delivery
from profiler.replies import findings
from profiler.server.api.bodies import Body
from profiler.server.api.decoding import JsonChunk, decode_chunk
from profiler.server.api.forms import FORM_TYPE, UploadOptions
from profiler.server.api.parameters import parameter_notices
from profiler.server.api.problems import RefusalError, answer, invalid
from profiler.server.api.routes.common import JSON, PatientId, Serving, guarded, reference, token_of
from profiler.server.api.uploads import Upload, profile_upload, upload_folder
from profiler.server.services import services_of
from profiler.store.edits.editing import erasures
from profiler.store.keys import check_patient_id
from profiler.store.scopes import Scope

_FILE = {"type": "string", "format": "binary"}
_CHUNK_BODIES = {
    JSON: {"schema": reference(JsonChunk)},
    BINARY_TYPE: {"schema": _FILE | {"description": "A BinaryHeader, a newline, the samples."}},
}
_FORM = {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
_RECORD_BODIES = {BINARY_TYPE: {"schema": _FILE}, FORM_TYPE: {"schema": _FORM}}
_REFUSALS = 400, 404, 408, 409, 413, 422
_SCHEME = TypeAdapter(Scheme)
_log = logging.getLogger("profiler.server")

router = APIRouter(tags=["ingest"])


@router.post(
    "/v1/patients/{id}/chunks",
    response_model=findings.Update,
    **guarded(
        Scope.INGEST,
        415,
        *_REFUSALS,
        checks_ward=False,  # the commit checks the ward, which saves a read of the store
        requestBody={"required": True, "content": _CHUNK_BODIES},
    ),
)
async def chunks(
    request: Request, services: Serving, patient: PatientId, scheme: Scheme | None = None
) -> Response:
    """Analyse and commit a chunk. After any failure it is safe to send it again."""
    body = await Body(request, MAX_CHUNK_BYTES).read()
    chunk = decode_chunk(body, request.headers.get("content-type", ""))
    delivery = Delivery(check_patient_id(patient), chunk, scheme, token_of(request).ward)
    update = await services.queue_for(chunk).ingest(delivery)
    if chunk.final or chunk.end < update.next_offset:  # it ends its stream, or fills a gap
        services.archiving.hurry(patient)
    if notices := await parameter_notices(request):
        update = replace(update, notices=update.notices + notices)
    return Response(orjson.dumps(update.as_json()), media_type=JSON)


[CHUNKS] = [route for route in router.routes if isinstance(route, APIRoute)]
"""The route of ``chunks``. FastAPI describes it, and ``serve_chunk`` runs it."""


async def serve_chunk(scope: AsgiScope, receive: Receive, send: Send) -> None:
    """Run the ``chunks`` route as a plain ASGI application: its guard, its handler, its reply.

    Every chunk comes this way, because FastAPI's middleware, routing and dependency injection
    would cost about half as much as the analysis.
    """
    request = Request(scope, receive)
    try:
        for guard in CHUNKS.dependencies:
            await guard.dependency(request)  # type: ignore[misc]
        patient, scheme = scope["path_params"]["id"], _scheme_of(request)
        response = await chunks(request, services_of(request), patient, scheme)
    except Exception as error:
        await (await answer(request, error))(scope, receive, send)
        if not isinstance(error, ProfilerError | ClientDisconnect):
            raise  # it is a bug, which uvicorn logs
    else:
        await response(scope, receive, send)
    finally:
        # The guard leaves a reference cycle here, which would keep the request until a collection.
        scope["state"].clear()


def _scheme_of(request: Request) -> Scheme | None:
    """Read the ``scheme`` query parameter, and refuse an unknown one in FastAPI's words."""
    if not request.scope["query_string"] or "scheme" not in request.query_params:
        return None
    try:
        return _SCHEME.validate_python(request.query_params["scheme"])
    except ValidationError as error:
        raise invalid([{**error.errors()[0], "loc": ("query", "scheme")}]) from None


async def _folder_for_upload(request: Request, services: Serving) -> AsyncIterator[Path]:
    """Reserve a place and a temporary folder for an upload, until its reply has been sent."""
    place = services.upload_places.taken(token_of(request).id, request.path_params["id"])
    try:
        with place, upload_folder() as folder:
            yield folder
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        _log.error("An upload was refused: %s. Free some room in TMPDIR.", error.strerror)
        raise RefusalError("overloaded", "The server has no room for this upload.", 60) from None


@router.post(
    "/v1/patients/{id}/records",
    response_model=findings.RecordUpdate,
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
    upload = Upload(
        folder=folder,
        patient=check_patient_id(patient),
        content_type=request.headers.get("content-type", ""),
        options=options,
        limit_bytes=services.settings.upload_mb * 2**20,
        token=token_of(request),
        erasures=await asyncio.to_thread(erasures, services.store, patient),
    )
    try:
        await Body(request, upload.limit_bytes).save(upload.body)
        services.traffic.note_samples(await services.uploaders.run(profile_upload, upload))
    except asyncio.CancelledError:  # only a shutdown cancels a request
        raise RefusalError(
            "interrupted", "The server is stopping. Send the record again."
        ) from None
    return FileResponse(upload.reply, media_type=JSON)

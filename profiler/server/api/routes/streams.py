"""The routes that list a patient's streams, give their samples, and correct them."""

import asyncio
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from profiler.replies import streams
from profiler.server.api import reads
from profiler.server.api.routes.common import (
    PatientId,
    Second,
    Serving,
    StreamNumber,
    StrictBody,
    actor,
    audited,
    body_of,
    guarded,
    json_reply,
    token_of,
    with_body,
)
from profiler.store.scopes import Scope
from profiler.timeline.corrections import Correction, correct
from profiler.timeline.profiles import Profiles


class StreamChanges(StrictBody):
    start: Annotated[
        float | str | None,
        Field(description="The time of its sample 0: RFC 3339, or seconds since 1970."),
    ] = None
    patient: Annotated[str | None, Field(description="The patient to move it to.")] = None
    withdrawn: Annotated[bool | None, Field(description="Leave it out of the figures.")] = None


router = APIRouter(prefix="/v1/patients/{id}/streams", tags=["patients"])


@router.get("", response_model=streams.Streams, **guarded(Scope.READ, 404, 422))
async def list_streams(services: Serving, patient: PatientId) -> Response:
    """List the patient's streams, and where their clocks conflict."""
    return json_reply(await services.readers.run(reads.as_json, Profiles.streams, patient))


@router.get(
    "/{number}/samples", response_model=streams.Samples, **guarded(Scope.READ, 404, 413, 422)
)
async def samples(
    request: Request,
    services: Serving,
    patient: PatientId,
    number: StreamNumber,
    from_s: Second = None,
    to_s: Second = None,
) -> Response:
    """Read up to 10 minutes of a stream's samples, as they were sent, with their beats."""
    read = Profiles.samples, patient, number, from_s, to_s
    return json_reply(await audited(request, "ecg", services.readers.run(reads.as_json, *read)))


@router.patch(
    "/{number}",
    response_model=streams.CorrectedStream,
    **with_body(Scope.CLINICIAN, StreamChanges, 409),
)
async def correct_stream(
    request: Request, services: Serving, patient: PatientId, number: StreamNumber
) -> Response:
    """Correct a stream's start or its patient, or withdraw it. It is safe to send again."""
    asked = Correction(**dict(await body_of(request, StreamChanges)))
    arguments = patient, number, asked, actor(request), token_of(request).ward
    return json_reply(await asyncio.to_thread(correct, services.store, *arguments))

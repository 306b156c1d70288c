"""The routes that add and list the symptoms that a patient reports."""

import asyncio
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from profiler.clock import bound_of_span
from profiler.replies.symptoms import Symptom, Symptoms
from profiler.server.api import reads
from profiler.server.api.routes.common import (
    During,
    PatientId,
    Serving,
    StrictBody,
    actor,
    body_of,
    guarded,
    json_reply,
    token_of,
    with_body,
)
from profiler.store.scopes import Scope
from profiler.timeline import symptoms
from profiler.timeline.profiles import Profiles
from profiler.ward.symptoms import MAX_TEXT_LENGTH


class NewSymptom(StrictBody):
    at: Annotated[
        float | str | None,
        Field(description="An RFC 3339 time, or seconds since 1970. The default is now."),
    ] = None
    text: Annotated[str | None, Field(json_schema_extra={"maxLength": MAX_TEXT_LENGTH})] = None


router = APIRouter(prefix="/v1/patients/{id}/symptoms", tags=["patients"])


@router.post(
    "", response_model=Symptom, **with_body(Scope.INGEST, NewSymptom, or_scope=Scope.CLINICIAN)
)
async def add_symptom(request: Request, services: Serving, patient: PatientId) -> Response:
    """Add a symptom, from a device's button or typed in. It is safe to send again."""
    asked = await body_of(request, NewSymptom)
    at = bound_of_span(asked.at, "at") if isinstance(asked.at, str) else asked.at
    arguments = patient, at, asked.text or "", actor(request), token_of(request).ward
    return json_reply(await asyncio.to_thread(symptoms.add, services.store, *arguments))


@router.get("", response_model=Symptoms, **guarded(Scope.READ, 404, 422))
async def list_symptoms(services: Serving, patient: PatientId, span: During) -> Response:
    """List the patient's symptoms, oldest first."""
    read = Symptoms, Profiles.symptoms, patient, span
    return json_reply(await services.readers.run(reads.listed, *read))

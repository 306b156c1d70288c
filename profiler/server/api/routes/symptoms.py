"""The routes that add and list the symptoms that a patient reports."""

import asyncio
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from profiler.clock import bound_of_span
from profiler.replies.devices import DeviceSymptom
from profiler.replies.symptoms import Symptom, Symptoms
from profiler.server.api import reads
from profiler.server.api.routes.common import (
    DeviceId,
    During,
    PatientId,
    Serving,
    StrictBody,
    actor,
    body_of,
    guarded,
    json_reply,
    sender_of,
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

    @property
    def felt_at(self) -> float | None:
        return bound_of_span(self.at, "at") if isinstance(self.at, str) else self.at


router = APIRouter(prefix="/v1")


@router.post(
    "/patients/{id}/symptoms",
    response_model=Symptom,
    tags=["patients"],
    **with_body(Scope.INGEST, NewSymptom, or_scope=Scope.CLINICIAN),
)
async def add_symptom(request: Request, services: Serving, patient: PatientId) -> Response:
    """Add a symptom, from a device's button or typed in. It is safe to send again."""
    asked = await body_of(request, NewSymptom)
    arguments = patient, asked.felt_at, asked.text or "", actor(request), token_of(request).ward
    return json_reply(await asyncio.to_thread(symptoms.add, services.store, *arguments))


@router.post(
    "/devices/{device}/symptoms",
    response_model=DeviceSymptom,
    tags=["devices"],
    **with_body(Scope.INGEST, NewSymptom, 409, or_scope=Scope.CLINICIAN),
)
async def add_device_symptom(request: Request, services: Serving, device: DeviceId) -> Response:
    """Add a symptom for whoever was on the device at its time. It is safe to send again."""
    asked = await body_of(request, NewSymptom)
    arguments = sender_of(request, device), asked.felt_at, asked.text or "", actor(request)
    return json_reply(await asyncio.to_thread(services.dispatcher.add_symptom, *arguments))


@router.get(
    "/patients/{id}/symptoms",
    response_model=Symptoms,
    tags=["patients"],
    **guarded(Scope.READ, 404, 422),
)
async def list_symptoms(services: Serving, patient: PatientId, span: During) -> Response:
    """List the patient's symptoms, oldest first."""
    read = Symptoms, Profiles.symptoms, patient, span
    return json_reply(await services.readers.run(reads.listed, *read))

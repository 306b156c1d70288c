"""The routes that read and replace a patient's personal details."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import Field, WithJsonSchema
from starlette.requests import Request
from starlette.responses import Response

from profiler.replies.details import PersonalDetails, Sex
from profiler.server.api.bodies import Body, parse_json
from profiler.server.api.routes.common import (
    MAX_BODY_BYTES,
    PatientId,
    Serving,
    StrictBody,
    actor,
    audited,
    guarded,
    json_reply,
    with_body,
)
from profiler.store.details import read_details
from profiler.store.edits.details import MAX_LENGTHS, replace_details
from profiler.store.scopes import Scope


def _optional_text(member: str) -> Any:
    return Field(None, max_length=MAX_LENGTHS[member])


class GivenRecordNumber(StrictBody):
    system: str | None = _optional_text("identifier.system")
    value: str | None = _optional_text("identifier.value")


_INLINE = WithJsonSchema(GivenRecordNumber.model_json_schema())  # a body's schema has no $defs


class GivenDetails(StrictBody):
    """A patient's details. A member that is absent, null or blank is cleared."""

    name: str | None = _optional_text("name")
    birth_date: Annotated[str, Field(json_schema_extra={"format": "date"})] | None = None
    sex: Sex | None = None
    identifier: Annotated[dict[str, str], _INLINE] | None = None
    indication: str | None = _optional_text("indication")
    medication: str | None = _optional_text("medication")


router = APIRouter(prefix="/v1/patients/{id}/details", tags=["patients"])


@router.get("", response_model=PersonalDetails, **guarded(Scope.READ, 404, 422))
async def details(request: Request, services: Serving, patient: PatientId) -> Response:
    """Read the patient's name and other personal details. The read is audited."""
    reading = asyncio.to_thread(read_details, services.store, patient)
    return json_reply(await audited(request, "details", reading))


@router.put("", response_model=PersonalDetails, **with_body(Scope.CLINICIAN, GivenDetails))
async def set_details(request: Request, services: Serving, patient: PatientId) -> Response:
    """Replace all of the patient's personal details, even before their first chunk."""
    given = parse_json(await Body(request, MAX_BODY_BYTES).read())
    arguments = services.store, patient, given, actor(request)
    return json_reply(await asyncio.to_thread(replace_details, *arguments))

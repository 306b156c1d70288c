"""Reading and managing profiles. FastAPI runs the routes that are not async in threads."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query
from starlette.requests import Request
from starlette.responses import Response

from profiler.errors import InputError
from profiler.server import schemas
from profiler.server.bodies import Body, parse_json
from profiler.server.reads import listed, ward
from profiler.server.routes.common import (
    JSON,
    PatientId,
    Serving,
    actor,
    guarded,
    json_reply,
    reference,
)
from profiler.server.settings import MAX_PAGE
from profiler.store.profiles import Profiles
from profiler.store.scopes import Scope

Strips = Annotated[bool, Query(description="Add the signal that shows why.")]

_MAX_THRESHOLDS_BYTES = 16_384
_READ = guarded(Scope.READ, 404, 422)
_MANAGE = guarded(Scope.ADMIN, 404, 422)
_THRESHOLDS_BODY = {"required": True, "content": {JSON: {"schema": reference(schemas.Thresholds)}}}

router = APIRouter(prefix="/v1", tags=["patients"])


@router.get("/patients", response_model=schemas.Ward, **guarded(Scope.READ, 422))
async def patients(
    services: Serving,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 100,
    offset: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """The ward, worst first."""
    return json_reply(await services.readers.run(ward, limit, offset))


@router.get("/patients/{id}", response_model=schemas.Patient, **_READ)
def patient(services: Serving, patient: PatientId) -> Response:
    """One patient, as `profile show --json` gives them."""
    return json_reply(services.profiles.chart(patient).summary())


@router.get("/patients/{id}/curve", response_model=schemas.Curve, **_READ)
def curve(services: Serving, patient: PatientId) -> Response:
    """The profile's first array of counters: the bell and its tails."""
    return json_reply(services.profiles.curve(patient)._asdict())


@router.get("/patients/{id}/windows", response_model=schemas.Windows, **_READ)
async def windows(services: Serving, patient: PatientId) -> Response:
    """The kept windows, oldest first."""
    return json_reply(await services.readers.run(listed, "windows", Profiles.windows, patient))


@router.get("/patients/{id}/warnings", response_model=schemas.Warnings, **_READ)
async def warnings(services: Serving, patient: PatientId, strips: Strips = False) -> Response:
    """The kept warnings, oldest first. An active one has no `cleared_s`."""
    read = partial(Profiles.warnings, strips=strips)
    return json_reply(await services.readers.run(listed, "warnings", read, patient))


@router.get("/patients/{id}/beats", response_model=schemas.Beats, **_READ)
async def beats(services: Serving, patient: PatientId, strips: Strips = False) -> Response:
    """The kept abnormal beats, oldest first. Only the most recent have strips."""
    read = partial(Profiles.abnormal_beats, strips=strips)
    return json_reply(await services.readers.run(listed, "beats", read, patient))


@router.get("/patients/{id}/thresholds", response_model=schemas.Thresholds, **_READ)
def thresholds(services: Serving, patient: PatientId) -> Response:
    """When the patient's warnings are raised."""
    return json_reply(services.profiles.chart(patient).thresholds)


@router.patch(
    "/patients/{id}/thresholds",
    response_model=schemas.Thresholds,
    **guarded(Scope.ADMIN, 400, 404, 408, 413, 415, 422, requestBody=_THRESHOLDS_BODY),
)
async def set_thresholds(request: Request, services: Serving, patient: PatientId) -> Response:
    """Change the thresholds that the body names, even before the patient's first chunk."""
    changes = parse_json(await Body(request, _MAX_THRESHOLDS_BYTES).read())
    if not isinstance(changes, dict) or not set(map(type, changes.values())) <= {int, float}:
        raise InputError('The body is an object of numbers, such as {"asystole_s": 3}.')
    change = services.profiles.set_thresholds
    return json_reply(await asyncio.to_thread(change, patient, changes, actor(request)))


@router.post("/patients/{id}/reset", response_model=schemas.Patient, **_MANAGE)
def reset(request: Request, services: Serving, patient: PatientId) -> Response:
    """Forget what was learned, and keep the history. A live stream goes on."""
    return json_reply(services.profiles.reset(patient, actor(request)).summary())


@router.delete("/patients/{id}", status_code=204, **_MANAGE)
def delete(request: Request, services: Serving, patient: PatientId) -> None:
    """Erase the patient: profile, history and thresholds."""
    services.profiles.delete(patient, actor(request))


@router.get("/audit", response_model=schemas.Audit, **guarded(Scope.ADMIN))
async def audit(services: Serving) -> Response:
    """Who reset, deleted, imported or changed the thresholds of whom, oldest first."""
    return json_reply(await services.readers.run(listed, "entries", Profiles.audit))

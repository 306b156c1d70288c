"""The routes that list devices, put them on patients, and say who a provisional patient is."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from profiler.monitor.devices import identifying, placing
from profiler.replies.devices import Devices, PlacedDevice
from profiler.replies.status import Patient
from profiler.server.api import reads
from profiler.server.api.problems import RefusalError
from profiler.server.api.routes.common import (
    DeviceId,
    PatientId,
    Serving,
    StrictBody,
    actor,
    body_of,
    guarded,
    json_reply,
    out_of_ward,
    token_of,
    with_body,
)
from profiler.store.keys import check_patient_id
from profiler.store.scopes import Scope
from profiler.timeline.profiles import Profiles


class Placement(StrictBody):
    patient: Annotated[str | None, Field(description="Null takes the device off its patient.")]
    ward: Annotated[
        str | None,
        Field(
            description="The ward where the device stands, to which its patients move. It stays "
            "until it is changed, which needs an admin token for every ward. Null means none."
        ),
    ] = None


class Identity(StrictBody):
    patient: Annotated[
        str, Field(description="A new id, a known patient's, or the provisional one's own.")
    ]


router = APIRouter(prefix="/v1", tags=["devices"])


@router.get("/devices", response_model=Devices, **guarded(Scope.READ, 422))
async def list_devices(
    request: Request,
    services: Serving,
    ward: Annotated[str | None, Query(description="Only this ward's devices.")] = None,
) -> Response:
    """List the devices, and whom each is on."""
    token = token_of(request)
    if token.ward is not None and ward not in (None, token.ward):
        raise out_of_ward(token)
    read = Devices, Profiles.devices, token.ward or ward
    return json_reply(await services.readers.run(reads.listed, *read))


@router.put(
    "/devices/{device}", response_model=PlacedDevice, **with_body(Scope.CLINICIAN, Placement, 409)
)
async def put_device(request: Request, services: Serving, device: DeviceId) -> Response:
    """Put the device on a patient, who leaves any other device. It is safe to send again."""
    asked, token = await body_of(request, Placement), token_of(request)
    if "ward" in asked.model_fields_set:
        if token.ward is not None or not token.allows(Scope.ADMIN):
            raise RefusalError("out-of-scope", "A device's ward needs an admin token for any ward.")
        if asked.patient is not None:
            check_patient_id(asked.patient)
        await asyncio.to_thread(placing.set_home_ward, services.worker, device, asked.ward)
    arguments = device, asked.patient, actor(request), token.ward
    return json_reply(await asyncio.to_thread(placing.put, services.worker, *arguments))


@router.post(
    "/patients/{id}/identify", response_model=Patient, **with_body(Scope.CLINICIAN, Identity, 409)
)
async def identify(request: Request, services: Serving, patient: PatientId) -> Response:
    """Say who a provisional patient is. Their record and their device go to that patient."""
    known = (await body_of(request, Identity)).patient
    arguments = patient, known, actor(request), token_of(request).ward
    await asyncio.to_thread(identifying.identify, services.worker, *arguments)
    services.archiving.hurry(known)
    return json_reply(await asyncio.to_thread(services.profiles.summary, known))

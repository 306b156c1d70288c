"""The routes that take whole records in, under a patient's id or a device's."""

import asyncio
import errno
import logging
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from starlette.requests import Request
from starlette.responses import FileResponse, Response

from profiler.monitor.devices.dispatching import Sender
from profiler.monitor.wire import BINARY_TYPE
from profiler.replies import findings
from profiler.server.api.bodies import Body
from profiler.server.api.forms import FORM_TYPE, UploadOptions
from profiler.server.api.problems import RefusalError
from profiler.server.api.routes.common import (
    FILE,
    JSON,
    DeviceId,
    PatientId,
    Serving,
    guarded,
    sender_of,
    token_of,
)
from profiler.server.api.uploads import ToPatient, Upload, profile_upload, upload_folder
from profiler.server.services import Services
from profiler.store.edits.editing import erasures
from profiler.store.keys import check_patient_id
from profiler.store.scopes import Scope

_FORM = {"type": "object", "properties": {"file": FILE}, "required": ["file"]}
_BODIES = {BINARY_TYPE: {"schema": FILE}, FORM_TYPE: {"schema": _FORM}}
_GUARDED = guarded(
    Scope.INGEST, 400, 404, 408, 409, 413, 422, requestBody={"required": True, "content": _BODIES}
)
_log = logging.getLogger("profiler.server")

router = APIRouter(tags=["ingest"])


async def _folder_for_upload(request: Request, services: Serving) -> AsyncIterator[Path]:
    """Reserve a place and a temporary folder for an upload, until its reply has been sent."""
    place = services.upload_places.taken(token_of(request).id, *request.path_params.values())
    try:
        with place, upload_folder() as folder:
            yield folder
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        _log.error("An upload was refused: %s. Free some room in TMPDIR.", error.strerror)
        raise RefusalError("overloaded", "The server has no room for this upload.", 60) from None


_Options = Annotated[UploadOptions, Query()]
_Folder = Annotated[Path, Depends(_folder_for_upload)]


@router.post("/v1/patients/{id}/records", response_model=findings.RecordUpdate, **_GUARDED)
async def records(
    request: Request, services: Serving, patient: PatientId, options: _Options, folder: _Folder
) -> Response:
    """Profile a whole record, in any supported format. Sent again, it resumes."""
    erased = await asyncio.to_thread(erasures, services.store, check_patient_id(patient))
    return await _profile(request, services, ToPatient(patient, erased), options, folder)


@router.post("/v1/devices/{device}/records", response_model=findings.RecordUpdate, **_GUARDED)
async def device_records(
    request: Request, services: Serving, device: DeviceId, options: _Options, folder: _Folder
) -> Response:
    """Profile a whole record for whoever was on the device when it was made, or else is now."""
    await asyncio.to_thread(services.dispatcher.read, sender := sender_of(request, device))
    return await _profile(request, services, sender, options, folder)


async def _profile(
    request: Request,
    services: Services,
    address: ToPatient | Sender,
    options: UploadOptions,
    folder: Path,
) -> Response:
    """Save the request's body, have a child process profile it, and return that one's reply."""
    upload = Upload(
        folder=folder,
        address=address,
        content_type=request.headers.get("content-type", ""),
        options=options,
        limit_bytes=services.settings.upload_mb * 2**20,
        token=token_of(request),
    )
    try:
        await Body(request, upload.limit_bytes).save(upload.body)
        services.traffic.note_samples(await services.uploaders.run(profile_upload, upload))
    except asyncio.CancelledError:  # only a shutdown cancels a request
        raise RefusalError(
            "interrupted", "The server is stopping. Send the record again."
        ) from None
    return FileResponse(upload.reply, media_type=JSON)

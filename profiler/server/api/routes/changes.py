"""The routes by which people change a patient. Each change goes into the audit log."""

import asyncio
from dataclasses import asdict
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import Field, create_model
from starlette.requests import Request
from starlette.responses import Response

from profiler.clock import bound_of_span
from profiler.errors import InputError
from profiler.monitor.discharge import discharge as end_monitoring
from profiler.replies.activity import Audit
from profiler.replies.history import StoredWarning
from profiler.replies.status import Patient
from profiler.server.api.bodies import Body, parse_json
from profiler.server.api.reads import listed
from profiler.server.api.routes.common import (
    MAX_BODY_BYTES,
    During,
    PatientId,
    Serving,
    StrictBody,
    Thresholds,
    WarningId,
    actor,
    body_of,
    guarded,
    json_reply,
    token_of,
    with_body,
)
from profiler.store.edits import care
from profiler.store.scopes import Scope
from profiler.timeline import answers
from profiler.timeline.profiles import Profiles
from profiler.ward.warning import Verdict


class Answer(StrictBody):
    verdict: Literal["true", "false", "unsure"]
    note: Annotated[str, Field(json_schema_extra={"maxLength": answers.MAX_NOTE_LENGTH})] = ""
    repeats: list[str] = Field([], description="More warnings' ids, to answer alike.")
    amend: Annotated[bool, Field(description="Replace an earlier, different answer.")] = False
    replaces: Annotated[
        float | str | None,
        Field(
            description="The `at` of the latest answer that you saw on these warnings, or 0 if you "
            "saw none. Answers up to then are amended, and a later one refuses the whole request."
        ),
    ] = None


class Snooze(StrictBody):
    kind: Annotated[str, Field(description="A kind of warning that is not critical.")]
    minutes: Annotated[float, Field(description=f"Up to {care.MAX_SNOOZE_MINUTES}. 0 ends it.")]


class Move(StrictBody):
    ward: str | None


ChangedThresholds = create_model("ChangedThresholds", __base__=Thresholds, notices=(list[str], []))


router = APIRouter(prefix="/v1", tags=["patients"])


@router.post(
    "/patients/{id}/warnings/{warning}/acknowledge",
    response_model=StoredWarning,
    **with_body(Scope.CLINICIAN, Answer, 409),
)
async def acknowledge(
    request: Request, services: Serving, patient: PatientId, warning: WarningId
) -> Response:
    """Say that a warning has been dealt with, which closes it. It is safe to send again."""
    answer = await body_of(request, Answer)
    seen = answer.replaces
    answered = await asyncio.to_thread(
        answers.acknowledge,
        *(services.store, patient, [warning, *answer.repeats]),
        *(actor(request), Verdict(answer.verdict), answer.note),
        amend=answer.amend,
        replaces=bound_of_span(seen, "replaces") if isinstance(seen, str) else seen,
    )
    return json_reply(answered)


@router.post("/patients/{id}/snooze", response_model=Patient, **with_body(Scope.CLINICIAN, Snooze))
async def snooze(request: Request, services: Serving, patient: PatientId) -> Response:
    """Stop a non-critical kind of warning from paging for a while. It is still raised and shown."""
    asked = await body_of(request, Snooze)
    arguments = patient, asked.kind, asked.minutes, actor(request)
    await asyncio.to_thread(care.snooze, services.store, *arguments)
    return json_reply(await asyncio.to_thread(services.profiles.summary, patient))


@router.post(
    "/patients/{id}/baseline",
    response_model=Patient,
    **guarded(Scope.CLINICIAN, 404, 409, 422),
)
def accept_baseline(request: Request, services: Serving, patient: PatientId) -> Response:
    """Accept the patient's present beats as their new norm, which answers a `profile_change`."""
    care.accept_baseline(services.store, patient, actor(request))
    return json_reply(services.profiles.summary(patient))


@router.patch(
    "/patients/{id}/thresholds",
    response_model=ChangedThresholds,
    **with_body(Scope.CLINICIAN, Thresholds),
)
async def set_thresholds(request: Request, services: Serving, patient: PatientId) -> Response:
    """Change the thresholds that the body names, even before the patient's first chunk."""
    changes = parse_json(await Body(request, MAX_BODY_BYTES).read())
    if not isinstance(changes, dict) or not set(map(type, changes.values())) <= {int, float}:
        raise InputError('The body is an object of numbers, such as {"asystole_s": 3}.')
    change = services.profiles.set_thresholds
    chart = await asyncio.to_thread(change, patient, changes, actor(request))
    notice = care.unknown_patient_notice(chart)
    return json_reply(asdict(chart.thresholds) | ({"notices": [notice]} if notice else {}))


@router.patch("/patients/{id}", response_model=Patient, **with_body(Scope.ADMIN, Move))
async def move(request: Request, services: Serving, patient: PatientId) -> Response:
    """Put the patient on a ward, or with null on none, even before their first chunk."""
    ward = (await body_of(request, Move)).ward
    await asyncio.to_thread(care.move, services.store, patient, ward, actor(request))
    return json_reply(await asyncio.to_thread(services.profiles.summary, patient))


@router.post(
    "/patients/{id}/discharge", response_model=Patient, **guarded(Scope.CLINICIAN, 404, 422)
)
def discharge(request: Request, services: Serving, patient: PatientId) -> Response:
    """End the monitoring, and keep the history. Critical warnings stay open until answered."""
    end_monitoring(services.profiles, services.worker, patient, actor(request))
    services.archiving.hurry(patient)
    return json_reply(services.profiles.summary(patient))


@router.post("/patients/{id}/reset", response_model=Patient, **guarded(Scope.ADMIN, 404, 422))
def reset(request: Request, services: Serving, patient: PatientId) -> Response:
    """Forget the patient's learned profile, and keep their history. A live stream goes on."""
    services.profiles.reset(patient, actor(request))
    return json_reply(services.profiles.summary(patient))


_deleting = guarded(Scope.ADMIN, 404, 422)
_deleting["responses"][202] = {
    "description": "The patient is deleted. The archive is down, and is erased when it is back."
}


@router.delete("/patients/{id}", status_code=204, **_deleting)
def delete(request: Request, services: Serving, patient: PatientId) -> Response:
    """Erase the patient: details, profile, history, warnings, thresholds and archived ECG."""
    is_finished = services.profiles.delete(patient, actor(request))
    return Response(status_code=204 if is_finished else 202)


@router.get("/audit", response_model=Audit, **guarded(Scope.ADMIN, 422))
async def audit(
    request: Request,
    services: Serving,
    span: During,
    patient: Annotated[str | None, Query(description="Only this patient's entries.")] = None,
) -> Response:
    """Read the audit log: who changed or read what of which patient, oldest first."""
    asked = token_of(request).ward, patient, span
    return json_reply(await services.readers.run(listed, Audit, Profiles.audit, *asked))

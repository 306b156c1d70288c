"""The route that says whether a readmitted patient is the same person."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import Field
from starlette.requests import Request
from starlette.responses import Response

from profiler.monitor.readmissions.answering import answer
from profiler.replies.status import AnsweredReadmission
from profiler.server.api.routes.common import (
    PatientId,
    Serving,
    StrictBody,
    actor,
    body_of,
    json_reply,
    token_of,
    with_body,
)
from profiler.store.edits.readmissions import Asked
from profiler.store.scopes import Scope


class ReadmissionAnswer(StrictBody):
    person: Literal["same", "new"]
    earlier_patient: Annotated[
        str | None, Field(description="With `new`: an unused id for the earlier person.")
    ] = None
    readmitted_after: Annotated[
        float | None,
        Field(description="As the summary gave it, so that no other question is answered."),
    ] = None


router = APIRouter(prefix="/v1", tags=["patients"])


@router.post(
    "/patients/{id}/readmission",
    response_model=AnsweredReadmission,
    **with_body(Scope.CLINICIAN, ReadmissionAnswer, 409),
)
async def answer_readmission(request: Request, services: Serving, patient: PatientId) -> Response:
    """Say whether the signal since a discharge is the same person's. It is safe to send again."""
    body = await body_of(request, ReadmissionAnswer)
    asked = Asked(body.person == "new", body.earlier_patient, body.readmitted_after)
    arguments = patient, asked, actor(request), token_of(request).ward
    if earlier := await asyncio.to_thread(answer, services.store, *arguments):
        for each in patient, earlier:
            services.archiving.hurry(each)
    summary = await asyncio.to_thread(services.profiles.summary, patient)
    return json_reply({**summary, "earlier_patient": earlier})

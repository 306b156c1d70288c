"""The part of answering a readmission that needs only Redis, and takes effect at once."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from typing import NamedTuple

from profiler.errors import ConflictError
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.codecs.stays import EarlierStay
from profiler.store.edits.editing import Details, change
from profiler.store.keys import MAX_ID_LENGTH, Part
from profiler.store.patient import ARRAY_PARTS, OTHER_LEADS_PARTS, StoredPatient, naming_damage
from profiler.store.wards import find_chart
from profiler.ward.chart import Chart, ProfileState, Vitals
from profiler.ward.readmissions import Answer, Readmission, Separation
from profiler.ward.streams import SILENT_AFTER_S

_RETRY_S = 60


class Asked(NamedTuple):
    """Someone's answer to the question whether a readmitted patient is the same person."""

    is_new_person: bool
    earlier_patient: str | None = None
    """The id for the earlier person. None has one made up."""
    readmitted_after: float | None = None
    """The discharge that the answer is about, if its sender has said."""


def take_answer(store: Store, patient: str, asked: Asked, actor: str, ward: str | None) -> Chart:
    """Store an answer about the latest readmission, and return the chart. A retry changes nothing.

    "New person" takes the earlier person's limits, snoozes, profile and details away from the id,
    and notes the ``Separation`` that is still to be carried out.
    """

    def edit(stored: StoredPatient, commit: Commit) -> Details | None:
        chart = stored.chart
        stored.check_is_on(ward)
        if (question := chart.open_readmission) and question.separation:
            details = _resume(store, chart, question, asked)
        elif _is_retry(chart, asked, actor):
            return None
        elif not question or asked.readmitted_after not in (None, question.discharged_at):
            raise _not_readmitted(chart)
        elif asked.is_new_person:
            details = _begin_separation(store, stored, commit, asked, actor)
        else:
            details = _join_stays(stored, commit, actor)
        if details is not None:
            stored.save_chart(commit)
        return details

    parts = Part.EARLIER_STAYS, Part.DETAILS, Part.STREAMS
    return change(store, patient, "readmission", actor, edit, parts=parts).chart


def close_separation(stored: StoredPatient, commit: Commit) -> None:
    """Drop the question that is dealt with, and the older ones, which the earlier person has."""
    chart, question = stored.chart, stored.chart.open_readmission
    assert question
    to = question.separation
    assert to
    closed = chart.readmissions.index(question) + 1
    del chart.readmissions[:closed]
    commit.add("LTRIM", Part.EARLIER_STAYS, closed, -1)
    chart.readmitted = bool(chart.readmissions)
    chart.readmission_answer = Answer(question.discharged_at, to.patient, to.by, time.time())


def _is_retry(chart: Chart, asked: Asked, actor: str) -> bool:
    """Whether an answer repeats the latest one, and so must not settle another open question."""
    last, question = chart.readmission_answer, chart.open_readmission
    if not last or asked.is_new_person != bool(last.earlier_patient):
        return False
    if asked.earlier_patient not in (None, last.earlier_patient):
        return False
    if asked.readmitted_after not in (None, last.discharged_at):
        return False
    if not question:
        return True
    if asked.readmitted_after is not None:
        return asked.readmitted_after != question.discharged_at
    is_older = question.discharged_at < last.discharged_at
    return is_older and actor == last.by and time.time() - last.at < _RETRY_S


def _not_readmitted(chart: Chart) -> ConflictError:
    state = "awaits no answer about a readmission"
    if chart.open_readmission:
        state = "awaits an answer about another discharge than that one"
    elif last := chart.readmission_answer:
        went = f"a new person, and the earlier one is now {last.earlier_patient!r}"
        state += f": {last.by} answered that it is {went if last.earlier_patient else 'the same'}"
    return ConflictError("not-readmitted", f"Patient {chart.patient!r} {state}.")


def _join_stays(stored: StoredPatient, commit: Commit, actor: str) -> Details:
    chart = stored.chart
    question = chart.readmissions.pop()
    commit.add("RPOP", Part.EARLIER_STAYS)
    if chart.readmissions:
        chart.readmissions[-1].threshold_changes |= question.threshold_changes
    chart.readmitted = bool(chart.readmissions)
    chart.readmission_answer = Answer(question.discharged_at, None, actor, time.time())
    return {"new": {"person": "same"}}


def _begin_separation(
    store: Store, stored: StoredPatient, commit: Commit, asked: Asked, actor: str
) -> Details:
    chart, question = stored.chart, stored.chart.readmissions[-1]
    _check_no_upload(stored, question)
    earlier = _free_id(store, chart, question, asked.earlier_patient)
    question.separation = Separation(earlier, time.time(), chart.streams.count, actor)
    with naming_damage(chart.patient):
        stay = EarlierStay.decode(stored.parts[Part.EARLIER_STAYS][-1])
    if stored.parts[Part.DETAILS] == stay.parts.get(Part.DETAILS):
        commit.add("DEL", Part.DETAILS)
    if chart.discharged_at in (None, question.discharged_at):
        commit.add("DEL", Part.DETAILS_AT_DISCHARGE)
    chart.threshold_changes, chart.earlier_thresholds = dict(question.threshold_changes), None
    if chart.discharged_at == question.discharged_at:  # the new person came with a record
        chart.discharged_at = None
    alarms, was = chart.alarms, chart.profile
    alarms.snoozed = {}
    alarms.warned_at = {k: at for k, at in alarms.warned_at.items() if at > question.discharged_at}
    # Without its arrays, an analysis restarts at the next chunk and keeps its active warnings.
    chart.profile = ProfileState(was.scheme, classes=was.classes, counting=was.counting)
    chart.vitals = Vitals()
    for part in (*ARRAY_PARTS, *OTHER_LEADS_PARTS, Part.SAMPLES, Part.SIDE):
        commit.add("DEL", part)
    return {"new": {"person": "new", "earlier_patient": earlier}}


def _resume(store: Store, chart: Chart, question: Readmission, asked: Asked) -> Details | None:
    """Let an unfinished separation go on, to another id if someone else has since taken its own."""
    to = question.separation
    assert to
    there = find_chart(store, to.patient)
    if asked.is_new_person and there and there.created_at != to.created_at:
        earlier = _free_id(store, chart, question, asked.earlier_patient)
        question.separation = replace(to, patient=earlier)
        return {"new": {"person": "new", "earlier_patient": earlier}}
    if not asked.is_new_person or asked.earlier_patient not in (None, to.patient):
        raise ConflictError(
            "separation-unfinished",
            f"{to.by} has answered that patient {chart.patient!r} is a new person, and the earlier "
            f"one's record is being moved to {to.patient!r}. Give that answer again to finish it.",
        )
    return None


def _check_no_upload(stored: StoredPatient, question: Readmission) -> None:
    """Refuse while a record of the earlier person is arriving, since moving it would cut it off."""
    streams = stored.chart.streams
    for each in question.earlier_streams(stored.streams()):
        heard_at = streams.last_sample_at if each is streams.current else streams.backfilled_at
        is_analysed = each is streams.current or stored.side_analysis(each.number)
        is_unfinished = each.is_record and not each.ended and is_analysed
        if is_unfinished and time.time() - (heard_at or 0) < SILENT_AFTER_S:
            raise ConflictError(
                "stream-open",
                f"Stream {each.number}, a record of the earlier person, is still being sent. "
                "Answer again when that upload has finished.",
            )


def _free_id(store: Store, chart: Chart, question: Readmission, wanted: str | None) -> str:
    if wanted is None:
        made_up = _made_up_ids(chart.patient, question.discharged_at)
        return next(each for each in made_up if not find_chart(store, each))
    if find_chart(store, wanted):
        raise ConflictError(
            "patient-exists",
            f"There is a patient {wanted!r} already. Give the earlier person an id that is not in "
            "use, or none to have one made up.",
        )
    return wanted


def _made_up_ids(patient: str, discharged_at: float) -> Iterator[str]:
    """Yield ids such as ``bed-7-until-2026-03-01`` and ``bed-7-until-2026-03-01-2``, in UTC."""
    day = datetime.fromtimestamp(discharged_at, UTC).date()
    for number in count(1):
        suffix = f"-until-{day}" + f"-{number}" * (number > 1)
        yield patient[: MAX_ID_LENGTH - len(suffix)] + suffix

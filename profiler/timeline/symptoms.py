"""Adds the symptoms that a patient reports to their record, and lists them."""

import time

import mmh3
import orjson

from profiler.archive.contents import Table
from profiler.clock import LATEST_AT
from profiler.errors import InputError, LimitError
from profiler.replies import symptoms
from profiler.replies.base import from_attributes
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.edits.editing import Details, change, typed_text
from profiler.store.patient import StoredPatient
from profiler.store.reading import ALWAYS, Span
from profiler.timeline.record import PatientRecord
from profiler.ward.devices import Placement
from profiler.ward.symptoms import MAX_TEXT_LENGTH, Symptom

SAME_PRESS_S = 60
"""A symptom without a time is a retry if its sender gave the same text at most this long ago."""
_RECENT_SYMPTOMS = 8


def check(at: float | None, text: str) -> None:
    """Raise ``InputError`` if a symptom cannot have this time or this text."""
    if len(text) > MAX_TEXT_LENGTH:
        raise LimitError(f"A symptom's text has at most {MAX_TEXT_LENGTH:,} characters.")
    if at is not None and not 0 <= at < LATEST_AT:
        raise InputError("at must be a time from 1970 to 2199, in seconds if it is a number.")


def add(
    store: Store,
    patient: str,
    at: float | None,
    text: str,
    actor: str,
    ward: str | None = None,
    placement: Placement | None = None,
) -> symptoms.Symptom:
    """Store a symptom that was felt at ``at``, or else now, and return it. A retry adds nothing.

    The archive is not needed. An unknown patient is created, since their ECG may come later. With
    a ``ward``, a new patient joins it, and any other must be on it. With a device's
    ``placement``, the patient must be the one who had it.
    """
    check(at, text)
    text = typed_text(text).strip()
    content = _digest(text, actor)
    felt_at = round(float(time.time() if at is None else at), 3)
    within_s = SAME_PRESS_S if at is None else 0

    def symptom_at(moment: float) -> Symptom:
        return Symptom(_digest(moment, text, actor), moment, text, actor)

    def stored_at(stored: StoredPatient) -> float | None:
        alike = (moment for each, moment in stored.chart.recent_symptoms if each == content)
        return next((moment for moment in alike if abs(felt_at - moment) <= within_s), None)

    def edit(stored: StoredPatient, commit: Commit) -> Details | None:
        chart, symptom = stored.chart, symptom_at(felt_at)
        if placement:
            stored.check_created_at(placement.created_at)
        stored.check_is_on(ward)
        if stored_at(stored) is not None:
            return None
        chart.ward = chart.ward or ward
        chart.recent_symptoms = [*chart.recent_symptoms, (content, felt_at)][-_RECENT_SYMPTOMS:]
        stored.note(Table.PATIENT, "id", patient)
        stored.note(Table.SYMPTOMS, symptom.id, symptom)
        stored.save_chart(commit)
        return {}  # the text is about the patient, and the audit log outlives their deletion

    stored = change(store, patient, "symptom", actor, edit, create=True)
    return from_attributes(symptoms.Symptom, symptom_at(stored_at(stored) or felt_at))


def listed(record: PatientRecord, span: Span = ALWAYS) -> list[symptoms.Symptom]:
    """Return the symptoms that were felt in the span, oldest first."""
    return [from_attributes(symptoms.Symptom, it) for it in record.symptoms if span.meets(it.at)]


def _digest(*members: object) -> str:
    return mmh3.hash_bytes(orjson.dumps(members))[:8].hex()

"""Builds the Holter and event report of a span of a patient's timeline, as JSON, HTML or FHIR.

Start with ``render_report``. ``study`` gathers what is stored for the span, ``figures`` adds it up,
and ``findings`` puts it in sentences. ``fhir`` and ``page`` write the FHIR and the HTML forms. Most
of the other modules draw parts of the page.
"""

from datetime import tzinfo
from enum import StrEnum

import orjson

from profiler.report.fhir import as_fhir
from profiler.report.figures import Figures
from profiler.report.study import PAGE_PARTS, Study
from profiler.store.archives import keeps_full_ecg
from profiler.store.keys import Part
from profiler.store.patient import naming_damage
from profiler.store.reading import ALWAYS, Span
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord


class Form(StrEnum):
    """The formats of a report. Each value is the format's media type."""

    JSON = "application/json"
    HTML = "text/html"
    FHIR = "application/fhir+json"


def render_report(
    profiles: Profiles,
    patient: str,
    form: Form = Form.HTML,
    span: Span = ALWAYS,
    zone: tzinfo | None = None,
) -> str:
    """Read a patient from the store, and return the report on the time range ``span``.

    ``form`` is the report's format. Its times are shown in ``zone``, or else in the offset of the
    span's latest stated start.
    """
    parts = Part.DETAILS, *(PAGE_PARTS if form is Form.HTML else ())
    record = PatientRecord.read(profiles.store, patient, parts)
    with naming_damage(patient):
        study = Study(record, span, zone, saves_sums=keeps_full_ecg(profiles.store))
        return render(Figures(study), form)


def render(figures: Figures, form: Form) -> str:
    """Return the report of figures that are already computed, in the given format."""
    if form is Form.HTML:
        from profiler.report.page import render_page

        return render_page(figures)
    return orjson.dumps(figures.json if form is Form.JSON else as_fhir(figures)).decode()

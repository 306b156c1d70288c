"""From an array to its findings in one call, by the monitor's own path but with no store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detector.results import MAX_LEADS, checked_rate
from profiler.analysis.terms import Episode, Rhythm, Scheme, Window
from profiler.errors import InputError
from profiler.formats.record import Record
from profiler.monitor.chunks import check_leads, record_chunks
from profiler.monitor.patient import Delivery, Patient
from profiler.monitor.updates import Update
from profiler.report import Form, render
from profiler.report.fhir import as_fhir
from profiler.report.figures import Figures
from profiler.report.study import Study
from profiler.store.codecs.history import Retention
from profiler.store.keys import check_patient_id
from profiler.store.patient import StoredPatient
from profiler.store.reading import ALWAYS
from profiler.units import millivolts_per
from profiler.ward.beats import Beat

_CHUNK_S = 600.0


@dataclass(frozen=True)
class Analysis:
    """What a replay for a new patient finds. Samples and seconds count from the start."""

    report: dict[str, Any]
    """As ``report --json`` gives it."""
    rhythm: Rhythm | None
    """Of a signal of up to 2 minutes."""
    warnings: list[Episode]
    beats: list[Beat] = field(repr=False)
    windows: list[Window] = field(repr=False)
    _figures: Figures = field(repr=False, compare=False)

    def html(self) -> str:
        """The report, to print and sign."""
        return render(self._figures, Form.HTML)

    def fhir(self) -> dict[str, Any]:
        """The report as a FHIR R4 Bundle."""
        return as_fhir(self._figures)


def analyse(
    signal: ArrayLike,
    fs: float,
    *,
    unit: str | None = None,
    leads: Sequence[str] | None = None,
    start: str | datetime | None = None,
    patient: str = "unnamed",
) -> Analysis:
    """``signal`` is one lead, or samples x leads, with NaN or a mask for a missing sample.

    Without a ``unit`` such as ``"mV"``, the ST level is not measured.
    """
    if not isinstance(start, str | datetime | None):
        raise InputError(f"start must be a datetime or an RFC 3339 time, not {start!r}.")
    stored, whole = StoredPatient.blank(check_patient_id(str(patient))), Update()
    for update in replay_unstored(stored, _as_record(signal, fs, unit, leads), start=start):
        whole.extend(update)
    figures = Figures(Study(stored, ALWAYS))
    return Analysis(figures.json, whole.rhythm, whole.warnings, whole.beats, whole.windows, figures)


def _as_record(signal: Any, fs: float, unit: str | None, leads: Sequence[str] | None) -> Record:
    try:
        if np.iscomplexobj(signal):
            raise TypeError("its samples are complex. Pass their real part.")
        samples, fs = np.asarray(signal, np.float64), checked_rate(fs)
    except (TypeError, ValueError) as error:
        raise InputError(f"The signal cannot be analysed: {error}") from None
    if np.ma.isMaskedArray(signal):
        samples = np.where(signal.mask, np.nan, samples)
    samples = samples[:, None] if samples.ndim == 1 else samples
    if samples.ndim != 2 or not samples.size or samples.shape[1] > min(MAX_LEADS, len(samples)):
        raise InputError(
            f"The signal must be samples x 1 to {MAX_LEADS} leads, not {np.shape(signal)}. "
            "If its rows are the leads, pass its transpose."
        )
    if unit is not None and millivolts_per(str(unit)) is None:
        raise InputError(f"{unit!r} is no unit of voltage. Pass V, mV or uV, or no unit.")
    given = getattr(signal, "columns", range(1, samples.shape[1] + 1)) if leads is None else leads
    names = (given,) if isinstance(given, str) else tuple(map(str, given))
    check_leads(names)
    blocks = np.array_split(samples, 1 + len(samples) // 2**16)
    return Record("signal", fs, names, unit, len(samples), lambda: iter(blocks))


def replay_unstored(
    stored: StoredPatient,
    record: Record,
    scheme: Scheme | None = None,
    start: str | datetime | None = None,
) -> Iterator[Update]:
    """Replay a record for a blank patient, who is changed in memory and is never stored."""
    patient = Patient(stored, Retention())
    for chunk in record_chunks(record, _CHUNK_S, start):
        _, update = patient.take(Delivery(stored.chart.patient, chunk, scheme), 0.0)
        yield update

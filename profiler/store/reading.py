"""Builds the replies that give a stored patient's state and history. Lists are oldest first.

These functions do no I/O. The caller first reads the parts that a function needs, which the
``*_PARTS`` constants name. ``Profiles`` does both steps.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self, TypeVar

from profiler.analysis.terms import BeatClass, Intervals, Scheme, Variability
from profiler.analysis.warnings.catalogue import GRAVITY, THRESHOLDS
from profiler.analysis.warnings.unassessed import NOT_ASSESSED
from profiler.clock import bound_of_span
from profiler.errors import InputError, UnknownWarningError
from profiler.replies import findings, history, status
from profiler.replies.base import from_attributes
from profiler.store.codecs.entries import decode_reading
from profiler.store.codecs.history import BeatEntry, WindowEntry, window_json
from profiler.store.codecs.hours import HOUR_S, Hour, summed
from profiler.store.keys import PAST, PRESENT, Part
from profiler.store.patient import StoredPatient
from profiler.ward import triage
from profiler.ward.beats import reason_names
from profiler.ward.chart import Chart
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.streams import Stream, Timeline
from profiler.ward.warning import StoredWarning

Json = dict[str, Any]
_Entry = TypeVar("_Entry")

WINDOW_PARTS = (Part.STREAMS, PRESENT.windows, PAST.windows)
HOUR_PARTS = (Part.STREAMS, PRESENT.hours, PAST.hours)
BEAT_PARTS = (Part.STREAMS, PRESENT.beats, PAST.beats)
BEAT_STRIP_PARTS = (Part.STREAMS, PRESENT.strips, PAST.strips)
RHYTHM_PARTS = (Part.STREAMS, PRESENT.rhythms, PAST.rhythms)
WARNING_PARTS = (Part.STREAMS, Part.WITHOUT_STRIPS)
SIGNAL_PARTS = (Part.STREAMS, PRESENT.signal, Part.LATEST)


class Span(NamedTuple):
    """A range of clock time, from ``from_at`` up to but not including ``to_at``.

    Undated data belongs only to the span that has no bounds, ``ALWAYS``.
    """

    from_at: float = -math.inf
    to_at: float = math.inf

    @classmethod
    def parse(cls, from_text: str | None, to_text: str | None) -> Self:
        """Make a span from a request's bounds: RFC 3339 times, seconds since 1970, or None."""
        from_at, to_at = bound_of_span(from_text, "from"), bound_of_span(to_text, "to")
        span = cls(-math.inf if from_at is None else from_at, math.inf if to_at is None else to_at)
        if span.from_at > span.to_at:
            raise InputError("from must not be later than to.")
        return span

    def meets(self, at: float | None, length_s: float = 0.0) -> bool:
        """Return whether something that starts ``at`` and lasts ``length_s`` overlaps the span."""
        if at is None:
            return self == ALWAYS
        return at < self.to_at and (at >= self.from_at or at + length_s > self.from_at)


ALWAYS = Span()


def windows(stored: StoredPatient, span: Span = ALWAYS) -> list[history.StoredWindow]:
    """Return the one-minute windows that overlap the span. It needs ``WINDOW_PARTS``."""
    timeline, found = stored.timeline(), []
    for entry in map(WindowEntry.unpack, _present_and_past(stored, WINDOW_PARTS)):
        window = entry.window
        place = entry.stream_number, entry.start_at, window.start_s
        if span.meets(at := timeline.clock(*place), window.end_s - window.start_s):
            members: history.StoredWindow = {
                **window_json(window),
                "stream_number": entry.stream_number,
                "received_at": entry.received_at,
                "models": stored.chart.model_sets[entry.model_set],
                "start_at": at,
                "recorded": entry.recorded,
            }
            found.append((timeline.order(*place), members))
    return _in_order(found)


def hours(stored: StoredPatient, span: Span = ALWAYS) -> list[history.Hour]:
    """Return the totals of each hour that overlaps the span. It needs ``HOUR_PARTS``."""
    timeline = stored.timeline()

    def order(hour: Hour) -> tuple[float, int, float]:
        if hour.undated_stream is None:
            return hour.index * HOUR_S, 0, 0
        return timeline.order(hour.undated_stream, None, hour.index * HOUR_S)

    rows = map(Hour.decode, _present_and_past(stored, HOUR_PARTS))
    totals = map(Hour.as_json, summed(rows, order))
    return [each for each in totals if span.meets(each["start_at"], HOUR_S)]


def abnormal_beats(
    stored: StoredPatient, span: Span = ALWAYS, *, strips: bool
) -> list[history.StoredBeat]:
    """Return the abnormal beats in the span. It needs ``BEAT_PARTS``.

    With ``strips`` it needs ``BEAT_STRIP_PARTS``, and returns only the beats that have a strip.
    """
    timeline, found = stored.timeline(), []
    entries = _present_and_past(stored, BEAT_STRIP_PARTS if strips else BEAT_PARTS)
    for entry in map(BeatEntry.decode if strips else BeatEntry.unpack, entries):
        place = entry.stream_number, entry.start_at, entry.time_s
        if span.meets(at := timeline.clock(*place)):
            members: history.StoredBeat = {
                "stream_number": entry.stream_number,
                "time_s": entry.time_s,
                "at": at,
                "class": BeatClass(entry.beat_class).name,
                "reasons": reason_names(entry.reason),
                "models": stored.chart.model_sets[entry.model_set],
                **_strip(entry.strip, wanted=strips),
            }
            found.append((timeline.order(*place), members))
    return _in_order(found)


def rhythms(
    stored: StoredPatient, span: Span = ALWAYS, *, strips: bool = False
) -> list[history.StoredReading]:
    """Return the rhythms of the short records that overlap the span. It needs ``RHYTHM_PARTS``."""
    model_sets = stored.chart.model_sets
    return _in_order(
        (each.order, {**reading_json(each, model_sets), **_strip(strip, wanted=strips)})
        for each, strip in map(decode_reading, _present_and_past(stored, RHYTHM_PARTS))
        if span.meets(each.start_at, each.duration_s)
    )


def warnings(
    stored: StoredPatient, span: Span = ALWAYS, *, strips: bool = False
) -> list[history.StoredWarning]:
    """Return the warnings that overlap the span.

    It needs ``WARNING_PARTS``, and with ``strips`` also ``Part.EVIDENCE``.
    """
    timeline, found = stored.timeline(), []
    for each in (*stored.ledger.warnings.values(), *stored.warnings_without_strips()):
        members = warning_json(stored, each, timeline)
        if span.meets(members["onset_at"], members["duration_s"]):
            strip = _strip(stored.parts.get(Part.EVIDENCE, {}).get(each.id), wanted=strips)
            members = {**members, **strip}
            order = timeline.order(each.stream_number, each.start_at, each.raised_s)
            found.append(((*order, each.kind), members))
    return _in_order(found)


def unknown_warning(patient: str, warning: str) -> UnknownWarningError:
    """Return the error to raise when a patient has no warning with this id."""
    return UnknownWarningError(f"Patient {patient!r} has no warning {warning[:80]!r}.")


def warning_json(
    stored: StoredPatient, warning: StoredWarning, timeline: Timeline
) -> history.StoredWarning:
    """Return one of a patient's warnings as the API gives it, without its strip."""
    answers = [
        from_attributes(history.Acknowledgement, each, verdict=each.verdict.value)
        for each in warning.answers
    ]
    return from_attributes(
        history.StoredWarning,
        warning,
        kind=warning.kind.value,
        models=stored.chart.model_sets[warning.model_set],
        onset_at=timeline.clock(warning.stream_number, warning.start_at, warning.onset_s),
        duration_s=warning.lasted_s(stored.seen_until_s(warning)),
        outcome=warning.outcome and warning.outcome.value,
        change=warning.change_name,
        open=warning.is_open,
        acknowledged=answers[-1] if answers else None,
        answers=answers,
    )


def reading_json(reading: StoredRhythm, model_sets: list[dict[str, str]]) -> history.Reading:
    """Return the rhythm found in a short record, as the API gives it.

    ``model_sets`` is the chart's list of model versions, into which ``reading`` has an index.
    """
    return from_attributes(
        history.Reading,
        reading,
        rhythm=reading.rhythm.value,
        models=model_sets[reading.model_set],
        not_assessed=list(NOT_ASSESSED),
    )


def chart_summary(chart: Chart, now: float) -> status.Patient:
    """Return a patient's present state from their chart alone, with ``open_warnings`` empty.

    The concerns are decided for the time ``now``, since a device falls silent and a snooze runs
    out without any change to the chart.
    """
    profile, vitals, alarms = chart.profile, chart.vitals, chart.alarms
    stream, rhythm = chart.streams.current, chart.latest_rhythm
    st_uv = dict(zip(profile.leads, vitals.st_uv, strict=False))
    return {
        "patient": chart.patient,
        "ward": chart.ward,
        "discharged_at": chart.discharged_at,
        "fault": chart.fault,
        "beats": sum(profile.classes),
        "abnormal_beats": profile.classes[BeatClass.S] + profile.classes[BeatClass.V],
        "classes": {each.name: profile.classes[each] for each in BeatClass},
        "scheme": profile.scheme or Scheme.SHARED.value,
        "learning": profile.learning,
        "leads": profile.leads,
        "abnormal_area": vitals.abnormal_area,
        "baseline_area": profile.baseline_area,
        "has_baseline": bool(profile.has_baseline),
        "abnormal_area_threshold": chart.thresholds.abnormal_area,
        "changed_thresholds": {
            name: chart.threshold_changes[name]
            for name, usual in THRESHOLDS.items()
            if chart.threshold_changes.get(name, usual.default) != usual.default
        },
        "heart_rate_bpm": vitals.heart_rate_bpm,
        "usable_share": vitals.usable_share,
        "st_uv": st_uv if profile.calibrated else None,
        "intervals_ms": from_attributes(findings.Intervals, Intervals(*vitals.intervals_ms or ())),
        "hrv_ms": from_attributes(findings.Variability, Variability(*vitals.hrv_ms or ())),
        "concerns": [_concern_json(each) for each in triage.concerns(chart, now)],
        "active_warnings": sorted(alarms.active_kinds, key=GRAVITY.__getitem__),
        "not_judged": vitals.not_judged,
        "latest_rhythm": reading_json(rhythm, chart.model_sets) if rhythm else None,
        "open_warnings": [],
        "open_kinds": [from_attributes(status.OpenKind, each) for each in alarms.open_kinds],
        "snoozed": {
            kind: from_attributes(status.Snooze, it) for kind, it in alarms.snoozed.items()
        },
        "warnings_raised": alarms.warnings_raised,
        "warned_at": alarms.warned_at,
        "last_sample_at": chart.streams.last_sample_at,
        "stream": _stream_json(stream) if stream else None,
    }


def _concern_json(concern: triage.Concern) -> status.Concern:
    cause, level, kind, is_past = concern
    return {"cause": cause.value, "level": level.value, "kind": kind, "past": is_past}


def _stream_json(stream: Stream) -> status.Stream:
    offset, is_record = stream.offset, stream.is_record
    return from_attributes(status.Stream, stream, next_offset=offset, recorded=is_record)


def summary(stored: StoredPatient, now: float) -> status.Patient:
    """Return a patient's present state with their open warnings: live ones first, then by gravity.

    It needs ``WARNING_PARTS``. If ``Part.WITHOUT_STRIPS`` was not read, open warnings that have
    lost their strips are counted in ``open_kinds`` but not listed.
    """
    still_open = [each for each in warnings(stored) if each["open"]]
    still_open.sort(key=lambda each: (each["recorded"], GRAVITY[each["kind"]]))
    listed = [from_attributes(history.OpenWarning, None, **each) for each in still_open]
    return {**chart_summary(stored.chart, now), "open_warnings": listed}


def signal(stored: StoredPatient, last_s: float) -> history.Signal:
    """Return the last ``last_s`` seconds of a patient's ECG. It needs ``SIGNAL_PARTS``.

    Seconds count from the current stream's start. Earlier live streams with the same leads are
    joined on before it, at negative times.
    """
    from profiler.store.codecs.strips import Piece, joined, unpack_pieces

    chart, streams = stored.chart, stored.timeline().streams
    entries = [*stored.parts[PRESENT.signal], stored.parts[Part.LATEST] or b""]
    pieces = [piece for entry in entries for piece in unpack_pieces(entry)]
    current = later = chart.streams.current
    shown: list[Piece] = []
    shift_s = 0.0
    for piece in reversed(pieces if current else []):
        stream = streams.get(piece.stream_number or 0)
        if (
            not later
            or not stream
            or (piece.leads, piece.calibrated) != (chart.profile.leads, chart.profile.calibrated)
        ):
            break
        if stream.number == later.number and shown and piece.start_s + shift_s > shown[-1].start_s:
            continue  # this piece is from before the stream went back to an earlier offset
        if stream.number != later.number:
            if stream.is_record or later.is_record or not stream.start_at or not later.start_at:
                break
            shift_s += min(stream.start_at - later.start_at, -stream.end_s)
        shown.append(piece.shifted(shift_s))
        later = stream
    nothing: Json = {"start_s": 0.0, "fs": None, "unit": None, "leads": {}, "beats": []}
    strip = joined(shown[::-1], last_s) or nothing
    return from_attributes(
        history.Signal,
        None,
        **strip,
        stream_number=current and current.number,
        start_at=current and stored.timeline().clock(current.number, None, strip["start_s"]),
        recorded=bool(current and current.is_record),
    )


def _present_and_past(stored: StoredPatient, parts: tuple[Part, ...]) -> list[bytes]:
    """Return a history's stored entries: both the current stream's and those of past data.

    ``parts[1:]`` names their lists. ``parts[0]`` is skipped.
    """
    return [entry for part in parts[1:] for entry in stored.parts[part]]


def _in_order(found: Iterable[tuple[Any, _Entry]]) -> list[_Entry]:
    """Sort pairs of a key and an entry by their keys, and return the entries."""
    return [members for _, members in sorted(found, key=lambda each: each[0])]


def _strip(strip: bytes | None, *, wanted: bool) -> history.WithStrip:
    """Return the ``strip`` member to add to an entry, or no member if it is not ``wanted``."""
    if not wanted:
        return {}
    from profiler.store.codecs.strips import decode_strip

    return {"strip": decode_strip(strip or b"")}

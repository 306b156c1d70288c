"""Works out for how long nobody could watch a patient, which the handover reports."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from profiler.analysis.terms import WINDOW_S, WarningKind
from profiler.archive.contents import Pass
from profiler.replies.history import Monitoring
from profiler.store.reading import Span
from profiler.timeline.earlier.entries import WindowEntry
from profiler.timeline.record import PatientRecord
from profiler.ward.streams import SILENT_AFTER_S, Stream


class _Watched(NamedTuple):
    """A stretch of clock time that a live stream covered, with the share that was usable."""

    from_at: float
    to_at: float
    usable_share: float


def monitoring(record: PatientRecord, span: Span, now: float) -> Monitoring:
    """Return how much of a span the patient was admitted without usable live signal.

    Only what was analysed as it arrived counts as monitored. A record, or samples that filled a
    gap late, show what happened but could not have raised an alarm in time.
    """
    devices = [it for it in record.streams.values() if not it.is_record and not it.withdrawn]
    if (admitted_at := _admitted_at(record, devices)) is None:
        return {"from_at": None, "to_at": None, "unmonitored_s": 0}
    to_at = min(span.to_at, record.chart.discharged_at or now)
    stay = Span(min(max(span.from_at, admitted_at), to_at), to_at)
    watched = [each for stream in devices for each in _watched(record, stream, stay)]
    watched += _watched_before_the_archive(record)
    unmonitored_s = stay.to_at - stay.from_at - _usable_s(watched, stay)
    return {"from_at": stay.from_at, "to_at": stay.to_at, "unmonitored_s": round(unmonitored_s)}


def _admitted_at(record: PatientRecord, devices: list[Stream]) -> float | None:
    """Return when the first live stream since the last discharge began, or None without one."""
    for each in devices:
        at = record.timeline.clock(each.number, None, each.first_s)
        if at is not None and each.number >= record.chart.readmitting_stream and not each.is_beside:
            error_s = _clock_error_s(each)
            return min(at + error_s, each.arrived_at or math.inf) if error_s else at
    return None


def _clock_error_s(stream: Stream) -> float:
    """Return how much later a device's signal arrived than its own clock says, if that is wrong.

    Only a stream that has kept pace shows this. A backlog is taken at its word.
    """
    pace = stream.pace
    if not (stream.start and pace and pace.was_kept) or pace.is_rushing or stream.start_at is None:
        return 0.0
    error_s = pace.heard_at - stream.start_at - stream.end_s
    return error_s if abs(error_s) > SILENT_AFTER_S else 0.0


def _watched(record: PatientRecord, stream: Stream, span: Span) -> Iterator[_Watched]:
    """Yield a stream's live windows in a span, and then its minute that is not over yet."""
    chart, filed_s, error_s = record.chart, 0.0, _clock_error_s(stream)

    def watched(from_s: float, to_s: float, usable_share: float) -> _Watched:
        at = (record.timeline.clock(stream.number, None, from_s) or -math.inf) + error_s
        return _Watched(at, at + to_s - from_s, usable_share)

    by_its_clock = Span(span.from_at - error_s, span.to_at - error_s)
    for from_s, to_s in by_its_clock.widened(WINDOW_S).stretches_of(stream):
        for findings in record.findings(stream, from_s, to_s):
            for window in findings.windows if findings.analysis_pass == Pass.ON_ARRIVAL else ():
                filed_s = max(filed_s, window.end_s)
                if not window.recorded and (length_s := window.end_s - window.start_s) > 0:
                    share = min(1, window.usable_ms / 1000 / length_s)
                    yield watched(window.start_s, window.end_s, share)
    is_current = stream is chart.streams.current and stream.is_live
    if is_current and WarningKind.SIGNAL_LOST not in chart.alarms.active:
        from_s = max(filed_s, stream.end_s - WINDOW_S, stream.jumped_to / stream.fs)
        yield watched(from_s, stream.end_s, 1)


def _watched_before_the_archive(record: PatientRecord) -> Iterator[_Watched]:
    for entry in map(WindowEntry.unpack, record.earlier.windows):
        window, stream = entry.window, record.streams.get(entry.stream_number)
        at = record.timeline.clock(entry.stream_number, entry.start_at, window.start_s)
        if at is not None and not entry.recorded and not (stream and stream.withdrawn):
            yield _Watched(at, at + window.end_s - window.start_s, window.usable_share)


def _usable_s(watched: list[_Watched], span: Span) -> float:
    """Add up the usable seconds in a span. Where streams overlap, the most usable one counts."""
    ahead = sorted(watched, reverse=True)
    ends = (at for each in watched for at in (each.from_at, each.to_at))
    edges = sorted({max(span.from_at, min(at, span.to_at)) for at in ends})
    total_s, current = 0.0, list[_Watched]()
    for from_at, to_at in pairwise(edges):
        while ahead and ahead[-1].from_at <= from_at:
            current.append(ahead.pop())
        current = [each for each in current if each.to_at > from_at]
        total_s += (to_at - from_at) * max((each.usable_share for each in current), default=0)
    return total_s

"""Which stream is the patient's current one, and what the others' samples are taken for.

Arrival decides. A stream that keeps pace with real time is live, and keeps its place for as long
as it does. Clocks are consulted only about a stream that has not shown such a pace.
"""

from profiler.analysis.terms import WarningKind
from profiler.errors import ConflictError
from profiler.monitor.analyses.rhythms import is_short_record
from profiler.monitor.chunks import Chunk
from profiler.store.patient import StoredPatient
from profiler.ward.chart import Chart
from profiler.ward.pace import JITTER_S, LONGEST_LIVE_CHUNK_S, PROOF_S
from profiler.ward.streams import Liveness, Stream

RECORD_PATIENCE_S = 3.0  # a replay that pauses for longer has died
_CLOCKS_AGREE_S = 60.0  # two clocks may differ by this much, and both be right
_SETTLED_S = 1.0  # of two streams that begin closer together, the later is the current one


def side_liveness(
    stored: StoredPatient, stream: Stream, chunk: Chunk, now: float
) -> Liveness | None:
    """What the chunk's new samples are taken for, or None if their stream is the current one.

    ``stream`` has the pace that this chunk gave it. A ``ConflictError`` refuses the chunk.
    """
    chart = stored.chart
    if (current := chart.streams.current) is None or current.id == stream.id:
        return None
    if stream.is_record:
        if _is_past_record(stored, current, stream):
            return Liveness.PAST
        _check_not_busy(current, chart.streams.last_sample_at, stream, now)
        return None

    is_dated_earlier = _is_dated_earlier(chart, current, stream, chunk)
    is_dated_now = _is_dated_now(stream, chunk, now) and not is_dated_earlier
    if chunk.final and is_dated_now and _came_in_its_place(stream, chunk, current, now):
        return None
    if stream.pace and stream.pace.is_kept:
        keeps_place = _is_awaited(current, now) and not _has_the_only_signal(stored, stream)
        return Liveness.LIVE if keeps_place else None
    if stream.number < current.number:
        if not (stream.is_beside or is_dated_earlier or _may_return(stored, stream, current, now)):
            raise _superseded(stream)
    elif not is_dated_earlier and not _seems_live(current, now, against_now=is_dated_now):
        return None
    # A device that reconnects under a new stream id may first send what it could not before.
    is_in_doubt = is_dated_now or not _is_backlog(chart, stream, chunk)
    return Liveness.UNSURE if is_in_doubt else Liveness.PAST


def _is_backlog(chart: Chart, stream: Stream, chunk: Chunk) -> bool:
    """Whether a stream that is not dated now has shown, by its arrival, that it is past data."""
    if not (pace := stream.pace) or pace.is_rushing:
        return True
    has_ended_unproven = chunk.final and not pace.was_kept
    return has_ended_unproven or (pace.has_rushed and current_keeps_pace(chart))


def _came_in_its_place(stream: Stream, chunk: Chunk, current: Stream, now: float) -> bool:
    """Whether the whole of a newer stream was recorded after the current one's last chunk."""
    if stream.number < current.number or not (pace := current.pace):
        return False
    return now - pace.heard_at + JITTER_S / 4 >= max(chunk.end / stream.fs, pace.chunk_s)


def _is_past_record(stored: StoredPatient, current: Stream, record: Stream) -> bool:
    if current.is_live or stored.side_analysis(record.number):
        return True
    if not record.start or record.start_at is None or current.start_at is None:
        return False
    return record.start_at < current.start_at + (0 if current.is_record else current.end_s)


def _is_awaited(current: Stream, now: float) -> bool:
    """Whether its next chunk may still come on time."""
    return current.is_live and current.pace is not None and not current.pace.is_overdue(now)


def _seems_live(current: Stream, now: float, *, against_now: bool) -> bool:
    """Whether it keeps its place against a newcomer that has shown no pace yet.

    A stream that is too young to have shown its own gives way to a newcomer that is dated now.
    """
    if not (pace := current.pace) or not current.is_live:
        return False
    if pace.was_kept:  # its chunks may only be held up
        return not pace.is_overdue(now, by_s=LONGEST_LIVE_CHUNK_S)
    is_settled = now - (current.arrived_at or 0.0) >= _SETTLED_S
    return is_settled and not (pace.is_rushing or pace.is_overdue(now) or against_now)


def _has_the_only_signal(stored: StoredPatient, stream: Stream) -> bool:
    """The electrodes have moved to this device, and the current one was left running."""
    side = stored.side_analysis(stream.number)
    return (
        bool(side and side.has_heart_rate) and WarningKind.SIGNAL_LOST in stored.chart.alarms.active
    )


def _may_return(stored: StoredPatient, stream: Stream, current: Stream, now: float) -> bool:
    """Whether a replaced stream is still taken, because what replaced it seems no live device."""
    if stored.chart.discharged_at is not None:
        return False
    if (side := stored.side_analysis(stream.number)) and side.liveness is not Liveness.PAST:
        return True
    is_rushing = current.pace is not None and current.pace.is_rushing
    if now - (current.arrived_at or 0.0) >= PROOF_S:
        return is_rushing or not _is_awaited(current, now)
    return is_rushing and stream.pace is not None and stream.pace.waits > 1


def _is_dated_now(stream: Stream, chunk: Chunk, now: float) -> bool:
    """By the server's clock. A stream with no ``start`` is dated by its arrival."""
    if not stream.start or stream.start_at is None:
        return True
    return abs(stream.start_at + chunk.end / stream.fs - now) <= _CLOCKS_AGREE_S


def _is_dated_earlier(chart: Chart, current: Stream, stream: Stream, chunk: Chunk) -> bool:
    """Whether the two devices' clocks say that the chunk is from before the current stream."""
    if not stream.start or stream.start_at is None or current.start_at is None:
        return False
    if current.is_record:
        return False
    end_at = stream.start_at + chunk.end / stream.fs
    current_end_at = current.start_at + current.end_s
    if stream.number < current.number and not stream.is_beside:  # it was replaced
        return end_at <= current.start_at
    if not current.is_live:
        return (chart.discharged_at is not None or stream.is_beside) and end_at <= current_end_at
    if stream.is_beside or chunk.final:
        return end_at <= current_end_at
    return end_at <= current.start_at or end_at < current_end_at - _CLOCKS_AGREE_S


def _superseded(stream: Stream) -> ConflictError:
    return ConflictError(
        "stream-superseded",
        f"A newer stream took over from {stream.id!r} at sample {stream.offset}. "
        "Start a new stream to take over again.",
    )


def current_keeps_pace(chart: Chart) -> bool:
    """Whether the current stream is live, and has shown it by its pace."""
    current = chart.streams.current
    return bool(current and current.is_live and current.pace and current.pace.is_kept)


def teaches_from_the_past(chart: Chart, stream: Stream) -> bool:
    """Strips come in any order. One may teach a profile that nothing has used since it began."""
    is_idle = not chart.streams.is_open and (chart.streams.last_sample_at or 0) <= (
        stream.arrived_at or 0
    )
    return is_idle and stream.ended and is_short_record(stream)


def check_may_backfill(chart: Chart, newcomer: Stream, now: float) -> None:
    """A record waits for another that is still coming."""
    for side in chart.streams.side_analyses:
        _check_not_busy(side.position, chart.streams.backfilled_at, newcomer, now)


def _check_not_busy(other: Stream, at: float | None, newcomer: Stream, now: float) -> None:
    if other.ended or other.number == newcomer.number:
        return
    if other.is_record and newcomer.is_record and now - (at or 0) < RECORD_PATIENCE_S:
        raise ConflictError(
            "patient-busy",
            f"The patient is still receiving stream {other.id!r}. "
            "Send the record when that has ended, or under another patient id.",
        )

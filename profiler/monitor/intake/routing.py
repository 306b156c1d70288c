"""Decides which stream is the patient's current one, and whether the others are live or past.

The arrival of the chunks decides. A stream that keeps pace with real time is live, and stays
current for as long as it does. The devices' clocks are consulted only about a stream that has not
shown such a pace.
"""

from profiler.analysis.terms import WarningKind
from profiler.errors import ConflictError
from profiler.monitor.chunks import Chunk
from profiler.store.patient import StoredPatient
from profiler.ward.chart import Chart
from profiler.ward.pace import CLOCKS_AGREE_S, JITTER_S, LONGEST_LIVE_CHUNK_S, PROOF_S
from profiler.ward.streams import Liveness, Stream

RECORD_PATIENCE_S = 3.0  # a replay that pauses for longer has died
_SETTLED_S = 1.0  # of two streams that begin closer together, the later is the current one


def side_liveness(
    stored: StoredPatient, stream: Stream, chunk: Chunk, now: float
) -> Liveness | None:
    """Decide whether a chunk from outside the current stream is live, past data or in doubt.

    Return None if the chunk's stream is the current one, or now takes over. ``stream.pace`` must
    already include this chunk. Raise a ``ConflictError`` if the stream has been superseded, or is a
    record that must wait for another.
    """
    chart = stored.chart
    if stream.source and stream.source.is_late:  # its device is on someone else by now
        return Liveness.LIVE if stream.pace and stream.pace.is_kept else Liveness.PAST
    if (current := chart.streams.current) is None or current.is_named(stream.id, stream.source):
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
    """Whether a stream whose clock times are not recent is old data that is being uploaded.

    It is judged by how its chunks arrive, such as faster than real time.
    """
    if not (pace := stream.pace) or pace.is_rushing:
        return True
    has_ended_unproven = chunk.final and not pace.was_kept
    return has_ended_unproven or (pace.has_rushed and current_keeps_pace(chart))


def _came_in_its_place(stream: Stream, chunk: Chunk, current: Stream, now: float) -> bool:
    """Whether the whole of a newer stream was recorded after the current one's last chunk.

    If so, the newer stream follows the current one and does not overlap it, so it may take over.
    """
    if stream.number < current.number or not (pace := current.pace):
        return False
    return now - pace.heard_at + JITTER_S / 4 >= max(chunk.end / stream.fs, pace.chunk_s)


def _is_past_record(stored: StoredPatient, current: Stream, record: Stream) -> bool:
    """Whether a record is filed as past data, instead of becoming the current stream."""
    if current.is_live or stored.side_analysis(record.number):
        return True
    if not record.start or record.start_at is None or current.start_at is None:
        return False
    return record.start_at < current.start_at + (0 if current.is_record else current.end_s)


def _is_awaited(current: Stream, now: float) -> bool:
    """Whether the current stream is live, and its next chunk is not yet overdue."""
    return current.is_live and current.pace is not None and not current.pace.is_overdue(now)


def _seems_live(current: Stream, now: float, *, against_now: bool) -> bool:
    """Whether the current stream seems live enough not to be replaced by a new stream.

    The new one has yet to show that it arrives in real time. ``against_now`` says that its samples
    are dated now. A current stream that has never arrived in real time gives way to such a stream.
    """
    if not (pace := current.pace) or not current.is_live:
        return False
    if pace.was_kept:  # its chunks may only be held up
        return not pace.is_overdue(now, by_s=LONGEST_LIVE_CHUNK_S)
    is_settled = now - (current.arrived_at or 0.0) >= _SETTLED_S
    return is_settled and not (pace.is_rushing or pace.is_overdue(now) or against_now)


def _has_the_only_signal(stored: StoredPatient, stream: Stream) -> bool:
    """Whether this stream has a heart rate while the current one has lost its signal.

    That happens when the electrodes move to a new device, and the old one is left running.
    """
    side = stored.side_analysis(stream.number)
    is_lost = WarningKind.SIGNAL_LOST in stored.chart.alarms.active
    return is_lost and side is not None and side.has_heart_rate


def _may_return(stored: StoredPatient, stream: Stream, current: Stream, now: float) -> bool:
    """Whether to accept a replaced stream's chunk, because its successor does not seem live."""
    if stored.chart.discharged_at is not None:
        return False
    if (side := stored.side_analysis(stream.number)) and side.liveness is not Liveness.PAST:
        return True
    is_rushing = current.pace is not None and current.pace.is_rushing
    if now - (current.arrived_at or 0.0) >= PROOF_S:
        return is_rushing or not _is_awaited(current, now)
    return is_rushing and stream.pace is not None and stream.pace.waits > 1


def _is_dated_now(stream: Stream, chunk: Chunk, now: float) -> bool:
    """Whether the chunk ends within a minute of now, by the server's clock.

    That is always so for a stream with no ``start``, which is dated by its arrival.
    """
    if not stream.start or stream.start_at is None:
        return True
    return abs(stream.start_at + chunk.end / stream.fs - now) <= CLOCKS_AGREE_S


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
    return end_at <= current.start_at or end_at < current_end_at - CLOCKS_AGREE_S


def _superseded(stream: Stream) -> ConflictError:
    return ConflictError(
        "stream-superseded",
        f"A newer stream took over from {stream.id!r} at sample {stream.offset}. "
        "Start a new stream to take over again.",
    )


def current_keeps_pace(chart: Chart) -> bool:
    """Whether the patient's current stream is live, and its chunks are arriving in real time."""
    current = chart.streams.current
    return bool(current and current.is_live and current.pace and current.pace.is_kept)


def teaches_from_the_past(chart: Chart, stream: Stream) -> bool:
    """Whether the patient's profile may learn from this stream although it is past data.

    Short records come in any order, so one that has ended may teach. No stream may be open, and the
    current stream must have had no samples since the record began to arrive.
    """
    is_unused = (chart.streams.last_sample_at or 0) <= (stream.arrived_at or 0)
    return is_unused and not chart.streams.is_open and stream.ended and stream.is_short_record


def check_may_backfill(chart: Chart, newcomer: Stream, now: float) -> None:
    """Refuse a record with a ``ConflictError`` while another is still arriving as past data."""
    for side in chart.streams.side_analyses:
        _check_not_busy(side.position, chart.streams.backfilled_at, newcomer, now)


def _check_not_busy(other: Stream, at: float | None, newcomer: Stream, now: float) -> None:
    """Refuse a new record if ``other``, last heard from at ``at``, is a record still arriving."""
    if other.ended or other.number == newcomer.number:
        return
    if other.is_record and newcomer.is_record and now - (at or 0) < RECORD_PATIENCE_S:
        raise ConflictError(
            "patient-busy",
            f"The patient is still receiving stream {other.id!r}. "
            "Send the record when that has ended, or under another patient id.",
        )

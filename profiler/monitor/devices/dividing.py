"""Says to which of a device's placements each sample that it sends belongs.

A device's offsets run on when its patient changes. The samples up to the offset that a stream had
reached stay with the earlier patient, retries and late chunks included. The next patient's stream
begins there, and counts its own samples from 0.
"""

import math
from collections.abc import Iterator
from copy import copy
from datetime import datetime, timedelta
from typing import NamedTuple

from profiler.clock import epoch_seconds
from profiler.errors import ConflictError
from profiler.monitor.chunks import Chunk
from profiler.monitor.intake.offsets import opening_of
from profiler.store.patient import StoredPatient
from profiler.ward.devices import Device, Placement, Share
from profiler.ward.pace import CLOCKS_AGREE_S, LONGEST_LIVE_CHUNK_S
from profiler.ward.streams import RECORD_PREFIX, Stream

_START_VARIES_S = 1.0  # a device may work its start out afresh for each chunk


class Piece(NamedTuple):
    """The part of a device's chunk that belongs to one placement."""

    placement: Placement | None
    """None if it belongs to the present, and the device is on nobody."""
    chunk: Chunk
    """Its samples, with their offset and start as the patient's stream counts them."""
    shift: int = 0
    """The device's offset of the first sample of that stream."""
    is_late: bool = False
    """Whether it was recorded before an earlier placement ended, but first sent afterwards."""


def divide(device: Device, chunk: Chunk) -> list[Piece]:
    """Return the pieces of a chunk, oldest first. Usually the whole of it is the one piece."""
    if chunk.stream.startswith(RECORD_PREFIX):  # a record stays with the patient whom it began with
        begun = (each for each in device.earlier if chunk.stream in each.shares)
        return [Piece(next(begun, device.placement), chunk)]
    pieces, at, shift = [], chunk.offset, 0
    for placement in device.earlier:
        if share := placement.shares.get(chunk.stream):
            if at < share.first:
                raise ConflictError(
                    "late-chunk",
                    f"This chunk is too late: device {device.id!r} no longer knows whom it was on "
                    "then. Send its samples to the patient's own id, as a record.",
                )
            if at < share.end or chunk.end == share.end:
                pieces.append(_piece(placement, chunk, at, share.end, share.first))
                if (at := share.end) >= chunk.end:
                    return pieces
            shift = share.end
        if late := _late_piece(placement, chunk, at, shift):
            pieces.append(late)
            if (at := late.chunk.end + shift) >= chunk.end:
                return pieces
    return [*pieces, _piece(device.placement, chunk, at, chunk.end, shift)]


def has_restarted(device: Device, chunk: Chunk) -> bool:
    """Whether a chunk begins a new stream, under an id that an earlier patient's stream had."""
    shares = (each.shares[chunk.stream] for each in device.earlier if chunk.stream in each.shares)
    if chunk.offset or chunk.stream.startswith(RECORD_PREFIX) or not (share := next(shares, None)):
        return False
    is_other = share.opening is not None and opening_of(chunk) not in (None, share.opening)
    return share.first > 0 or is_other


def placement_of_record(device: Device, start_at: float, duration_s: float) -> Placement | None:
    """Return the placement during which a dated record was made, if there is one.

    Raise ``ConflictError`` if the device was on more than one patient in that time.
    """
    least_s = min(CLOCKS_AGREE_S, duration_s / 2)
    overlaps_s = [
        (min(start_at + duration_s, each.to_at or math.inf) - max(start_at, each.from_at), each)
        for each in (*device.earlier, *filter(None, [device.placement]))
    ]
    during = [each for overlap_s, each in overlaps_s if overlap_s > least_s]
    if len({each.patient for each in during}) > 1:
        raise ConflictError(
            "several-patients",
            f"By this record's dates, device {device.id!r} was on more than one patient while it "
            "was made. Send each patient's part, or send the record to its patient's own id.",
        )
    return during[-1] if during else None


def note_shares(device: Device, ending: Placement, patient: StoredPatient) -> None:
    """Note in a placement what has come under it. The patient's chart must have given it up."""
    chart, source = patient.chart, device.source(ending)
    ending.created_at = chart.created_at
    for stream in sorted(patient.streams(), key=lambda it: it.number):
        if stream.source == source:
            first = 0 if stream.is_record else device.shared_until(stream.id)
            gaps = [(first + a, first + b) for a, b in _missing(stream)]
            ending.shares[stream.id] = Share(first, first + stream.offset, gaps, stream.opening)
    if (current := chart.streams.current) and current.source == source:
        device.last_sample_at = chart.streams.last_sample_at
        ending.owed = _silence_of(current, ending.to_at or 0.0)


def _missing(stream: Stream) -> Iterator[tuple[int, int]]:
    yield from filter(None, (stream.forgotten, *stream.gaps))


def _silence_of(stream: Stream, until_at: float) -> tuple[float, float] | None:
    """Return when a device fell silent, and ``until_at``, both by the device's own clock.

    Return None if it was not silent, or if it never showed how its clock relates to the server's.
    """
    start, pace = (stream.original_start or stream).start, stream.pace
    if not (start and pace and pace.is_kept and pace.is_overdue(until_at)):
        return None
    from_at = epoch_seconds(start) + stream.end_s
    return from_at, from_at + until_at - pace.heard_at - pace.ahead_s


def _late_piece(placement: Placement, chunk: Chunk, first: int, shift: int) -> Piece | None:
    """Return the samples from ``first`` on that are dated in a placement's last silence."""
    if not (placement.owed and chunk.start):
        return None
    (from_at, to_at), start_at = placement.owed, epoch_seconds(chunk.start)
    # A clock that starts from the same time at each boot runs through that silence again.
    if chunk.stream not in placement.shares and start_at < from_at - LONGEST_LIVE_CHUNK_S:
        return None
    # The margins see to it that no late piece follows the one that ends the stream.
    if not from_at - _START_VARIES_S <= start_at + first / chunk.fs < to_at - 2 * _START_VARIES_S:
        return None
    piece = _piece(placement, chunk, first, math.ceil((to_at - start_at) * chunk.fs), shift)
    ends_silence = start_at + chunk.end / chunk.fs >= to_at - _START_VARIES_S
    own = copy(piece.chunk)
    own.final |= ends_silence
    return piece._replace(chunk=own, is_late=True)


def _piece(placement: Placement | None, chunk: Chunk, first: int, end: int, shift: int) -> Piece:
    """Cut out a chunk's offsets from ``first`` up to ``end``, and count them from ``shift``."""
    if not shift and (first, min(end, chunk.end)) == (chunk.offset, chunk.end):
        return Piece(placement, chunk)
    own = copy(chunk)
    own.samples = chunk.samples[first - chunk.offset : end - chunk.offset]
    own.offset, own.final = first - shift, chunk.final and end >= chunk.end
    if chunk.start and shift:
        start = datetime.fromisoformat(chunk.start) + timedelta(seconds=shift / chunk.fs)
        own.start = start.isoformat()
    return Piece(placement, own, shift)

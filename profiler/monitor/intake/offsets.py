"""Keeps a live device monitored when its offsets disagree with the arrival of its chunks.

The device may have restarted at 0, jumped ahead, or gone back. A chunk is called stray if its
offset is farther ahead than the time that has passed allows.
"""

from copy import copy

import mmh3

from profiler.monitor.chunks import Chunk
from profiler.monitor.intake import ordering
from profiler.ward.pace import JITTER_S, Pace
from profiler.ward.streams import SideAnalysis, Stream

_OPENING_SAMPLES = 32


def opening_of(chunk: Chunk) -> str | None:
    """Return a digest of a stream's first samples, if the chunk has them.

    It is kept to tell a device that has restarted at offset 0 from one that resends a chunk.
    """
    if chunk.offset or len(chunk.samples) < _OPENING_SAMPLES:
        return None
    first = ordering.in_order(chunk, sorted(chunk.leads))[:_OPENING_SAMPLES]
    return mmh3.hash_bytes(first.tobytes())[:8].hex()


def has_restarted(stream: Stream, chunk: Chunk) -> bool:
    """Whether a live device has begun again at offset 0, with other samples than at first."""
    if chunk.offset or not (stream.is_live and stream.opening and stream.pace):
        return False
    return stream.pace.was_kept and opening_of(chunk) not in (None, stream.opening)


def note_arrival(stream: Stream, chunk: Chunk, now: float) -> None:
    """Update how fast a stream's chunks are arriving, which tells a live device from a backlog.

    Only a chunk that moves the stream's offset on counts.
    """
    new_s = (chunk.end - max(chunk.offset, stream.offset)) / stream.fs
    if stream.is_record or new_s <= 0:
        return
    pace, skipped_s = stream.pace, max(0, chunk.offset - stream.offset) / stream.fs
    if skipped_s and not (pace and pace.explains(skipped_s, new_s, now)):
        _doubt_gap(stream, chunk.offset)
    stream.pace = pace.after(new_s, now, skipped_s) if pace else Pace.first(new_s, now)
    stream.pace_behind = None


def _doubt_gap(stream: Stream, end: int) -> None:
    """Mark the gap up to ``end`` as possibly a wrong offset rather than lost samples."""
    stream.doubted_gap = stream.doubted_gap[0] if stream.doubted_gap else stream.offset, end


def is_stray(stream: Stream, chunk: Chunk, now: float) -> bool:
    """Whether the chunk of a live stream skips more samples than there was time to record."""
    if chunk.offset <= stream.offset or chunk.final or not (pace := stream.pace):
        return False
    skipped_s, chunk_s = (chunk.offset - stream.offset) / stream.fs, len(chunk.samples) / stream.fs
    is_live = chunk_s > 0 and pace.after(chunk_s, now).is_kept
    return is_live and not pace.explains(skipped_s, chunk_s, now)


def as_next(stream: Stream, chunk: Chunk) -> Chunk:
    """Return a copy of a chunk whose offset is implausibly far ahead, moved to the next offset.

    The offsets that it claimed are noted in ``stream.stray``, for ``settle_stray``.
    """
    stream.stray, moved = (chunk.offset, chunk.end), copy(chunk)
    moved.offset = stream.offset
    return moved


def settle_stray(stream: Stream, side: SideAnalysis | None, chunk: Chunk) -> None:
    """Decide from the next chunk whether an implausible jump in a stream's offset was real.

    The chunk that jumped, the stray, was analysed as if it had not. If ``chunk`` goes on from the
    stray offset, the jump becomes a gap. The analysis's origin moves with the offset, so that it
    runs on without a break. ``side`` is the stream's analysis if it is not the current stream, and
    is moved likewise.
    """
    if not stream.stray:
        return
    (first, end), analysed = stream.stray, stream.offset
    before = analysed - (end - first)
    if chunk.end <= before:  # a retry, or a late chunk
        return
    stream.stray = None
    if chunk.offset >= first and chunk.offset != analysed:  # the device really did jump ahead
        stream.offset = before
        _doubt_gap(stream, first)
        ordering.jump(stream, first)
        stream.offset = stream.jumped_to = end
        stream.rewinds += 1  # so that what fills the gap hides the stray's first copy
    elif before <= chunk.offset < analysed:  # the stray chunk was an extra one: undo its advance
        ordering.rewind(stream, chunk.offset)
    moved = stream.offset - analysed
    stream.origin += moved
    if side and side.position.offset == analysed:
        side.position.origin += moved
        side.position.offset += moved


def has_gone_back(stream: Stream, chunk: Chunk, now: float) -> bool:
    """Whether a device that had jumped ahead is now sending live from inside the gap that it left.

    That takes a doubted gap, chunks for it that keep pace with real time, and no such chunks for
    the offset that the stream had jumped to. This call adds the chunk to ``stream.pace_behind``.
    """
    chunk_s, (first, end) = len(chunk.samples) / stream.fs, stream.doubted_gap or (0, 0)
    if not stream.is_live or not (pace := stream.pace) or not first <= chunk.offset < end:
        return False
    if stream.pace_behind:
        stream.pace_behind = stream.pace_behind.after(chunk_s, now)
    elif abs(now - pace.heard_at - chunk_s) <= min(JITTER_S, chunk_s / 4):
        stream.pace_behind = Pace.first(chunk_s, pace.heard_at).after(chunk_s, now)
    else:
        stream.pace_behind = Pace.first(chunk_s, now)
    return stream.pace_behind.is_kept and (not pace.is_kept or pace.is_overdue(now))


def go_back(stream: Stream, chunk: Chunk) -> None:
    """Rewind the stream to the chunk's offset, so that the chunk is analysed as its next."""
    ordering.rewind(stream, chunk.offset)
    stream.pace, stream.pace_behind = stream.pace_behind, None
    stream.stray = stream.doubted_gap = None

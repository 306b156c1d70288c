"""Keeps a device watched when its offsets disagree with the arrival of its chunks."""

import math
from copy import copy

from profiler.monitor.chunks import Chunk
from profiler.monitor.intake import ordering
from profiler.ward.pace import JITTER_S, Pace
from profiler.ward.streams import SideAnalysis, Stream


def note_arrival(stream: Stream, chunk: Chunk, now: float) -> None:
    """Bring the stream's pace up to date with a chunk that moves its offset on."""
    new_s = (chunk.end - max(chunk.offset, stream.offset)) / stream.fs
    if stream.is_record or new_s <= 0:
        return
    if stream.pace:
        skipped_s = max(0, chunk.offset - stream.offset) / stream.fs
        stream.pace = stream.pace.after(new_s, now, skipped_s)
    else:
        stream.pace = Pace.first(new_s, now)
    stream.pace_behind = None


def is_stray(stream: Stream, chunk: Chunk, now: float) -> bool:
    """Whether a stream that keeps pace claims a longer gap than it has had the time for."""
    if chunk.offset <= stream.offset or chunk.final or not (pace := stream.pace):
        return False
    skipped_s, chunk_s = (chunk.offset - stream.offset) / stream.fs, len(chunk.samples) / stream.fs
    is_live = chunk_s > 0 and pace.after(chunk_s, now).is_kept
    return is_live and not pace.explains(skipped_s, chunk_s, now)


def as_next(stream: Stream, chunk: Chunk) -> Chunk:
    """A stray chunk as the samples that follow the stream's last ones."""
    stream.stray, moved = (chunk.offset, chunk.end), copy(chunk)
    moved.offset = stream.offset
    return moved


def settle_stray(stream: Stream, side: SideAnalysis | None, chunk: Chunk) -> None:
    """Believe the chunk that follows a stray one. The analysis runs on without a break.

    ``side`` is the stream's side analysis, if it has one.
    """
    if not stream.stray:
        return
    (first, end), analysed = stream.stray, stream.offset
    before = analysed - (end - first)
    if chunk.end <= before:  # a retry, or a late chunk
        return
    stream.stray = None
    if chunk.offset >= first and chunk.offset != analysed:  # the jump was meant
        stream.offset = before
        ordering.jump(stream, first)
        stream.offset = stream.jumped_to = end
    elif before <= chunk.offset < analysed:  # the stray chunk stood in for none of the stream's own
        ordering.rewind(stream, chunk.offset)
    moved = stream.offset - analysed
    stream.origin += moved
    if side and side.position.offset == analysed:
        side.position.origin += moved
        side.position.offset += moved


def may_be_restart(stream: Stream, chunk: Chunk, now: float) -> bool:
    """Whether a chunk that seems a retry is too old to compare, and came in place of a new one."""
    is_unchecked = chunk.end <= stream.offset - ordering.CHECKED_SAMPLES
    waited_s = now - stream.pace.heard_at if stream.is_live and stream.pace else -math.inf
    return is_unchecked and waited_s >= len(chunk.samples) / stream.fs / 2


def has_gone_back(stream: Stream, chunk: Chunk, now: float) -> bool:
    """Note a chunk for earlier samples, and say whether the device is now sending from there.

    It is once such chunks keep pace with real time, and none comes for the stream's offset.
    """
    chunk_s = len(chunk.samples) / stream.fs
    if not stream.is_live or not (pace := stream.pace) or not chunk_s:
        return False
    if stream.pace_behind:
        stream.pace_behind = stream.pace_behind.after(chunk_s, now)
    elif abs(now - pace.heard_at - chunk_s) <= min(JITTER_S, chunk_s / 4):
        stream.pace_behind = Pace.first(chunk_s, pace.heard_at).after(chunk_s, now)
    else:
        stream.pace_behind = Pace.first(chunk_s, now)
    return stream.pace_behind.is_kept and (not pace.is_kept or pace.is_overdue(now))


def go_back(stream: Stream, chunk: Chunk) -> None:
    """Make the chunk the stream's next."""
    ordering.rewind(stream, chunk.offset)
    stream.pace, stream.pace_behind, stream.stray = stream.pace_behind, None, None

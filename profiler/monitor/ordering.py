"""Exactly once: whether a chunk is new, a retry or a contradiction."""

from typing import NamedTuple, Self

import mmh3
import numpy as np
import orjson
from numpy.typing import NDArray

from detector.jit import kernel
from detector.rings import put
from profiler.analysis.state import State
from profiler.errors import ConflictError
from profiler.monitor.chunks import Chunk
from profiler.monitor.updates import Update
from profiler.store.chart import Chart, Stream
from profiler.store.history import ModelSets

CHECKED_SAMPLES = 4096
_MAX_GAPS = 16
_MAX_RECEIPTS = 32
_RECEIPT_BUDGET_BYTES = 16_384
# A live device may send minute-long chunks; a replay that pauses for seconds has died.
_LIVE_PATIENCE_S = 75.0
RECORD_PATIENCE_S = 3.0


def check_continues(stream: Stream, chunk: Chunk) -> None:
    """Refuse a chunk that cannot belong to the stream as it was stored."""
    if (chunk.fs, chunk.unit, set(chunk.leads)) != (stream.fs, stream.unit, set(stream.leads)):
        raise ConflictError(
            "stream-changed",
            f"Stream {stream.id!r} began at {stream.fs:g} Hz with leads {stream.leads} and unit "
            f"{stream.unit!r}. Start a new stream to change any of these.",
        )
    if stream.is_record and chunk.offset > stream.offset:
        raise ConflictError(
            "record-interrupted",
            "The profile was reset or deleted while this record was coming. Send it again.",
        )
    for start, end in stream.gaps:
        if max(start, chunk.offset) < min(end, chunk.end):
            raise ConflictError(
                "late-chunk",
                f"This chunk is late: stream {stream.id!r} went on past a gap at samples {start} "
                f"to {end}, which cannot be filled. Send the samples as a record of their own.",
            )
    if stream.ended and chunk.end > stream.offset:
        raise ConflictError(
            "stream-ended",
            f"Stream {stream.id!r} ended at sample {stream.offset}. Start a new stream.",
        )
    if chunk.final and chunk.end < stream.offset:
        raise ConflictError(
            "different-samples",
            f"Stream {stream.id!r} has {stream.offset} samples, so it cannot end at {chunk.end}.",
        )


def adds_nothing(stream: Stream, chunk: Chunk) -> bool:
    return chunk.end <= stream.offset and (stream.ended or not chunk.final)


def check_may_take_over(chart: Chart, newcomer: Stream, now: float) -> None:
    """The newest live stream wins. A record never interrupts a stream that is still sending."""
    if newcomer.number <= chart.stream_count and not newcomer.is_record:
        raise ConflictError(
            "stream-superseded",
            f"A newer stream took over from {newcomer.id!r} at sample {newcomer.offset}. "
            "A patient has one stream at a time: start a new one to take over again.",
        )
    if not (current := chart.stream) or current.ended or not newcomer.is_record:
        return
    patience_s = RECORD_PATIENCE_S if current.is_record else _LIVE_PATIENCE_S
    if now - (chart.last_sample_at or 0) < patience_s:
        raise ConflictError(
            "patient-busy" if current.is_record else "patient-live",
            f"The patient is still receiving stream {current.id!r}. "
            "Send the record when that has ended, or under another patient id.",
        )


def note_gap(stream: Stream, end: int) -> None:
    stream.gaps.append([stream.offset, end])
    if len(stream.gaps) > _MAX_GAPS:
        # Joining errs on the safe side: a very old retry is refused, no late chunk is dropped.
        stream.gaps[:2] = [[stream.gaps[0][0], stream.gaps[1][1]]]


class Receipt(NamedTuple):
    """A recent chunk's fingerprint and answer, so that a retry gets the same answer."""

    stream_number: int
    offset: int
    end: int
    fingerprint: str

    @classmethod
    def of(cls, stream: Stream, chunk: Chunk) -> Self:
        samples = in_order(chunk, stream.leads).data
        return cls(
            stream.number, chunk.offset, chunk.end, mmh3.mmh3_x64_128_digest(samples)[:8].hex()
        )

    def encode(self, update: Update, model_set: int) -> bytes:
        return orjson.dumps([model_set, *self, update.as_row()], default=tuple)

    def earlier_answer(self, stored: list[bytes], model_sets: ModelSets) -> Update | None:
        for model_set, *fields, answer in map(orjson.loads, stored):
            if fields[:3] == list(self[:3]):
                if fields[3] != self.fingerprint:
                    raise _different_samples(self.offset, self.end)
                return Update.from_row(answer, model_sets[model_set])
        return None


def receipts_to_keep(newest: bytes) -> int:
    return max(2, min(_MAX_RECEIPTS, _RECEIPT_BUDGET_BYTES // len(newest)))


def in_order(chunk: Chunk, leads: list[str]) -> NDArray[np.float32]:
    """The chunk's samples with its leads in this order. JSON objects promise none."""
    if chunk.leads == leads:
        return chunk.samples
    return np.ascontiguousarray(chunk.samples[:, [chunk.leads.index(lead) for lead in leads]])


class RecentSamples:
    """A 16-bit digest of each recent sample, to check an overlap however it is cut."""

    def __init__(self) -> None:
        self._digests = np.zeros(CHECKED_SAMPLES, np.uint16)
        self.state: State = {"digests": self._digests}

    def note(self, offset: int, samples: NDArray[np.float32]) -> None:
        _note_digests(self._digests, offset, samples.view(np.uint32))

    def check(self, stream: Stream, offset: int, samples: NDArray[np.float32]) -> None:
        start = max(offset, stream.origin, stream.offset - CHECKED_SAMPLES)
        end = min(offset + len(samples), stream.offset)
        if start < end:
            rewritten = self._digests.copy()
            _note_digests(rewritten, start, samples[start - offset : end - offset].view(np.uint32))
            if not np.array_equal(rewritten, self._digests):
                raise _different_samples(start, end)


@kernel
def _note_digests(digests: NDArray[np.uint16], offset: int, bits: NDArray[np.uint32]) -> None:
    for row in range(max(0, len(bits) - CHECKED_SAMPLES), len(bits)):
        mixed = np.uint64(0)
        for lead in range(bits.shape[1]):
            mixed = (mixed + np.uint64(bits[row, lead])) * np.uint64(0x9E3779B97F4A7C15)
        put(digests, offset + row, mixed >> np.uint64(48))


def _different_samples(start: int, end: int) -> ConflictError:
    return ConflictError(
        "different-samples",
        f"Samples {start} to {end} differ from those stored at the same offsets. "
        "A device that restarts its offsets must start a new stream.",
    )

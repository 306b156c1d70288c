"""One patient in a worker's memory: a chunk in, a commit and an answer out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import msgspec

from profiler.analysis.terms import Reading, Scheme
from profiler.errors import ConflictError, OutOfWardError
from profiler.monitor import ordering, routing
from profiler.monitor.backfill import Backfill
from profiler.monitor.chunks import Chunk
from profiler.monitor.commit import ChunkCommit
from profiler.monitor.filing import RECENT_HOURS, RECENT_PIECES
from profiler.monitor.ordering import Receipt
from profiler.monitor.present import Present
from profiler.monitor.results import PastOutcome, Results
from profiler.monitor.rhythms import may_be_strip, with_reading
from profiler.monitor.routing import Stretch
from profiler.monitor.updates import KEEPS_ITS_TIME, Update
from profiler.store.commits import Commit
from profiler.store.history import Retention
from profiler.store.keys import PAST, PRESENT, Part
from profiler.store.patient import ASIDE_PARTS, StoredPatient, naming_damage
from profiler.store.streams import Stream
from profiler.store.strips import position_of

_OF_A_LANE = "counters", "profile", "working", "signal", "hours", "receipts"
PARTS = (
    Part.SAMPLES,
    Part.STREAMS,
    Part.EXCERPT_INDEX,
    *ASIDE_PARTS,
    *(getattr(x, n) for x in (PRESENT, PAST) for n in _OF_A_LANE),
)
NEWEST = {x.signal: RECENT_PIECES for x in (PRESENT, PAST)}
NEWEST |= {x.hours: RECENT_HOURS for x in (PRESENT, PAST)}
_ONLY_AFTER_A_READ = dict.fromkeys((Part.SAMPLES, Part.STREAMS, PRESENT.receipts, *PAST))

PastWork = dict[str, PastOutcome]
"""A chunk's analysis as past data, by all that it depended on."""


class Delivery(msgspec.Struct, frozen=True):
    """A chunk and whose it is. With no scheme, the patient keeps theirs or starts as shared."""

    patient: str
    chunk: Chunk
    scheme: Scheme | None = None
    ward: str | None = None
    """If set, the patient must be on this ward. A new one joins it."""


class Patient:
    """Valid only while its commits succeed. After a failure or an error, read a new one."""

    def __init__(self, stored: StoredPatient, retention: Retention) -> None:
        """``stored`` must have the ``PARTS``. Only a ``ChunkCommit`` changes it."""
        self._stored, self._chart, self._retention = stored, stored.chart, retention
        self.new_samples = 0
        """How many the last chunk added."""
        self.is_live = False
        """Whether the last chunk left the current stream's analysis ready for another."""

    @cached_property
    def _present(self) -> Present:
        return Present(self._stored, self._retention)

    def is_next(self, chunk: Chunk) -> bool:
        """Whether the chunk plainly continues the stream. Anything else needs a fresh read."""
        stream = self._chart.stream
        return (
            stream is not None
            and not stream.ended
            and (chunk.stream, chunk.offset) == (stream.id, stream.offset)
            and len(chunk.samples) > 0
        )

    def take(
        self, delivery: Delivery, now: float, past_work: PastWork | None = None
    ) -> tuple[Commit | None, Update]:
        """The answer holds once the commit has succeeded. A retry needs no commit.

        ``past_work`` lasts from one attempt to the next. Live chunks would otherwise overtake a
        long past one again and again.
        """
        return next(filter(None, self.take_in_stages(delivery, now, past_work)))

    def take_in_stages(
        self, delivery: Delivery, now: float, past_work: PastWork | None = None
    ) -> Iterator[tuple[Commit | None, Update] | None]:
        """``take``, which yields None between its stages and then its result.

        A batch that goes through each stage together keeps that stage's code in the processor's
        caches, and takes a sixth less time.
        """
        chart, chunk = self._chart, delivery.chunk
        self._check_delivery(delivery)
        was = self._stream_of(chunk, now)
        ordering.check_continues(was, chunk)
        receipt, stretches, is_present = Receipt.of(was, chunk), [], True
        if chunk.offset < was.offset or was.ended:
            earlier = self._check_overlap(was, chunk, receipt)
            stretches = routing.late_stretches(was, chunk)
            is_present = not ordering.adds_nothing(was, chunk)
            if not stretches and not is_present:
                yield None, self._answer_again(was, chunk, earlier)
                return

        stream = was.copy()
        scheme = Scheme(chart.scheme or delivery.scheme or Scheme.SHARED)
        routing.date(stream, chunk, now)
        ordering.fill_gaps(stream, chunk)
        ordering.note_blanks(stream, chunk)
        if is_present and routing.is_past(chart, stream, chunk, now):
            is_present = False
            stretches.append(Stretch(max(chunk.offset, was.offset), chunk.end, chunk.final))
            ordering.jump(stream, chunk.offset)
            stream.offset, stream.ended = chunk.end, chunk.final
        elif is_present:
            routing.check_may_take_over(chart, stream, now)

        yield None
        past = (
            self._backfill(chunk, stream, stretches, scheme, now, past_work) if stretches else None
        )
        present = (yield from self._present.analyse(chunk, stream, scheme)) if is_present else None
        if stream.ended and not was.ended and may_be_strip(stream):
            if present:
                results = self._read_strip(present.results, stream)
                present = msgspec.structs.replace(present, results=results)
            elif past:
                past = past._replace(results=self._read_strip(past.results, stream))
        self.new_samples = chunk.end - max(chunk.offset, was.offset) if is_present else 0
        for each in stretches:
            self.new_samples += each.end - each.first
        self.is_live = is_present and not chunk.final

        yield None
        chart.ward = chart.ward or delivery.ward
        commit = ChunkCommit(self._stored, stream, scheme, self._retention, now)
        built = commit.build(receipt, past, present)
        self._stored.parts |= _ONLY_AFTER_A_READ
        yield built

    def _read_strip(self, results: list[Results], stream: Stream) -> list[Results]:
        """A live stream may have made the rest of it past data, so it can be in both lanes."""
        parts, warned = self._stored.parts, self._stored.ledger.kinds_in(stream.number)
        kept = [*parts[PRESENT.signal], *(parts[PAST.signal] or ())]
        with naming_damage(self._chart.patient):
            own = [each for each in kept if position_of(each)[0] == stream.number]
            return with_reading(results, stream, own, warned)

    def _check_delivery(self, delivery: Delivery) -> None:
        chart, scheme = self._chart, delivery.scheme
        if delivery.ward not in (None, chart.ward) and self._stored.revision:
            raise OutOfWardError(f"This token is for the patients of ward {delivery.ward!r}.")
        if scheme and chart.scheme not in (None, scheme):
            raise ConflictError(
                "scheme-changed",
                f"Patient {chart.patient!r} was learned with the {chart.scheme} "
                f"scheme, whose counts cannot mix with the {scheme} scheme's. "
                "Reset the profile, or use another patient id.",
            )

    def _stream_of(self, chunk: Chunk, now: float) -> Stream:
        chart = self._chart
        if chart.stream and chart.stream.id == chunk.stream:
            return chart.stream
        if known := self._stored.other_stream(chunk.stream):
            return known[1]
        number, arrived_at = chart.stream_count + 1, round(now, 3)
        return Stream(
            chunk.stream, number, chunk.fs, chunk.unit, chunk.leads, arrived_at=arrived_at
        )

    def _check_overlap(self, stream: Stream, chunk: Chunk, receipt: Receipt) -> Update | None:
        if stream is self._chart.stream and chunk.end > stream.jumped_to:
            self._present.check_overlap(stream, chunk)
        receipts = self._stored.parts[PRESENT.receipts] + self._stored.parts[PAST.receipts]
        return receipt.earlier_answer(receipts, self._chart.model_sets)

    def _answer_again(self, stream: Stream, chunk: Chunk, earlier: Update | None) -> Update:
        answer = earlier or Update(learning=self._chart.learning)
        if chunk.final and not ordering.has_start(stream, chunk):
            answer.notices = [KEEPS_ITS_TIME]
        latest = self._chart.latest_rhythm
        if chunk.final and latest and latest.stream_number == stream.number:
            answer.note_reading(Reading(latest.rhythm, latest.heart_rate_bpm, tuple(latest.seen)))
        return replace(answer, next_offset=stream.offset, duplicate=True)

    def _backfill(
        self,
        chunk: Chunk,
        stream: Stream,
        stretches: list[Stretch],
        scheme: Scheme,
        now: float,
        past_work: PastWork | None,
    ) -> PastOutcome:
        chart, work = self._chart, {} if past_work is None else past_work
        routing.check_may_backfill(chart, stream, now)
        new = routing.uncounted(stretches, stream, self._stored.streams())
        depends_on: Any = chart.backfill, stream.number, new, scheme, chart.leads, chart.calibrated
        teaches = routing.teaches_from_the_past(chart, stream)
        if (key := repr((depends_on, teaches and (chart.backfilled_at,)))) not in work:
            backfill = Backfill(self._stored, scheme, self._retention)
            outcome = backfill.analyse(chunk, stream, new, teaches=teaches)
            if stream.number > chart.stream_count:
                outcome.notices.insert(0, "It is filed as past data, beside the current stream.")
            if new != stretches:
                outcome.notices.append("The part of its time that had come before is left out.")
            work[key] = outcome
        return work[key]

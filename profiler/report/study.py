"""All that is stored of one span of a patient's timeline. A report depends on nothing else."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import NamedTuple

from profiler.analysis.terms import WarningKind
from profiler.analysis.totals import Mark
from profiler.report.periods import DATED, Place, stored_periods
from profiler.store import reading
from profiler.store.codecs.entries import decode_reading
from profiler.store.codecs.excerpts import Excerpt
from profiler.store.codecs.history import WindowEntry
from profiler.store.codecs.hours import HOUR_S, Hour, summed
from profiler.store.codecs.numbers import in_seconds
from profiler.store.curves import backdrop_of, curve_of
from profiler.store.keys import PAST, PRESENT, Part
from profiler.store.patient import StoredPatient
from profiler.store.reading import Json, Span
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.warning import StoredWarning, Verdict

FIGURE_PARTS = (
    *(part for lane in (PRESENT, PAST) for part in (lane.windows, lane.hours, lane.rhythms)),
    *reading.WARNING_PARTS,
)
PAGE_PARTS = (
    *FIGURE_PARTS,
    *(Part.EXCERPTS, Part.EXCERPT_INDEX, Part.EVIDENCE, Part.CURVE, Part.PROFILE),
)


class Episode(NamedTuple):
    """A warning, as far as it lies in the span."""

    warning: StoredWarning
    onset: Place
    duration_s: float
    ending: str
    """``recovered``, ``unobserved``, or ``continuing`` at the span's end."""
    raised: Place
    whole_s: float
    """Its duration, with what lies outside the span."""

    @property
    def kind(self) -> WarningKind:
        return self.warning.kind

    @property
    def is_over(self) -> bool:
        """Whether its end was seen, within the span."""
        return self.ending == "recovered"

    @property
    def title(self) -> str:
        """Its kind in words, with the lead of an ST shift."""
        lead = self.warning.lead
        return self.kind.entry.title + (f" in {lead}" if lead else "")

    @property
    def verdict(self) -> Verdict | None:
        return self.warning.acknowledged.verdict if self.warning.acknowledged else None


@dataclass
class Study:
    stored: StoredPatient
    asked: Span

    def __post_init__(self) -> None:
        stored, parts = self.stored, self.stored.parts
        self.timeline = stored.timeline()
        windows = list(map(WindowEntry.unpack, parts[PRESENT.windows] + parts[PAST.windows]))
        self._hours = summed(map(Hour.decode, parts[PRESENT.hours] + parts[PAST.hours]))
        every = stored_periods(windows, self._hours, self.timeline)
        self.periods = [each for each in every if self.asked.meets(each.start.at, each.length_s)]
        """Whole ones, so the span may be wider than was asked."""
        self.span = self.asked
        if dated := [each for each in self.periods if each.start.undated_stream == DATED]:
            first_at, last_at = dated[0].start.seconds, max(each.end_s for each in dated)
            self.span = Span(min(first_at, self.asked.from_at), max(last_at, self.asked.to_at))
        self.episodes = sorted(self._episodes(), key=lambda each: (each.onset, each.warning.id))

    def place(self, mark: Mark) -> Place:
        start_at = in_seconds(mark.stream_start_ms)
        return Place.of(self.timeline, mark.stream_number, start_at, mark.start_ms / 1000)

    def lead_name(self, mark: Mark) -> str | None:
        """A stream is analysed in the order of its profile's leads."""
        if stream := self.timeline.streams.get(mark.stream_number):
            own = self.stored.chart.profile.leads
            return (own if set(own) == set(stream.leads) else stream.leads)[mark.lead]
        return None

    @cached_property
    def zone(self) -> tzinfo:
        """That of the span's latest stream that gave one."""
        starts = [
            (stream.start_at, stream.start)
            for stream in self.timeline.streams.values()
            if stream.start and self.span.meets(stream.start_at, stream.end_s)
        ]
        return (datetime.fromisoformat(max(starts)[1]).tzinfo or UTC) if starts else UTC

    @cached_property
    def raised(self) -> Counter[str]:
        """By kind, in the whole hours of the span. It includes the warnings that were not kept."""
        counts = Counter[str]()
        for hour in self._hours:
            start_at = hour.index * HOUR_S
            is_whole = self.span.from_at <= start_at <= self.span.to_at - HOUR_S
            if self.span.meets(None) if hour.undated_stream else is_whole:
                counts.update(hour.warnings)
        return counts

    @cached_property
    def readings(self) -> list[tuple[StoredRhythm, bytes]]:
        """Of the short records, each with its whole strip."""
        parts = self.stored.parts
        found = map(decode_reading, parts[PRESENT.rhythms] + parts[PAST.rhythms])
        wanted = [(it, strip) for it, strip in found if self.span.meets(it.start_at, it.duration_s)]
        return sorted(wanted, key=lambda each: each[0].order)

    @property
    def is_one_strip(self) -> bool:
        recorded_s = sum(each.recorded_s for each in self.periods)
        return len(self.readings) == 1 and recorded_s < self.readings[0][0].duration_s + 1

    @cached_property
    def excerpts(self) -> list[Excerpt]:
        """It needs the ``PAGE_PARTS``, as the next two do."""
        every = Excerpt.all(self.stored.parts[Part.EXCERPT_INDEX], self.stored.parts[Part.EXCERPTS])
        ends = (self.place(each.mark).later(each.mark.length_ms / 1000) for each in every)
        return [each for each, end in zip(every, ends, strict=True) if self.span.meets(end.at)]

    def strip_of(self, episode: Episode) -> bytes | None:
        return self.stored.parts[Part.EVIDENCE].get(episode.warning.id)  # type: ignore[no-any-return]

    def drawing(self) -> Json | None:
        """The profile is the present's, so a span with an end has none."""
        chart, parts = self.stored.chart, self.stored.parts
        if self.asked.to_at < math.inf or chart.profile.learning or not self.periods:
            return None
        curve = curve_of(chart, parts[Part.CURVE])
        return curve._asdict() | backdrop_of(chart, curve, parts[Part.PROFILE])._asdict()

    def _episodes(self) -> Iterator[Episode]:
        for warning in (*self.stored.ledger.warnings.values(), *self.stored.shelf()):
            lasted_s = reading.warning_json(self.stored, warning, self.timeline)["duration_s"]
            onset = Place.of(
                self.timeline, warning.stream_number, warning.start_at, warning.onset_s
            )
            if not self.span.meets(onset.at, lasted_s):
                continue
            ending = warning.outcome.value if warning.outcome else "continuing"
            whole = onset.later(warning.raised_s - warning.onset_s), lasted_s
            if onset.at is not None:
                end_at = min(onset.at + lasted_s, self.span.to_at)
                ending = "continuing" if end_at == self.span.to_at else ending
                onset = Place(DATED, max(onset.at, self.span.from_at))
                lasted_s = round(end_at - onset.seconds, 3)
            yield Episode(warning, onset, lasted_s, ending, *whole)

"""Gathers all that is stored of one span of a patient's timeline: a report's only input."""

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
from profiler.store.codecs.numbers import in_seconds
from profiler.store.curves import curve_of, with_typical_beats
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient
from profiler.store.reading import Json, Span
from profiler.timeline.earlier.entries import WindowEntry
from profiler.timeline.earlier.excerpts import Excerpt
from profiler.timeline.earlier.hours import HOUR_S, Hour, summed
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.warning import StoredWarning, Verdict

FIGURE_PARTS = ()
PAGE_PARTS = (Part.CURVE, Part.PROFILE)


class Episode(NamedTuple):
    """A warning, with its onset and duration clipped to the time range of the report."""

    warning: StoredWarning
    onset: Place
    duration_s: float
    ending: str
    """How the episode ended: ``recovered``, ``unobserved``, or ``continuing`` past the span."""
    raised: Place
    whole_s: float
    """The warning's full duration, including any part outside the span."""

    @property
    def kind(self) -> WarningKind:
        return self.warning.kind

    @property
    def is_over(self) -> bool:
        """Whether the episode was seen to end within the report's time range."""
        return self.ending == "recovered"

    @property
    def title(self) -> str:
        """The kind of warning in words, with the lead if it is an ST shift."""
        lead = self.warning.lead
        return self.kind.entry.title + (f" in {lead}" if lead else "")

    @property
    def verdict(self) -> Verdict | None:
        return self.warning.acknowledged.verdict if self.warning.acknowledged else None


@dataclass
class Study:
    """What is stored of a patient for a report's time range: totals, warnings and ECG strips."""

    stored: StoredPatient
    asked: Span

    def __post_init__(self) -> None:
        stored, parts = self.stored, self.stored.parts
        self.timeline = stored.timeline()
        windows = list(map(WindowEntry.unpack, parts[PRESENT.windows] + parts[PAST.windows]))
        self._hours = summed(map(Hour.decode, parts[PRESENT.hours] + parts[PAST.hours]))
        every = stored_periods(windows, self._hours, self.timeline)
        self.periods = [each for each in every if self.asked.meets(each.start.at, each.length_s)]
        """The whole periods that overlap the span asked for. ``span`` is widened to cover them."""
        self.span = self.asked
        if dated := [each for each in self.periods if each.start.undated_stream == DATED]:
            first_at, last_at = dated[0].start.seconds, max(each.end_s for each in dated)
            self.span = Span(min(first_at, self.asked.from_at), max(last_at, self.asked.to_at))
        self.episodes = sorted(self._episodes(), key=lambda each: (each.onset, each.warning.id))

    def place(self, mark: Mark) -> Place:
        start_at = in_seconds(mark.stream_start_ms)
        return Place.of(self.timeline, mark.stream_number, start_at, mark.start_ms / 1000)

    def lead_name(self, mark: Mark) -> str | None:
        """Return the name of the lead that an event, such as an ST extreme, was seen in.

        None if the event's stream is not known. A stream with the same leads as the patient's
        learned profile is analysed in the profile's order, so ``mark.lead`` follows that order.
        """
        if stream := self.timeline.streams.get(mark.stream_number):
            own = self.stored.chart.profile.leads
            return (own if set(own) == set(stream.leads) else stream.leads)[mark.lead]
        return None

    @cached_property
    def zone(self) -> tzinfo:
        """The report's time zone: that of its latest stream that stated a start, or else UTC."""
        starts = [
            (stream.start_at, stream.start)
            for stream in self.timeline.streams.values()
            if stream.start and self.span.meets(stream.start_at, stream.end_s)
        ]
        return (datetime.fromisoformat(max(starts)[1]).tzinfo or UTC) if starts else UTC

    @cached_property
    def raised(self) -> Counter[str]:
        """The number of warnings of each kind raised in the whole hours that the report covers.

        This includes warnings that are no longer kept.
        """
        counts = Counter[str]()
        for hour in self._hours:
            start_at = hour.index * HOUR_S
            is_whole = self.span.from_at <= start_at <= self.span.to_at - HOUR_S
            if self.span.meets(None) if hour.undated_stream else is_whole:
                counts.update(hour.warnings)
        return counts

    @cached_property
    def readings(self) -> list[tuple[StoredRhythm, bytes]]:
        """The rhythm found in each of the report's short records, with the record's encoded ECG."""
        parts = self.stored.parts
        found = map(decode_reading, parts[PRESENT.rhythms] + parts[PAST.rhythms])
        wanted = [(it, strip) for it, strip in found if self.span.meets(it.start_at, it.duration_s)]
        return sorted(wanted, key=lambda each: each[0].order)

    @property
    def is_one_short_record(self) -> bool:
        """Whether the report covers one short record (up to 2 minutes) and nothing else."""
        recorded_s = sum(each.recorded_s for each in self.periods)
        return len(self.readings) == 1 and recorded_s < self.readings[0][0].duration_s + 1

    @cached_property
    def excerpts(self) -> list[Excerpt]:
        """The stored ECG of the notable events, such as pauses, that end in the report's range.

        The patient must have been read with ``PAGE_PARTS``.
        """
        every = Excerpt.all(self.stored.parts[Part.EXCERPT_INDEX], self.stored.parts[Part.EXCERPTS])
        ends = (self.place(each.mark).later(each.mark.length_ms / 1000) for each in every)
        return [each for each, end in zip(every, ends, strict=True) if self.span.meets(end.at)]

    def strip_of(self, episode: Episode) -> bytes | None:
        """Return the encoded ECG stored with an episode's warning, or None if none is kept.

        The patient must have been read with ``PAGE_PARTS``.
        """
        return self.stored.parts[Part.EVIDENCE].get(episode.warning.id)  # type: ignore[no-any-return]

    def drawing(self) -> Json | None:
        """Return the data for drawing the patient's beat histograms and typical beats.

        The histograms are of recent and of long-term beats. Only their current state is stored, so
        the result is None if the report's time range has an end. It is also None while the
        patient's normal is being learned, and if the range holds no data. The patient must have
        been read with ``PAGE_PARTS``.
        """
        chart, parts = self.stored.chart, self.stored.parts
        if self.asked.to_at < math.inf or chart.profile.learning or not self.periods:
            return None
        curve = curve_of(chart, parts[Part.CURVE])
        return dict(with_typical_beats(chart, curve, parts[Part.PROFILE]))

    def _episodes(self) -> Iterator[Episode]:
        for warning in (
            *self.stored.ledger.warnings.values(),
            *self.stored.warnings_without_strips(),
        ):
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

"""Chooses the stretches of expired ECG that remain, and puts them in its place."""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import msgspec

from profiler.analysis.warnings.catalogue import CRITICAL
from profiler.archive.contents import Hole, Note, Table
from profiler.archive.patient import EcgObject, Occasion, hour_samples
from profiler.timeline.display import MARGIN_S, shown_of
from profiler.timeline.expiry.due import Expired
from profiler.timeline.record import PatientRecord
from profiler.timeline.retention import Retention
from profiler.ward.streams import Stream
from profiler.ward.warning import StoredWarning

SYMPTOM, ABNORMAL_BEAT = "symptom", "beat"
_AROUND_EDGE_S = 15  # on either side of an episode's onset and of its end
_LONGEST_CRITICAL_S = 600
_AROUND_SYMPTOM_S, _AROUND_SYMPTOM_IN_REDIS_S = 150, 30


class _Excerpt(NamedTuple):
    """A stretch of a stream that is to remain."""

    from_s: float
    to_s: float
    occasion: Occasion


def occasion_of(warning: StoredWarning) -> Occasion:
    return Occasion(f"warning_{warning.kind}", round(1000 * warning.raised_s))


class Excerpter:
    """Replaces a patient's expired ECG by its excerpts.

    ``limits`` is given where Redis holds the archive, which has room for less around each event.
    """

    def __init__(self, record: PatientRecord, limits: Retention | None) -> None:
        self._record, self._limits = record, limits

    def replace(self, expired: Expired) -> None:
        """Store the excerpts of these objects, note the hole that they leave, and delete them."""
        for number in expired.keys() & self._record.streams.keys():
            self._replace(self._record.streams[number], sorted(expired[number]))

    def _replace(self, stream: Stream, expired: list[EcgObject]) -> None:
        archive = self._record.archived
        events = [*self._of_warnings(stream), *self._of_symptoms(stream)]
        for _, group in groupby(expired, lambda it: it.first // hour_samples(stream)):
            objects = list(group)
            end = max(each.end for each in objects)
            moments = self._of_moments(stream, objects[0].first / stream.fs, end / stream.fs)
            wanted = [_in_samples(each, stream) for each in (*events, *moments)]
            for each in objects:
                archive.add_excerpts(stream, each, wanted)
            archive.add_notes([_hole_until(stream, end)])
            archive.objects.delete(each.name for each in objects)

    def _of_warnings(self, stream: Stream) -> Iterator[_Excerpt]:
        """Yield each warning's strip, onset and end, and the whole of a critical episode."""
        for each in self._record.warnings.values():
            if each.stream_number != stream.number:
                continue
            stretches = [shown_of(each)]
            if not self._limits:
                end_s = each.onset_s + each.lasted_s(self._record.stored.seen_until_s(each))
                whole_s = min(end_s - each.onset_s, _LONGEST_CRITICAL_S) * (each.kind in CRITICAL)
                for from_s, to_s in (each.onset_s, each.onset_s + whole_s), (end_s, end_s):
                    stretches.append((from_s - _AROUND_EDGE_S, to_s + _AROUND_EDGE_S))
            yield from (_Excerpt(*it, occasion_of(each)) for it in joined(stretches))

    def _of_symptoms(self, stream: Stream) -> Iterator[_Excerpt]:
        around_s = _AROUND_SYMPTOM_IN_REDIS_S if self._limits else _AROUND_SYMPTOM_S
        for each in self._record.symptoms:
            for from_s, to_s in stream.stretches_between(each.at - around_s, each.at + around_s):
                yield _Excerpt(from_s, to_s, Occasion(SYMPTOM, round(1000 * from_s)))

    def _of_moments(self, stream: Stream, from_s: float, to_s: float) -> Iterator[_Excerpt]:
        yield from ()


def joined(stretches: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return stretches in order, with those that touch or overlap made into one."""
    found: list[tuple[float, float]] = []
    for from_s, to_s in sorted(stretches):
        if found and from_s <= found[-1][1]:
            found[-1] = found[-1][0], max(to_s, found[-1][1])
        else:
            found.append((from_s, to_s))
    return found


def _in_samples(excerpt: _Excerpt, stream: Stream) -> tuple[int, int, Occasion]:
    """Return an excerpt's first and end sample, with all that is read to draw it as a strip."""
    first = math.floor((math.floor(excerpt.from_s) - MARGIN_S) * stream.fs)
    return first, math.ceil((excerpt.to_s + MARGIN_S) * stream.fs), excerpt.occasion


def _hole_until(stream: Stream, end: int) -> Note:
    """Return the one note of a stream's expired ECG. Of its versions, the longest holds."""
    hole = Hole(stream.number, stream.archived_from, min(end, stream.offset), "expired")
    return Note(Table.HOLES, f"{stream.number}-expired", end, msgspec.json.encode(hole))

"""Counts a patient's beats from their record, for when streams have come or gone."""

import numpy as np
from numpy.typing import NDArray

from profiler.analysis.terms import BeatClass
from profiler.archive.codecs import SUFFIX
from profiler.archive.contents import Pass
from profiler.archive.names import HOUR_S
from profiler.timeline.earlier.hours import Hour
from profiler.timeline.record import PatientRecord
from profiler.ward.chart import Chart, Counting
from profiler.ward.streams import Stream

Classes = NDArray[np.int64]


class BeatCounter:
    """Counts beats by class as their chunks did, before settling. It rereads only changed hours."""

    def __init__(self) -> None:
        self._hours: dict[tuple[object, ...], Classes] = {}

    def of_stream(self, record: PatientRecord, stream: Stream) -> Classes:
        """Return the beats in a stream's findings, less those that have been condensed."""
        classes = np.zeros(len(BeatClass), np.int64)
        for hour, revision in record.revisions(stream).items():
            row = record.condensed.get((stream.number, hour))
            from_s = row.to_s if row else hour * HOUR_S
            key = stream.number, from_s, min(stream.end_s, (hour + 2) * HOUR_S), *revision
            if key not in self._hours or not all(each.endswith(SUFFIX) for each in revision):
                found = record.findings(stream, from_s, (hour + 1) * HOUR_S)
                own = (it.beats["beat_class"] for it in found if it.analysis_pass < Pass.REPEATED)
                counts = (np.bincount(each, minlength=len(BeatClass)) for each in own)
                self._hours[key] = sum(counts, np.zeros_like(classes))
            classes += self._hours[key]
        return classes

    def of_record(self, record: PatientRecord) -> Classes:
        """Return the beats of all streams, and those of which only totals are kept."""
        classes = np.zeros(len(BeatClass), np.int64)
        for stream in record.streams.values():
            classes += self.of_stream(record, stream)
        for each in record.earlier.hours:
            classes += Hour.decode(each).classes
        return classes


def replace_count(chart: Chart, classes: Classes) -> None:
    """Give a patient a new count, from which the next settling takes out whatever repeats."""
    profile, was = chart.profile, chart.profile.counting
    taken_out = np.maximum(profile.classes - classes, 0) + was.taken_out
    profile.classes = classes.tolist()
    profile.counting = Counting(
        since=chart.noted, settlings=was.settlings + 1, taken_out=taken_out.tolist()
    )

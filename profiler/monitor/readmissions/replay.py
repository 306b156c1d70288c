"""Runs a patient's recorded streams through the monitor again, for a patient only in memory."""

import time
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Self

import msgspec

from profiler.analysis.analyzer import model_versions
from profiler.analysis.terms import Scheme
from profiler.archive.contents import Table
from profiler.monitor.analyses.present import Present
from profiler.monitor.analyses.rhythms import with_reading
from profiler.monitor.analyses.side import PROFILE_PARTS
from profiler.monitor.chunks import Chunk
from profiler.store.changes import ChunkChanges
from profiler.store.codecs.journal import Entry, JournalFindings
from profiler.store.filing.chunk import ChunkFiling
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient
from profiler.timeline.record import PatientRecord
from profiler.ward.chart import Chart
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.streams import Stream
from profiler.ward.warning import StoredWarning

_BLOCK_S = 600  # longer than a short record, whose rhythm is then read from one block


class Replay:
    """A patient in memory, who has another's limits and is given that one's streams in turn.

    The findings count as those of one more rewind of their stream, so that they hide the first
    analysis's, and so that the stream's next chunks can carry on from them.
    """

    def __init__(self, chart: Chart, stored: StoredPatient | None = None) -> None:
        """Begin with the profile of ``stored``, or with none."""
        self.stored = stored or StoredPatient.blank(chart.patient)
        self.stored.chart.threshold_changes = chart.threshold_changes
        self.stored.chart.model_sets = list(chart.model_sets)
        self._scheme = Scheme(chart.profile.scheme or Scheme.SHARED)
        self.stored.chart.profile.scheme = self._scheme
        self._present = Present(self.stored)
        self.warnings: dict[str, StoredWarning] = {}
        self.readings: dict[int, StoredRhythm] = {}
        self.unsaved_samples: list[bytes] = []
        """The entries of ``Part.SAMPLES`` that go with the arrays in ``stored.parts``."""

    def fork(self) -> Self:
        """Return another patient with a copy of this one's profile, for a stream beside theirs."""
        chart, copy = self.stored.chart, StoredPatient.blank(self.stored.chart.patient)
        copy.chart.profile = deepcopy(chart.profile)
        copy.chart.streams.current = deepcopy(chart.streams.current)
        copy.parts |= {part: self.stored.parts[part] for part in PROFILE_PARTS}
        return type(self)(chart, copy)

    def play(self, record: PatientRecord, stream: Stream, first: int) -> Iterator[JournalFindings]:
        """Analyse a stream from sample ``first``, or else from where it was left, and yield that.

        The analysis ends with the stream's last sample, unless that is the record's open stream.
        """
        position = self.stored.chart.streams.current
        if not position or position.number != stream.number:
            position = replace(stream, offset=first, origin=first, gaps=[], ended=False)
            position.rewinds += 1
        is_over = stream.ended or stream is not record.chart.streams.current
        while position.offset < stream.offset or (is_over and not position.ended):
            start = next((b for a, b in stream.gaps if a <= position.offset < b), position.offset)
            gaps = (gap for gap, _ in stream.gaps if gap > start)
            end = min(stream.offset, start + round(_BLOCK_S * stream.fs), *gaps)
            chunk = Chunk(
                stream=stream.id,
                offset=start,
                fs=stream.fs,
                leads=stream.leads,
                samples=record.samples(stream, start, end),
                unit=stream.unit,
                final=is_over and end == stream.offset,
            )
            position = position.copy()
            for each in self._take(chunk, position, has_reading=stream.ended and not start):
                if stream.is_past_data:
                    each.windows = [msgspec.structs.replace(w, recorded=True) for w in each.windows]
                yield each

    def _take(self, chunk: Chunk, position: Stream, *, has_reading: bool) -> list[JournalFindings]:
        """Analyse and file one chunk, and return its findings."""
        present = self._present.analyse(chunk, position, self._scheme, None)
        if has_reading and chunk.final and position.is_short_record:
            results = with_reading(present.results, chunk.samples)
            present = msgspec.structs.replace(present, results=results)
        changes = ChunkChanges(position, [], [], model_versions(self._scheme), None, present)
        ChunkFiling(self.stored, changes, time.time()).finish(b"no receipt")
        unsaved = present.samples
        self.unsaved_samples = [] if unsaved is None else [*self.unsaved_samples, unsaved]
        entry = Entry.decode(self.stored.parts[Part.JOURNAL].pop())
        for note in entry.notes:
            if note.table is Table.WARNINGS:
                self.warnings[note.key] = msgspec.json.decode(note.value, type=StoredWarning)
            elif note.table is Table.READINGS:
                self.readings[int(note.key)] = msgspec.json.decode(note.value, type=StoredRhythm)
        return entry.findings

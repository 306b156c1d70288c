"""Writes a replayed record's beats and rhythms as WFDB annotations or as rows of a CSV file."""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from profiler.analysis.terms import (
    BIGEMINY_BEATS,
    PAUSE_MS,
    RUN_BEATS,
    BeatClass,
    Episode,
    WarningKind,
)
from profiler.formats.writing.beats import Annotation, spreadsheet_safe, write_marks
from profiler.monitor.updates import Update
from profiler.ward.beats import reason_names

CSV_COLUMNS = "record", "sample", "time_s", "rr_ms", "class", "reasons", "rhythm"
_NAMES = [each.name for each in BeatClass]
_RHYTHMS = "N", "B", "SVTA", "AFIB", "IVR", "VT", "ASYS", "VF"
"""Rhythm names in WFDB's notation, mildest first. Where two overlap, the later name is written."""
_PATTERNS = (
    ("VT", re.compile(f"[Vv]V{{{RUN_BEATS - 1},}}")),
    ("SVTA", re.compile(f"[Ss]S{{{RUN_BEATS - 1},}}")),
    ("B", re.compile(f"[Nn]V(?:NV){{{BIGEMINY_BEATS - 1},}}")),
)
_SLOWEST_TACHYCARDIA_S = 0.6
_UNREADABLE = -1  # the subtype of a change in signal quality that bxb takes for a shutdown

_Spell = tuple[str, int, int]
"""A stretch of one rhythm: its name, its first sample, and the sample after its last."""


class RecordAnnotations:
    """Collects the beats and warnings of one replayed record, to write them as annotations.

    Each beat takes only a few bytes, so that a record of several days fits in memory.
    """

    def __init__(self, name: str, fs: float) -> None:
        self.name, self._fs, self._end = name, fs, 0
        self._samples, self._classes, self._reasons = array("q"), bytearray(), bytearray()
        self._warnings: dict[tuple[str, float], Episode] = {}

    def add(self, update: Update) -> Update:
        """Collect the beats and warnings of the next update, and return that update."""
        for sample, beat_class, reason in update.beats:
            self._samples.append(sample)
            self._classes.append(beat_class)
            self._reasons.append(reason)
        self._warnings |= {(each.kind, each.raised_s): each for each in update.warnings}
        self._end = update.next_offset
        return update

    def write_wfdb(self, path: Path) -> None:
        """Write the beats, rhythm changes, warnings and lost signal as WFDB annotations."""
        write_marks(path, [self.marks()], self._fs)

    def marks(self) -> list[Annotation]:
        """Return the beats, rhythm changes, warnings and lost signal, in order of time."""
        others = [Annotation(at, "+", f"({name}") for at, name in self._rhythm_changes()]
        for kind, onset_s, _, cleared_s in self._warnings.values():
            if kind is not WarningKind.SIGNAL_LOST:
                # WFDB would read a comment at sample 0 as a definition, so start at sample 1.
                others.append(Annotation(max(1, self._at(onset_s)), '"', kind.value))
            else:
                lost = np.searchsorted(self._samples, [self._at(onset_s), self._at(cleared_s)])
                end = self._samples[lost[0]] if lost[0] < lost[1] else self._at(cleared_s)
                others.append(Annotation(self._at(onset_s), "~", "", _UNREADABLE))
                others.append(Annotation(min(end, self._end - 1), "~"))
        beats = map(Annotation, self._samples, map(_NAMES.__getitem__, self._classes))
        return sorted([*others, *beats], key=lambda each: each.sample)

    def rows(self) -> Iterator[tuple[object, ...]]:
        """Yield one CSV row for each beat, with the columns of ``CSV_COLUMNS``."""
        name, fs, previous = spreadsheet_safe(self.name), self._fs, None
        starts, rhythms = zip(*self._rhythm_changes(), strict=True)
        within = (np.searchsorted(starts, self._samples, "right") - 1).tolist()
        for at, beat_class, reason, rhythm in zip(
            self._samples, self._classes, self._reasons, within, strict=True
        ):
            interval_ms = "" if previous is None else round(1000 * (at - previous) / fs)
            labels = _NAMES[beat_class], " ".join(reason_names(reason)), rhythms[rhythm]
            yield name, at, f"{at / fs:.4f}", interval_ms, *labels
            previous = at

    def _at(self, time_s: float | None) -> int:
        """Convert seconds to a sample within the record. None means the record's end."""
        return self._end if time_s is None else min(round(time_s * self._fs), self._end)

    def _rhythm_changes(self) -> Iterator[tuple[int, str]]:
        """Yield the sample and the new rhythm's name wherever the gravest rhythm changes."""
        spells = [("N", 0, self._end + 1), *self._of_beats(), *self._of_warnings()]
        edges = sorted(
            (at, _RHYTHMS.index(name), step)
            for name, first, end in spells
            for at, step in ((first, 1), (end, -1))
        )
        depths, current = [0] * len(_RHYTHMS), None
        for (at, rhythm, step), (next_at, *_) in pairwise(edges):
            depths[rhythm] += step
            if at < next_at and at < max(1, self._end):
                gravest = max(each for each, depth in enumerate(depths) if depth > 0)
                if gravest != current:
                    yield at, _RHYTHMS[current := gravest]

    def _of_warnings(self) -> Iterator[_Spell]:
        """Yield the stretches of fibrillation and asystole that the warnings imply.

        Ventricular fibrillation and asystole end where they were last seen, which is earlier than
        their warnings cleared.
        """
        from profiler.analysis.warnings.rules.ventricular_fibrillation import HOLD_S

        for kind, onset_s, raised_s, cleared_s in self._warnings.values():
            first, end = self._at(onset_s), self._at(cleared_s)
            if kind is WarningKind.ATRIAL_FIBRILLATION:
                yield "AFIB", first, end
            elif kind is WarningKind.VENTRICULAR_FIBRILLATION:
                yield "VF", first, self._at(cleared_s and max(raised_s, cleared_s - HOLD_S))
            elif kind is WarningKind.ASYSTOLE:
                resumed = int(np.searchsorted(self._samples, first + self._fs))
                yield "ASYS", first + 1, min([*self._samples[resumed : resumed + 1], end])

    def _of_beats(self) -> Iterator[_Spell]:
        """Yield the runs and the stretches of bigeminy in the sequence of beat classes."""
        samples = np.array([*self._samples, self._end])
        follows = np.diff(samples, prepend=-math.inf)[:-1] < PAUSE_MS / 1000 * self._fs
        classes = np.frombuffer(self._classes, np.uint8)
        # One letter for each beat. A beat after a pause is in lower case, so that it can start
        # a pattern but not continue one.
        letters = np.where(follows, np.array(_NAMES)[classes], np.char.lower(_NAMES)[classes])
        for name, pattern in _PATTERNS:
            for match in pattern.finditer("".join(letters)):
                first, last, after = samples[[match.start(), match.end() - 1, match.end()]].tolist()
                is_slow = last - first > _SLOWEST_TACHYCARDIA_S * self._fs * (len(match[0]) - 1)
                if not (is_slow and name == "SVTA"):
                    yield "IVR" if is_slow and name == "VT" else name, first, after

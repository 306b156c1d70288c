"""Writes a replayed record's beats and rhythms as WFDB annotations or as rows of a CSV file."""

from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from profiler.analysis.terms import BeatClass, Episode, RhythmName, RhythmSpan, WarningKind
from profiler.archive.spans import overlaid
from profiler.formats.writing.beats import Annotation, spreadsheet_safe, write_marks
from profiler.monitor.updates import Update
from profiler.ward.beats import reason_names

CSV_COLUMNS = "record", "sample", "time_s", "rr_ms", "class", "reasons", "rhythm"
_NAMES = [each.name for each in BeatClass]
_PACED = "/"
_NOTES = {
    RhythmName.SINUS: "N",
    RhythmName.ECTOPIC_ATRIAL: "EAR",
    RhythmName.JUNCTIONAL: "NOD",
    RhythmName.SUPRAVENTRICULAR_TACHYCARDIA: "SVTA",
    RhythmName.ATRIAL_FLUTTER: "AFL",
    RhythmName.ATRIAL_FIBRILLATION: "AFIB",
    RhythmName.WENCKEBACH: "WENCK",
    RhythmName.AV_BLOCK: "BII",
    RhythmName.PACED: "P",
    RhythmName.BIGEMINY: "B",
    RhythmName.TRIGEMINY: "T",
    RhythmName.IDIOVENTRICULAR: "IVR",
    RhythmName.VENTRICULAR_TACHYCARDIA: "VT",
    RhythmName.VENTRICULAR_FIBRILLATION: "VF",
    RhythmName.ASYSTOLE: "ASYS",
    RhythmName.NOISE: "NOISE",
}
"""Each rhythm in WFDB's notation. That has none for ``EAR`` and ``WENCK``, which are our own."""
_UNNAMED = "UNNAMED"
_UNREADABLE = -1  # the subtype of a change in signal quality that bxb takes for a shutdown


class RecordAnnotations:
    """Collects the findings of one replayed record, to write them as annotations.

    Each beat takes only a few bytes, so that a record of several days fits in memory.
    """

    def __init__(self, name: str, fs: float) -> None:
        self.name, self._fs, self._end = name, fs, 0
        self._samples, self._classes, self._reasons = array("q"), bytearray(), bytearray()
        self._warnings: dict[tuple[str, float], Episode] = {}
        self._paced, self._spans = bytearray(), list[RhythmSpan]()

    def add(self, update: Update) -> Update:
        """Collect the findings of the next update, and return that update."""
        for beat in update.beats:
            self._samples.append(beat.sample)
            self._classes.append(beat.beat_class)
            self._reasons.append(beat.reason)
            self._paced.append(beat.paced)
        self._spans += update.rhythm_spans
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
        kinds = zip(self._classes, self._paced, strict=True)
        beats = map(Annotation, self._samples, (_PACED if it else _NAMES[own] for own, it in kinds))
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
        """Yield the sample and the new rhythm's note wherever the rhythm changes."""
        notes = {0: _UNNAMED}
        for rhythm, onset_s, end_s, _ in overlaid(self._spans):
            notes[self._at(onset_s)] = _NOTES.get(rhythm, rhythm.upper())  # or a newer server's
            notes[self._at(end_s)] = _UNNAMED
        current = None
        for at, note in notes.items():
            if note != current and at < max(1, self._end):
                yield at, (current := note)

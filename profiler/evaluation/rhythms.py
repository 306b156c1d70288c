"""Scores the rhythm read from short records, as the PhysioNet 2017 Challenge did."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from profiler.analysis.terms import Rhythm, Scheme, Thresholds, WarningKind
from profiler.errors import InputError
from profiler.evaluation.labels import table_rows
from profiler.figures import ratio
from profiler.formats import Record
from profiler.monitor.analyses.rhythms import with_reading
from profiler.monitor.analyses.running import RunningAnalysis, setup_for
from profiler.store.changes import Results
from profiler.ward.streams import RECORD_PREFIX, Stream

FOLDS = 5
HELD_OUT_FOLD = FOLDS - 1
_SCORED = Rhythm.NORMAL, Rhythm.ATRIAL_FIBRILLATION, Rhythm.OTHER


class LabelledShortRecord(NamedTuple):
    """A short record, with the one rhythm that it is labelled with."""

    header: Path
    rhythm: Rhythm
    fold: int
    """The cross-validation fold. Each rhythm's records go to the folds by turns, by name."""


class RhythmResult(NamedTuple):
    """The labelled rhythm of one short record, and the rhythm that the monitor read in it."""

    labelled: Rhythm
    read: Rhythm
    is_warned: bool
    """Whether the record raised a warning of atrial fibrillation."""


def labelled_short_records(folder: Path) -> list[LabelledShortRecord]:
    """List the short records that the folder's ``labels.csv`` gives a rhythm for.

    The list is empty unless that file exists and has the columns ``record`` and ``rhythm``.
    """
    path, labels = folder / "labels.csv", {}
    for line, row in table_rows(path, {"record", "rhythm"}):
        if row["rhythm"] not in set(Rhythm):
            raise InputError(f"{path}, line {line}: rhythm must be one of {', '.join(Rhythm)}.")
        labels[row["record"]] = Rhythm(row["rhythm"])
    records, dealt = [], Counter[Rhythm]()
    for name, rhythm in sorted(labels.items()):
        records.append(LabelledShortRecord(folder / f"{name}.hea", rhythm, dealt[rhythm] % FOLDS))
        dealt[rhythm] += 1
    return records


def read_short_record(record: Record) -> Results:
    """Analyse and read a short record as the monitor would a new patient's, and store nothing.

    One of over 2 minutes has no single rhythm, and raises ``InputError``.
    """
    samples = np.ascontiguousarray(record.read(), np.float32)
    stream = Stream(RECORD_PREFIX, 1, record.fs, record.unit, list(record.leads), len(samples))
    if not stream.is_short_record:
        raise InputError(f"{record.name}: over 2 minutes long, so it has no rhythm to score.")
    analysis = RunningAnalysis(setup_for(stream, Scheme.SHARED, None), stream, Thresholds())
    results = analysis.run(stream, samples, final=True)
    results.stop = analysis.stop(stream.end_s)
    return with_reading([results], samples)[0]


def judge_rhythm(record: Record, labelled: Rhythm) -> RhythmResult:
    """Classify a short record's rhythm as the monitor would, and pair the result with its label."""
    results = read_short_record(record)
    assert results.reading
    kinds = {episode.kind for episode, _ in results.warnings}
    return RhythmResult(labelled, results.reading.rhythm, WarningKind.ATRIAL_FIBRILLATION in kinds)


def score_rhythms(results: Iterable[RhythmResult]) -> dict[str, Any]:
    """Return the F1 scores and the confusion matrix of the rhythms read from short records.

    Ratios run from 0 to 1, and an unscorable one is None.
    """
    results = list(results)
    counts = Counter((each.labelled, each.read) for each in results)
    f1 = {r.value: _f1((e.labelled is r, e.read is r) for e in results) for r in Rhythm}
    scored, fibrillation = [f1[each] for each in _SCORED], Rhythm.ATRIAL_FIBRILLATION
    return {
        "records": len(results),
        "mean_f1": None if None in scored else sum(filter(None, scored)) / len(scored),
        "f1": f1,
        "fibrillation_warning_f1": _f1((e.labelled is fibrillation, e.is_warned) for e in results),
        "fibrillation_called_normal": ratio(
            counts[fibrillation, Rhythm.NORMAL], sum(counts[fibrillation, r] for r in Rhythm)
        ),
        "confusion": {a.value: {b.value: counts[a, b] for b in Rhythm} for a in Rhythm},
    }


def _f1(truths_and_calls: Iterable[tuple[bool, bool]]) -> float | None:
    pairs = list(truths_and_calls)
    return ratio(2 * sum(map(all, pairs)), sum(map(sum, pairs)))

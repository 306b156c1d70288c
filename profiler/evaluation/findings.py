"""Scores the findings named in short records, such as first-degree block, against their labels."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from profiler.analysis.terms import Conduction, RhythmName
from profiler.evaluation.labels import table_rows
from profiler.evaluation.rhythms import FOLDS, read_short_record
from profiler.figures import ratio
from profiler.formats import Record

SCORED: dict[str, set[str]] = {
    Conduction.FIRST_DEGREE_BLOCK: {"first_degree_block"},
    Conduction.WIDE_QRS: {"wide_qrs", "left_bundle_branch_block", "right_bundle_branch_block"},
    Conduction.LONG_QT: {"long_qt"},
    RhythmName.ATRIAL_FLUTTER: {"atrial_flutter"},
}
"""The findings that are scored, each with the labels that mean it. Other labels are ignored."""


class RecordWithFindings(NamedTuple):
    """A short record, with the names of the findings that it is labelled with."""

    header: Path
    labels: frozenset[str]
    fold: int
    """Records go to the folds by turns, in order of name."""


class FindingsResult(NamedTuple):
    """The scored findings that one short record is labelled with, and those found in it."""

    labelled: set[str]
    found: set[str]


def records_with_findings(folder: Path) -> list[RecordWithFindings]:
    """List the short records that the folder's ``labels.csv`` gives findings for.

    The list is empty unless that file has the columns ``record`` and ``findings``. A record's
    findings are separated by spaces.
    """
    rows = table_rows(folder / "labels.csv", {"record", "findings"})
    labels = {row["record"]: frozenset(row["findings"].split()) for _, row in rows}
    return [
        RecordWithFindings(folder / f"{name}.hea", labels[name], dealt % FOLDS)
        for dealt, name in enumerate(sorted(labels))
    ]


def judge_findings(record: Record, labels: frozenset[str]) -> FindingsResult:
    """Read a short record as the monitor would, and pair what it finds with the record's labels."""
    results = read_short_record(record)
    assert results.reading
    found = {finding.value for finding in results.reading.conduction}
    found |= SCORED.keys() & {span.rhythm.value for span in results.rhythm_spans}
    return FindingsResult({str(name) for name, means in SCORED.items() if means & labels}, found)


def score_findings(results: Iterable[FindingsResult]) -> dict[str, dict[str, Any]]:
    """Return the counts, sensitivity, positive predictivity and F1 of each finding, by its name.

    Ratios run from 0 to 1, and an unscorable one is None.
    """
    results, scores = list(results), {}
    for name in SCORED:
        labelled = sum(name in each.labelled for each in results)
        found = sum(name in each.found for each in results)
        both = sum(name in each.labelled & each.found for each in results)
        scores[str(name)] = {
            "labelled": labelled,
            "found": found,
            "sensitivity": ratio(both, labelled),
            "positive_predictivity": ratio(both, found),
            "f1": ratio(2 * both, labelled + found),
        }
    return scores

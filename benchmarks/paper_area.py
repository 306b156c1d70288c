"""Measures the paper scheme's area error as the paper defines it, and lists the worst records.

python -m benchmarks.paper_area

Each minute is counted afresh, and its area is the share of the counts outside the bell. A record's
error is the mean of those areas less its true share of S and V beats.
"""

import os
from pathlib import Path

import numpy as np

from profiler import open_record
from profiler.analysis.profile.counters import REACH, find_bell
from profiler.analysis.terms import BINS, WINDOW_S, BeatClass, Scheme
from profiler.evaluation.matching import match_beats
from profiler.evaluation.records import analyse
from profiler.evaluation.reference import DS1, DS2, read_reference


def area_outside(signatures, is_normal=None):
    """Return the share of one minute's counts that lie outside the bell of normal beats.

    The monitor's rule places the bell's edges. If the labels ``is_normal`` are given, the edges are
    placed to hold exactly the counts of the normal beats instead.
    """
    counts = np.convolve(np.bincount(signatures, minlength=BINS), np.ones(2 * REACH + 1), "same")
    if is_normal is None:
        first, last = find_bell(counts.astype(np.uint16), 0, BINS - 1)
    elif is_normal.any():
        first, last = signatures[is_normal].min() - REACH, signatures[is_normal].max() + REACH
    else:
        return 1.0
    return 1 - counts[first : last + 1].sum() / counts.sum()


def errors(path):
    """Return a record's area error in points, with the bell placed by rule and by labels."""
    with open_record(path) as record:
        classified, fs = analyse(record, Scheme.PAPER)[0].classified, record.fs
    classified, reference = (
        classified[classified["beat_class"] != BeatClass.Q],
        read_reference(path),
    )
    in_truth, in_found = match_beats(reference.beats, classified["r"], fs)
    signatures, minutes = (
        classified["signature"][in_found],
        classified["r"][in_found] // (WINDOW_S * fs),
    )
    is_normal, areas = ~np.isin(reference.classes[in_truth], ("S", "V")), np.zeros(2)
    for minute in np.unique(minutes):
        at = minutes == minute
        by_edges = area_outside(signatures[at]), area_outside(signatures[at], is_normal[at])
        areas += at.mean() * np.array(by_edges)
    return 100 * (areas - np.isin(reference.classes, ("S", "V")).mean())


def main():
    found = {name: errors(Path(os.environ["ECG_DATA"], "mitdb", name)) for name in DS1 + DS2}
    for title, names in ("DS1", DS1), ("DS2", DS2), ("all", DS1 + DS2):
        by_rule, by_labels = np.abs([found[name] for name in names]).mean(axis=0)
        print(f"{title}: {by_rule:.2f}%, or {by_labels:.2f}% with the edges placed by the labels")
    for name in sorted(found, key=lambda name: -abs(found[name][0]))[:10]:
        print(f"  {name}: {found[name][0]:+.0f} points, or {found[name][1]:+.0f}")


if __name__ == "__main__":
    main()

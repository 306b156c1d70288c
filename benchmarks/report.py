"""Scores the report's couplets, runs, pauses and variability against the reference beats.

python -m benchmarks.report
"""

import os
from collections import defaultdict
from pathlib import Path

import numpy as np

from profiler.analysis.terms import PAUSE_MS
from profiler.evaluation.records import analyse
from profiler.evaluation.reference import DS1, DS2, read_reference
from profiler.evaluation.totals import (
    EventScore,
    long_intervals,
    record_totals,
    reference_variability,
    score_events,
)
from profiler.formats import open_record
from profiler.timeline.derived.totals import MarkType

_PEAK_REACH_S = 0.08


def main() -> None:
    folder = Path(os.environ["ECG_DATA"])
    gross: dict[tuple[str, str], EventScore] = defaultdict(EventScore)
    for name in DS1 + DS2:
        totals, reference, fs, _ = _analysed(folder / f"mitdb/{name}.hea")
        for kind, score in score_events(reference, totals, fs).items():
            for group in ["all"] + ["DS2"] * (name in DS2):
                gross[group, kind] += score
        longest_s = totals.marks[MarkType.LONG_INTERVAL][0].size / 1000
        true_s = max((last - first for first, last in long_intervals(reference, fs)), default=0)
        if max(longest_s, true_s) >= PAUSE_MS / 1000:
            print(f"{name}: longest interval {longest_s:.3f} s, reference {true_s:.3f} s")
    for (group, kind), score in sorted(gross.items()):
        figures = f"Se {score.sensitivity:.1%}, +P {score.positive_predictivity:.1%}"
        print(f"{group} {kind}: {score.reference} in the reference, {figures}")

    print("SDNN / RMSSD in ms: ours; the reference's; the reference's, moved to the first lead's R")
    for header in sorted((folder / "healthy").glob("*.hea")):
        totals, reference, fs, signal = _analysed(header)
        found = [totals.counts.variability_ms, reference_variability(reference, fs)]
        reference.beats[:] = _peaks(signal[:, 0], reference.beats, round(_PEAK_REACH_S * fs))
        found.append(reference_variability(reference, fs))
        print(header.stem, "; ".join(f"{sdnn:.1f} / {rmssd:.1f}" for sdnn, rmssd in found))


def _analysed(header):
    with open_record(header) as record:
        found, _ = analyse(record)
        totals = record_totals(found, record.fs)
        return totals, read_reference(header), record.fs, record.read()


def _peaks(lead, beats, reach):
    """Move each beat to the peak within ``reach`` samples, on the side that most beats point to."""
    near = np.clip(beats[:, None] + np.arange(-reach, reach + 1), 0, len(lead) - 1)
    waves = lead[near] - np.median(lead[near], axis=1, keepdims=True)
    sign = np.sign(np.median(waves.max(axis=1) + waves.min(axis=1)))
    return near[np.arange(len(beats)), (sign * waves).argmax(axis=1)]


if __name__ == "__main__":
    main()

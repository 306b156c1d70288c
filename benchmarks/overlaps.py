"""Counts how often two streams of real ECG are wrongly taken for the same heartbeats, or not.

python -m benchmarks.overlaps DS1|DS2|healthy

Each record's two leads are analysed as two devices. The second starts 17.3 s later without its
clock saying so, is resampled to 200 Hz with a clock that is 200 ppm off, and is also given noise
of up to 25 Hz at 6 dB, or loses 1 s in every 4. Negatives pair it with another part of its own
record, and with the other records.
"""

import os
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from profiler import open_record
from profiler.analysis.terms import Scheme, Thresholds
from profiler.archive.contents import BEAT
from profiler.evaluation.reference import DS1, DS2
from profiler.monitor.analyses.running import RunningAnalysis
from profiler.store.changes import Setup
from profiler.timeline.overlaps.matching import Beats, Likeness, Minute, compare
from profiler.timeline.overlaps.pairs import CLOCKS_DIFFER_S
from profiler.ward.streams import Stream

LENGTH_S, LATER_S, FS, DRIFT = 1800, 17.3, 200, 2e-4
OVERLAPS_S = 30, 120, 600


def lead_of(path, index):
    with open_record(path) as record:
        signal = np.vstack(list(record.blocks()))[: round(LENGTH_S * record.fs), index]
        return np.nan_to_num(signal), round(record.fs)


def beats_of(signal, fs):
    stream = Stream("device", 1, fs, "mV", ["1"])
    analysis = RunningAnalysis(Setup(Scheme.SHARED, ["1"], True), stream, Thresholds())
    results = analysis.run(stream, signal[:, None].astype(np.float32), final=True)
    return Beats.of(np.array(results.beat_rows, BEAT), fs)


def devices(path, noise):
    """Return the beats of the first device, and of the second in each of its conditions."""
    signal, fs = lead_of(path, 1)
    signal = resample_poly(signal[round(LATER_S * fs) :], FS, fs)
    noisy = signal + noise[: len(signal)] * signal.std() / noise.std() / 2
    lossy = np.where(np.arange(len(signal)) // FS % 4 == 3, np.nan, signal)
    second = {"clean": signal, "noisy": noisy, "lossy": lossy}
    found = {name: beats_of(each, FS) for name, each in second.items()}
    drifted = {name: it._replace(times_s=it.times_s * (1 + DRIFT)) for name, it in found.items()}
    return beats_of(*lead_of(path, 0)), drifted


def verdict(first, second, from_s, length_s, lag_s, true_lag_s=None):
    """Compare a stretch of the second device with the first, which its clock puts ``lag_s`` on."""
    starts_s = range(from_s, from_s + length_s, 60)
    minutes = [Minute(at, at + min(60, length_s), [lag_s], CLOCKS_DIFFER_S) for at in starts_s]
    runs = compare(second, first, minutes)
    if same := [each for each in runs if each.likeness is Likeness.SAME]:
        is_off = true_lag_s and any(abs(it.first_lag_s - true_lag_s) > 0.2 for it in same)
        return "same at a wrong lag" if is_off else "same"
    found = {each.likeness for each in runs}
    if found:
        return "different" if Likeness.DIFFERENT in found else "same"
    has_beats = len(second.between(from_s, from_s + length_s).times_s) > length_s / 10
    return "undecided" if has_beats else "unreadable"


def measure(group):
    data = Path(os.environ["ECG_DATA"])
    names = {"DS1": DS1, "DS2": DS2}.get(group)
    paths = [data / "mitdb" / it for it in names] if names else sorted(data.glob(f"{group}/*.hea"))
    noise = resample_poly(np.random.default_rng(0).normal(size=LENGTH_S * FS // 4), 4, 1)
    return [devices(path, noise) for path in paths]


def report(found):
    counts = defaultdict(Counter)
    for index, (first, seconds) in enumerate(found):
        for length_s in OVERLAPS_S:
            for from_s in 120, 1020:
                true_lag_s = LATER_S - DRIFT * from_s
                for name, second in seconds.items():
                    said = verdict(first, second, from_s, length_s, 0.0, true_lag_s)
                    counts[f"same heart, {name}", length_s][said] += 1
                said = verdict(first, seconds["clean"], from_s, length_s, 1140.0 - 2 * from_s)
                counts["another time", length_s][said] += 1
            for other, _ in found[:index] + found[index + 1 :]:
                said = verdict(other, seconds["clean"], 120, length_s, 0.0)
                counts["another heart", length_s][said] += 1
    for (case, length_s), own in sorted(counts.items()):
        print(f"{case:20}{length_s:4} s ", ", ".join(f"{n} {it}" for it, n in own.most_common()))


if __name__ == "__main__":
    report(measure(sys.argv[1]))

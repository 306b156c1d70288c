"""Measures the time that classifying a beat takes, against the time that detecting it takes.

python -m benchmarks.beats
"""

import time

import numpy as np

from detector import BeatDetector
from profiler.analysis.classify.stage import BeatProfiler
from profiler.analysis.signal.trace import Trace
from profiler.analysis.step import Step
from profiler.analysis.terms import Scheme
from profiler.simulator import Phase, simulate

FS = 360.0
CHUNK = 180  # half a second, so that some steps have a beat and some have none


def measure(leads: int, scheme: Scheme) -> str:
    heart = simulate(Phase(1800, ventricular_share=0.1, atrial_share=0.05), fs=FS, leads=leads)
    signal = heart.signal.astype(np.float32)
    detector, trace = BeatDetector(FS, leads), Trace(FS, leads)
    profiler = BeatProfiler(leads, scheme, calibrated=True)
    steps = []
    for start in range(0, len(signal), CHUNK):
        chunk = signal[start : start + CHUNK]
        trace.push(chunk)
        began = time.perf_counter()
        found = detector.push(chunk)
        detected = time.perf_counter()
        classified = profiler.push(Step(FS, trace.samples, *found, trace.ring, final=False))
        steps.append((len(classified), detected - began, time.perf_counter() - detected))

    beats, detecting_s, profiling_s = np.array(steps[100:]).T  # the first ones load the kernels
    size = sum(array.nbytes for array in (profiler.profile | profiler.working).values())
    return (
        f"{scheme:7}{leads:6}{1e6 * np.median(profiling_s[beats == 1]):12.1f}"
        f"{1e6 * np.median(profiling_s[beats == 0]):12.1f}"
        f"{profiling_s.sum() / detecting_s.sum():14.2f}{size / 1024:10.1f}"
    )


def main() -> None:
    print("scheme  leads  µs, a beat    µs, none  detector = 1  state KB")
    for scheme in Scheme:
        for leads in (1, 2, 12):
            print(measure(leads, scheme))


if __name__ == "__main__":
    main()

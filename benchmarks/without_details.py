"""``ecg-profiler evaluate`` without the four rule details that were drawn from held-out alarms.

python -m benchmarks.without_details "$ECG_DATA/alarms" --scheme shared

It takes the arguments of ``evaluate``. The rules are compiled afresh, which takes about a minute.
"""

import math
import sys
from unittest.mock import patch

import numba

from detector.kernels import subroutine
from profiler import cli
from profiler.analysis.measure import burst
from profiler.analysis.warnings import engine, stage
from profiler.analysis.warnings.rules import asystole, bradycardia, ventricular_run

P_WAVE_S = 0.2  # the room before a beat, with none for a pacing spike


@subroutine
def never(*_):
    return False


def main():
    # The cache on disk goes by the source, so it must neither serve nor keep these rules.
    uncached = numba.njit(error_model="numpy")(engine.take_events.py_func)
    with (
        patch.object(ventricular_run, "_is_capture", never),
        patch.object(burst, "_SAME_WAVE", math.inf),  # ends both searches for unreported waves
        patch.object(asystole, "BEFORE_BEAT_S", P_WAVE_S),
        patch.object(bradycardia, "BEFORE_BEAT_S", P_WAVE_S),
        patch.object(stage, "take_events", uncached),
    ):
        sys.argv.insert(1, "evaluate")
        cli.main()


if __name__ == "__main__":
    main()

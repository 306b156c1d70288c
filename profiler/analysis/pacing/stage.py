"""The stage of the analysis that marks paced beats and their spikes."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Floats, Structs, kernel
from detector.kernels.dense import pack_layers
from detector.kernels.lanes import aligned_zeros
from profiler.analysis.pacing.decision import PACEMAKER, judge_beat
from profiler.analysis.pacing.evidence import EVIDENCE, gather_evidence
from profiler.analysis.pacing.spikes import LAYERS, MODEL, SCRATCH
from profiler.analysis.signal.trace import TRACE_HZ, TRACE_REACH_S
from profiler.analysis.state import State
from profiler.analysis.step import WAVE_MARK, Step
from profiler.analysis.terms import Wave

_MEMORY = np.dtype(
    [("scratch", SCRATCH), ("atrium", EVIDENCE), ("ventricle", EVIDENCE), ("pacemaker", PACEMAKER)]
)
_NO_SPIKES = np.zeros(0, WAVE_MARK)
_OLDEST_S = TRACE_REACH_S - 1  # a beat that is classified any later may have left the trace


@cache
def _trained_network() -> Structs:
    return pack_layers(LAYERS, [MODEL.weights])


class PacingFinder:
    """Finds the pacing spikes of each classified beat, and marks the beat as paced."""

    def __init__(self) -> None:
        self._network, self._memory = _trained_network(), aligned_zeros(1, _MEMORY)
        self._samples = np.zeros(0, np.int64)
        self.working: State = {"pacemaker": self._memory["pacemaker"]}

    def push(self, step: Step, classified: Structs) -> Structs:
        """Mark the paced ones of a step's classified beats in place, and return their spikes.

        A paced beat gets ``is_paced`` and the class N. The spikes are ``WAVE_MARK`` rows, in order.
        """
        if not len(classified):
            return _NO_SPIKES
        if len(self._samples) < 2 * len(classified):
            self._samples = np.zeros(2 * len(classified), np.int64)
        samples = self._samples
        count = _mark_beats(classified, step.trace, step.fs, self._network, self._memory, samples)
        if not count:
            return _NO_SPIKES
        spikes = np.empty(count, WAVE_MARK)
        spikes["sample"], spikes["wave"] = samples[:count], Wave.PACING_SPIKE
        return spikes


@kernel
def _mark_beats(
    classified: Structs,
    trace: Floats,
    fs: float,
    networks: Structs,
    memories: Structs,
    samples: NDArray[np.int64],
) -> int:
    """Mark the paced beats, write the sample of each spike to ``samples``, and count the spikes."""
    memory, count = memories[0], 0
    atrium, ventricle = memory.atrium, memory.ventricle
    for beat in classified:
        r_s = beat.r / fs
        if beat.known_at / fs - r_s > _OLDEST_S:
            continue
        r = round(r_s * TRACE_HZ)
        gather_evidence(trace, r, networks[0], memory.scratch, atrium, ventricle)
        is_atrial, is_ventricular = judge_beat(beat, r_s, atrium, ventricle, memory.pacemaker)
        if is_atrial:
            samples[count] = round(atrium.at_s * fs)
            count += 1
        if is_ventricular:
            samples[count] = round(ventricle.at_s * fs)
            count += 1
    return count

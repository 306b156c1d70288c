"""The stage of the analysis that marks paced beats and their spikes."""

from functools import cache

import numpy as np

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
_SPIKE = np.array((0, Wave.PACING_SPIKE), WAVE_MARK)
_OLDEST_S = TRACE_REACH_S - 1  # a beat that is classified any later may have left the trace


@cache
def _trained_network() -> Structs:
    return pack_layers(LAYERS, [MODEL.weights])


class PacingFinder:
    """Finds the pacing spikes of each classified beat, and marks the beat as paced."""

    def __init__(self) -> None:
        self._network, self._memory = _trained_network(), aligned_zeros(1, _MEMORY)
        self._spikes = _NO_SPIKES  # room for the kernel's results
        self.working: State = {"pacemaker": self._memory["pacemaker"]}

    def push(self, step: Step, classified: Structs) -> Structs:
        """Mark the paced ones of a step's classified beats in place, and return their spikes.

        A paced beat gets ``is_paced`` and the class N. The spikes are ``WAVE_MARK`` rows, in order.
        """
        if not len(classified):
            return _NO_SPIKES
        if len(self._spikes) < 2 * len(classified):
            self._spikes = np.full(2 * len(classified), _SPIKE)
        spikes = self._spikes
        count = _mark_beats(classified, step.trace, step.fs, self._network, self._memory, spikes)
        return spikes[:count].copy() if count else _NO_SPIKES


@kernel
def _mark_beats(
    classified: Structs,
    trace: Floats,
    fs: float,
    networks: Structs,
    memories: Structs,
    spikes: Structs,
) -> int:
    """Mark the paced beats, write the sample of each spike to ``spikes``, and count those."""
    memory, count = memories[0], 0
    atrium, ventricle = memory.atrium, memory.ventricle
    for beat in classified:
        r_s = beat.r / fs
        if beat.known_at / fs - r_s > _OLDEST_S:
            continue
        r = round(r_s * TRACE_HZ)
        gather_evidence(trace, r, networks[0], memory.scratch, atrium, ventricle)
        is_atrial, is_ventricular = judge_beat(beat, fs, atrium, ventricle, memory.pacemaker)
        if is_atrial:
            spikes[count].sample = round(atrium.at_s * fs)
            count += 1
        if is_ventricular:
            spikes[count].sample = round(ventricle.at_s * fs)
            count += 1
    return count

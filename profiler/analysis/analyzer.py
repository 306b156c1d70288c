"""One stream through every stage: detector, trace, beat profile, warnings."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector import networks
from detector.results import Detection
from detector.stream import BeatDetector
from profiler.analysis.classify import classifier
from profiler.analysis.classify.stage import BeatProfiler
from profiler.analysis.measure import st_profile
from profiler.analysis.profile import counters
from profiler.analysis.signal.trace import TRACE_HZ, Trace
from profiler.analysis.state import Meaning, join
from profiler.analysis.step import MAX_STEP_S, Step
from profiler.analysis.terms import Episode, Scheme, Thresholds, WarningKind, Window
from profiler.analysis.warnings.stage import MODELS, WarningRules

PROFILE_MEANING: Meaning = counters.MEANING | st_profile.MEANING
WORKING_MEANING: Meaning = {"version": 1, "trace_hz": TRACE_HZ}
"""Raise the version when a field keeps its name and changes its meaning. Streams then restart."""


@cache
def model_versions(scheme: Scheme) -> dict[str, str]:
    """Of the trained models that make this scheme's findings."""
    verdicts = {"classifier": classifier.MODEL} if scheme == Scheme.SHARED else {}
    models = {"detector": networks.MODEL} | verdicts | MODELS
    return {name: model.version for name, model in models.items()}


class Findings(NamedTuple):
    """What one step brought to light. Positions count from the analyzer's first sample."""

    verdicts: NDArray[np.void]
    windows: list[Window]
    episodes: list[Episode]


class Analyzer:
    """Has no I/O and no clock: all that it remembers is in ``profile`` and ``working``.

    ``profile`` is what was learned of the patient, and carries over to the next stream with the
    same leads, at any rate. ``working`` ends with the stream. Both are restored by copying into
    their arrays.
    """

    def __init__(
        self, fs: float, leads: int, scheme: Scheme, thresholds: Thresholds, *, calibrated: bool
    ) -> None:
        """``calibrated`` says that the samples are in millivolts."""
        self.fs = float(fs)  # an int would compile each kernel a second time
        self.detector = BeatDetector(fs, leads)
        self.trace = Trace(fs, leads)
        self.beats = BeatProfiler(leads, scheme, calibrated=calibrated)
        self.rules = WarningRules(leads, thresholds, calibrated=calibrated)
        self.profile = join(beats=self.beats.profile, rules=self.rules.profile)
        self.working = join(
            detector=self.detector.state,
            trace=self.trace.state,
            beats=self.beats.working,
            rules=self.rules.working,
        )

    def inherit_warnings(self, active: Iterable[WarningKind]) -> None:
        """After a restart in mid-stream: these stay up until the signal says otherwise."""
        slopes = self.beats.normal_qrs_slopes().items()
        self.rules.inherit(active, {lead % self.detector.leads: slope for lead, slope in slopes})

    def steps(self, samples: NDArray[np.float32]) -> Iterator[Findings]:
        """Take samples x leads, pausing after each step while the trace still shows it."""
        length = int(MAX_STEP_S * self.fs)
        for start in range(0, len(samples), length):
            part = samples[start : start + length]
            self.trace.push(part)
            yield self._step(self.detector.push(part), final=False)

    def flush(self) -> Findings:
        """End the stream, and report what was waiting for more signal."""
        self.trace.flush()
        return self._step(self.detector.flush(), final=True)

    def _step(self, found: Detection, *, final: bool) -> Findings:
        step = Step(self.fs, self.trace.samples, found.beats, found.spans, self.trace.ring, final)
        verdicts = self.beats.push(step)
        return Findings(verdicts, *self.rules.push(step, verdicts))

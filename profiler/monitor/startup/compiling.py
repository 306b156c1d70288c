"""Compiles the four largest Numba kernels in parallel, each in a process of its own."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import import_module

import numpy as np

from detector.kernels import awaits_compiling
from detector.results import BEAT, SPAN
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.naming.stage import CYCLE
from profiler.analysis.step import CLASSIFIED_BEAT, Step
from profiler.analysis.terms import Scheme, Thresholds
from profiler.monitor.intake.ordering import RecentSamples
from profiler.store.client.commits import Commit
from profiler.store.client.patches import add_changes
from profiler.store.codecs.samples import pack_samples, unpack_samples
from profiler.store.keys import Part

_KERNELS = {
    "profiler.analysis.warnings.engine": "take_events",
    "profiler.analysis.classify.extraction": "extract_features",
    "profiler.analysis.naming.stage": "follow_cycles",
    "detector.engine": "advance",
}
_FS, _POLL_S = 250.0, 0.2


def cold_kernels() -> list[str]:
    """Return the modules whose large kernel is not yet cached on disk, but could be."""
    return [
        module
        for module, name in _KERNELS.items()
        if awaits_compiling(getattr(import_module(module), name))
    ]


def compile_side_by_side(modules: list[str], show: Callable[[int], None]) -> None:
    """Compile each module's kernel into the disk cache in a child process, and wait for all.

    ``show`` is called with the number that are done. A child's failure is ignored, since its kernel
    is then compiled on first use.
    """
    with ExitStack() as stack:
        helpers = []
        for module in modules:
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, module],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            helpers.append(stack.enter_context(helper))
            stack.callback(helper.kill)
        while running := [each for each in helpers if each.poll() is None]:
            show(len(helpers) - len(running))
            with suppress(subprocess.TimeoutExpired):
                running[0].wait(_POLL_S)


def _compile(module: str) -> None:
    """Compile a module's large kernel, and the small ones near it, by running its stage once.

    The dummy input has the types of a real stream's, so the cached code serves real streams.
    """
    analyzer = Analyzer(_FS, 1, Scheme.SHARED, Thresholds(), calibrated=True)
    beats, ring = np.zeros(1, BEAT), analyzer.trace.ring
    step = Step(_FS, int(_FS), beats, np.zeros(0, SPAN), ring, final=True)
    match _KERNELS[module]:
        case "take_events":
            analyzer.rules.push(step, np.zeros(0, CLASSIFIED_BEAT), np.zeros(0, CYCLE))
        case "follow_cycles":
            analyzer.rhythms.push(step, np.zeros(0, CLASSIFIED_BEAT))
        case "extract_features":
            analyzer.beats.push(step)
        case _:
            next(analyzer.detect(np.zeros((1, 1), np.float32), final=False))
            analyzer.pacing.push(step, np.zeros(1, CLASSIFIED_BEAT))
            analyzer.intervals.push(step, np.zeros(1, CLASSIFIED_BEAT), [], [])


def _compile_the_stores() -> None:
    """Compile the small kernels that encode a replay's results for the store."""
    samples = np.zeros((1, 1), np.float32)
    RecentSamples().note(0, samples)
    unpack_samples([pack_samples(samples)], 1)
    add_changes(Commit("compiling", b""), Part.CURVE, bytes(8), b"changed!")


if __name__ == "__main__":
    # The compiler's objects live to the end, and collecting garbage would add a twentieth.
    gc.disable()
    _compile(sys.argv[1])
    if _KERNELS[sys.argv[1]] == "advance":  # the quickest to compile, so it has time to spare
        _compile_the_stores()
    os._exit(0)  # skips freeing the compiler's objects, which would add as much again

"""An analysis that restarts in mid-stream keeps a warning up until the signal says otherwise."""

import numpy as np
import pytest

from profiler.analysis.analyzer import Analyzer
from profiler.analysis.state import copy_by_name
from profiler.analysis.terms import Scheme, Thresholds, WarningKind
from profiler.simulator import Phase, simulate
from tests.analysis.naming.hearts import blocked, flutter

FS = 250
CAUSES = [
    ("asystole", Phase(160, "pause")),
    ("asystole", Phase(160, "p_waves_only")),
    ("ventricular_fibrillation", Phase(160, "ventricular_fibrillation")),
    ("ventricular_run", Phase(160, "ventricular_tachycardia", 130)),
    ("bradycardia", Phase(160, bpm=30)),
    ("tachycardia", Phase(160, bpm=165)),
    ("st_shift", Phase(160, st_uv=-300)),
    ("atrial_fibrillation", Phase(160, "atrial_fibrillation", 95)),
    ("profile_change", Phase(160, "bundle_branch_block")),
    ("abnormal_area", Phase(160, "bigeminy")),
    ("signal_lost", Phase(160, "pause", noise_mv=5)),
]


def reports(analyzer, signal, kind):
    steps = analyzer.steps(signal.astype(np.float32))
    return [each for step in steps for each in step.episodes if each.kind == kind]


def restarted(kind, signal, at_s):
    """What a second analysis reports of a warning that the first left up."""
    first, second = (Analyzer(FS, 2, Scheme.SHARED, Thresholds(), calibrated=True) for _ in "12")
    assert reports(first, signal[: at_s * FS], kind)[-1].cleared_s is None
    copy_by_name(first.profile, second.profile)
    second.inherit_warnings([WarningKind(kind)])
    return reports(second, signal[at_s * FS :], kind)


def test_every_kind_is_tried():
    tried = {kind for kind, _ in CAUSES} | {"av_block", "atrial_flutter"}
    assert tried == set(WarningKind) - {"long_qt"}  # see test_long_qt


@pytest.mark.parametrize("kind", ["av_block", "atrial_flutter"])
def test_warning_of_a_rhythm_lasts_as_long_as_that_rhythm(kind):
    cause = blocked(0, 160, 160, [np.nan, 0.16])[0] if kind == "av_block" else flutter(160)
    signal = np.vstack([cause, blocked(0, 0, 120, [0.16])[0]]) * [1, 0.7]
    [cleared] = restarted(kind, signal, 80)
    assert 80 < cleared.cleared_s < 80 + 45


@pytest.mark.parametrize(("kind", "cause"), CAUSES, ids=lambda it: getattr(it, "rhythm", it))
def test_warning_lasts_as_long_as_its_cause(kind, cause):
    before_s = 600 if kind == "profile_change" else 180  # time for a baseline
    signal = simulate(Phase(before_s), cause, Phase(120), fs=FS).signal
    [cleared] = restarted(kind, signal, before_s + 80)
    assert 80 < cleared.cleared_s < 80 + 100


def test_missing_samples_do_not_end_an_inherited_warning():
    signal = simulate(Phase(100), Phase(20, bpm=30), Phase(150), fs=FS).signal
    signal[120 * FS : 210 * FS] = np.nan
    [cleared] = restarted("bradycardia", signal, 120)
    assert cleared.cleared_s > 90

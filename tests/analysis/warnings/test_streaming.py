"""The rules give the same results however their stream is cut or handed on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from profiler.analysis.analyzer import Analyzer
from profiler.analysis.terms import Scheme, Thresholds, WarningKind
from profiler.analysis.warnings.stage import WarningRules
from profiler.simulator import Phase, simulate
from tests.analysis.warnings.feeds import analyse

FS = 128.0


@pytest.fixture(scope="module")
def signal():
    signal = simulate(
        Phase(50),
        Phase(50, "atrial_fibrillation", st_uv=250),
        Phase(6, "pause"),
        Phase(12, bpm=32),
        Phase(35, "bigeminy"),
        Phase(10, "ventricular_tachycardia", 170),
        Phase(10, "ventricular_fibrillation"),
        Phase(20),
        fs=FS,
    ).signal.astype(np.float32)
    signal[round(180 * FS) : round(186 * FS)] = np.nan
    return signal


@pytest.fixture(scope="module")
def whole(signal):
    outcome = analyse(signal, FS)
    # The first two take minutes, and tests/analysis/naming cuts the streams of the others.
    untried = {"profile_change", "long_qt", "av_block", "atrial_flutter"}
    assert outcome.kinds == set(WarningKind) - untried
    return outcome


def fresh_analyzer():
    return Analyzer(FS, 2, Scheme.SHARED, Thresholds(), calibrated=True)


def remembered(rules):
    return {name: array.tobytes() for name, array in (rules.working | rules.profile).items()}


@given(chunk=st.integers(7, 700))
def test_any_chunking_gives_identical_results_and_state(signal, whole, chunk):
    outcome = analyse(signal, FS, chunk=chunk)
    assert outcome.reports == whole.reports
    assert outcome.windows == whole.windows
    assert remembered(outcome.rules) == remembered(whole.rules)


def test_reports_carry_the_time_at_which_a_live_stream_gives_them(signal, whole):
    analyzer, live = fresh_analyzer(), []
    for taken in range(1, len(signal) + 1):
        for step in analyzer.steps(signal[taken - 1 : taken]):
            live += [(report, taken / FS) for report in step.episodes]
    live += [(report, len(signal) / FS) for report in analyzer.flush().episodes]
    assert live == [(report, report.cleared_s or report.raised_s) for report in whole.reports]


def test_state_is_all_that_the_rules_remember(signal, whole):
    analyzer, reports, windows = fresh_analyzer(), [], []
    for step in analyzer.steps(signal):
        reports += step.episodes
        windows += step.windows
        earlier, analyzer.rules = analyzer.rules, WarningRules(2, Thresholds(), calibrated=True)
        for name, array in (analyzer.rules.working | analyzer.rules.profile).items():
            array[...] = (earlier.working | earlier.profile)[name]
    last = analyzer.flush()
    assert reports + last.episodes == whole.reports
    assert windows + last.windows == whole.windows


def test_each_kind_is_raised_and_cleared_by_turns(whole):
    for kind in WarningKind:
        reports = [report for report in whole.reports if report.kind == kind]
        assert all(report.cleared_s is None for report in reports[::2])
        for raised, cleared in zip(reports[::2], reports[1::2], strict=False):
            assert cleared[:3] == raised[:3]
            assert raised.onset_s <= raised.raised_s <= cleared.cleared_s

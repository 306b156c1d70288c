"""The ``long_qt`` warning, on drawn ECGs whose QT is known and on real ones whose QT is stretched.

The drawn heart beats 60 times a minute unless a test says otherwise, so that its QTc is its QT.
"""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from profiler.analysis.analyzer import Analyzer
from profiler.analysis.state import copy_by_name
from profiler.analysis.terms import Scheme, Thresholds, WarningKind
from profiler.formats import open_record
from tests.analysis.intervals.drawing import FS, drawn
from tests.analysis.warnings.feeds import analyse
from tests.records import reference_of, replayed

LONG_QT = WarningKind.LONG_QT


@cache
def minutes(count, qt=400, bpm=60, **shape):
    return drawn(round(60 * count), bpm=bpm, qt=qt, **shape).astype(np.float32)


def missing(count):
    return np.full((60 * count * FS, 1), np.nan, np.float32)


def new_analyzer(profile=None, **thresholds):
    analyzer = Analyzer(FS, 1, Scheme.SHARED, Thresholds(**thresholds), calibrated=True)
    copy_by_name(profile or {}, analyzer.profile)
    return analyzer


def reports(analyzer, *parts):
    steps = analyzer.steps(np.concatenate(parts))
    return [each for step in steps for each in step.episodes if each.kind is LONG_QT]


def test_five_minutes_over_the_limit_raise_it_and_five_under_clear_it():
    raised, cleared = reports(new_analyzer(), minutes(2), minutes(7, 540), minutes(6))
    assert raised.onset_s == 120
    assert 420 < raised.raised_s < 427
    assert 840 < cleared.cleared_s < 847


def test_short_spells_do_not_add_up():
    assert not reports(new_analyzer(), *[minutes(4, 540), minutes(1)] * 3)


@pytest.mark.parametrize(("qt", "is_raised"), [(445, False), (475, True)])
def test_a_rise_of_60_ms_raises_it_under_the_limit(qt, is_raised):
    assert bool(reports(new_analyzer(), minutes(10), minutes(6, qt))) == is_raised


def test_a_patient_who_starts_at_475_ms_has_not_risen():
    assert not reports(new_analyzer(), minutes(16, 475))


def test_a_slow_rise_does_not_become_the_baseline():
    creeping = [minutes(2, qt) for qt in range(400, 480, 4)]
    assert reports(new_analyzer(), *creeping, minutes(6, 480))


def test_each_threshold_is_the_patient_s_own():
    [raised] = reports(new_analyzer(long_qt_ms=450, long_qt_s=120), minutes(3, 475))
    assert raised.raised_s < 127
    assert not reports(new_analyzer(long_qt_ms=560), minutes(6, 540))
    assert reports(new_analyzer(long_qt_rise_ms=30), minutes(10), minutes(6, 445))


@pytest.mark.parametrize(("qt", "is_raised"), [(520, False), (620, True)])
def test_a_qrs_that_widens_by_80_ms_is_allowed_for(qt, is_raised):
    found = reports(new_analyzer(), minutes(10, 440), minutes(6, qt, qrs=170))
    assert bool(found) == is_raised


def test_a_qrs_that_narrows_is_no_rise():
    assert not reports(new_analyzer(), minutes(10, 460, qrs=180), minutes(6, 455))


@pytest.mark.parametrize("unseen", [missing(12), minutes(12, t_mv=0)], ids=["missing", "flat T"])
def test_not_seeing_the_qt_is_no_recovery(unseen):
    _, cleared = reports(new_analyzer(), minutes(6, 540), unseen, minutes(7))
    assert cleared.cleared_s > 60 * (6 + 12 + 5)


@pytest.mark.parametrize(("gap", "is_raised"), [(2, True), (12, False)])
def test_only_a_long_gap_restarts_the_wait(gap, is_raised):
    found = reports(new_analyzer(), minutes(3, 540), missing(gap), minutes(3, 540))
    assert bool(found) == is_raised


def test_the_baseline_outlives_the_stream():
    reports(first := new_analyzer(), minutes(11))
    assert reports(new_analyzer(first.profile), minutes(6, 475))


def test_a_profile_without_a_baseline_learns_one():
    reports(first := new_analyzer(), minutes(11))
    older = {name: array for name, array in first.profile.items() if "qtc" not in name}
    assert len(older) < len(first.profile)
    [raised] = reports(new_analyzer(older), minutes(10, 390), minutes(6, 475))
    assert raised.onset_s == 600


@pytest.mark.parametrize(("qt", "is_cleared"), [(475, True), (540, False)])
def test_accepting_the_baseline_ends_a_rise_but_not_a_qtc_over_the_limit(qt, is_cleared):
    analyzer = new_analyzer()
    assert reports(analyzer, minutes(10), minutes(6, qt))
    analyzer.accept_baseline(None)
    assert bool(reports(analyzer, minutes(7, qt))) == is_cleared


def test_an_inherited_warning_lasts_as_long_as_its_cause():
    (analyzer := new_analyzer()).inherit_warnings([LONG_QT])
    [cleared] = reports(analyzer, minutes(2, 540), minutes(6))
    assert 420 < cleared.cleared_s < 427


@pytest.fixture(scope="module")
def episode():
    return np.concatenate([minutes(1), minutes(2, 540), minutes(6)])


@pytest.mark.parametrize("chunk", [37, 499, 1000, 1733])
def test_any_chunking_gives_the_same_reports(episode, chunk):
    whole = analyse(episode, FS, long_qt_s=120)
    assert whole.only(LONG_QT).cleared_s
    assert analyse(episode, FS, chunk=chunk, long_qt_s=120).reports == whole.reports


@pytest.mark.parametrize("at_s", [150, 181, 183, 185, 186, 300])
def test_a_resumed_analysis_gives_the_same_reports(episode, at_s):
    first = new_analyzer(long_qt_s=120)
    found = reports(first, episode[: at_s * FS])
    second = new_analyzer(first.profile, long_qt_s=120)
    copy_by_name(first.working, second.working)
    found += reports(second, episode[at_s * FS :])
    assert found == reports(new_analyzer(long_qt_s=120), episode)


def stretched(signal, fs, beats, by_s):
    """Delay each T wave by ``by_s``: the ST segment is drawn out, and the diastole shortened."""
    after_r = np.array([0.07, 0.2, 0.42]) * fs
    old, new = [], []
    for r, next_r in pairwise(beats):
        if r + after_r[-1] + by_s * fs < (next_p := next_r - 0.22 * fs):
            old += [*(r + after_r), next_p]
            new += [*(r + after_r + np.array([0, by_s, by_s]) * fs), next_p]
    samples = np.arange(len(signal))
    places = np.interp(samples, [0, *new, len(signal)], [0, *old, len(signal)])
    return np.column_stack([np.interp(places, samples, lead) for lead in signal.T])


@pytest.mark.parametrize("name", ["101", "103", "113", "117", "121", "123"])
def test_a_real_qt_that_is_stretched_by_100_ms_raises_it(ecg_data, name):
    header = ecg_data / "mitdb" / f"{name}.hea"
    with open_record(header) as record:
        signal, fs, beats = record.read(), record.fs, reference_of(header).beats
    outcome = analyse(stretched(signal, fs, beats[beats > 900 * fs], 0.1), fs)
    assert 1200 < outcome.only(LONG_QT).raised_s < 1510


def raises_it(header):
    return any(episode.kind is LONG_QT for episode in replayed(header)[0].episodes)


def test_healthy_people_never_raise_it_at_any_of_their_rates(ecg_data):
    headers = sorted(ecg_data.glob("healthy/*.hea"))
    assert headers
    assert not [header.stem for header in headers if raises_it(header)]


@pytest.mark.parametrize(
    "names",
    ["102 104 107 217", "109 111 118 124 207 212 214 231", "201 202 203 210 219 221 222"],
    ids=["pacing", "bundle-branch block", "atrial fibrillation"],
)
def test_other_conditions_alone_do_not_raise_it(ecg_data, names):
    assert not [name for name in names.split() if raises_it(ecg_data / "mitdb" / f"{name}.hea")]


def test_a_real_qt_of_700_ms_raises_it(ecg_data):
    assert raises_it(ecg_data / "st-excerpts/sele0116.hea")

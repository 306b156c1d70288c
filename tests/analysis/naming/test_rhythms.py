"""Rhythms and waves in signals that are made to order."""

from itertools import pairwise
from math import nan

import numpy as np
import pytest

from profiler import analyse
from profiler.analysis.state import copy_by_name
from profiler.analysis.terms import Wave
from profiler.simulator import Phase, simulate
from tests.analysis.naming.hearts import FS, analysed, analyzer_for, blocked, ecg, flutter

TWO_TO_ONE, WENCKEBACH = [nan, 0.16], [0.16, 0.25, 0.3, nan]


@pytest.mark.parametrize("fs", [128, 250, 1000])
def test_two_to_one_block_is_named_and_pages(fs):
    found = analysed(blocked(30, 60, 120, TWO_TO_ONE, fs=fs)[0], fs)
    assert found.names == ["sinus", "av_block", "sinus"]
    assert found.rhythms[1][1:] == pytest.approx((30, 60), abs=1.5)
    _, warning = found.reports("av_block")
    assert warning.onset_s == pytest.approx(30, abs=1.5)
    assert warning.raised_s < 46
    assert 90 < warning.cleared_s < 100


def test_complete_block_pages():
    found = analysed(ecg(np.arange(0.3, 60, 0.71), np.arange(1, 60, 1.37), 60))
    assert found.names == ["av_block"]
    assert [each.kind for each in found.episodes] == ["av_block"]


def test_wenckebach_block_is_named_and_warns_of_nothing():
    found = analysed(blocked(20, 100, 120, WENCKEBACH)[0])
    assert found.names == ["sinus", "wenckebach", "sinus"]
    assert not {each.kind for each in found.episodes} - {"abnormal_area", "profile_change"}


def test_sinus_bradycardia_at_the_rate_of_a_block_is_sinus():
    p_waves_s = np.r_[np.arange(0.5, 30, 0.8), np.arange(31, 60, 1.6), np.arange(61, 90, 0.8)]
    found = analysed(ecg(p_waves_s, p_waves_s + 0.16, 90))
    assert found.names == ["sinus"]
    assert not found.reports("av_block")


def test_beats_that_lose_their_p_waves_are_junctional():
    sinus_s = np.r_[np.arange(0.5, 20, 0.9), np.arange(40, 60, 0.9)]
    beats_s = np.sort(np.r_[sinus_s + 0.16, np.arange(20.8, 39.5, 1.22)])
    assert analysed(ecg(sinus_s, beats_s, 60)).names == ["sinus", "junctional", "sinus"]


@pytest.mark.parametrize("polarity", [1, -1])
def test_blocked_p_waves_are_marked_like_the_others(polarity):
    signal, p_waves_s = blocked(10, 25, 30, TWO_TO_ONE)
    marked = analysed(polarity * signal).waves
    assert {wave for _, wave in marked} == {Wave.P}
    marked_s = [sample / FS for sample, _ in marked if sample > 2 * FS]
    assert marked_s == pytest.approx(p_waves_s[p_waves_s > 2], abs=0.03)


@pytest.mark.parametrize("needed_s", [10, 30])
def test_flutter_is_marked_and_warns_once_it_has_lasted(needed_s):
    found = analysed(flutter(60), atrial_flutter_s=needed_s)
    assert found.names == ["atrial_flutter"]
    [warning] = found.episodes
    assert warning.kind == "atrial_flutter"
    assert needed_s < warning.raised_s < needed_s + 8
    assert {wave for sample, wave in found.waves if sample > 2 * FS} == {Wave.FLUTTER}
    assert len(found.waves) > 0.6 * 60 / 0.21  # one wave in four lies under a QRS


@pytest.mark.parametrize(
    ("phase", "name"),
    [
        (Phase(20, "pause"), "asystole"),
        (Phase(20, "ventricular_fibrillation"), "ventricular_fibrillation"),
        (Phase(20, "ventricular_tachycardia", 170), "ventricular_tachycardia"),
        (Phase(20, "ventricular_tachycardia", 65), "idioventricular"),
        (Phase(20, "bigeminy"), "bigeminy"),
        (Phase(20, "paced"), "paced"),
        (Phase(20, "atrial_fibrillation", 110), "atrial_fibrillation"),
    ],
)
def test_an_episode_has_its_name_and_its_times(phase, name):
    found = analysed(simulate(Phase(60), phase, Phase(40), fs=FS).signal)
    [times_s] = [times_s for each, *times_s in found.rhythms if each == name]
    assert times_s == pytest.approx([60, 80], abs=3.5), found.rhythms
    assert found.names[0] == found.names[-1] == "sinus"


def test_missing_signal_is_noise_in_which_block_is_not_judged():
    signal = simulate(Phase(90), fs=FS).signal
    signal[30 * FS : 50 * FS] = nan
    found = analysed(signal)
    assert found.names == ["sinus", "noise", "sinus"]
    assert sum(span.block_unjudged_s for span in found.spans) == pytest.approx(20, abs=3)


def test_other_leads_are_read_when_the_preferred_ones_go():
    signal, _ = blocked(30, 60, 60, TWO_TO_ONE)
    leads = signal * np.linspace(0.6, 1.2, 12)
    leads[10 * FS :, :7] = nan
    assert analysed(leads).names == ["sinus", "av_block"]


def awkward_signals():
    block = blocked(10, 25, 45, TWO_TO_ONE)[0]
    holed = block.copy()
    holed[1000:4000] = nan
    storm = simulate(Phase(10), Phase(25, "ventricular_tachycardia", 280), Phase(9, "pause"), fs=FS)
    noise = np.random.default_rng(0).normal(size=(5000, 3))
    return [block, block[:1], block[:300], holed, 0 * block, nan * block, storm.signal, noise]


@pytest.mark.parametrize("signal", awkward_signals())
def test_spans_cover_a_stream_wherever_its_chunks_are_cut(signal):
    found = analysed(signal)
    assert (found.spans[0].onset_s, found.spans[-1].end_s) == (0, len(signal) / FS)
    assert all(one.end_s == other.onset_s for one, other in pairwise(found.spans))
    assert all(0 <= it.block_unjudged_s <= it.end_s - it.onset_s + 1e-9 for it in found.spans)
    assert analysed(signal, chunk=37) == found == analysed(signal, chunk=333)


def test_a_stream_that_was_stored_without_rhythms_names_them_from_where_it_resumes():
    signal, _ = blocked(130, 150, 170, TWO_TO_ONE)
    earlier, resumed = analyzer_for(signal), analyzer_for(signal)
    list(earlier.steps(signal[: 100 * FS].astype(np.float32)))
    added = "rhythms.", "rules.settling", "rules.atria"
    stored = {name: it for name, it in earlier.working.items() if not name.startswith(added)}
    copy_by_name(stored, resumed.working)
    copy_by_name(earlier.profile, resumed.profile)
    found = analysed(signal[100 * FS :], analyzer=resumed)
    assert found.names == ["sinus", "av_block", "sinus"]
    assert found.spans[0].onset_s == pytest.approx(100, abs=2)


def test_a_strip_with_block_is_other_and_says_which():
    found = analyse(blocked(8, 22, 30, WENCKEBACH)[0], FS, unit="mV")
    assert found.rhythm == "other"
    assert "wenckebach" in found.report["rhythms"][0]["seen"]


def test_a_strip_of_flutter_warns_although_it_is_short():
    found = analyse(flutter(20), FS, unit="mV")
    assert found.rhythm != "normal"
    assert "atrial_flutter" in [each.kind for each in found.warnings]


@pytest.mark.parametrize(("has_p_waves", "reason"), [(True, None), (False, "atria_unreadable")])
def test_block_is_not_judged_without_p_waves(has_p_waves, reason):
    beats_s = np.arange(0.7, 30, 0.8)
    found = analyse(ecg(beats_s - 0.16 if has_p_waves else [], beats_s, 30), FS, unit="mV")
    assert found.report["not_judged"].get("av_block") == reason

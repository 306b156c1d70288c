"""One poor lead shows the beats or says that it cannot. It raises no false emergency."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pytest

from profiler import analyse as analyse_array
from profiler import open_record
from profiler.analysis.terms import Scheme
from profiler.evaluation.labels import labelled_records
from profiler.evaluation.records import analyse as analyse_record
from profiler.evaluation.records import score_analyses
from profiler.simulator import Phase, simulate
from tests.analysis.warnings.feeds import FS, analyse, beats_at, play

AT = round(60 * FS)
RUN, FIBRILLATION = "ventricular_run", "ventricular_fibrillation"


def test_second_lead_of_mit_bih_alone(ecg_data):
    def scores(labels):
        with open_record(labels.header) as record:
            lead = record.read()[:, 1:]
            alone = replace(record, leads=record.leads[1:], blocks=lambda: iter([lead]))
        return score_analyses(labels, {Scheme.SHARED: analyse_record(alone)}, record.fs)

    total = reduce(add, map(scores, labelled_records(ecg_data / "mitdb")))
    bedside = total.bedside[Scheme.SHARED].as_json()
    assert total.detection.error_rate < 0.0125
    assert bedside["false_emergencies"] <= 5
    assert bedside["signal_lost_share"] < 0.005


def test_wide_beats_that_keep_the_sinus_rhythm_are_no_run():
    assert RUN not in play(*beats_at((60, 0.56, "N"), (30, 0.54, "V"))).kinds


@pytest.mark.parametrize(
    "stretches",
    [
        pytest.param([(60, 0.7, "N"), (30, 0.54, "V")], id="starts early"),
        pytest.param([(60, 0.42, "N"), (30, 0.42, "V")], id="too fast for a block"),
        pytest.param([(60, 0.56, "N"), (9, 0.54, "V"), (9, 0.45, "V")], id="speeds up"),
        pytest.param([(60, 0.7, "N"), (4, 0.5, "V"), (2, 0.5, "NV")], id="has a capture beat"),
    ],
)
def test_wide_beats_that_leave_the_sinus_rhythm_are_a_run(stretches):
    assert RUN in play(*beats_at(*stretches)).kinds


@pytest.mark.parametrize(("size_mv", "warned"), [(0.08, False), (0.5, True)])
def test_ripple_is_ventricular_only_if_it_is_as_large_as_a_beat_can_be(size_mv, warned):
    signal = 0.1 * simulate(Phase(80), fs=FS, leads=1).signal
    signal[AT:, 0] = size_mv / 2 * np.sin(2 * np.pi * 4.5 * np.arange(len(signal) - AT) / FS)
    assert bool(analyse(signal, FS).kinds & {RUN, FIBRILLATION}) == warned


@pytest.mark.parametrize(("classes", "earliest_s", "latest_s"), [("V", 33, 37), ("N", 39, 42)])
def test_normal_beats_hold_fibrillation_back_only_until_it_is_due(classes, earliest_s, latest_s):
    signal = simulate(Phase(30, bpm=60), Phase(20, FIBRILLATION), fs=FS, leads=1).signal
    beats = beats_at((30, 1.0, "N"), (25, 0.7, classes))
    assert earliest_s < play(*beats, signal=signal).only(FIBRILLATION).raised_s < latest_s


def overloaded(after_s, seconds):
    """A lead whose beats stop at 60 s. It is thrown 6 mV off ``after_s`` later, and drifts back."""
    signal = simulate(Phase(60), Phase(seconds, "pause"), Phase(20), fs=FS, leads=1).signal
    rest = signal[AT + round(after_s * FS) :, 0]
    rest += 6 * np.exp(-np.arange(len(rest)) / FS / 1.5)
    return analyse(signal, FS)


def test_amplifier_that_is_overloaded_for_seconds_is_lost_signal():
    assert overloaded(0, 9).kinds == {"signal_lost"}


def test_silence_that_outlasts_an_overload_is_asystole():
    assert overloaded(0, 25).only("asystole").raised_s < 77


def test_fall_during_a_pause_does_not_hold_asystole_back_for_long():
    assert overloaded(2.5, 25).only("asystole").raised_s < 70


def test_one_faint_beat_does_not_start_a_pause_afresh():
    times_s, classes = beats_at((30, 1.0, "N"), (1, 3.0, "N"))
    signal = np.random.default_rng(0).normal(0, 0.005, (round(40 * FS), 1))
    signal[np.round(times_s * FS).astype(int)] += 1
    assert play(times_s, classes, seconds=40, signal=signal).only("asystole").onset_s == 33
    signal[round(33 * FS)] -= 0.85
    assert play(times_s, classes, seconds=40, signal=signal).only("asystole").onset_s == 30


def test_steady_wide_rhythm_stays_normal_after_an_odd_beat(ecg_data):
    with open_record(ecg_data / "faults/23-steady-wide-122bpm.hea") as record:
        assert not analyse_record(record)[0].episodes


@pytest.mark.parametrize("bpm", [105, 115, 122, 130])
@pytest.mark.parametrize("name", ["faults/23-steady-wide-122bpm", "mitdb/109", "mitdb/111"])
def test_no_odd_beat_turns_a_wide_rhythm_into_a_run(ecg_data, name, bpm):
    with open_record(ecg_data / f"{name}.hea") as record:
        signal, fs = record.read()[: round(240 * record.fs), 0], record.fs
    beats = np.array([beat.sample for beat in analyse_array(signal, fs).beats])
    reach = round(0.15 * fs)
    for at, gain in zip(beats[80::45], [0.3, -1, 0.5, 2] * 3, strict=False):
        part = signal[at - reach : at + reach]
        part += (gain - 1) * (part - part[0]) * np.hanning(2 * reach)
    faster_fs = bpm * np.median(np.diff(beats)) / 60
    assert RUN not in analyse(signal[:, None], faster_fs).kinds

"""The rhythm of real records. No strip here was fitted on."""

import numpy as np
import pytest

from profiler.analysis.rhythm.reader import as_read, read_rhythm
from profiler.analysis.terms import Rhythm, WarningKind
from profiler.evaluation.episodes import Warnings
from profiler.evaluation.records import analyse
from profiler.evaluation.rhythms import (
    HELD_OUT_FOLD,
    judge_rhythm,
    labelled_short_records,
    score_rhythms,
)
from profiler.formats import open_record


def judged(path, rhythm):
    with open_record(path) as record:
        return judge_rhythm(record, rhythm)


def test_a_third_of_the_held_out_short_records(ecg_data):
    strips = [s for s in labelled_short_records(ecg_data / "handheld") if s.fold == HELD_OUT_FOLD][
        ::3
    ]
    score = score_rhythms(judged(each.header, each.rhythm) for each in strips)
    # These hold about 40 of fibrillation, so the bounds leave room for one or two to change sides.
    assert score["mean_f1"] > 0.85
    assert score["fibrillation_warning_f1"] > 0.86
    assert score["fibrillation_called_normal"] < 0.03


@pytest.mark.parametrize(
    ("words", "most", "rhythm", "least_share"),
    [
        ("Atrial fibrillation", 10, Rhythm.ATRIAL_FIBRILLATION, 0.6),
        ("Sinus rhythm", 109, Rhythm.NORMAL, 0.78),
    ],
)
def test_ten_seconds_of_twelve_leads(ecg_data, words, most, rhythm, least_share):
    headers = [
        h for h in sorted(ecg_data.glob("ludb/*.hea")) if f"Rhythm: {words}" in h.read_text()
    ]
    results = [judged(header, rhythm) for header in headers[:most]]
    assert sum(each.read is rhythm for each in results) >= least_share * most
    assert all(each.is_warned == (each.read is Rhythm.ATRIAL_FIBRILLATION) for each in results)


def test_an_artefact_before_hidden_beats_does_not_slow_the_rate(ecg_data):
    """The strip opens with a spike, and 2.5 s of noise. Its marked beats give 84 bpm."""
    with open_record(ecg_data / "dry/12.hea") as record:
        signal = as_read(record.read().astype(np.float32), record.fs, None)
    assert read_rhythm(signal, (), ()).heart_rate_bpm == pytest.approx(84, abs=1)


@pytest.mark.parametrize("name", ["I49", "I50"])
def test_the_live_rule_keeps_to_coarse_fibrillation_that_it_was_fitted_on(ecg_data, name):
    with open_record(ecg_data / "incart" / f"{name}.hea") as record:
        found, duration_s = analyse(record)
    warned = Warnings(found.episodes, duration_s).claimed(WarningKind.ATRIAL_FIBRILLATION)
    assert sum(each.seconds for each in warned) > 0.95 * duration_s


def test_a_watch_s_strip_of_fibrillation_warns_in_the_terminal(cli, ecg_data):
    printed = cli("replay", ecg_data / "faults/07-af-30s-strip.csv").stdout
    assert "Rhythm         atrial fibrillation, 94 bpm" in printed
    assert "Warnings       1\n  atrial_fibrillation" in printed
    assert "Not judged     st_shift, long_qt, abnormal_area: too little signal" in printed

from functools import cache

import numpy as np
import pytest

from profiler.evaluation.reference import Annotation, Reference
from profiler.fuzzy.labels import add_pacs, label, load_classifier, name_shapes
from profiler.fuzzy.patterns import choose_leads, find_marks
from profiler.simulator import Phase, simulate
from training.fuzzy_scoring import accuracy, confusion, without_pacs

FS = 250


@cache
def ecg(fs=FS):
    return simulate(Phase(330, ventricular_share=0.1, atrial_share=0.05), fs=fs)


def classify(signal, fs=FS, leads=(0, 1), blocks=1):
    return label(find_marks(np.array_split(signal, blocks), fs, leads), load_classifier())


@pytest.mark.parametrize("leads", [(0,), (0, 1)])
@pytest.mark.parametrize("fs", [128, 250, 1000])
def test_ectopic_beats_are_named_at_any_rate(fs, leads):
    signal, _, beats, classes = ecg(fs)
    samples, _, labels = classify(signal, fs, leads)
    assert samples == pytest.approx(beats, abs=0.02 * fs)
    assert np.mean((labels == "PVC") == (classes == "V")) > 0.98
    assert np.mean((labels == "PAC") == (classes == "S")) > 0.98


def test_cuts_unit_and_inversion_change_no_label():
    changed = classify(-1000 * ecg().signal + 500, blocks=37)
    assert np.array_equal(changed.labels, classify(ecg().signal).labels)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 3.0])
def test_lost_second_lead_gives_the_labels_of_one_lead(filler):
    signal = ecg().signal.copy()
    lost_from = ecg().beats[100] - FS // 4
    signal[lost_from:, 1] = filler
    marked = list(find_marks([signal], FS, (0, 1)))
    both = np.concatenate([marks.has_second_lead[marks.stretch.own] for marks in marked])
    assert np.array_equal(both, ecg().beats < lost_from)
    alone = classify(signal, leads=(0,))
    assert np.array_equal(classify(signal).labels[~both], alone.labels[~both])


@pytest.mark.parametrize(("seconds", "beats"), [(0, 0), (0.1, 0), (1, 1), (1.6, 2)])
def test_short_signal_gives_the_beats_that_are_there(seconds, beats):
    assert len(classify(ecg().signal[: round(seconds * FS)]).labels) == beats


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        (["MLII", "V1"], (0, 1)),
        (["V5", "MLII"], (1, 0)),
        (["I", "ECG II", "III", "ecg v1"], (1, 3)),
        (["V1", "V2"], (1, 0)),
        (["a", "", "c"], (0, 1)),
        (["V1"], (0,)),
    ],
)
def test_leads_are_chosen_by_name_and_then_by_order(names, chosen):
    assert choose_leads(names) == chosen


def test_output_past_the_papers_limit_is_noise():
    outputs = np.array([[1, -1, -1, -1], [-1, 2.4, 0, 0], [-1, 2.6, 0, 0]])
    assert name_shapes(outputs).tolist() == ["NSR", "PVC", "noise"]


def test_early_beat_is_a_pac_unless_it_is_a_pvc_or_follows_noise():
    peaks = 300 * np.arange(60)
    peaks[[10, 20]] -= 90
    peaks = np.insert(peaks, 30, peaks[30] - 100)
    shapes = np.full(61, "RBBB", "U5")
    shapes[[20, 30]] = "PVC", "noise"
    assert np.flatnonzero(add_pacs(shapes, peaks) != shapes).tolist() == [10]


def test_atrial_fibrillation_is_not_a_row_of_pacs():
    beats = simulate(Phase(300, "atrial_fibrillation"), fs=FS).beats
    assert np.mean(add_pacs(np.full(len(beats), "NSR"), beats) == "PAC") < 0.01


def reference(symbols):
    marks = [Annotation(1000 * i, symbol, "") for i, symbol in enumerate(symbols)]
    return Reference.from_annotations(marks)


def test_missed_beats_and_kept_false_marks_are_wrong():
    given = {0: "NSR", 500: "noise", 1000: "NSR", 1500: "PVC", 3000: "PVC", 4000: "PAC"}
    counts = confusion(reference("NVLFA"), np.array([*given]), np.array([*given.values()]), FS)
    assert counts["LBBB", "noise"] == counts["noise", "PVC"] == counts["PVC", "NSR"] == 1
    assert accuracy(counts) == 2 / 5


def test_pac_has_the_shape_of_the_next_conducted_beat():
    assert "".join(without_pacs(reference("NAVRAL")).symbols) == "NRVRLL"

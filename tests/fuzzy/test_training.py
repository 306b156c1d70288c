"""The commands that retrain the support vector machine and the networks."""

import subprocess
import sys

import numpy as np
import pytest
import wfdb
from training.annotated import read_annotated, training_names

from detector.methods.stretches import scan
from detector.methods.svm import load_machine
from profiler.evaluation.reference import DS1, DS2
from profiler.fuzzy.labels import label, load_classifier
from profiler.fuzzy.patterns import find_marks
from profiler.simulator import Phase, simulate
from tests.streams import write_wfdb
from training import fuzzy, svm

FS = 250


def ecg(seed):
    return simulate(Phase(120, ventricular_share=0.2), fs=FS, seed=seed)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("annotated")
    for seed, name in enumerate("ab"):
        write_wfdb(folder, name, ecg(seed))
        wfdb.wrann(name, "atr", ecg(seed).beats, ecg(seed).classes.tolist(), write_dir=str(folder))
    return folder


def run(trainer, *arguments):
    command = [sys.executable, "-m", trainer.__name__, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_retrained_machine_finds_the_beats_of_another_record(folder, tmp_path):
    assert run(svm, folder, "-o", tmp_path / "svm.npz").returncode == 0
    [stretch] = scan(load_machine(tmp_path / "svm.npz"), [ecg(9).signal], FS)
    assert stretch.beats == pytest.approx(ecg(9).beats, abs=3)


def test_retrained_networks_label_another_record(folder, tmp_path):
    assert run(fuzzy, folder, "-o", tmp_path / "networks.npz").returncode == 0
    marked = find_marks([ecg(9).signal], FS, (0, 1))
    labels = label(marked, load_classifier(tmp_path / "networks.npz")).labels
    assert np.array_equal(labels, np.where(ecg(9).classes == "V", "PVC", "NSR"))


@pytest.mark.parametrize("trainer", [svm, fuzzy])
def test_seed_decides_the_model(folder, trainer):
    def weights(seed):
        arrays = trainer.train(read_annotated(folder, "a"), seed)
        return b"".join(array.tobytes() for array in arrays.values())

    assert weights(0) == weights(0) != weights(1)


def test_folder_without_annotations_is_refused(tmp_path):
    done = run(fuzzy, tmp_path, "-o", tmp_path / "networks.npz")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert not any(tmp_path.iterdir())


def test_ds2_is_left_out_of_mit_bih(tmp_path):
    for name in DS1 + DS2:
        (tmp_path / f"{name}.atr").touch()
        (tmp_path / f"{name}.hea").touch()
    assert training_names(tmp_path) == list(DS1)

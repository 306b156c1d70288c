"""The command line, through the trainers that are quick enough to run whole."""

import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest
import wfdb

from detector.methods.stretches import scan
from detector.methods.svm import load_machine
from profiler.errors import InputError
from profiler.evaluation.reference import DS1, DS2
from profiler.fuzzy.labels import label, load_classifier
from profiler.fuzzy.patterns import find_marks
from profiler.simulator import Phase, simulate
from tests.streams import write_wfdb
from training import atrial_fibrillation, fuzzy, svm, ventricular_fibrillation
from training.records import Records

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


@pytest.fixture
def run(monkeypatch):
    """As ``python -m``, but in this process, where the libraries are loaded already."""

    def run(trainer, *arguments):
        monkeypatch.setattr(sys, "argv", [trainer.__name__, *map(str, arguments)])
        runpy.run_path(trainer.__file__, run_name="__main__")

    return run


def test_retrained_machine_finds_the_beats_of_another_record(run, folder, tmp_path):
    run(svm, folder, "-o", tmp_path / "svm.npz")
    machine = load_machine(replace(svm.MODEL, path=tmp_path / "svm.npz"))
    [stretch] = scan(machine, [ecg(9).signal], FS)
    assert stretch.beats == pytest.approx(ecg(9).beats, abs=3)


def test_retrained_networks_label_another_record(run, folder, tmp_path):
    run(fuzzy, folder, "-o", tmp_path / "networks.npz")
    marked = find_marks([ecg(9).signal], FS, (0, 1))
    classifier = load_classifier(replace(fuzzy.MODEL, path=tmp_path / "networks.npz"))
    labels = label(marked, classifier).labels
    assert np.array_equal(labels, np.where(ecg(9).classes == "V", "PVC", "NSR"))


@pytest.mark.parametrize("trainer", [svm, fuzzy])
def test_seed_decides_the_model(folder, trainer):
    def weights(seed):
        arrays = trainer.train(Records(folder, ["a"]), seed)
        return b"".join(array.tobytes() for array in arrays.values())

    assert weights(0) == weights(0) != weights(1)


@pytest.mark.parametrize("trainer", [svm, fuzzy, atrial_fibrillation, ventricular_fibrillation])
def test_folder_without_annotations_is_refused(run, trainer, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(trainer, tmp_path, "-o", tmp_path / "model.npz")
    assert capsys.readouterr().err.count("\n") == 1
    assert not any(tmp_path.iterdir())


def test_unknown_record_is_refused(folder):
    with pytest.raises(InputError, match="no annotated record c"):
        Records(folder, ["a", "c"]).headers()


@pytest.mark.parametrize(("database", "names"), [("copy", DS1 + DS2), ("mitdb", DS1 + DS2[:3])])
def test_ds2_is_left_out_of_mit_bih(tmp_path, database, names):
    (tmp_path / database).mkdir()
    for name in names:
        (tmp_path / database / f"{name}.atr").touch()
        (tmp_path / database / f"{name}.hea").touch()
    for headers in Records(tmp_path).headers(database), Records(tmp_path / database).headers():
        assert tuple(header.stem for header in headers) == DS1

import json

import numpy as np
import pytest

from profiler.simulator import Phase, simulate
from tests.streams import FS, write_wfdb


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two copies of one record. The second's reference lacks two beats and invents one."""
    folder = tmp_path_factory.mktemp("annotated")
    true = simulate(Phase(300), Phase(120, ventricular_share=0.2), fs=FS)
    write_wfdb(folder, "right", true)
    beats = np.delete(true.beats, [20, 40])
    beats = np.insert(beats, 5, (beats[4] + beats[5]) // 2)
    write_wfdb(folder, "wrong", true._replace(beats=beats, classes=true.classes[1:]))
    return folder


def test_json_gives_each_record_and_then_the_gross_scores(cli, folder):
    right, wrong, gross = map(json.loads, cli("evaluate", folder, "--json").stdout.splitlines())
    counts = [
        (each["record"], each["total"], each["detection"]["fn"], each["detection"]["fp"])
        for each in (right, wrong, gross)
    ]
    assert counts == [("right", False, 0, 0), ("wrong", False, 1, 2), ("gross", True, 1, 2)]
    assert right["classes"]["shared"]["v_sensitivity"] == 1
    assert right["classes"]["paper"]["area_error"] < 0.03
    assert gross["episodes"]["shared"]["warnings"]["abnormal_area"] == 2


def test_the_tables_cover_both_schemes_and_another_method_has_detection_alone(cli, folder):
    shown = cli("evaluate", folder, fresh=True).stdout
    for title in ("Detection by hybrid", "Classes, paper scheme", "Warnings, shared scheme"):
        assert title in shown
    shown = cli("evaluate", folder, "--method", "deflection").stdout
    assert "Detection by deflection" in shown
    assert "Classes" not in shown


def test_a_folder_without_annotations_is_refused(cli, tmp_path):
    assert ".atr" in cli("evaluate", tmp_path, status=2).stderr
    assert "no such folder" in cli("evaluate", tmp_path / "absent", status=2).stderr


def test_halves_are_totalled_on_request(cli, folder):
    lines = cli("evaluate", folder, "--halves", "--detection-only", "--json").stdout.splitlines()
    false = {each["record"]: each["detection"]["fp"] for each in map(json.loads, lines[2:])}
    assert false == {"development": 0, "held_out": 2, "gross": 2}


def test_a_table_of_alarms_is_scored_by_half_and_by_kind(cli, tmp_path):
    for name, bpm in (("fast", 170), ("steady", 72)):
        write_wfdb(tmp_path, name, simulate(Phase(280), Phase(20, bpm=bpm), fs=FS))
        (tmp_path / f"{name}.atr").unlink()
    rows = "record,alarm,true\nfast,tachycardia,1\nsteady,tachycardia,1\n"
    (tmp_path / "labels.csv").write_text(rows)
    lines = cli("evaluate", tmp_path, "--scheme", "shared", "--json").stdout.splitlines()
    scores = {
        each["record"]: each["bedside"]["shared"]["alarms"]["challenge_score"]
        for each in map(json.loads, lines[2:])
    }
    assert scores == {"development": 1, "held_out": 0, "gross": 1 / 6}
    shown = cli("evaluate", tmp_path, "--scheme", "shared").stdout
    assert "1 of 2" in shown
    assert "Detection" not in shown
    assert "no beats to score" in cli("evaluate", tmp_path, "--detection-only", status=2).stderr


def test_masked_beats_are_scored_outside_the_mask(cli, tmp_path):
    true = simulate(Phase(30), fs=FS)
    write_wfdb(tmp_path, "home", true)
    (tmp_path / "home.atr").unlink()
    masked = np.arange(len(true.signal)) < true.beats[9] + FS / 4
    np.savez(tmp_path / "home.npz", beats=true.beats[10:], masked=masked)
    gross = json.loads(cli("evaluate", tmp_path, "--json").stdout.splitlines()[-1])
    assert (gross["detection"]["tp"], gross["detection"]["fp"]) == (len(true.beats) - 10, 0)
    assert gross["bedside"]["shared"]["records_with_arrest_or_run"] == 0


def test_strips_are_scored_by_their_rhythm(cli, tmp_path):
    phases = Phase(20), Phase(20, "atrial_fibrillation", 95), Phase(20, bpm=125), Phase(21)
    for name, phase in zip("abcd", phases, strict=True):
        write_wfdb(tmp_path, name, simulate(phase, fs=250))
    labels = "record,rhythm\na,normal\nb,atrial_fibrillation\nc,other\nd,atrial_fibrillation\n"
    (tmp_path / "labels.csv").write_text(labels)
    score = json.loads(cli("evaluate", tmp_path, "--json").stdout.splitlines()[-1])["rhythms"]
    assert score["mean_f1"] == pytest.approx((2 / 3 + 2 / 3 + 1) / 3)
    assert score["fibrillation_called_normal"] == 0.5
    assert "0.778" in cli("evaluate", tmp_path).stdout

    (tmp_path / "labels.csv").write_text("record,rhythm\na,waltz\n")
    assert "line 2" in cli("evaluate", tmp_path, status=2).stderr

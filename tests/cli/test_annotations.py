import csv
import json

import numpy as np
import pytest
import wfdb

from profiler.analysis.terms import BeatClass
from profiler.evaluation.classes import score_classes
from profiler.evaluation.reference import read_reference
from profiler.simulator import Phase, simulate
from tests.report.scenes import holter
from tests.streams import FS, write_wfdb


def marks(folder, name, symbol):
    read = wfdb.rdann(str(folder / name), "qrs")
    found = zip(read.symbol, read.sample / FS, read.aux_note, read.subtype, strict=True)
    return [rest for each, *rest in found if each == symbol]


def test_classes_and_rhythms_are_written_as_wfdb_and_as_csv(cli, tmp_path):
    record, table = write_wfdb(tmp_path, "bed", holter()), tmp_path / "beats.csv"
    reply = cli(
        "replay", record, "--annotations", tmp_path / "out", "--csv", table, "--json"
    ).stdout
    beats, written = json.loads(reply)["beats"], read_reference(tmp_path / "out/bed", "qrs")
    expected = [(beat["sample"], beat["class"]) for beat in beats]
    assert list(zip(written.beats, written.symbols, strict=True)) == expected

    rhythms = [(at_s, note) for at_s, note, _ in marks(tmp_path / "out", "bed", "+")]
    assert [note for _, note in rhythms[::2]] == ["(N"] * 7
    assert [note for _, note in rhythms[1::2]] == ["(ASYS", "(ASYS", "(VT", "(VT", "(B", "(AFIB"]
    onsets_s = [at_s for at_s, _ in rhythms[1::2]]
    assert onsets_s[:-1] == pytest.approx([140, 200, 260, 310, 370], abs=1)
    assert (onsets_s[-1], rhythms[-1][0]) == pytest.approx((480, 660), abs=15)

    with table.open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(int(row["sample"]), row["class"]) for row in rows] == expected
    assert {row["class"] for row in rows if row["rhythm"] == "VT"} == {"V"}
    assert [int(row["rr_ms"]) for row in rows[1:]] == (4 * np.diff(written.beats)).tolist()


def test_a_record_that_was_counted_before_is_still_written_whole(cli, record, tmp_path):
    cli("replay", record, "--annotations", tmp_path / "first")
    again = cli("replay", record, "--annotations", tmp_path / "again", "--csv", "-")
    assert (tmp_path / "first/bed7.qrs").read_bytes() == (tmp_path / "again/bed7.qrs").read_bytes()
    assert "as a new patient's" in again.stderr
    assert again.stdout.startswith("record,sample,")


def test_fibrillation_ends_where_it_did_and_lost_signal_is_a_shutdown(cli, tmp_path):
    simulation = simulate(Phase(60), Phase(20, "ventricular_fibrillation"), Phase(100), fs=FS)
    simulation.signal[120 * FS : 150 * FS] = 0
    cli("replay", write_wfdb(tmp_path, "bed", simulation), "--annotations", tmp_path)
    rhythms = marks(tmp_path, "bed", "+")
    [place] = (place for place, (_, note, _) in enumerate(rhythms) if note == "(VF")
    assert (rhythms[place][0], rhythms[place + 1][0]) == pytest.approx((60, 80), abs=4)
    (lost_s, _, lost), (back_s, _, back) = marks(tmp_path, "bed", "~")
    assert (lost & 0x30, back) == (0x30, 0)
    assert (lost_s, back_s) == pytest.approx((120, 150), abs=2)


def test_a_real_records_annotations_score_as_its_verdicts_do(cli, ecg_data, tmp_path):
    cli("replay", ecg_data / "mitdb/233", "--annotations", tmp_path)
    written = read_reference(tmp_path / "233", "qrs")
    verdicts = np.rec.fromarrays(
        [written.beats, [BeatClass[each] for each in written.classes]], names="r,beat_class"
    )
    score = score_classes(read_reference(ecg_data / "mitdb/233"), verdicts, 360)
    assert min(score.v_sensitivity, score.v_positive_predictivity) > 0.995

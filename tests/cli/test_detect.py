import csv
import json

import pytest
import wfdb

from tests.streams import eventful, steady, write_wfdb


def test_json_annotations_and_csv_give_the_same_true_beats(cli, record, tmp_path):
    outputs = "--annotations", tmp_path / "marks", "--csv", tmp_path / "beats.csv"
    result = json.loads(cli("detect", record, "--json", *outputs, fresh=True).stdout)
    assert (result["record"], result["fs"]) == ("bed7", 250)
    assert result["beats"] == pytest.approx(eventful().beats, abs=3)
    assert all(q < r < s for q, r, s in zip(result["q"], result["beats"], result["s"], strict=True))
    assert wfdb.rdann(str(tmp_path / "marks/bed7"), "qrs").sample.tolist() == result["beats"]
    with (tmp_path / "beats.csv").open(encoding="utf-8-sig") as file:
        assert [int(row["sample"]) for row in csv.DictReader(file)] == result["beats"]
    assert not (tmp_path / "store").exists()


def test_missing_samples_on_standard_input_are_one_unusable_span(cli):
    values = [f"{value:.3f}" for value in eventful().signal[:10_000, 0]]
    values[2500:5000] = ["nan"] * 2500
    done = cli("detect", "-", "--fs", 250, "--json", input="\n".join(values))
    [span] = json.loads(done.stdout)["unusable"]
    assert span["quality"] == "missing"
    assert (span["start"], span["end"]) == pytest.approx((2500, 5000), abs=250)


def test_another_method_is_summarised_as_a_table(cli, record):
    row = cli("detect", record, "--method", "pan-tompkins").stdout.splitlines()[-1].split()
    assert row[:3] == ["bed7", "0:05:00", "II"]
    assert int(row[3]) == pytest.approx(len(eventful().beats), abs=3)


def test_an_hour_of_beats_is_one_whole_line(cli, tmp_path):
    hour = steady(3600)
    result = json.loads(cli("detect", write_wfdb(tmp_path, "hour", hour), "--json").stdout)
    assert result["beats"] == pytest.approx(hour.beats, abs=3)

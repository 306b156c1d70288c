import json

import pytest

from tests.streams import eventful


def test_json_labels_every_beat(cli, record):
    result = json.loads(cli("classify", record, "--json", fresh=True).stdout)
    assert (result["record"], result["fs"]) == ("bed7", 250)
    assert [beat["sample"] for beat in result["beats"]] == pytest.approx(eventful().beats, abs=3)
    pvcs = sum(beat["class"] == "PVC" for beat in result["beats"])
    assert pvcs == pytest.approx(sum(eventful().classes == "V"), abs=2)


def test_one_lead_is_summarised_with_a_caution(cli, record):
    done = cli("classify", record, "--lead", "II")
    name, lead, *counts = done.stdout.splitlines()[-1].split()
    assert (name, lead) == ("bed7", "II")
    assert sum(map(int, counts)) == len(eventful().beats)
    assert "II is the only lead" in done.stderr


def test_missing_record_does_not_stop_a_flat_one(cli, tmp_path):
    arguments = tmp_path / "absent", "-", "--fs", 250, "--json"
    done = cli("classify", *arguments, input="0.5\n" * 2000, status=2)
    assert json.loads(done.stdout)["beats"] == []
    assert "absent" in done.stderr
    assert "no beats were found" in done.stderr

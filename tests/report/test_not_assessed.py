"""No form of a report or a reading passes for having ruled out what is never looked for."""

import json
import re

import pytest

from profiler import analyse, open_record
from profiler.simulator import Phase
from profiler.timeline.profiles import Profiles
from tests.report.scenes import conclusion, play, report
from tests.report.test_fhir import checked
from tests.streams import steady, write_wfdb

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

NAMES = {
    "pacemaker_fault",
    "bundle_branch_block",
    "pre_excitation",
    "t_wave_change",
    "initial_st_shift",
}
WORDS = "Not assessed.*pacemaker faults.*type of a bundle-branch block.*pre-excitation.*T-wave"


@pytest.mark.parametrize("name", ["231", "107"], ids=["second-degree block", "paced"])
def test_every_form_of_a_report_says_what_was_not_assessed(ecg_data, name):
    with open_record(ecg_data / "mitdb" / name) as record:
        found = analyse(record.read()[: 180 * 360], record.fs, unit="mV")
    assert set(found.report["not_assessed"]) == NAMES
    assert re.search(WORDS, found.html().partition("Interpretation")[0])
    first, by_code = checked(found.fhir())
    assert re.search(WORDS, first.conclusion)
    for each in NAMES:
        assert by_code[f"not_assessed.{each}"].dataAbsentReason.coding[0].code == "not-performed"


def test_a_quiet_report_reassures_only_about_what_was_assessed(store):
    play(store, Phase(900))
    assert report(store)["not_judged"] == {}
    assert conclusion(store).startswith("No cardiac warning, pause or run in what was assessed.")


def test_a_strip_s_reading_says_what_was_not_assessed(store):
    play(store, Phase(30))
    profiles = Profiles(store)
    readings = *profiles.rhythms("ann"), profiles.summary("ann")["latest_rhythm"]
    for reading in (*readings, *report(store)["rhythms"]):
        assert reading["rhythm"] == "normal"
        assert set(reading["not_assessed"]) >= NAMES


@pytest.mark.parametrize("seconds", [30, 130])
def test_replay_says_what_was_not_assessed(cli, tmp_path, seconds):
    record = write_wfdb(tmp_path, "r", steady(seconds))
    assert re.search(WORDS, cli("replay", record).stdout)
    found = json.loads(cli("replay", record, "--patient", "other", "--json").stdout)
    assert set(found["not_assessed"]) >= NAMES

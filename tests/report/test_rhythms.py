"""Every form of a report gives the rhythms, the conduction findings and the paced beats."""

import numpy as np
import pytest

from profiler import analyse, open_record
from profiler.evaluation.reference import read_reference
from profiler.report import Form
from profiler.simulator import Phase
from profiler.timeline.profiles import Profiles
from profiler.ward.warning import Verdict
from tests.report.scenes import MINUTES, answer, conclusion, play, report, stream
from tests.report.test_fhir import checked

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def analysed(ecg_data, name, seconds):
    with open_record(ecg_data / "mitdb" / name) as record:
        return analyse(record.read()[: seconds * 360], record.fs, unit="mV")


def test_the_totals_are_those_of_the_spans(store):
    stream(store)
    totals, spans = report(store)["rhythm_totals"], Profiles(store).rhythm_spans("ann")
    assert totals.keys() == {each["rhythm"] for each in spans} >= {"sinus", "atrial_fibrillation"}
    for name, total in totals.items():
        own = [
            (it["end_s"] - it["onset_s"], it["onset_at"]) for it in spans if it["rhythm"] == name
        ]
        assert total["episodes"] == len(own)
        assert total["duration_s"] == pytest.approx(sum(length_s for length_s, _ in own))
        assert total["longest"]["duration_s"] == pytest.approx(max(own)[0])
        assert total["longest"]["onset_at"] in [at for _, at in own]
    assert sum(each["duration_s"] for each in totals.values()) == pytest.approx(60 * MINUTES)
    assert sum(each["share"] or 0 for each in totals.values()) == pytest.approx(1, abs=0.001)
    assert "<td>Atrial fibrillation</td>" in report(store, form=Form.HTML).partition("Rhythms")[2]


def test_a_false_episode_leaves_the_totals_and_is_not_called_sinus(store):
    stream(store)
    before = report(store)["rhythm_totals"]
    answer(store, "atrial_fibrillation", 0, Verdict.FALSE)
    after = report(store)["rhythm_totals"]
    assert before.keys() - after.keys() == {"atrial_fibrillation"}
    assert after["sinus"]["duration_s"] == before["sinus"]["duration_s"]


@pytest.mark.parametrize(("wide_s", "found"), [(60, []), (420, ["wide_qrs"])])
def test_a_conduction_finding_must_be_sustained(store, wide_s, found):
    play(store, Phase(600), Phase(wide_s, "bundle_branch_block"), Phase(120))
    assert any((each["intervals_ms"]["qrs"] or 0) >= 120 for each in Profiles(store).windows("ann"))
    assert report(store)["conduction"] == found
    assert ("Wide QRS: for " in conclusion(store)) == bool(found)


def test_a_strip_s_conduction_is_in_its_reading_and_its_report(store):
    play(store, Phase(30, "bundle_branch_block"))
    profiles, found = Profiles(store), report(store)
    readings = *profiles.rhythms("ann"), profiles.summary("ann")["latest_rhythm"], *found["rhythms"]
    assert [each["conduction"] for each in (found, *readings)] == [["wide_qrs"]] * 4
    assert "wide QRS" in conclusion(store)


def test_block_is_reported_with_its_strip_and_its_code(ecg_data):
    found = analysed(ecg_data, "231", 360)
    assert found.report["rhythm_totals"]["av_block"]["duration_s"] > 60
    first_sheet = found.html().partition("Interpretation")[0]
    assert "<b>AV block</b>" in first_sheet
    assert first_sheet.count('class="middle wave"') > first_sheet.count('class="middle beat-')
    first, by_code = checked(found.fhir())
    assert "233917008" in [each.coding[0].code for each in first.conclusionCode]
    assert by_code["rhythm_totals.av_block.share"].valueQuantity.value > 10


def test_paced_beats_are_marked_and_counted(ecg_data):
    found, reference = analysed(ecg_data, "107", 180), read_reference(ecg_data / "mitdb/107")
    paced = np.sum((reference.beats < 180 * 360) & (np.array(reference.symbols) == "/"))
    marked = [each for each in found.beats if each.paced]
    assert found.report["paced"]["beats"] == pytest.approx(paced, rel=0.1)
    assert len(marked) == pytest.approx(found.report["paced"]["beats"], abs=2)
    assert all(len(each) == 3 and each.as_json()["paced"] for each in marked)
    assert found.conduction == []  # a paced beat is wide by its nature
    assert ">paced</text>" in found.html()

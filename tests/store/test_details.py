"""Personal details are checked, follow the patient's record, and go when it is erased."""

import json
from base64 import b64encode
from datetime import date, timedelta

import pytest

from profiler import InputError, Monitor
from profiler.errors import UnusablePatientError
from profiler.monitor.devices import placing
from profiler.monitor.worker import Worker
from profiler.store.client.connection import Store
from profiler.store.details import find_details, read_details
from profiler.store.edits.details import MAX_LENGTHS, checked_details, replace_details
from profiler.store.keys import Part, key
from profiler.timeline.backups.restoring import restore
from profiler.timeline.backups.saving import back_up
from profiler.timeline.profiles import Profiles
from profiler.timeline.transfer import export_profile, import_profile
from tests.people import DETAILS, MARKER, NO_DETAILS, leaks
from tests.streams import FS, chunk_of, record_of, steady
from tests.timeline.test_transfer import resealed


@pytest.fixture
def profiles():
    with Store() as store, Monitor() as monitor:
        replace_details(store, "p", DETAILS, "test")
        list(monitor.replay("p", record_of(steady(20).signal)))
        yield Profiles(store)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([MARKER], "The details are an object"),
        ({MARKER: "x"}, "no other members than: name, birth_date"),
        ({"name": [MARKER]}, "name must be a string"),
        ({"name": MARKER * 67}, "name has at most 200"),
        ({"name": f"{MARKER}\udcfc"}, "not UTF-8"),
        ({"medication": MARKER * 334}, "medication has at most 1,000"),
        ({"birth_date": "02/03/1961"}, "YYYY-MM-DD"),
        ({"birth_date": "19610302"}, "YYYY-MM-DD"),
        ({"birth_date": 1961}, "YYYY-MM-DD"),
        ({"birth_date": "1961-02-29"}, "no day of the calendar"),
        ({"birth_date": "0961-03-02"}, "before 1850"),
        ({"birth_date": "2961-03-02"}, "in the future"),
        ({"sex": MARKER}, "female, male, other, unknown"),
        ({"sex": {}}, "female, male, other, unknown"),
        ({"identifier": MARKER}, "identifier is an object"),
        ({"identifier": {"value": 961}}, "identifier.value must be a string"),
        ({"identifier": {"system": MARKER}}, "no value"),
    ],
)
def test_a_refusal_names_the_cause_and_not_the_value(given, cause):
    with pytest.raises(InputError, match=cause) as refused:
        checked_details(given)
    assert not leaks(str(refused.value))
    assert "961" not in str(refused.value)


def test_a_newborn_and_the_longest_texts_are_taken():
    given = {name: "字" * MAX_LENGTHS[name] for name in ("name", "indication", "medication")}
    given["birth_date"] = date.today().isoformat()
    assert checked_details(given) == NO_DETAILS | given
    with pytest.raises(InputError, match="future"):
        checked_details({"birth_date": (date.today() + timedelta(days=3)).isoformat()})


def test_text_loses_only_what_cannot_be_seen_and_blank_is_null():
    given = {
        "name": " <b>O'Test</b>,\n\x1b\u202ePatient ",
        "medication": "A\t5 mg\r\n\r\nB\x00",
        "indication": " \n",
        "sex": "",
        "identifier": {"system": "", "value": None},
    }
    expected = {"name": "<b>O'Test</b>, Patient", "medication": "A 5 mg\nB"}
    assert checked_details(given) == NO_DETAILS | expected


def test_a_change_is_audited_by_the_names_of_its_members_and_a_repeat_is_not(profiles):
    for _ in range(2):
        replace_details(profiles.store, "p", DETAILS | {"sex": None, "name": "Other"}, "test")
    assert [each["changed"] for each in profiles.audit()] == [list(DETAILS), ["name", "sex"]]


def test_details_outlast_a_reset_an_export_and_a_backup(profiles, location, tmp_path):
    profiles.reset("p", "test")
    back_up(profiles.store, tmp_path / "backup")
    with Store(tmp_path / "restored") as restored, Store(location) as other:
        restore(restored, tmp_path / "backup")
        document = export_profile(Profiles(restored), "p")
        import_profile(Profiles(other), document, "file", "test", patient="q")
        assert find_details(other, ["nobody", "q"]) == {"q": DETAILS}


def exported_with(profiles, details):
    parsed = json.loads(export_profile(profiles, "p"))
    del parsed["content"]["details"]
    if details:
        parsed["content"]["details"] = b64encode(json.dumps(details).encode()).decode()
    return resealed(json.dumps(parsed), lambda objects: None)


def test_an_import_without_details_leaves_none_of_the_patient_it_replaces(profiles):
    import_profile(profiles, exported_with(profiles, None), "file", "test", replace=True)
    assert read_details(profiles.store, "p") == NO_DETAILS


@pytest.mark.parametrize("bad", [{"sex": MARKER}, {"birth_date": MARKER}, {"name": MARKER * 99}])
def test_an_import_with_impossible_details_is_refused(profiles, bad):
    with pytest.raises(InputError, match="cannot be imported") as refused:
        import_profile(profiles, exported_with(profiles, DETAILS | bad), "f", "test", patient="q")
    assert not leaks(str(refused.value))
    assert [chart.patient for chart in profiles.ward()] == ["p"]


def test_an_import_takes_no_device_from_its_document(profiles):
    worker = Worker(profiles.store)
    placing.put(worker, "bed-1", "p", "test")
    document = export_profile(profiles, "p")
    placing.put(worker, "bed-2", "p", "test")
    assert import_profile(profiles, document, "file", "test", patient="q").device is None
    assert import_profile(profiles, document, "file", "test", replace=True).device == "bed-2"
    with Monitor() as monitor:
        assert monitor.ingest_from("bed-2", chunk_of(steady(20).signal, 0, FS)).patient == "p"


def test_a_deletion_takes_the_details_off_the_disk(tmp_path):
    def is_on_disk():
        files = (each for each in tmp_path.rglob("*") if each.is_file())
        return any(MARKER.encode() + b"-0042" in each.read_bytes() for each in files)

    with Store() as store:  # closing it waits for the rewriting of the log
        replace_details(store, "p", DETAILS, "test")
        assert is_on_disk()
        Profiles(store).delete("p", "test")
        Profiles(store).set_thresholds("p", {}, "test")
        assert read_details(store, "p") == NO_DETAILS
    assert not is_on_disk()


def test_damaged_details_are_not_quoted_hide_nobody_and_can_be_entered_again(profiles):
    store = profiles.store
    replace_details(store, "q", DETAILS, "test")
    with store.client() as client:
        client.set(key("p", Part.DETAILS), json.dumps(DETAILS | {"sex": MARKER}))
    with pytest.raises(UnusablePatientError, match="entered again") as refused:
        read_details(store, "p")
    assert not leaks(str(refused.value))
    assert find_details(store, ["p", "q"]) == {"q": DETAILS}
    replace_details(store, "p", {}, "test")
    assert read_details(store, "p") == NO_DETAILS

import json

import pytest

from profiler import InputError, Monitor, Retention, StoreError
from profiler.errors import UnknownPatientError
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.codecs.chart import encode_chart
from profiler.store.keys import Part, check_patient_id, key
from profiler.store.migrations import FORMAT
from profiler.store.patient import StoredPatient
from profiler.timeline.profiles import Profiles
from profiler.timeline.transfer import export_profile, import_profile
from tests.streams import chunks_of, combined, eventful, record_of, steady, stored


@pytest.fixture
def profiles(location):
    with Store(location) as store, Monitor(location) as monitor:
        list(monitor.replay("ill", record_of(eventful().signal[:66_500])))
        list(monitor.replay("fit", record_of(steady().signal)))
        yield Profiles(store)


def test_the_ward_is_worst_first(profiles):
    ward = profiles.summaries(profiles.ward())
    assert [(each["patient"], each["active_warnings"]) for each in ward] == [
        ("ill", ["asystole", "abnormal_area"]),
        ("fit", []),
    ]


def test_the_curve_is_a_bell_with_the_ectopy_on_its_tails(profiles):
    def tail_share(patient):
        counts, (low, high) = profiles.curve(patient)
        return 1 - sum(counts[low : high + 1]) / sum(counts)

    assert tail_share("fit") < 0.03
    assert 0.08 < tail_share("ill") < 0.4


def test_delete_leaves_only_its_audit_entry(profiles):
    profiles.delete("ill", "nurse station")
    assert [chart.patient for chart in profiles.ward()] == ["fit"]
    with profiles.store.client() as client:
        assert list(client.scan_iter("*:ill:*")) == []
    [entry] = profiles.audit()
    assert (entry["action"], entry["patient"], entry["actor"]) == ("delete", "ill", "nurse station")


@pytest.mark.parametrize("action", ["reset", "delete"])
def test_an_unknown_patient_is_refused_and_nothing_is_written(profiles, action):
    with pytest.raises(UnknownPatientError, match="'nobody'"):
        getattr(profiles, action)("nobody", "test")
    assert profiles.audit() == []


@pytest.mark.parametrize("changes", [{"speed": 3}, {"asystole_s": 0}, {"bradycardia_beats": 2.5}])
def test_a_bad_threshold_is_refused_by_name(profiles, changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        profiles.set_thresholds("fit", {"tachycardia_bpm": 150} | changes, "test")
    assert profiles.chart("fit").thresholds.tachycardia_bpm == 140


def test_a_stale_commit_changes_nothing_and_a_repeated_one_applies_once(profiles):
    revision = StoredPatient.read(profiles.store, "fit").revision
    winner, loser = Commit("fit", revision), Commit("fit", revision)
    winner.append(Part.RECEIPTS, [b"winner"], 1)
    loser.append(Part.RECEIPTS, [b"loser"], 10)
    applied = [commit.apply(profiles.store) for commit in (winner, loser, winner)]
    assert applied == [True, False, True]
    assert StoredPatient.read(profiles.store, "fit", [Part.RECEIPTS]).parts[Part.RECEIPTS] == [
        b"winner"
    ]


def test_a_newer_format_is_refused_by_name(profiles, location):
    chart = json.loads(encode_chart(profiles.chart("fit"))) | {"format": 99, "novelty": 1}
    with profiles.store.client() as client:
        client.hset(key("fit", Part.WARD), "fit", json.dumps(chart))
    with pytest.raises(StoreError, match="format version 99"):
        profiles.chart("fit")
    with Monitor(location) as monitor, pytest.raises(StoreError, match="format version 99"):
        monitor.ingest("fit", *chunks_of(steady().signal))


def test_evicted_counters_are_reported_and_a_reset_mends_them(profiles, location):
    with profiles.store.client() as client:
        client.delete(key("fit", Part.COUNTERS))
    with Monitor(location) as monitor:
        with pytest.raises(StoreError, match="damaged"):
            monitor.ingest("fit", *chunks_of(steady().signal))
        profiles.reset("fit", "test")
        assert monitor.ingest("fit", *chunks_of(steady().signal)).beats


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_imported_patient_goes_on_as_the_exported_one(profiles, location, encoding):
    document = export_profile(profiles, "ill").decode().encode(encoding)
    import_profile(profiles, document, "ill.json", "test", patient="copy")
    assert stored(location, "copy") == stored(location, "ill")
    with Monitor(location) as monitor:
        assert combined(monitor.replay("copy", record_of(eventful().signal[:66_500]))).duplicate
        for patient in ("copy", "ill"):
            list(monitor.replay(patient, record_of(eventful(seed=1).signal)))
    assert stored(location, "copy") == stored(location, "ill")


def test_import_overwrites_only_when_told_to(profiles, location):
    document = export_profile(profiles, "fit")
    with pytest.raises(InputError, match="--replace"):
        import_profile(profiles, document, "fit.json", "test", patient="ill")
    import_profile(profiles, document, "fit.json", "test", patient="ill", replace=True)
    assert stored(location, "ill") == stored(location, "fit")


def test_a_damaged_or_newer_export_is_refused_whole(profiles):
    document = export_profile(profiles, "ill")
    for damaged, cause in [
        (document[:-100], "not a whole file"),
        (b"[" * 100_000, "not a whole file"),
        (b'{"kind": "shopping list"}', "not a whole file"),
        (document.replace(b'"learning": false', b'"learning": true'), "checksum"),
        (document.replace(b'"format": %d' % FORMAT, b'"format": 99'), "format version 99"),
    ]:
        with pytest.raises(InputError, match=f"^ill.json.*{cause}"):
            import_profile(profiles, damaged, "ill.json", "test", patient="copy")
    assert len(profiles.ward()) == 2


@pytest.mark.parametrize(
    "patient", ["", "a{b}", "a/b", "a\\b", "a\nb", "a\n", "a\x1b[2J", "a:b", "..", " a", "x" * 65]
)
def test_an_unsafe_id_is_refused_in_one_line(patient):
    with pytest.raises(InputError, match="cannot be a patient id") as raised:
        check_patient_id(patient)
    assert str(raised.value).isprintable()


@pytest.mark.parametrize("patient", ["7", "bed-12", "ecg_2024-03-01 (1)", "Zoë", "患者3"])
def test_an_ordinary_id_is_accepted(patient):
    assert check_patient_id(patient) == patient


def test_retention_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("ECG_PROFILER_KEEP_WINDOWS", "5")
    assert Retention.from_environment() == Retention(windows=5)
    for bad in ("many", "0"):
        monkeypatch.setenv("ECG_PROFILER_KEEP_WINDOWS", bad)
        with pytest.raises(InputError, match="ECG_PROFILER_KEEP_WINDOWS"):
            Retention.from_environment()

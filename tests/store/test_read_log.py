"""Reads are entered once in a period, beside the changes and without disturbing the patient."""

import pytest

from profiler.store.client.connection import Store
from profiler.store.edits import care
from profiler.store.patient import StoredPatient
from profiler.store.read_log import PERIOD_S, Read, Subject, enter_reads
from profiler.timeline.backups.restoring import restore
from profiler.timeline.backups.saving import back_up
from profiler.timeline.profiles import Profiles


@pytest.fixture
def store(location):
    with Store(location) as store:
        care.move(store, "p", "east", "test")
        yield store


def read(store, actor="nurse", what="ecg"):
    [left_s] = enter_reads(store, [(Read(actor, what, Subject.find(store, "p")), 5.0)])
    assert 0 < left_s <= PERIOD_S


def reads(store, ward=None):
    entries = Profiles(store).audit(ward)
    return [(it["actor"], it["what"], it["ward"]) for it in entries if it["action"] == "read"]


def test_each_reader_and_kind_is_entered_once_until_the_period_is_over(store):
    for _ in range(2):
        read(store), read(store, what="report"), read(store, "doctor")
    expected = [("nurse", "ecg", "east"), ("nurse", "report", "east"), ("doctor", "ecg", "east")]
    assert reads(store) == expected
    with store.client() as client:
        for name in list(client.scan_iter("ecg:*:read/*")):
            client.pexpire(name, 0)
    read(store)
    assert reads(store) == [*expected, expected[0]]


def test_another_ward_or_another_person_under_the_id_is_entered_anew(store):
    read(store)
    care.move(store, "p", "west", "test")
    read(store)
    Profiles(store).delete("p", "test")
    care.move(store, "p", "west", "test")
    read(store)
    assert [len(reads(store, ward)) for ward in ("east", "west", None)] == [1, 2, 3]


def test_reads_are_bounded_and_leave_the_changes_and_the_revision_alone(store):
    revision, subject = StoredPatient.read(store, "p").revision, Subject.find(store, "p")
    enter_reads(store, [(Read(f"reader {n}", "ecg", subject), n) for n in range(1100)])
    assert [actor for actor, *_ in reads(store)] == [f"reader {n}" for n in range(100, 1100)]
    assert Profiles(store).audit()[-1]["action"] == "move"
    assert StoredPatient.read(store, "p").revision == revision


def test_a_backup_has_the_reads(store, tmp_path):
    read(store)
    back_up(store, tmp_path / "backup")
    with Store(tmp_path / "restored") as restored:
        restore(restored, tmp_path / "backup")
        assert reads(restored) == [("nurse", "ecg", "east")]

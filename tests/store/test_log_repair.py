"""Each log is one that the real server wrote, damaged as a power cut or a disk would."""

import re
import shutil
from pathlib import Path

import pytest

from profiler import StoreError
from profiler.store.client.connection import Store
from profiler.store.embedded.log_repair import repair_log
from profiler.timeline.profiles import Profiles

EXEC = b"*1\r\n$4\r\nEXEC\r\n"
PATIENTS = ["a", "b", "c"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A store with a commit for each patient, and where in its log each commit ends."""
    folder, ends = tmp_path_factory.mktemp("written"), []
    with Store(folder) as store:
        for patient in PATIENTS:
            admit(store, patient)
            ends.append(log_of(folder).stat().st_size)
    return folder, ends


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written[0], tmp_path / "store")


def admit(store, patient):
    Profiles(store).set_thresholds(patient, {"asystole_s": 3}, "test")


def log_of(folder):
    [log] = folder.glob("appendonlydir/*.incr.aof")
    return log


def patients_in(folder):
    with Store(folder) as store:
        return sorted(chart.patient for chart in Profiles(store).ward())


def zeroed(log, start, end):
    return log[:start] + bytes(len(log[start:end])) + log[end:]


@pytest.mark.parametrize(
    ("tear", "what"),
    [
        (lambda log, last: log[: last + 5], "a torn write."),
        (lambda log, last: log[:-40], "an unfinished transaction."),
        (lambda log, last: log[: -len(EXEC)], "an unfinished transaction."),
        (lambda log, last: zeroed(log, last, len(log)), "nothing but zeros."),
        (lambda log, last: zeroed(log, last + 99, len(log)), "transaction that ends in zeros."),
        (lambda log, last: zeroed(log, last, last + 99), "a torn write."),
        (lambda log, last: log[:last] + b"an old block\r\n", "a torn write."),
    ],
    ids=["start", "command", "no-exec", "zeros", "half-zeros", "hole", "stale"],
)
def test_a_torn_last_write_is_dropped_kept_and_told(written, folder, caplog, tear, what):
    last = written[1][-2]
    torn = tear(log_of(folder).read_bytes(), last)
    log_of(folder).write_bytes(torn)
    with Store(folder) as store:
        admit(store, "d")
    assert patients_in(folder) == ["a", "b", "d"]
    [said], [copy] = caplog.messages, folder.glob("*.damaged-*")
    assert all(part in said for part in (f"last {len(torn) - last:,} bytes", what, str(copy)))
    assert copy.read_bytes() == torn
    assert copy.stat().st_mode & 0o077 == 0


def test_wherever_the_log_is_cut_the_whole_commits_stay(written, folder):
    log, ends = log_of(folder), written[1]
    whole = log.read_bytes()
    for cut in [*range(ends[0], ends[0] + 60), *range(ends[1] - 60, ends[1] + 1)]:
        log.write_bytes(whole[:cut] + bytes(cut % 2 * 100))
        repair_log(folder)
        assert log.read_bytes() == whole[: max(end for end in ends if end <= cut)]


def test_zeros_are_not_taken_for_the_end_of_a_value(folder):
    with Store(folder) as store, store.client() as client:
        client.set("name", "before")
        client.set("name", "afterwards")
    whole = log_of(folder).read_bytes()
    log_of(folder).write_bytes(zeroed(whole, len(whole) - 6, len(whole)))
    with Store(folder) as store, store.client() as client:
        assert client.get("name") == b"before"


def test_a_command_says_what_it_repaired(folder, cli):
    log_of(folder).write_bytes(log_of(folder).read_bytes() + bytes(4096))
    assert "4,096 bytes" in cli("profile", "list", "--store", folder).stderr
    assert not cli("profile", "list", "--store", folder).stderr


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        (lambda log, first: zeroed(log, first + 20, first + 60), ["a"]),
        (lambda log, first: log[:first] + b"*2\r\n$3\r\nDEL\r\n$99999\r\n" + log[first:], ["a"]),
        (lambda log, first: log[:first] + bytes(2**25 + 1), ["a"]),
        (lambda log, first: log + b"?" + b"*2\r\n$3\r\nDEL\r\n$1\r\nx\r\n" * 2, PATIENTS),
        (lambda log, first: b"not a command\r\n", []),
    ],
    ids=["hole", "length", "vast", "single-commands", "no-log"],
)
def test_other_damage_is_cut_off_only_with_consent(written, folder, caplog, damage, kept):
    damaged = damage(log_of(folder).read_bytes(), written[1][0])
    log_of(folder).write_bytes(damaged)
    with pytest.raises(StoreError, match="would lose acknowledged data") as refused:
        patients_in(folder)
    assert log_of(folder).read_bytes() == damaged

    consent = Path(re.search(r"creating the file (.+)", str(refused.value))[1])
    consent.touch()
    assert patients_in(folder) == kept
    assert "Acknowledged data was lost" in caplog.text
    assert [copy.read_bytes() for copy in folder.glob("*.damaged-*")] == [damaged]
    assert not consent.exists()


@pytest.mark.parametrize("keep_bytes", [3, 40])
def test_a_damaged_snapshot_needs_a_backup(folder, keep_bytes):
    [base] = folder.glob("appendonlydir/*.base.rdb")
    base.write_bytes(base.read_bytes()[:keep_bytes])
    with pytest.raises(StoreError, match="Restore a backup"):
        patients_in(folder)

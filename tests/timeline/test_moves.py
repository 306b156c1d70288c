"""Moving a stream to another patient."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

from profiler import ConflictError, Monitor
from profiler.archive.folder import Folder
from profiler.archive.names import prefix_of
from profiler.errors import UnknownStreamError
from profiler.store.archives import archive_of
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.edits import care
from profiler.timeline import answers
from profiler.timeline.profiles import Profiles
from profiler.ward.warning import Verdict
from tests.arrivals import Clock, device, live_kinds
from tests.streams import FS, chunk_of, eventful, record_of, steady
from tests.timeline.correcting import (
    MONDAY,
    TUESDAY,
    change,
    figures,
    open_asystoles,
    open_for_a_released_follower,
    upload,
)

EVENTFUL, STRIP = eventful().signal, steady(30).signal
# A warning that a record ends in is cleared when that stops being the current stream.
RENUMBERED = "id", "stream_number", "cleared_s"


@pytest.fixture
def monitor(tmp_path):
    with Monitor(tmp_path / "store") as monitor:
        yield monitor


@pytest.fixture
def store(tmp_path):
    with Store(str(tmp_path / "store")) as store:
        yield store


def numbers(store, patient):
    return [each["number"] for each in Profiles(store).streams(patient)["streams"]]


def has_samples(store, patient, number, signal):
    leads = Profiles(store).samples(patient, number)["leads"].values()
    return np.array_equal(np.stack(list(leads), 1), signal.astype(np.float32))


def answer(store, patient, verdict=Verdict.TRUE):
    [found] = (it["id"] for it in Profiles(store).warnings(patient) if it["kind"] == "asystole")
    answers.acknowledge(store, patient, [found], "nurse", verdict, "Seen", amend=True)


@pytest.mark.parametrize("signal", [EVENTFUL, STRIP], ids=["holter", "strip"])
def test_a_moved_record_gives_the_figures_of_one_sent_to_the_right_patient(location, signal):
    with Monitor(location) as monitor, Store(location) as store:
        upload(monitor, "right", signal, MONDAY)
        upload(monitor, "p", signal, MONDAY)
        care.move(store, "p", "east", "admin")
        reply = change(store, "p", 1, patient="q")
        assert (reply["patient"], reply["number"], monitor.summary("q")["ward"]) == ("q", 1, "east")
        assert figures(store, "q", "cleared_s") == figures(store, "right", "cleared_s")
        left = figures(store, "p")
        assert not any(left[it] for it in ("beats", "windows", "warnings", "open_kinds", "rhythms"))
        assert (numbers(store, "p"), monitor.summary("p")["learning"]) == ([], True)
        assert open_for_a_released_follower(store) == open_asystoles(store, "right", "q")
        assert has_samples(store, "q", 1, signal)


def test_it_keeps_its_answers_and_its_models_under_a_new_number(monitor, store):
    list(monitor.replay("q", record_of(STRIP), scheme="paper", start=TUESDAY))
    upload(monitor, "p", EVENTFUL, MONDAY)
    answer(store, "p")
    before = figures(store, "p", *RENUMBERED)
    assert change(store, "p", 1, patient="q")["number"] == 2
    after = figures(store, "q", *RENUMBERED)
    assert (after["warnings"], after["windows"][:-1]) == (before["warnings"], before["windows"])
    assert after["windows"][0]["models"] != after["windows"][-1]["models"]
    assert after["beats"] == len(eventful().beats) + len(steady(30).beats)
    moves = [each for each in Profiles(store).audit() if each["action"] == "correct"]
    assert [(each["patient"], each["stream"]) for each in moves] == [("q", 2), ("p", 1)]
    for each in moves:
        assert each["old"] == {"patient": "p", "number": 1}
        assert each["new"] == {"patient": "q", "number": 2}


def test_the_first_patient_keeps_their_own_record_and_profile(monitor, store, cli, tmp_path):
    upload(monitor, "p", steady(200).signal, MONDAY)
    before = figures(store, "p")
    upload(monitor, "p", EVENTFUL, TUESDAY)
    assert "reset" in change(store, "p", 2, patient="q")["notices"][0]
    assert figures(store, "p") == before
    for patient in "p", "q":
        cli("profile", "export", patient, "-o", tmp_path / patient)
        cli("profile", "import", tmp_path / patient, "--patient", f"{patient}2")
        assert figures(store, f"{patient}2") == figures(store, patient)
    assert not monitor.ingest("p", chunk_of(STRIP, 0, 5 * FS)).learning


@pytest.mark.parametrize("deleted", ["p", "q"])
def test_deleting_either_patient_afterwards_erases_only_what_is_theirs(monitor, store, deleted):
    upload(monitor, "p", EVENTFUL, MONDAY)
    change(store, "p", 1, patient="q")
    Profiles(store).delete(deleted, "admin")
    objects = archive_of(store)
    assert not [
        name for name in objects.list(prefix_of("p")) if "/ecg/" in name or "/findings/" in name
    ]
    assert bool(objects.list(prefix_of("q"))) == (deleted == "p")
    assert deleted == "q" or has_samples(store, "q", 1, EVENTFUL)


def test_the_record_is_taken_again_by_neither_patient_and_can_be_moved_back(monitor, store):
    upload(monitor, "p", EVENTFUL, MONDAY)
    for holder, other, number in ("q", "p", 1), ("p", "q", 2):
        assert change(store, other, 1, patient=holder)["number"] == number
        assert upload(monitor, holder, EVENTFUL, MONDAY)[-1].duplicate
        with pytest.raises(ConflictError, match="moved to another patient"):
            upload(monitor, other, EVENTFUL, MONDAY)
        beats = [monitor.summary(each)["beats"] for each in (holder, other)]
        assert beats == [len(eventful().beats), 0]


def test_a_stream_that_only_the_archive_knows_is_moved(monitor, store):
    upload(monitor, "p", EVENTFUL, MONDAY)
    Profiles(store).reset("p", "admin")
    upload(monitor, "p", STRIP, TUESDAY)
    change(store, "p", 1, patient="q")
    assert (numbers(store, "p"), numbers(store, "q")) == ([2], [1])
    beats = [monitor.summary(each)["beats"] for each in "pq"]
    assert beats == [len(steady(30).beats), len(eventful().beats)]


def test_a_live_stream_moves_once_it_has_ended_and_its_emergency_stays_open(
    monitor, store, monkeypatch
):
    clock = Clock(monkeypatch)
    clock.send(monitor, device("a", EVENTFUL, 0, 280, 10))
    with pytest.raises(ConflictError, match="discharge") as refusal:
        change(store, "p", 1, patient="q")
    assert refusal.value.reason == "stream-open"
    clock.now_s = 400
    monitor.ingest("p", chunk_of(STRIP, 0, FS, stream="b"))
    change(store, "p", 1, patient="q")
    assert ["asystole" in live_kinds(monitor.summary(each)) for each in "pq"] == [False, True]
    assert open_for_a_released_follower(store) == open_asystoles(store, "q")
    assert monitor.ingest("p", chunk_of(STRIP, FS, 2 * FS, stream="b")).next_offset == 2 * FS
    # The same device, now set to the right patient, is monitored.
    assert not monitor.ingest("q", chunk_of(STRIP, 0, FS, stream="a")).duplicate


class CrashError(Exception):
    pass


def crash_at(patch, step):
    """Make the commit, the write or the deletion with this number fail."""
    steps = count()

    def failing(call):
        def run(*arguments, **options):
            if next(steps) == step:
                raise CrashError
            return call(*arguments, **options)

        return run

    for owner, name in (Commit, "apply"), (Folder, "put"), (Folder, "delete"):
        patch.setattr(owner, name, failing(getattr(owner, name)))


def test_a_crash_at_any_step_loses_nothing_and_a_retry_doubles_nothing(monitor, store, monkeypatch):
    signal = EVENTFUL[230 * FS :]
    upload(monitor, "right", signal, MONDAY)
    answer(store, "right")
    expected = figures(store, "right", *RENUMBERED, "at")
    for step in count():
        p, q = f"p{step}", f"q{step}"
        upload(monitor, p, signal, MONDAY)
        with monkeypatch.context() as patch:
            crash_at(patch, step)
            try:
                change(store, p, 1, patient=q)
                break
            except CrashError:
                pass
        known = {each.patient for each in Profiles(store).ward()} & {p, q}
        held = [(it, number) for it in sorted(known) for number in numbers(store, it)]
        assert any(has_samples(store, *each, signal) for each in held), step
        answer(store, held[0][0])
        number = change(store, p, 1, patient=q)["number"]
        assert (numbers(store, p), numbers(store, q)) == ([], [number]), step
        assert has_samples(store, q, number, signal)
        assert figures(store, q, *RENUMBERED, "at") == expected, step
        assert monitor.summary(p)["beats"] == 0
        assert not [it for it in archive_of(store).list(prefix_of(p)) if "/ecg/" in it]
    assert step > 8


def test_of_two_moves_at_once_one_wins(monitor, store):
    def move(patient, target):
        try:
            return change(store, patient, 1, patient=target)["patient"]
        except (ConflictError, UnknownStreamError):
            return None

    for turn in range(4):
        targets = [f"q{turn}", f"q{turn}" if turn % 2 else f"r{turn}"]
        upload(monitor, patient := f"p{turn}", STRIP, MONDAY)
        with ThreadPoolExecutor() as pool:
            [winner] = set(pool.map(move, [patient] * 2, targets)) - {None}
        [number] = numbers(store, winner)
        assert has_samples(store, winner, number, STRIP)
        own = [it for it in Profiles(store).ward() if it.patient in (patient, *targets)]
        assert sum(len(numbers(store, each.patient)) for each in own) == 1

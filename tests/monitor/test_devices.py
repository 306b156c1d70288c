"""A device's signal is filed under whoever is on it, however its chunks meet the changes."""

import time
from contextlib import suppress
from functools import partial
from itertools import count

import pytest

from profiler import ConflictError, Monitor, StoreError
from profiler.monitor.devices import placing
from profiler.monitor.devices.dispatching import Dispatcher, Sender
from profiler.monitor.devices.dividing import placement_of_record
from profiler.monitor.devices.identifying import identify
from profiler.monitor.discharge import discharge
from profiler.monitor.worker import Worker
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.edits import care
from profiler.timeline.profiles import Profiles
from profiler.timeline.transfer import export_profile, import_profile
from profiler.ward.devices import REMEMBERED_PLACEMENTS
from tests.arrivals import BEGIN_AT, BOOT_ERROR_S, Clock, live_kinds, start_of
from tests.devices import stretches
from tests.streams import FS, chunk_of, combined, eventful, steady

SIGNAL = steady(240).signal


class Ward:
    def __init__(self, monitor, store):
        self.monitor, self.store = monitor, store
        self.profiles, self.worker = Profiles(store), Worker(store)
        self.summary = monitor.summary

    def put(self, patient, device="bed-1"):
        return placing.put(self.worker, device, patient, "nurse")

    def send(self, from_s, to_s, device="bed-1", signal=SIGNAL, **changes):
        chunk = chunk_of(signal, round(from_s * FS), round(to_s * FS), **changes)
        return self.monitor.ingest_from(device, chunk)

    def identify(self, provisional, patient):
        identify(self.worker, provisional, patient, "nurse")

    def seconds(self, signal=SIGNAL, device="bed-1"):
        found = stretches(self.store, signal, device)
        return {who: [(a / FS, b / FS) for a, b in runs] for who, runs in found.items()}

    def devices(self):
        return {each["device"]: each["patient"] for each in self.profiles.devices()}


@pytest.fixture
def ward(tmp_path):
    with Monitor(tmp_path / "store") as monitor, Store(tmp_path / "store") as store:
        yield Ward(monitor, store)


def test_a_change_in_mid_stream_divides_it_and_the_device_counts_on(ward):
    ward.put("p-1")
    assert ward.send(0, 70).patient == "p-1"
    ward.put("p-2")
    update = combined([ward.send(70, 80), ward.send(80, 140)])
    assert (update.patient, update.next_offset) == ("p-2", 140 * FS)
    truth = [each for each in steady(240).beats if 71 * FS < each < 137 * FS]
    assert all(min(abs(it.sample - each) for it in update.beats) < 10 for each in truth)
    assert [(each.start_s, each.end_s) for each in update.windows] == [(70, 130)]
    assert update.windows[0].intervals_ms.qrs
    assert ward.seconds() == {"p-1": [(0, 70)], "p-2": [(70, 140)]}
    [own] = ward.profiles.streams("p-2")["streams"]
    assert (own["id"], own["device"], own["duration_s"]) == ("bedside", "bed-1", 70)
    earlier = ward.summary("p-1")
    assert (earlier["device"], earlier["concerns"][0]["cause"]) == (None, "ended")
    assert earlier["beats"] == pytest.approx(sum(steady(240).beats < 70 * FS), abs=1)


def test_the_next_patient_s_stream_is_dated_from_the_change(ward):
    start = start_of(0, 0)
    ward.put("p-1")
    ward.send(0, 30, start=start)
    ward.put("p-2")
    ward.send(30, 40, start=start)
    ward.send(40, 50, start=start)
    assert ward.profiles.streams("p-2")["streams"][0]["start_at"] == BEGIN_AT + 30


def test_retries_and_late_chunks_stay_with_the_earlier_patient(ward):
    ward.put("p-1")
    ward.send(0, 10)
    first = ward.send(20, 30)
    ward.put("p-2")
    again = ward.send(20, 30)
    assert (again.patient, again.duplicate, again.beats) == ("p-1", True, first.beats)
    straddling = ward.send(25, 40)
    assert (straddling.patient, straddling.duplicate) == ("p-2", False)
    assert ward.send(10, 20).patient == "p-1"
    assert ward.seconds() == {"p-1": [(0, 30)], "p-2": [(30, 40)]}


def test_a_patient_can_come_back_to_a_stream(ward):
    for index, patient in enumerate(["p-1", "p-2", "p-1"]):
        ward.put(patient)
        assert ward.send(20 * index, 20 * index + 20).patient == patient
    assert ward.send(0, 20).duplicate
    assert ward.seconds() == {"p-1": [(0, 20), (40, 60)], "p-2": [(20, 40)]}


def test_the_profile_the_limits_and_the_open_warnings_follow_the_person(ward):
    ward.put("p-1")
    ward.profiles.set_thresholds("p-1", {"bradycardia_bpm": 25}, "nurse")
    ward.send(0, 280, signal=eventful().signal)
    ward.put("p-1", "bed-2")
    assert not ward.send(0, 5, "bed-2").learning  # the same stream id as the other device's
    moved = ward.summary("p-1")
    assert (moved["device"], moved["changed_thresholds"]) == ("bed-2", {"bradycardia_bpm": 25})
    assert "asystole" in live_kinds(moved)
    assert ward.devices() == {"bed-1": None, "bed-2": "p-1"}
    ward.put("p-2")
    assert ward.send(280, 285, signal=eventful().signal).learning
    assert ward.summary("p-2")["changed_thresholds"] == {}
    assert ward.summary("p-2")["open_warnings"] == []


def test_a_device_on_nobody_is_monitored_on_its_last_ward(ward):
    care.move(ward.store, "p-1", "east", "admin")
    ward.put("p-1")
    ward.send(0, 30, signal=eventful().signal)
    discharge(ward.profiles, ward.worker, "p-1", "nurse")
    assert ward.devices() == {"bed-1": None}
    provisional = ward.summary(ward.send(30, 280, signal=eventful().signal).patient)
    assert (provisional["provisional"], provisional["ward"]) == (True, "east")
    assert "asystole" in live_kinds(provisional)
    assert ward.summary("p-1")["discharged_at"]


def test_admitting_a_discharged_patient_asks_no_question(ward):
    ward.put("p-1")
    ward.send(0, 10)
    discharge(ward.profiles, ward.worker, "p-1", "nurse")
    ward.put("p-1", "bed-2")
    ward.send(0, 10, "bed-2")
    summary = ward.summary("p-1")
    assert (summary["discharged_at"], summary["readmitted"]) == (None, False)


def test_a_final_chunk_after_a_discharge_creates_nobody(ward):
    ward.put("p-1")
    ward.send(0, 10)
    discharge(ward.profiles, ward.worker, "p-1", "nurse")
    assert ward.send(10, 10, final=True).patient == "p-1"
    assert ward.devices() == {"bed-1": None}


@pytest.mark.parametrize("has_run_on", [False, True])
def test_a_device_that_restarts_under_its_old_stream_id_loses_nothing(ward, tmp_path, has_run_on):
    other = steady(240, seed=1).signal
    ward.put("p-1")
    ward.send(0, 20)
    ward.put("p-2")
    with Monitor(tmp_path / "store") as rival:
        if has_run_on:
            rival.ingest_from("bed-1", chunk_of(SIGNAL, 20 * FS, 22 * FS))
        assert not ward.send(0, 30, signal=other).duplicate
        rival.ingest_from("bed-1", chunk_of(other, 30 * FS, 40 * FS))
    durations = [each["duration_s"] for each in ward.profiles.streams("p-2")["streams"]]
    assert durations == [2] * has_run_on + [40]


@pytest.mark.parametrize("clock_error_s", [0, -3600])
@pytest.mark.parametrize("stream", ["bedside", "reconnected"])
def test_a_backlog_from_before_the_change_is_the_earlier_patient_s(
    ward, monkeypatch, clock_error_s, stream
):
    clock = Clock(monkeypatch)
    ward.put("p-1")
    for second in range(20):
        clock.now_s = second + 1
        ward.send(second, second + 1, start=start_of(0, clock_error_s))
    clock.now_s = 105  # the link has been down since second 20
    ward.put("p-2")
    clock.now_s, skipped_s = 140, 0 if stream == "bedside" else 20
    sent = {"stream": stream, "start": start_of(skipped_s, clock_error_s)}
    for second in range(20 - skipped_s, 140 - skipped_s, 10):
        ward.send(second, second + 10, signal=SIGNAL[skipped_s * FS :], **sent)
    assert ward.seconds() == {"p-1": [(0, 105)], "p-2": [(105, 140)]}
    assert ward.summary("p-1")["stream"]["ended"]


def test_a_live_device_with_a_slow_clock_goes_to_the_next_patient_at_once(ward, monkeypatch):
    clock = Clock(monkeypatch)
    clock.now_s = -7200
    ward.put("p-1")
    for second in range(30):
        clock.now_s = second + 1
        if second == 20:
            ward.put("p-2")
        ward.send(second, second + 1, start=start_of(0, -3600))
    assert ward.seconds() == {"p-1": [(0, 20)], "p-2": [(20, 30)]}


def test_a_clock_that_restarts_at_each_boot_makes_no_backlog(ward, monkeypatch):
    clock, start = Clock(monkeypatch), start_of(0, BOOT_ERROR_S)
    ward.put("p-1")
    for second in range(0, 60, 10):
        clock.now_s = second + 10
        ward.send(second, second + 10, start=start)
    clock.now_s = 600  # it was switched off
    ward.put("p-2")
    for second in range(0, 80, 10):
        clock.now_s = 610 + second
        assert ward.send(second, second + 10, stream="rebooted", start=start).patient == "p-2"


def test_a_record_stays_with_its_patient_if_the_device_changes_before_its_first_chunk(
    ward, monkeypatch
):
    clock, dispatcher, sender = Clock(monkeypatch), Dispatcher(ward.worker), Sender("bed-1")
    ward.put("p-1")
    clock.now_s = 100
    made_in = placement_of_record(dispatcher.read(sender).device, BEGIN_AT + 10, 10)
    ward.put("p-2")
    chunk = chunk_of(SIGNAL, 0, 10 * FS, stream="record-1")
    assert dispatcher.fresh(sender, chunk, None, made_in).deliveries[0].patient == "p-1"


def test_a_device_s_restart_moves_nobody_to_its_ward(ward):
    placing.set_home_ward(ward.worker, "bed-1", "east")
    ward.put("p-1")
    ward.send(0, 5)
    ward.put("p-2")
    care.move(ward.store, "p-2", "west", "admin")
    assert ward.send(0, 5, signal=steady(240, seed=1).signal).patient == "p-2"
    assert ward.summary("p-2")["ward"] == "west"


def test_a_chunk_from_before_the_remembered_placements_is_refused(ward):
    for index in range(REMEMBERED_PLACEMENTS + 3):
        ward.put(f"p-{index % 2}")
        ward.send(index, index + 1)
    with pytest.raises(ConflictError, match="no longer knows whom"):
        ward.send(1, 2)


def test_naming_a_provisional_patient_keeps_all_that_they_had(ward):
    signal = eventful().signal
    provisional = ward.send(0, 100, signal=signal).patient
    ward.send(110, 280, signal=signal)
    ward.profiles.set_thresholds(provisional, {"tachycardia_bpm": 150}, "nurse")
    Dispatcher(ward.worker).add_symptom(Sender("bed-1"), None, "Dizzy", "button")
    ward.identify(provisional, "p-1")
    assert ward.send(110, 280, signal=signal).duplicate
    assert ward.send(100, 110, signal=signal).patient == "p-1"
    update = ward.send(280, 285, signal=signal)
    assert (update.patient, update.learning) == ("p-1", False)
    assert ward.seconds(signal) == {"p-1": [(0, 285)]}
    named = ward.summary("p-1")
    assert (named["provisional"], named["device"]) == (False, "bed-1")
    assert named["changed_thresholds"] == {"tachycardia_bpm": 150}
    assert "asystole" in live_kinds(named)
    assert [each["text"] for each in ward.profiles.symptoms("p-1")] == ["Dizzy"]
    assert [each.patient for each in ward.profiles.ward()] == ["p-1"]


def test_a_joined_patient_keeps_their_own_limits_and_leaves_their_other_device(ward):
    ward.put("p-1", "bed-2")
    ward.profiles.set_thresholds("p-1", {"bradycardia_bpm": 30}, "nurse")
    ward.send(0, 20, "bed-2")
    provisional = ward.send(0, 20, signal=steady(240, seed=1).signal).patient
    ward.profiles.set_thresholds(provisional, {"bradycardia_bpm": 45}, "nurse")
    ward.identify(provisional, "p-1")
    assert ward.devices() == {"bed-1": "p-1", "bed-2": None}
    assert ward.summary("p-1")["changed_thresholds"] == {"bradycardia_bpm": 30}


def test_joining_an_idle_device_s_signal_leaves_the_patient_on_their_own(ward):
    ward.put("p-1", "bed-2")
    ward.identify(ward.send(0, 20, final=True).patient, "p-1")
    assert ward.devices() == {"bed-1": None, "bed-2": "p-1"}


def test_joining_an_idle_device_s_signal_undoes_no_discharge(ward):
    ward.put("p-1")
    ward.send(0, 10)
    discharge(ward.profiles, ward.worker, "p-1", "nurse")
    ward.identify(ward.send(10, 20, final=True).patient, "p-1")
    assert ward.summary("p-1")["discharged_at"]
    assert ward.devices() == {"bed-1": None}


def test_an_answer_is_refused_if_the_device_could_then_not_send(ward):
    care.move(ward.store, "p-1", "west", "admin")
    Dispatcher(ward.worker).add_symptom(Sender("bed-1", "east"), None, "Dizzy", "button")
    provisional = ward.send(0, 10).patient
    with pytest.raises(ConflictError, match="only for ward 'east'"):
        ward.identify(provisional, "p-1")
    assert ward.send(10, 20).patient == provisional
    care.move(ward.store, "p-1", "east", "admin")
    ward.identify(provisional, "p-1")
    assert ward.devices() == {"bed-1": "p-1"}


def test_the_time_of_a_provisional_patient_without_streams_becomes_the_named_one_s(ward):
    press = partial(Dispatcher(ward.worker).add_symptom, Sender("bed-1"), text="", actor="button")
    provisional = press(None)["patient"]
    felt_at = time.time()
    ward.identify(provisional, "p-1")
    assert press(felt_at)["patient"] == "p-1"


@pytest.mark.parametrize("answered_s", [29, 30, 32, 40])
def test_an_arrest_that_begins_around_the_answer_pages_for_the_named_patient(ward, answered_s):
    signal = simulate(Phase(30), Phase(30, "pause"), fs=FS).signal
    ward.identify(ward.send(0, answered_s, signal=signal).patient, "p-1")
    ward.send(answered_s, 55, signal=signal)
    assert "asystole" in ward.summary("p-1")["active_warnings"]


def test_a_provisional_patient_may_keep_their_id_and_is_asked_about_once(ward):
    provisional = ward.send(0, 10).patient
    ward.identify(provisional, provisional)
    assert ward.summary(provisional)["concerns"] == []
    with pytest.raises(ConflictError, match="not provisional"):
        ward.identify(provisional, "p-1")


def test_nobody_is_asked_about_a_discharged_provisional_patient_who_can_still_be_named(ward):
    provisional = ward.send(0, 10).patient
    assert [each["cause"] for each in ward.summary(provisional)["concerns"]] == ["provisional"]
    discharge(ward.profiles, ward.worker, provisional, "nurse")
    assert ward.summary(provisional)["concerns"] == []
    ward.identify(provisional, "p-1")
    assert ward.seconds() == {"p-1": [(0, 10)]}


def test_a_deleted_patient_is_not_created_again_by_their_device(ward):
    ward.put("p-1")
    ward.send(0, 10)
    ward.profiles.delete("p-1", "admin")
    assert ward.devices() == {"bed-1": None}
    assert ward.summary(ward.send(10, 20).patient)["provisional"]
    assert "p-1" not in [each.patient for each in ward.profiles.ward()]


def test_an_imported_copy_is_on_no_device(ward):
    ward.put("p-1")
    ward.send(0, 10)
    import_profile(ward.profiles, export_profile(ward.profiles, "p-1"), "x", "admin", patient="p-2")
    assert (ward.summary("p-2")["device"], ward.devices()) == (None, {"bed-1": "p-1"})


@pytest.mark.parametrize("has_pressed", [False, True])
def test_a_patient_who_is_replaced_by_an_import_stays_on_their_device(ward, has_pressed):
    ward.put("p-1")
    ward.send(0, 10)
    import_profile(ward.profiles, export_profile(ward.profiles, "p-1"), "x", "admin", replace=True)
    if has_pressed:
        added = Dispatcher(ward.worker).add_symptom(Sender("bed-1"), None, "Dizzy", "button")
        assert added["patient"] == "p-1"
    assert ward.send(10, 20).patient == "p-1"
    discharge(ward.profiles, ward.worker, "p-1", "nurse")
    again = ward.send(10, 20)
    assert (again.patient, again.duplicate) == ("p-1", True)


def test_a_damaged_patient_does_not_hold_up_the_next(ward):
    ward.put("p-1")
    ward.send(0, 10)
    with ward.store.client() as client:
        client.hset(*(client.keys("ecg:*:ward")), "p-1", "{")
    ward.put("p-2")
    with pytest.raises(StoreError):  # the cached route is tried once more, and then forgotten
        ward.send(10, 20)
    assert ward.send(10, 20).patient == "p-2"


def test_a_damaged_device_is_logged_once_and_can_be_put_on_its_patient_again(ward, caplog):
    ward.put("p-1")
    with ward.store.client() as client:
        client.hset(*(client.keys("ecg:*:devices")), "bed-1", "{")
    assert ward.devices() == ward.devices() == {"bed-1": None}
    assert ward.send(0, 10).patient.startswith("provisional-")
    assert caplog.text.count("The record of device 'bed-1' is damaged") == 1
    ward.put("p-1")
    assert ward.send(10, 20).patient == "p-1"


@pytest.mark.parametrize("action", ["replace", "move", "discharge", "join"])
def test_a_change_that_is_killed_at_any_write_misfiles_nothing(ward, tmp_path, action):
    signals = SIGNAL, steady(240, seed=1).signal
    for writes in count():
        beds, (old, new) = (f"a{writes}", f"b{writes}"), (f"old-{writes}", f"new-{writes}")
        if action != "join":
            ward.put(old, beds[0])
        old = ward.send(0, 5, beds[0]).patient
        with Store(tmp_path / "store") as doomed, suppress(KeyboardInterrupt):
            doomed.before_write, is_done = _after(writes, _die), False
            _act(action, Worker(doomed), beds, old, new)
            is_done = True
        assert ward.send(0, 5, beds[0]).duplicate
        meanwhile = ward.send(5, 10, beds[0]).patient
        if not is_done and old in [each.patient for each in ward.profiles.ward()]:
            _act(action, ward.worker, beds, old, new)
        last = ward.send(10, 15, beds[0]).patient
        found = ward.seconds(signals[0], beds[0])
        if action == "join":
            assert found == {new: [(0, 15)]}
        else:
            assert last == new if action == "replace" else ward.summary(last)["provisional"]
            cut_s = 10 if meanwhile == old else 5
            assert found == {old: [(0, cut_s)], last: [(cut_s, 15)]}
        if action == "move":
            assert ward.send(0, 5, beds[1], signal=signals[1]).patient == old
        if is_done:
            break
    assert writes >= 4


def test_an_answer_that_is_killed_and_given_again_at_once_files_no_retry_twice(ward, tmp_path):
    for writes in range(6):  # as far as the device's change goes
        bed, named = f"bed-{writes}", f"p-{writes}"
        provisional = ward.send(0, 5, bed).patient
        with Store(tmp_path / "store") as doomed:
            doomed.before_write = _after(writes, _die)
            with pytest.raises(KeyboardInterrupt):
                identify(Worker(doomed), provisional, named, "nurse")
        ward.identify(provisional, named)
        again = ward.send(0, 5, bed)
        assert (again.patient, again.duplicate) == (named, True)


def test_a_move_during_a_discharge_leaves_the_new_device_monitored(ward, tmp_path):
    def move(patient, bed):
        ward.put(patient, bed)
        ward.send(0, 5, bed)

    for writes in range(5):
        patient, old, new = f"p-{writes}", f"a{writes}", f"b{writes}"
        move(patient, old)
        with Store(tmp_path / "store") as slow:
            slow.before_write = _after(writes, partial(move, patient, new))
            discharge(Profiles(slow), Worker(slow), patient, "nurse")
        assert ward.summary(patient)["discharged_at"]
        assert ward.send(0, 5, new).duplicate
        assert ward.summary(ward.send(5, 10, new).patient)["provisional"]


def _after(writes, happen):
    """Return a hook for a store's writes, which calls ``happen`` once this many have passed."""
    passed = count()
    return lambda: happen() if next(passed) == writes else None


def _die():
    raise KeyboardInterrupt


def _act(action, worker, beds, old, new):
    if action == "replace":
        placing.put(worker, beds[0], new, "nurse")
    elif action == "move":
        placing.put(worker, beds[1], old, "nurse")
    elif action == "discharge":
        discharge(Profiles(worker.store), worker, old, "nurse")
    else:
        identify(worker, old, new, "nurse")

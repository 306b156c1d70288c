"""An id that is used again after a discharge: the question, and the answers to it."""

import json
import tarfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import count
from pathlib import Path

import pytest

from profiler import Chunk, ConflictError, InputError, Monitor, Retention
from profiler.archive.names import prefix_of
from profiler.formats import open_record
from profiler.monitor.devices import placing
from profiler.monitor.discharge import discharge
from profiler.monitor.readmissions import answering, relearning
from profiler.monitor.worker import Worker
from profiler.report import Form, render_report
from profiler.simulator import Phase, simulate
from profiler.store.archives import archive_of
from profiler.store.client.connection import Store
from profiler.store.edits import care
from profiler.store.edits.readmissions import Asked
from profiler.store.keys import Part, key
from profiler.store.patient import StoredPatient
from profiler.timeline import answers, symptoms
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from profiler.timeline.transfer import export_profile, import_profile
from profiler.ward.warning import Verdict
from tests.arrivals import HOUR_S, Clock, device, in_order, live_kinds, start_of
from tests.streams import FS, chunk_of, combined, eventful, findings, record_of, steady
from tests.timeline.correcting import (
    MONDAY,
    TUESDAY,
    figures,
    open_asystoles,
    open_for_a_released_follower,
    upload,
)
from tests.timeline.test_moves import CrashError, crash_at, has_samples, numbers

EVENTFUL, STEADY, STRIP = eventful().signal, steady(200, seed=3).signal, steady(30, seed=5).signal
# They differ with a stream's place among its patient's, or with the time at which it was sent.
PLACE = "id", "stream_number", "cleared_s", "raised_s", "raised_at", "generated_at"
CLOCK = *PLACE, "at", "start_at", "end_at", "onset_at", "hours", "strip"


@pytest.fixture
def monitor(tmp_path):
    with Monitor(tmp_path / "store") as monitor:
        yield monitor


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store") as store:
        yield store


@cache
def slow():
    return simulate(Phase(150, bpm=36), fs=FS, seed=7).signal


def end_stay(store, patient="bed"):
    discharge(Profiles(store), Worker(store), patient, "nurse")


def answer(store, person, patient="bed", **asked):
    return answering.answer(store, patient, Asked(person == "new", **asked), "nurse")


def stream(monitor, patient, signal, name, from_s=0, to_s=None, chunk_s=10, **fields):
    end, step = len(signal) if to_s is None else to_s * FS, chunk_s * FS
    chunks = (
        chunk_of(signal, first, min(end, first + step), stream=name, **fields)
        for first in range(from_s * FS, end, step)
    )
    return [monitor.ingest(patient, each) for each in chunks]


def stream_ids(store, patient):
    return [each["id"] for each in Profiles(store).streams(patient)["streams"]]


def profile_of(store, patient):
    parts = StoredPatient.read(store, patient, [Part.COUNTERS, Part.PROFILE]).parts
    return parts, Profiles(store).drawing(patient)


def report(store, patient):
    return json.loads(render_report(Profiles(store), patient, Form.JSON))


def test_the_first_stream_after_a_discharge_is_marked_until_it_is_the_same_person(monitor, store):
    Profiles(store).set_thresholds("bed", {"bradycardia_bpm": 25}, "nurse")
    assert "readmitted" not in stream(monitor, "bed", STEADY, "a")[-1].as_json()
    end_stay(store)
    first, second = stream(monitor, "bed", STRIP, "b", to_s=20)
    [retry] = stream(monitor, "bed", STRIP, "b", 10, 20)
    assert (first.readmitted, retry.duplicate, retry.as_json()["readmitted"]) == (True,) * 3
    assert "two people" in second.notices[-1]
    assert retry.notices == second.notices
    assert report(store, "bed")["readmitted"]
    assert "Identity not confirmed" in render_report(Profiles(store), "bed", Form.FHIR)

    assert [answer(store, "same") for _ in range(2)] == [None, None]
    [retry, last] = stream(monitor, "bed", STRIP, "b", 10)
    assert (retry.readmitted, retry.notices, last.readmitted, last.learning) == (0, [], 0, 0)
    summary = monitor.summary("bed")
    assert (summary["readmitted"], summary["changed_thresholds"]) == (0, {"bradycardia_bpm": 25})
    entries = [each for each in Profiles(store).audit() if each["action"] == "readmission"]
    assert [(each["actor"], each["new"]) for each in entries] == [("nurse", {"person": "same"})]
    assert not StoredPatient.read(store, "bed", [Part.EARLIER_STAYS]).parts[Part.EARLIER_STAYS]
    with pytest.raises(ConflictError, match="nurse answered that it is the same") as refusal:
        answer(store, "new")
    assert refusal.value.reason == "not-readmitted"


def test_what_is_the_discharged_persons_own_raises_no_question(monitor, store):
    upload(monitor, "bed", STRIP)
    stream(monitor, "bed", STEADY, "a", to_s=50)
    stream(monitor, "bed", STEADY, "a", 60, 80)
    end_stay(store)
    stream(monitor, "bed", STEADY, "a", 40, 60)  # a retry and a late fill
    upload(monitor, "bed", STRIP)
    upload(monitor, "bed", EVENTFUL, MONDAY)
    assert not monitor.summary("bed")["readmitted"]
    assert upload(monitor, "bed", STEADY)[-1].readmitted
    assert monitor.summary("bed")["discharged_at"]
    again = combined(upload(monitor, "bed", STEADY))
    assert (again.duplicate, again.readmitted, len(again.notices)) == (True, True, 1)


def test_a_patient_who_had_nothing_is_not_asked_about_but_one_with_limits_is(monitor, store):
    care.move(store, "empty", "east", "admin")
    Profiles(store).set_thresholds("limited", {"bradycardia_bpm": 25}, "nurse")
    for patient in "empty", "limited":
        end_stay(store, patient)
        upload(monitor, patient, STRIP)
        stream(monitor, patient, STEADY, "a", to_s=10)
    assert [monitor.summary(each)["readmitted"] for each in ("empty", "limited")] == [False, True]
    earlier = answer(store, "new", "limited")
    assert monitor.summary(earlier)["changed_thresholds"] == {"bradycardia_bpm": 25}
    assert (numbers(store, earlier), numbers(store, "limited")) == ([], [1, 2])


def test_a_live_stream_asks_again_after_the_earlier_persons_late_upload(monitor, store):
    stream(monitor, "bed", STEADY, "a")
    end_stay(store)
    upload(monitor, "bed", STRIP)
    answer(store, "same")
    assert not upload(monitor, "bed", EVENTFUL)[-1].readmitted
    assert stream(monitor, "bed", slow(), "b", to_s=10)[0].readmitted
    assert (numbers(store, answer(store, "new")), numbers(store, "bed")) == ([1, 2, 3], [4])


def test_each_person_has_what_they_would_have_had_alone(location):
    with Monitor(location) as monitor, Store(location) as store:
        for patient in "bed", "first":
            care.move(store, patient, "east", "admin")
            Profiles(store).set_thresholds(patient, {"bradycardia_bpm": 25}, "nurse")
            upload(monitor, patient, STRIP, MONDAY)
            stream(monitor, patient, EVENTFUL, "a", start=TUESDAY)
            symptoms.add(store, patient, 1772570500, "Faint", "nurse")
            end_stay(store, patient)
        start = datetime.now(UTC).isoformat()
        for patient in "bed", "second":
            stream(monitor, patient, STEADY, "b", to_s=130, start=start)
            symptoms.add(store, patient, time.time() // 1000 * 1000 - 5000, "Dizzy", "nurse")
        care.snooze(store, "bed", "st_shift", 60, "nurse")

        earlier = answer(store, "new")
        assert earlier == f"bed-until-{datetime.now(UTC).date()}"
        assert answer(store, "new") == earlier
        assert figures(store, earlier) == figures(store, "first")
        assert profile_of(store, earlier) == profile_of(store, "first")
        assert has_samples(store, earlier, 2, EVENTFUL)
        summary = monitor.summary(earlier)
        assert (summary["ward"], summary["changed_thresholds"]) == ("east", {"bradycardia_bpm": 25})
        assert (bool(summary["discharged_at"]), summary["readmitted"]) == (True, False)
        assert open_for_a_released_follower(store) == open_asystoles(store, "first", earlier)
        assert len(open_asystoles(store, earlier)) == 1

        assert figures(store, "bed", *PLACE) == figures(store, "second", *PLACE)
        rest = [stream(monitor, it, STEADY, "b", 130, start=start) for it in ("bed", "second")]
        assert findings(rest[0]) == findings(rest[1])
        for patient in "bed", "second":
            end_stay(store, patient)
        assert profile_of(store, "bed") == profile_of(store, "second")
        assert figures(store, "bed", *PLACE) == figures(store, "second", *PLACE)
        summary = monitor.summary("bed")
        assert not any(summary[each] for each in ("readmitted", "changed_thresholds", "snoozed"))
        assert [each["text"] for each in Profiles(store).symptoms("bed")] == ["Dizzy"]


@pytest.mark.parametrize("is_live", [True, False], ids=["streamed", "uploaded"])
def test_mitdb_109_after_205_has_no_false_run_once_it_is_a_new_person(
    monitor, store, ecg_data, is_live
):
    def send(patient, name):
        with open_record(ecg_data / "mitdb" / f"{name}.hea") as record:
            if not is_live:
                return list(monitor.replay(patient, record))
            signal, fields = record.read(), {"fs": record.fs, "leads": record.leads, "unit": "mV"}
        for first in range(0, len(signal), 21_600):
            samples = signal[first : first + 21_600]
            monitor.ingest(patient, Chunk(stream=name, offset=first, samples=samples, **fields))
        return None

    def figures_of(patient):
        return figures(store, patient, *CLOCK, "recorded")["report"]

    for patient, name in ("205", "205"), ("109", "109"), ("bed", "205"):
        send(patient, name)
        end_stay(store, patient)
    send("bed", "109")
    assert report(store, "bed")["ventricular"]["longest_run_beats"] > 100
    earlier = answer(store, "new")
    assert not monitor.summary("bed")["open_warnings"]
    end_stay(store)
    assert figures_of(earlier) == figures_of("205")
    assert figures_of("bed") == figures_of("109")
    assert not report(store, "bed")["ventricular"]["runs"]
    assert monitor.summary("bed")["classes"] == monitor.summary("109")["classes"]


@pytest.mark.parametrize("is_live", [True, False], ids=["streamed", "uploaded"])
def test_an_emergency_by_the_earlier_limits_that_has_paged_stays_open(monitor, store, is_live):
    Profiles(store).set_thresholds("bed", {"tachycardia_bpm": 100}, "nurse")
    end_stay(store)
    heart = simulate(Phase(120, bpm=110), fs=FS).signal
    if is_live:
        stream(monitor, "bed", heart, "b", to_s=100)
    else:
        upload(monitor, "bed", heart)
    [warning] = monitor.summary("bed")["open_warnings"]
    answer(store, "new")
    if is_live:
        stream(monitor, "bed", heart, "b", 100)
    assert live_kinds(monitor.summary("bed")) == ({"tachycardia"} if is_live else set())
    assert [each["id"] for each in Profiles(store).warnings("bed")] == [warning["id"]] * is_live
    assert report(store, "bed")["warnings"] == monitor.summary("bed")["warnings_raised"] == {}
    fhir = render_report(Profiles(store), "bed", Form.FHIR)
    assert ("1 live warning that came of an earlier person's" in fhir) == is_live
    answers.acknowledge(store, "bed", [warning["id"]], "nurse", Verdict.TRUE)
    assert report(store, "bed")["warnings"] == {"tachycardia": 1}


def test_an_emergency_that_the_earlier_limits_hid_is_added_once_it_is_over(monitor, store):
    Profiles(store).set_thresholds("bed", {"asystole_s": 10}, "nurse")
    end_stay(store)
    stream(monitor, "bed", EVENTFUL, "b")
    assert not open_asystoles(store, "bed")
    answer(store, "new")
    assert open_for_a_released_follower(store) == open_asystoles(store, "bed") != set()


def test_a_second_live_device_of_the_new_person_goes_on(monitor, store, monkeypatch):
    clock = Clock(monkeypatch)
    clock.send(monitor, device("a", slow(), 0, 60, 10), patient="bed")
    end_stay(store)
    devices = device("b", EVENTFUL, 70, 300, 5), device("c", EVENTFUL, 100, 300, 5)
    for arrival in in_order(*devices):
        for patient in "bed", "alone":
            clock.send(monitor, [arrival], patient=patient)
        if arrival.at_s == 200 and arrival.chunk.stream == "c":
            answer(store, "new")
    for patient in "bed", "alone":
        end_stay(store, patient)
        monitor._keep_up(patient)
    found, expected = report(store, "bed"), report(store, "alone")
    assert found["warnings"] == expected["warnings"]
    assert found["beats"] == pytest.approx(expected["beats"], abs=2)
    assert monitor.summary("bed")["beats"] == found["beats"]
    assert has_samples(store, "bed", 3, EVENTFUL[100 * FS :])


def test_a_patient_who_is_put_on_a_device_raises_no_question(monitor, store):
    stream(monitor, "bed", STRIP, "a")
    end_stay(store)
    placing.put(Worker(store), "patch-1", "bed", "nurse")
    assert not monitor.ingest_from("patch-1", chunk_of(STRIP, 0, FS)).readmitted
    end_stay(store)
    assert stream(monitor, "bed", STRIP, "b")[0].readmitted
    assert numbers(store, answer(store, "new")) == [1, 2]


def test_36_bpm_under_the_earlier_limit_of_25_is_raised_by_the_answer(monitor, store, monkeypatch):
    clock = Clock(monkeypatch)
    Profiles(store).set_thresholds("bed", {"bradycardia_bpm": 25, "tachycardia_bpm": 170}, "nurse")
    clock.send(monitor, device("a", STEADY, 0, 100, 10), patient="bed")
    end_stay(store)
    heart = simulate(Phase(260, bpm=36), Phase(100, bpm=70), fs=FS).signal
    arrivals = device("b", heart, 120, 360, 10)
    clock.send(monitor, arrivals[:9], patient="bed")
    Profiles(store).set_thresholds("bed", {"tachycardia_bpm": 170}, "nurse")
    assert "bradycardia" not in live_kinds(monitor.summary("bed"))
    answer(store, "new")
    summary = monitor.summary("bed")
    assert (live_kinds(summary), summary["active_warnings"]) == ({"bradycardia"}, ["bradycardia"])
    assert summary["changed_thresholds"] == {"tachycardia_bpm": 170}
    clock.send(monitor, arrivals[9:], patient="bed")
    [warning] = Profiles(store).warnings("bed")
    assert (warning["outcome"], warning["onset_s"] < 15) == ("recovered", True)
    assert Profiles(store).monitoring("bed")["unmonitored_s"] < 15


@pytest.mark.parametrize("is_kept", [True, False], ids=["ecg kept", "ecg expired"])
def test_an_asystole_that_goes_on_stays_open_and_active(redis_server, is_kept):
    heart = simulate(Phase(100), Phase(700, "pause"), Phase(60), fs=FS).signal
    retention, until_s = Retention(signal_minutes=30 if is_kept else 1), 120 if is_kept else 780
    with (
        Monitor(redis_server.url, retention=retention) as monitor,
        Store(redis_server.url) as store,
    ):
        stream(monitor, "bed", STEADY, "a")
        end_stay(store)
        stream(monitor, "bed", heart, "b", to_s=until_s)
        monitor._keep_up("bed")
        before = open_asystoles(store, "bed")
        answer(store, "new")
        assert open_for_a_released_follower(store) == open_asystoles(store, "bed") == before
        stream(monitor, "bed", heart, "b", until_s, until_s + 10)
        assert "asystole" in monitor.summary("bed")["active_warnings"]
        stream(monitor, "bed", heart, "b", until_s + 10)
        [asystole] = (each for each in Profiles(store).warnings("bed") if each["open"])
        assert {("bed", asystole["id"])} == before
        assert asystole["outcome"] == "recovered"


def test_chunks_that_race_with_the_answer_are_neither_refused_nor_lost(location):
    with Monitor(location) as monitor, Store(location) as store:
        stream(monitor, "bed", STEADY, "a")
        end_stay(store)
        stream(monitor, "alone", EVENTFUL, "b")
        stream(monitor, "bed", EVENTFUL, "b", to_s=70)
        answered = threading.Event()

        def send():
            for second in range(70, 300):
                stream(monitor, "bed", EVENTFUL, "b", second, second + 1)
                answered.wait(0.1)

        with ThreadPoolExecutor() as pool:
            sending = pool.submit(send)
            twice = [pool.submit(answer, store, "new") for _ in range(2)]
            [earlier] = {each.result() for each in twice}
            answered.set()
            sending.result()
        for patient in "bed", "alone":
            end_stay(store, patient)
            monitor._keep_up(patient)
        assert has_samples(store, "bed", 2, EVENTFUL)
        assert has_samples(store, earlier, 1, STEADY)
        assert figures(store, "bed", *CLOCK) == figures(store, "alone", *CLOCK)


def test_a_new_stream_during_the_new_analysis_is_analysed_too(monitor, store, monkeypatch):
    stream(monitor, "bed", slow(), "a")
    end_stay(store)
    for patient in "bed", "alone":
        stream(monitor, patient, STEADY, "b", to_s=50)
        stream(monitor, patient, STEADY, "b", 190)  # after a gap too long to be bridged
    stream(monitor, "alone", EVENTFUL, "c")
    analyse, waiting = relearning._Relearning.analyse, [EVENTFUL]

    def analyse_and_send(self):
        analyse(self)
        while waiting:
            stream(monitor, "bed", waiting.pop(), "c")

    monkeypatch.setattr(relearning._Relearning, "analyse", analyse_and_send)
    answer(store, "new")
    assert figures(store, "bed", *CLOCK) == figures(store, "alone", *CLOCK)


def three_occupants(monitor, store):
    for index, (name, signal) in enumerate({"a": STEADY, "b": slow(), "c": STRIP}.items()):
        stream(monitor, "bed", signal, name)
        Profiles(store).set_thresholds("bed", {"tachycardia_bpm": 150 + index}, "nurse")
        symptoms.add(store, "bed", None, name, "nurse")
        if name != "c":
            end_stay(store)


def test_three_occupants_take_two_answers(monitor, store):
    three_occupants(monitor, store)
    second = answer(store, "new")
    assert [monitor.summary(each)["readmitted"] for each in ("bed", second)] == [False, True]
    first = answer(store, "new", second, earlier_patient="p-1")
    for index, (patient, name) in enumerate(zip((first, second, "bed"), "abc", strict=True)):
        summary = monitor.summary(patient)
        assert stream_ids(store, patient) == [name]
        assert [each["text"] for each in Profiles(store).symptoms(patient)] == [name]
        assert summary["changed_thresholds"] == {"tachycardia_bpm": 150 + index}
        assert (summary["readmitted"], bool(summary["discharged_at"])) == (False, name != "c")


def test_a_retry_of_same_person_does_not_answer_the_older_question(monitor, store):
    three_occupants(monitor, store)
    latest = monitor.summary("bed")["readmitted_after"]
    for asked in {}, {}, {"readmitted_after": latest}:
        answer(store, "same", **asked)
        assert monitor.summary("bed")["readmitted_after"] < latest
    with pytest.raises(ConflictError, match="another discharge"):
        answer(store, "new", readmitted_after=latest)
    assert (stream_ids(store, answer(store, "new")), stream_ids(store, "bed")) == (
        ["a"],
        ["b", "c"],
    )
    assert monitor.summary("bed")["changed_thresholds"] == {"tachycardia_bpm": 152}


def test_a_second_discharge_between_two_uploads_raises_a_second_question(monitor, store):
    for signal in STEADY, slow(), STRIP:
        if signal is not STEADY:
            end_stay(store)
        upload(monitor, "bed", signal)
    upload(monitor, "alone", STRIP)
    earlier = answer(store, "new")
    assert (numbers(store, earlier), monitor.summary(earlier)["readmitted"]) == ([1, 2], True)
    assert monitor.summary("bed")["discharged_at"] is None
    assert figures(store, "bed", *PLACE) == figures(store, "alone", *PLACE)


def test_the_earlier_persons_late_upload_goes_with_them(monitor, store):
    stream(monitor, "bed", STEADY, "a")
    end_stay(store)
    stream(monitor, "bed", STRIP, "b", to_s=10)
    holter = monitor.replay("bed", record_of(EVENTFUL), start=MONDAY, chunk_s=100)
    next(holter), next(holter)
    with pytest.raises(ConflictError, match="still being sent"):
        answer(store, "new")
    list(holter)
    earlier = answer(store, "new")
    assert (numbers(store, earlier), numbers(store, "bed")) == ([1, 3], [2])
    assert upload(monitor, earlier, EVENTFUL, MONDAY)[-1].duplicate


@pytest.mark.parametrize(("before", "since"), [(b"1", None), (b"1", b"2"), (None, b"2")])
def test_details_stay_with_the_person_for_whom_they_were_entered(monitor, store, before, since):
    def details(patient):
        return StoredPatient.read(store, patient, [Part.DETAILS]).parts[Part.DETAILS]

    with store.client() as client:
        for name, entered in ("a", before), ("b", since):
            stream(monitor, "bed", STRIP, name)
            if entered:
                client.set(key("bed", Part.DETAILS), entered)
            end_stay(store)
    assert (details(answer(store, "new")), details("bed")) == (before, since)


@pytest.mark.parametrize("before", [b"1", None])
def test_details_entered_between_two_stays_never_name_the_wrong_person(monitor, store, before):
    stream(monitor, "bed", STRIP, "a")
    with store.client() as client:
        if before:
            client.set(key("bed", Part.DETAILS), before)
        end_stay(store)
        client.set(key("bed", Part.DETAILS), b"whose?")
        stream(monitor, "bed", STRIP, "b")
        earlier = answer(store, "new")
        assert client.get(key(earlier, Part.DETAILS)) == before
        assert not client.keys("*:bed:details*")


def test_an_id_for_the_earlier_person_must_be_valid_and_free(monitor, store):
    bed = "b" * 64
    made_up = f"{'b' * 47}-until-{datetime.now(UTC).date()}"
    care.move(store, made_up, None, "admin")
    for name in "ab":
        stream(monitor, bed, STRIP, name)
        end_stay(store, bed)
    before = Profiles(store).chart(bed)
    for taken in bed, made_up:
        with pytest.raises(ConflictError, match="already"):
            answer(store, "new", bed, earlier_patient=taken)
    for person, earlier in ("new", "a/b"), ("new", ""), ("same", "p-1"):
        with pytest.raises(InputError, match=r"cannot be a patient id|Only the answer"):
            answer(store, person, bed, earlier_patient=earlier)
    assert Profiles(store).chart(bed) == before
    assert answer(store, "new", bed) == f"{made_up[2:]}-2"


def test_a_crash_at_any_step_loses_nothing_and_a_retry_doubles_nothing(monitor, store, monkeypatch):
    ending = EVENTFUL[230 * FS :]

    def first_stay(patient):
        upload(monitor, patient, ending, MONDAY)
        symptoms.add(store, patient, 1772438410, "Faint", "nurse")
        Profiles(store).set_thresholds(patient, {"bradycardia_bpm": 25}, "nurse")
        end_stay(store, patient)

    first_stay("first")
    stream(monitor, "second", slow(), "b", to_s=80, chunk_s=40)
    expected = figures(store, "first"), figures(store, "second", *CLOCK, "recorded")
    for step in count():
        first_stay(bed := f"bed-{step}")
        stream(monitor, bed, slow(), "b", to_s=70, chunk_s=70)
        with monkeypatch.context() as patch:
            crash_at(patch, step)
            try:
                answer(store, "new", bed)
                break
            except CrashError:
                pass
        stream(monitor, bed, slow(), "b", 70, 80)
        if Profiles(store).chart(bed).threshold_changes == {}:
            with pytest.raises(ConflictError):
                answer(store, "same", bed)
        earlier = answer(store, "new", bed)
        assert (figures(store, earlier), figures(store, bed, *CLOCK, "recorded")) == expected, step
        assert has_samples(store, earlier, 1, ending)
        assert not [it for it in archive_of(store).list(prefix_of(bed)) if "/streams/1-" in it]
        assert not monitor.summary(bed)["readmitted"]
    assert step > 20


def test_an_id_that_is_taken_after_a_crash_is_left_alone(monitor, store, monkeypatch):
    for name in "ab":
        stream(monitor, "bed", STRIP, name)
        end_stay(store)
    with monkeypatch.context() as patch:
        crash_at(patch, 1)
        with pytest.raises(CrashError):
            answer(store, "new", earlier_patient="p-1")
    stream(monitor, "p-1", STEADY, "other", to_s=10)
    with pytest.raises(ConflictError, match="already"):
        answer(store, "new", earlier_patient="p-1")
    assert answer(store, "new", earlier_patient="p-2") == "p-2"
    assert [stream_ids(store, each) for each in ("p-1", "p-2", "bed")] == [["other"], ["a"], ["b"]]


def test_an_earlier_stay_of_more_streams_than_redis_remembers_moves_whole(monitor, store):
    for index in range(140):
        fields = {"stream": f"record-{index}", "start": start_of(index * HOUR_S, 0), "final": True}
        monitor.ingest(
            "bed", chunk_of(STEADY, index * 100, index * 100 + 3 * FS, offset=0, **fields)
        )
    end_stay(store)
    before = figures(store, "bed")
    stream(monitor, "bed", STRIP, "new")
    earlier = answer(store, "new")
    assert (numbers(store, earlier), numbers(store, "bed")) == (list(range(1, 141)), [141])
    assert figures(store, earlier) == before


def test_the_question_and_both_records_survive_an_export(monitor, store):
    stream(monitor, "bed", EVENTFUL, "a")
    end_stay(store)
    stream(monitor, "bed", STEADY, "b")
    profiles = Profiles(store)
    copied = "copy"
    import_profile(profiles, export_profile(profiles, "bed"), "file", "admin", patient=copied)
    earlier, earlier_copy = answer(store, "new"), answer(store, "new", copied)
    assert profile_of(store, earlier_copy) == profile_of(store, earlier)
    for patient in "bed", earlier:
        import_profile(profiles, export_profile(profiles, patient), "f", "a", patient=f"x{patient}")
        assert figures(store, f"x{patient}") == figures(store, patient)


@pytest.mark.parametrize("version", [1, 3, 6])
def test_a_released_stores_history_goes_with_the_earlier_person(tmp_path, version):
    released = Path(__file__).parents[1] / "store" / f"format-{version}-history.tar.xz"
    with tarfile.open(released) as archive:
        archive.extractall(tmp_path / "released", filter="data")
    with Monitor(tmp_path / "released") as monitor, Store(tmp_path / "released") as store:
        end_stay(store, "mixed")
        before = figures(store, "mixed"), profile_of(store, "mixed")
        assert before[0]["windows"]
        for patient in "mixed", "alone":
            stream(monitor, patient, STEADY, "b")
        earlier = answer(store, "new", "mixed")
        assert (figures(store, earlier), profile_of(store, earlier)) == before
        assert figures(store, "mixed", *CLOCK) == figures(store, "alone", *CLOCK)


def test_condensed_totals_go_with_the_earlier_person_where_redis_holds_the_archive(redis_server):
    retention, long = Retention(windows=10, signal_minutes=2), steady(1800).signal
    hours = (timedelta(hours=each) for each in count())
    with (
        Monitor(redis_server.url, retention=retention) as monitor,
        Store(redis_server.url) as store,
    ):
        for name in "abc":
            stream(monitor, "bed", long, name, chunk_s=600, start=datetime.now(UTC) + next(hours))
            if name != "b":
                end_stay(store)
            monitor._keep_up("bed")
        assert {number for number, _ in PatientRecord.read(store, "bed").condensed} == {1, 2}
        beats = monitor.summary("bed")["beats"] // 3
        for patient, streams in (answer(store, "new"), 1), ("bed", 2):
            figured = report(store, patient)
            assert monitor.summary(patient)["beats"] == figured["beats"] == streams * beats
            assert figured["recorded_hours"] == streams / 2

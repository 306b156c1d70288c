"""With a limit on the days of full ECG, what remains is exact and is all that a reader needs."""

import itertools
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

from profiler import InputError, Monitor, Retention
from profiler.archive.contents import Table
from profiler.archive.folder import Folder
from profiler.monitor.upkeep import keep_up
from profiler.monitor.worker import Delivery, Worker
from profiler.report import Form, render_report
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.edits.editing import revise
from profiler.timeline.expiry import expire, expire_all
from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord
from profiler.timeline.transfer import export_profile, import_profile
from profiler.ward.symptoms import Symptom
from tests.arrivals import BEGIN_AT, YEAR_S, Clock, start_of
from tests.streams import FS, chunk_of, record_of, steady

DAY_S, WEEK = 86_400, Retention(ecg_days=7)
ASYSTOLE_S, FIBRILLATION_S, LENGTH_S = (595, 665), (1200, 1800), 2400


@cache
def holter():
    """Forty minutes with a long asystole, a short pause, a run, and a fibrillation."""
    phases = (
        *(Phase(595), Phase(70, "pause"), Phase(235), Phase(2.5, "pause"), Phase(147.5)),
        *(Phase(2, "ventricular_tachycardia", 160), Phase(148)),
        *(Phase(600, "atrial_fibrillation", 95), Phase(600)),
    )
    return simulate(*phases, fs=FS).signal.round(3).astype("f4")[: LENGTH_S * FS] + np.float32(0)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store") as store:
        yield store


def send(store, from_s=0, to_s=LENGTH_S, retention=None, **fields):
    fields = {"start": start_of(-LENGTH_S, 0), "final": to_s == LENGTH_S} | fields
    with Monitor(store.location, retention=retention) as monitor:
        monitor.ingest("p", chunk_of(holter(), from_s * FS, to_s * FS, **fields))


def kept(store, number=1, patient="p"):
    """Whether each second of a stream of ``holter`` is kept. What is kept must be exact."""
    record = PatientRecord.read(store, patient)
    samples = record.samples(record.stream(number), 0, len(holter()))
    is_kept = ~np.isnan(samples[:, 0])
    assert samples[is_kept].tobytes() == holter()[is_kept].tobytes()
    return is_kept.reshape(-1, FS).all(axis=1)


def holes(store, number=1):
    return Profiles(store).streams("p")["streams"][number - 1]["holes"]


def captions(store):
    """The title and detail of each of the report's strips."""
    page = render_report(Profiles(store), "p", Form.HTML)
    own = "".join(re.findall(r"<figcaption.*?</figcaption>", page))
    return set(re.findall(r"<b>([^<]+)</b>([^<]*)", own))


def findings(store):
    profiles = Profiles(store)
    lists = profiles.windows("p"), profiles.hours("p"), profiles.abnormal_beats("p")
    return lists, profiles.warnings("p", strips=True)


def test_everything_is_kept_by_default_whatever_the_limits_for_redis(store, clock):
    send(store, retention=(tight := Retention(windows=1, hours=1, signal_minutes=1)))
    clock.now_s = 10 * YEAR_S
    expire_all(store, tight)
    assert kept(store).all()
    assert len(Profiles(store).windows("p")) == LENGTH_S // 60


@pytest.mark.parametrize("place", ["folder", "bucket"])
def test_findings_and_the_ecg_around_episodes_remain(store, request, place):
    if place == "bucket":
        Monitor(store.location, archive=request.getfixturevalue("bucket_server").url).close()
    clock = request.getfixturevalue("clock")
    send(store)
    before, shown = findings(store), captions(store)
    clock.now_s = 7 * DAY_S - 60
    expire_all(store, WEEK)
    assert kept(store).all()

    clock.now_s = 7 * DAY_S + 60
    expire_all(store, WEEK)
    is_kept = kept(store)
    assert is_kept[ASYSTOLE_S[0] - 10 : ASYSTOLE_S[1] + 10].all()
    [fibrillation] = (each for each in before[1] if each["kind"] == "atrial_fibrillation")
    for edge_s in fibrillation["onset_s"], fibrillation["onset_s"] + fibrillation["duration_s"]:
        assert is_kept[round(edge_s) - 10 : round(edge_s) + 10].all()
    assert is_kept[slice(*FIBRILLATION_S)].mean() < 0.3
    assert is_kept.mean() < 0.25
    assert findings(store) == before
    assert holes(store) == [{"from_s": 0, "to_s": LENGTH_S, "cause": "expired"}]
    assert {"Typical", "Slowest", "Fastest", "Longest pause"} <= dict(captions(store)).keys()
    assert captions(store) >= {it for it in shown if re.match("Longest|Slowest|Fastest", it[0])}

    import_profile(Profiles(store), export_profile(Profiles(store), "p"), "file", "x", patient="q")
    assert (kept(store, patient="q") == is_kept).all()


def test_age_counts_from_receipt_and_a_short_record_stays_whole(store, clock):
    with Monitor(store.location, retention=WEEK) as monitor:
        list(monitor.replay("p", record_of(steady(100).signal, "short")))
        list(monitor.replay("p", record_of(holter()), start=start_of(-YEAR_S, 0)))
        assert kept(store, 2).all()
        clock.now_s = 8 * DAY_S
        list(monitor.replay("p", record_of(steady(200).signal, "next")))
    assert not kept(store, 2).all()
    assert [bool(holes(store, number)) for number in (1, 2, 3)] == [False, True, False]
    leads = Profiles(store).samples("p", 1)["leads"]
    assert leads["II"].tobytes() == steady(100).signal[:, 0].astype("f4").tobytes()


def test_each_part_of_a_stream_is_kept_for_its_own_days(store, clock):
    send(store, 0, 120)
    send(store, 480, 1080)
    clock.now_s = 3 * DAY_S
    send(store, 1080)
    clock.now_s = 8 * DAY_S
    expire(store, "p", WEEK)
    assert not kept(store)[480:1080].all()
    assert kept(store)[1080:].all()

    send(store, 120, 480)
    clock.now_s = 14 * DAY_S
    expire(store, "p", WEEK)
    assert kept(store)[120:480].all()
    assert not kept(store)[1080:].all()
    clock.now_s = 16 * DAY_S
    expire(store, "p", WEEK)
    assert not kept(store)[120:480].all()


def test_a_symptom_an_active_warning_and_what_waits_keep_their_ecg(store, clock):
    def note_symptom(stored, commit):
        stored.note(Table.SYMPTOMS, "1", Symptom("1", BEGIN_AT - LENGTH_S + 300, "Faint", "diary"))
        stored.save_chart(commit)
        return True

    send(store, 0, 598)
    chunk = chunk_of(holter(), 598 * FS, 640 * FS, start=start_of(-LENGTH_S, 0))
    Worker(store).ingest([Delivery("p", chunk)])  # the asystole is raised, and not archived
    revise(store, "p", note_symptom)
    clock.now_s = 30 * DAY_S
    expire_all(store, WEEK)
    assert holes(store)
    assert kept(store)[180:420].all()
    assert kept(store)[580:640].all()


def test_expiry_may_stop_at_any_point_and_be_tidied_after(store, clock, tmp_path, monkeypatch):
    send(store)
    clock.now_s = 8 * DAY_S
    shutil.copytree(store.folder / "archive", tmp_path / "whole")
    expire(store, "p", WEEK)
    expected, before = kept(store), findings(store)

    def stopping_after(steps, action):
        def act(*arguments):
            action(*arguments)
            if next(steps) == 0:
                raise KeyboardInterrupt

        return act

    def delete_singly(folder, names):
        for name in list(names):
            delete_one(folder, [name])

    for count in itertools.count(0, 2):
        shutil.rmtree(store.folder / "archive")
        shutil.copytree(tmp_path / "whole", store.folder / "archive")
        steps = itertools.count(-count)
        delete_one = stopping_after(steps, Folder.delete)
        try:
            with monkeypatch.context() as patch:
                patch.setattr(Folder, "put", stopping_after(steps, Folder.put))
                patch.setattr(Folder, "delete", delete_singly)
                expire(store, "p", WEEK)
            break
        except KeyboardInterrupt:
            record = PatientRecord.read(store, "p")
            record.archived.tidy(record.stream(1), 0)
            assert kept(store).all() or holes(store)
            expire(store, "p", WEEK)
            assert kept(store)[expected].all()
            assert not record.archived.full_ecg_objects(record.stream(1))
    assert count > 10
    assert findings(store) == before


def test_expiry_may_run_several_times_at_once(store, clock):
    send(store)
    clock.now_s, before = 8 * DAY_S, findings(store)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: expire(store, "p", WEEK), range(4)))
    assert findings(store) == before
    assert kept(store)[slice(*ASYSTOLE_S)].all()
    assert kept(store).mean() < 0.25


def test_a_limit_costs_a_live_patient_s_upkeep_no_further_reads(store, clock):
    def calls(retention, from_s):
        chunk = chunk_of(holter(), from_s * FS, (from_s + 20) * FS, start=start_of(-LENGTH_S, 0))
        Worker(store).ingest([Delivery("p", chunk)])
        with store.client() as client:
            client.config_resetstat()
            keep_up(store, "p", retention)
            return client.info("commandstats")["cmdstat_evalsha"]["calls"]

    send(store, 0, 280)
    assert calls(WEEK, 280) <= calls(Retention(), 300) + 1  # the archive's place may be read again


def test_the_days_come_from_the_environment_and_after_the_released_settings(monkeypatch):
    assert Retention.from_environment().ecg_days is None
    monkeypatch.setenv("ECG_PROFILER_KEEP_ECG_DAYS", "90")
    assert Retention.from_environment() == Retention(1440, 40, 1000, 10, 840, 10, 30, 150, 90)
    monkeypatch.setenv("ECG_PROFILER_KEEP_ECG_DAYS", "0")
    with pytest.raises(InputError, match="ECG_DAYS: Keep from 1 to 1,000,000 days of ECG"):
        Retention.from_environment()

import gzip
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import numpy as np
import pytest

from profiler import Client, Monitor
from profiler.replies import history, status
from profiler.replies.findings import RecordUpdate
from profiler.store.client.connection import Store
from tests.formats.writing import NAME, WRITERS
from tests.replies import checked
from tests.server.sending import as_csv, refusal, update_of
from tests.servers import ApiServer, python_children, wait_for
from tests.streams import FS, eventful, findings, record_of, steady, stored

CSV = as_csv(steady(20).signal)
OPTIONS = {"fs": FS, "unit": "mV"}


def upload(server, patient, **options):
    return server.http.post(f"/v1/patients/{patient}/records", **options)


def wfdb_files(steps):
    lines = [f"r 2 {FS} {len(steps)}", *(f"r.dat 16 200/mV 16 0 0 0 0 {n}" for n in ("II", "V5"))]
    files = {"r.hea": "\n".join(lines).encode(), "r.dat": steps.astype("<i2").tobytes()}
    return [("file", each) for each in files.items()]


def test_an_upload_gives_what_replay_gives_and_counts_once(server, patient, replayed):
    csv = as_csv(eventful().signal)
    first = update_of(upload(server, patient, content=csv, params=OPTIONS))
    again = update_of(upload(server, patient, content=gzip.compress(csv, 1), params=OPTIONS))
    assert (findings([first]), stored(server.location, patient)) == replayed
    assert (first.duplicate, again.duplicate, again.beats) == (False, True, [])


def test_a_strip_s_rhythm_is_in_the_reply_and_can_be_read_later(server, patient):
    reply = upload(server, patient, content=CSV, params={"fs": FS, "unit": "mV"}).json()
    checked(RecordUpdate, reply)
    assert (reply["rhythm"], reply["not_judged"]["st_shift"]) == ("normal", "too_short")
    with Client(server.url, server.token) as client:
        last = list(client.replay(f"{patient}-2", record_of(steady(20).signal), chunk_s=3))[-1]
    assert (last.rhythm, last.heart_rate_bpm) == ("normal", reply["heart_rate_bpm"])

    listed = server.http.get(f"/v1/patients/{patient}/rhythms?strips=true").content
    [kept] = checked(history.Rhythms, listed)["rhythms"]
    assert len(kept["strip"]["leads"]["II"]) == pytest.approx(20 * kept["strip"]["fs"], abs=1)
    summary = server.http.get(f"/v1/patients/{patient}").content
    assert checked(status.Patient, summary)["latest_rhythm"]["rhythm"] == "normal"


def test_a_form_brings_its_options_as_fields(any_server, patient):
    fields = {"fs": "250", "lead": ["V5"], "scheme": "paper"}
    reply = upload(any_server, patient, files={"anything": ("a.csv", CSV)}, data=fields).json()
    assert (reply["fs"], reply["leads"], len(reply["beats"])) == (
        250,
        ["V5"],
        len(steady(20).beats),
    )
    assert any_server.http.get(f"/v1/patients/{patient}").json()["scheme"] == "paper"


def test_a_fhir_observation_is_a_record(any_server, patient):
    samples = " ".join(f"{value:.3f}" for value in steady(20).signal[:, 0])
    series = {"origin": {"value": 0, "unit": "mV"}, "period": 4, "dimensions": 1, "data": samples}
    observation = {"resourceType": "Observation", "valueSampledData": series}
    update = update_of(upload(any_server, patient, json=observation))
    assert len(update.beats) == len(steady(20).beats)


@pytest.mark.parametrize(
    "kind", ["ISHNE", "ATC", "aECG", "DICOM", "MATLAB 7", "npz", "xlsx", "xls"]
)
def test_files_of_devices_and_researchers_are_records(server, patient, kind):
    counts = (1000 * steady(20).signal).round().astype("<i2")
    reply = upload(server, patient, content=WRITERS[kind](counts))
    assert len(update_of(reply).beats) == len(steady(20).beats)
    assert NAME not in reply.text + server.http.get(f"/v1/patients/{patient}").text


FORM = {"Content-Type": "multipart/form-data; boundary=b"}
CUT_SHORT = b'--b\r\nContent-Disposition: form-data; name="f"; filename="a"\r\n\r\n' + CSV


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ({"content": b""}, 422, "upload"),
        ({"content": CSV}, 422, "no sampling rate"),
        ({"content": CSV, "params": {"fs": "fast"}}, 422, "fs"),
        ({"content": CSV, "params": {"fs": 250, "leads": "II"}}, 422, "leads"),
        ({"files": {"f": ("a", CSV)}, "data": {"fs": "250", "leads": "II"}}, 422, "leads"),
        ({"content": b"r 1 250 9\n/etc/passwd 16 200\n"}, 422, "upload"),
        ({"content": CUT_SHORT, "headers": FORM}, 400, "not a whole form"),
        ({"content": CSV, "headers": {"Content-Type": "multipart/form-data"}}, 400, "form"),
        ({"files": {"fs": (None, "250")}}, 422, "no file"),
        ({"files": [("f", ("a", b"1"))] * 2}, 422, "name of its own"),
        ({"files": [("f", (f"{n}", b"1")) for n in range(65)]}, 413, "at most 64"),
    ],
)
def test_a_bad_upload_names_the_cause_and_stores_nothing(
    any_server, patient, options, status, cause
):
    response = upload(any_server, patient, **options)
    assert refusal(response)[0] == status
    assert cause in response.json()["detail"]
    assert "ecg-upload" not in response.text
    assert any_server.http.get(f"/v1/patients/{patient}").status_code == 404


def test_the_size_limit_holds_for_what_is_sent_and_what_it_unpacks_to(tmp_path):
    large = b"0.1\n" * 300_000
    with ApiServer(tmp_path, tmp_path / "store", "--upload-mb", 1, ready="/healthz") as server:
        for content in (large, iter([large]), gzip.compress(large)):
            response = upload(server, "p", content=content, params=OPTIONS)
            assert refusal(response) == (413, "over-limit")
    assert not list(tmp_path.glob("ecg-*"))


@contextmanager
def slow_store(location):
    """It answers in turns, so that an upload lasts a while however fast the analysis is."""

    def pause_again_and_again():
        while not done.is_set():
            client.client_pause(50)
            client.ping()  # waits for the pause to end, as every other client does
        client.client_pause(1000)  # time for the test to act on what it saw

    done = threading.Event()
    with Store(location) as store, store.client() as client, ThreadPoolExecutor(1) as pool:
        pausing = pool.submit(pause_again_and_again)
        try:
            yield
        finally:
            done.set()
            pausing.result()


def test_an_upload_resumes_after_each_kind_of_interruption(tmp_path):
    steps = np.tile(np.rint(eventful().signal * 200), (24, 1))  # two hours

    def offset():
        reply = server.http.get("/v1/patients/p")
        return reply.json()["stream"]["next_offset"] if reply.is_success else 0

    def interrupted(interrupt):
        before = offset()
        with slow_store(server.location):
            sending = pool.submit(upload, server, "p", files=wfdb_files(steps))
            wait_for(lambda: sending.done() or offset() > before, "the upload to get further")
        interrupt()
        return sending

    def signal_the_child(number=signal.SIGKILL):
        [child] = python_children(server.process.pid)
        os.kill(child, number)

    def stop_during_a_slow_upload():
        signal_the_child(signal.SIGSTOP)
        assert server.stop() == 0
        server.start()

    with ApiServer(tmp_path, tmp_path / "store") as server, ThreadPoolExecutor(1) as pool:
        for interrupt in (signal_the_child, stop_during_a_slow_upload):
            assert refusal(interrupted(interrupt).result()) == (503, "interrupted")
        assert isinstance(interrupted(server.kill).exception(), httpx.TransportError)
        assert list(tmp_path.glob("ecg-upload-*"))
        server.start()
        resumed_at = offset()
        rest = update_of(upload(server, "p", files=wfdb_files(steps)))
        with Monitor(server.location) as monitor:
            beats, *_ = findings(monitor.replay("calm", record_of(steps / 200)))
        assert stored(server.location, "p") == stored(server.location, "calm")
    assert 0 < resumed_at < rest.next_offset == len(steps)
    assert rest.beats == beats[-len(rest.beats) :] != beats
    assert not list(tmp_path.glob("ecg-upload-*"))

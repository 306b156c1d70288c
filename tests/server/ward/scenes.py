"""Signals and steps that the ward page's tests share."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from profiler.simulator import Phase, simulate
from profiler.timeline import answers
from profiler.timeline.profiles import Profiles
from profiler.ward.warning import Verdict
from tests.streams import FS

ECTOPY, IN_THE_PAUSE = 250 * FS, 267 * FS
"""Samples of ``eventful``."""
AFTER_ONE, AFTER_TWO, AFTER_THREE = 85 * FS, 130 * FS, 175 * FS
"""Samples of ``pauses``."""
FOUR_LEADS = "I", "II", "V3", "V5"
DETAILS = {
    "name": "Test Patient",
    "birth_date": "1950-01-01",
    "sex": "female",
    "identifier": {"system": "Test Hospital", "value": "X-77"},
    "indication": None,
    "medication": None,
}


@cache
def pauses():
    """Three asystoles, 45 s apart."""
    return simulate(Phase(40), *[Phase(7, "pause"), Phase(38)] * 3, fs=FS).signal


@cache
def arrest():
    """An asystole, and two minutes later a fast ventricular run that turns into fibrillation."""
    run, fibrillation = Phase(12, "ventricular_tachycardia", 190), "ventricular_fibrillation"
    phases = Phase(30), Phase(7, "pause"), Phase(120), run, Phase(12, fibrillation)
    return simulate(*phases, fs=FS).signal


@cache
def shifted_in_v3():
    """The leads ``FOUR_LEADS``, of which only V3 has an ST depression in the last minute."""
    signal, shifted = (
        simulate(Phase(150), Phase(60, st_uv=uv), fs=FS, leads=1).signal for uv in (0, -300)
    )
    return np.hstack([0.6 * signal, signal, shifted, 0.8 * signal])


def ago(**span):
    return datetime.now(UTC) - timedelta(**span)


def warnings_of(store, patient, kind="asystole"):
    return [each for each in Profiles(store).warnings(patient) if each["kind"] == kind]


def answers_of(store, patient):
    answers = (each["acknowledged"] for each in warnings_of(store, patient))
    return [each and (each["verdict"], each["note"]) for each in answers]


def colleague_answers(store, patient, note="", kind="asystole"):
    ids = [each["id"] for each in warnings_of(store, patient, kind)]
    answers.acknowledge(store, patient, ids, "token:1 (Day desk)", Verdict.TRUE, note)


def set_details(server, patient, **changes):
    server.http.put(f"/v1/patients/{patient}/details", json=DETAILS | changes).raise_for_status()


def put(server, device, patient):
    server.http.put(f"/v1/devices/{device}", json={"patient": patient}).raise_for_status()


def on_devices(server):
    devices = server.http.get("/v1/devices").json()["devices"]
    return {each["device"]: each["patient"] for each in devices if each["patient"]}


def press(page, name):
    """Press the first button of that name, which is a form's own if one is open at the bedside."""
    page.get_by_role("button", name=name, exact=True).first.click()


def next_poll(page):
    with page.expect_response(lambda response: "patients?limit" in response.url) as polled:
        pass
    polled.value.finished()


def forgive_failed_requests(page):
    page.goto("about:blank")
    page.complaints[:] = [each for each in page.complaints if "Failed to load" not in each]

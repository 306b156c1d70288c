"""Nurses admit, move, discharge and join patients while devices send and workers are killed."""

import math
import os
import random
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import httpx
import pytest

from profiler import Client, Update
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.timeline.profiles import Profiles
from tests.devices import filed
from tests.servers import ApiServer, python_children
from tests.streams import FS, chunk_of

DEVICES = "bed-1", "bed-2", "bed-3"
ACTIONS, KILLS, SECONDS_PER_ACTION = 30, 3, 16


@cache
def recording(device):
    """Sinus rhythm with an asystole every 20 s."""
    phases = (Phase(14), Phase(6, "pause")) * (ACTIONS * SECONDS_PER_ACTION // 20)
    return simulate(*phases, fs=FS, seed=DEVICES.index(device)).signal


class Acknowledged(NamedTuple):
    device: str
    first: int
    end: int
    sent_at: float
    answered_at: float
    update: Update


class Nurse:
    """Makes random changes, and notes who may have been on each device at what time."""

    def __init__(self, server, rng):
        self.server, self.rng, self.joined, self.done = server, rng, {}, Counter()
        # Each period is [patient, earliest beginning, latest end]. None is nobody.
        self.periods = {device: [[None, -math.inf, math.inf]] for device in DEVICES}

    def act(self):
        device, patient = self.rng.choice(DEVICES), f"p-{self.rng.randrange(5)}"
        on_it, began_at = self.periods[device][-1][0], time.monotonic()
        with Store(self.server.location) as store:
            provisional = {it.patient: it.device for it in Profiles(store).ward() if it.provisional}
        action = self.rng.choice(["put", "put", "discharge", "off", "join", "join"])
        if action == "join" and provisional:
            self.ask("POST", f"/v1/patients/{(who := min(provisional))}/identify", patient)
            self.joined[who] = patient
            if device := provisional[who]:  # one that has yet to deliver a chunk may not follow
                with Store(self.server.location) as store:
                    follows = Profiles(store).chart(patient).device == device
                self.note(device, patient if follows else None, began_at)
        elif action == "discharge" and on_it:
            self.ask("POST", f"/v1/patients/{on_it}/discharge")
            self.note(device, None, began_at)
        else:
            action, patient = ("off", None) if action == "off" else ("put", patient)
            self.ask("PUT", f"/v1/devices/{device}", patient)
            self.note(device, patient, began_at)
        self.done[action] += 1

    def note(self, device, patient, began_at):
        changes = {it: None for it in DEVICES if patient and self.periods[it][-1][0] == patient}
        for each, who in (changes | {device: patient}).items():
            self.periods[each][-1][2] = time.monotonic()
            self.periods[each].append([who, began_at, math.inf])

    def ask(self, method, path, patient=None):
        """Ask until there is an answer. A join whose reply was lost has left no such patient."""
        body = None if path.endswith("discharge") else {"patient": patient}
        for attempt in range(600):
            with suppress(httpx.TransportError):
                response = self.server.http.request(method, path, json=body)
                if response.status_code != 503:
                    assert response.is_success or (attempt and response.status_code == 404), (
                        response.text
                    )
                    return response.json()
            time.sleep(0.1)
        raise AssertionError("the server did not come back")

    def could_have_had(self, chunk):
        periods = self.periods[chunk.device]
        return {who for who, a, b in periods if a <= chunk.answered_at and chunk.sent_at <= b}


def send(server, device, seed, allowance):
    """Send a recording in uneven chunks, some of them twice and some overlapping earlier ones."""
    rng, acknowledged, at, samples = random.Random(seed), [], 0, recording(device)
    with Client(server.url, server.token) as client:
        while at < len(samples):
            end = min(len(samples), at + rng.randrange(FS, 3 * FS))
            for _ in range(at // FS, end // FS):
                assert allowance.acquire(timeout=300)
            sent_at, first = time.monotonic(), max(0, at - rng.choice([0, 0, 0, 300]))
            update = client.ingest_from(device, chunk_of(samples, first, end))
            assert update.next_offset == end
            acknowledged.append(Acknowledged(device, at, end, sent_at, time.monotonic(), update))
            if rng.random() < 0.2:
                again = rng.choice(acknowledged[-12:])
                client.ingest_from(device, chunk_of(samples, again.first, again.end))
            at = end
    return acknowledged


def kill_a_worker_soon(server, delay_s, choice):
    time.sleep(delay_s)
    if workers := sorted(python_children(server.process.pid)):
        with suppress(ProcessLookupError):
            os.kill(workers[choice % len(workers)], signal.SIGKILL)


@pytest.mark.parametrize("seed", range(int(os.environ.get("DEVICE_SEEDS", "1"))))
@pytest.mark.parametrize("kind", ["redis", "cluster"])
def test_every_sample_ends_up_with_the_one_patient_who_was_on_its_device(
    request, tmp_path, kind, seed
):
    location, rng = request.getfixturevalue(f"{kind}_server").url, random.Random(f"{kind} {seed}")
    allowances = [threading.Semaphore(0) for _ in DEVICES]
    options = "--workers", 2, "--archive", tmp_path / "archive"
    with ApiServer(tmp_path, location, *options) as server, ThreadPoolExecutor(4) as pool:
        nurse, kills = Nurse(server, rng), rng.sample(range(ACTIONS), KILLS)
        senders = [
            pool.submit(send, server, device, rng.random(), allowance)
            for device, allowance in zip(DEVICES, allowances, strict=True)
        ]
        try:
            for index in range(ACTIONS):
                for allowance in allowances:
                    allowance.release(SECONDS_PER_ACTION)
                if index in kills:
                    pool.submit(kill_a_worker_soon, server, rng.random() / 10, rng.randrange(2))
                time.sleep(rng.random() / 10)
                nurse.act()
        finally:
            for allowance in allowances:
                allowance.release(ACTIONS * SECONDS_PER_ACTION)
        chunks = [chunk for each in senders for chunk in each.result()]
        assert "Traceback" not in server.log()
    assert {"put", "join"} <= nurse.done.keys()

    with Store(location) as store:
        owners = filed(store, {device: recording(device) for device in DEVICES})
        profiles, raised = Profiles(store), Counter()
        for chunk in chunks:
            [[owner]] = {tuple(it) for it in owners[chunk.device][chunk.first : chunk.end]}
            joined = {who for who, patient in nurse.joined.items() if patient == owner}
            is_unnamed = chunk.update.patient in joined or owner.startswith("provisional-")
            assert (None if is_unnamed else owner) in nurse.could_have_had(chunk) or (
                joined and None in nurse.could_have_had(chunk)
            )
            assert chunk.update.patient in (owner, *joined, None)
            warnings = chunk.update.warnings
            raised[owner] += sum(it.kind == "asystole" and not it.cleared_s for it in warnings)
        assert raised.total() > ACTIONS
        for patient, count in raised.items():
            kinds = profiles.summary(patient)["open_kinds"]
            live = (it for it in kinds if it["kind"] == "asystole" and not it["recorded"])
            assert sum(each["count"] for each in live) >= count
        on_devices = {each["device"]: each["patient"] for each in profiles.devices()}
        for device, periods in nurse.periods.items():
            on_it = on_devices[device]
            assert periods[-1][0] == (None if str(on_it).startswith("provisional-") else on_it)

"""The routes and commands of devices, and what each kind of token reaches through one."""

import json
import time
import uuid
from datetime import UTC, datetime

import pytest

from profiler.store.client.connection import Store
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.server.sending import as_csv, json_chunk, refusal
from tests.servers import bearer
from tests.streams import FS, steady

SIGNAL = steady().signal


class Bed:
    """A device with a new id, on a shared server."""

    def __init__(self, server):
        self.server, self.http, self.id, self.at = server, server.http, uuid.uuid4().hex, 0
        self.path = f"/v1/devices/{self.id}"

    def token(self, scope, **limits):
        with Store(self.server.location) as store:
            return {"headers": bearer(Tokens(store).create(Scope(scope), **limits)[0])}

    def put(self, patient, body=(), **options):
        return self.http.put(self.path, json={"patient": patient, **dict(body)}, **options)

    def send(self, first=None, **options):
        first = self.at if first is None else first
        body = json_chunk(SIGNAL, first, first + FS)
        response = self.http.post(f"{self.path}/chunks", json=body, **options)
        self.at = max(self.at, first + FS * response.is_success)
        return response

    def upload(self, seconds, start_at=None, **options):
        query = {"fs": FS, "unit": "mV"}
        if start_at:
            query["start"] = datetime.fromtimestamp(start_at, UTC).isoformat()
        content = as_csv(SIGNAL[: round(seconds * FS)])
        return self.http.post(f"{self.path}/records", params=query, content=content, **options)

    def press(self, at=None, **options):
        return self.http.post(f"{self.path}/symptoms", json={"at": at}, **options)

    def listed(self, **options):
        devices = self.http.get("/v1/devices", **options).json()["devices"]
        return next((each for each in devices if each["device"] == self.id), None)

    def on_ward(self, ward):
        patient = uuid.uuid4().hex
        self.http.patch(f"/v1/patients/{patient}", json={"ward": ward}).raise_for_status()
        return patient


@pytest.fixture
def bed(any_server):
    return Bed(any_server)


def test_a_device_sends_under_its_own_id_with_its_own_token(server, patient):
    bed = Bed(server)
    own = bed.token("ingest", device=bed.id)
    entry = {"device": bed.id, "patient": patient, "ward": None, "last_sample_at": None}
    assert bed.put(patient, **bed.token("clinician")).json() == entry | {"notices": []}
    assert bed.listed() == entry
    replies = bed.send(**own), bed.upload(10, **own), bed.press(**own)
    assert [each.json()["patient"] for each in replies] == [patient] * 3
    assert bed.listed()["last_sample_at"] == pytest.approx(time.time(), abs=120)
    assert bed.http.get(f"/v1/patients/{patient}").json()["device"] == bed.id
    assert refusal(Bed(server).send(**own)) == (403, "out-of-scope")
    to_patient = bed.http.post(f"/v1/patients/{patient}/chunks", json={}, **own)
    assert refusal(to_patient) == refusal(bed.put(None, **own)) == (403, "out-of-scope")
    bed.put(None)
    assert bed.listed()["patient"] is None
    assert bed.listed()["last_sample_at"]
    entries = bed.http.get("/v1/audit").json()["entries"]
    changes = [it for it in entries if (it["patient"], it["action"]) == (patient, "device")]
    assert [each["new"]["device"] for each in changes] == [bed.id, None]


@pytest.mark.parametrize("route", ["send", "upload", "press"])
def test_whatever_comes_from_a_device_on_nobody_gets_a_provisional_patient(bed, patient, route):
    provisional = getattr(bed, route)(*[10] * (route == "upload")).json()["patient"]
    assert bed.http.get(f"/v1/patients/{provisional}").json()["provisional"]
    named = bed.http.post(f"/v1/patients/{provisional}/identify", json={"patient": patient}).json()
    assert (named["patient"], named["device"], named["provisional"]) == (patient, bed.id, False)
    assert refusal(bed.http.get(f"/v1/patients/{provisional}")) == (404, "unknown-patient")


def test_bad_input_creates_neither_a_device_nor_a_patient(bed):
    assert bed.http.post(f"{bed.path}/chunks", json={}).status_code == 422
    assert bed.http.post(f"{bed.path}/records", content=b"nonsense").status_code == 422
    assert bed.press(at=-1).status_code == 422
    assert bed.put("a/b").status_code == bed.http.put(bed.path, json={}).status_code == 422
    assert bed.listed() is None
    response = bed.http.post("/v1/devices/a*b/chunks", json=json_chunk(SIGNAL, 0, FS))
    assert "cannot be a device's id" in response.json()["detail"]


def test_a_record_or_a_symptom_goes_to_whoever_was_on_the_device_then(bed, patient):
    bed.put(patient)
    from_at = time.time()
    time.sleep(2.1)
    bed.put(patient + "2")
    assert bed.upload(2, from_at).json()["patient"] == patient
    assert bed.press(from_at + 1).json()["patient"] == patient
    assert bed.upload(3).json()["patient"] == bed.press().json()["patient"] == patient + "2"
    bed.put(patient + "3")
    again = bed.upload(3).json()
    assert (again["patient"], again["duplicate"]) == (patient + "2", True)


def test_a_confined_token_reaches_no_other_ward_s_patient_through_a_device(bed):
    theirs, ours = bed.on_ward("west"), bed.on_ward("east")
    nurse, gateway = bed.token("clinician", ward="east"), bed.token("ingest", ward="east")
    own = bed.token("ingest", device=bed.id, ward="east")
    bed.put(theirs, {"ward": "west"})
    bed.send()
    for token in gateway, own:
        for response in bed.send(**token), bed.send(0, **token), bed.upload(10, **token):
            assert refusal(response) == (403, "out-of-scope")
            assert theirs not in response.text
    for response in bed.put(ours, **nurse), bed.put(None, **nurse), bed.press(**nurse):
        assert refusal(response) == (403, "out-of-scope")
    assert bed.listed(**nurse) is None
    assert bed.http.get("/v1/devices?ward=west", **nurse).status_code == 403

    felt_at = time.time()
    bed.put(None)  # it still stands on their ward
    for response in bed.put(ours, **nurse), bed.send(**gateway), bed.press(**gateway):
        assert refusal(response) == (403, "out-of-scope")

    bed.put(ours, {"ward": "east"})
    retry = bed.send(0, **gateway).json()
    assert (retry["duplicate"], retry["patient"], retry["beats"]) == (True, None, [])
    assert refusal(bed.press(felt_at, **nurse)) == (403, "out-of-scope")
    assert refusal(bed.put(theirs, **nurse)) == (403, "out-of-scope")
    assert refusal(bed.put(ours, {"ward": "west"}, **nurse)) == (403, "out-of-scope")
    bed.put(None, **nurse)
    provisional = bed.send(**gateway).json()["patient"]
    joining = f"/v1/patients/{provisional}/identify"
    assert refusal(bed.http.post(joining, json={"patient": theirs}, **nurse))[0] == 403
    assert bed.http.post(joining, json={"patient": ours}, **nurse).json()["ward"] == "east"
    assert len(bed.http.get(f"/v1/patients/{theirs}/streams").json()["streams"]) == 1


def test_a_device_s_confined_token_places_a_new_patient_and_no_other(bed, patient):
    theirs, own = bed.on_ward("west"), bed.token("ingest", device=bed.id, ward="east")
    assert bed.put(theirs, **bed.token("clinician", ward="west")).status_code == 403
    [notice] = bed.put(theirs).json()["notices"]
    assert "its signal is refused" in notice
    assert bed.send(**own).status_code == 403
    assert bed.put(patient).json()["ward"] == "east"
    assert bed.send(**own).json()["patient"] == patient


def test_a_patient_moves_to_the_ward_where_their_device_stands(bed):
    bed.put(None, {"ward": "east"})
    assert bed.put(bed.on_ward("west")).json()["ward"] == "east"


def test_the_command_line_admits_lists_and_identifies(bed, patient, cli):
    def run(*arguments):
        return cli(*arguments, "--store", bed.server.location)

    run("device", "ward", bed.id, "north")
    provisional = bed.send().json()["patient"]
    run("profile", "identify", provisional, patient)
    [listed] = map(
        json.loads, run("device", "list", "--ward", "north", "--json").stdout.split("\n")[:-1]
    )
    assert (listed["device"], listed["patient"]) == (bed.id, patient)
    assert "is not discharged" in run("device", "put", bed.id, patient + "2").stderr
    assert bed.send().json()["patient"] == patient + "2"
    run("device", "off", bed.id)
    assert "nobody" in run("device", "list", "--ward", "north").stdout

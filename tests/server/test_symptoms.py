import json
import time

import pytest

from profiler import Client
from profiler.replies.symptoms import Symptoms
from profiler.store.client.connection import Store
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.replies import checked
from tests.server.sending import refusal
from tests.servers import ApiServer, bearer

AT, AT_TEXT = 1772350200, "2026-03-01T08:30:00+01:00"


def add(server, patient, token=None, **body):
    headers = bearer(token or server.token)
    return server.http.post(f"/v1/patients/{patient}/symptoms", json=body, headers=headers)


def listed(server, patient, **query):
    reply = server.http.get(f"/v1/patients/{patient}/symptoms", params=query).raise_for_status()
    checked(Symptoms, reply.content)
    return reply.json()["symptoms"]


def audit_of(server, patient):
    return [it for it in server.http.get("/v1/audit").json()["entries"] if it["patient"] == patient]


def test_symptoms_are_listed_by_their_time_even_before_any_ecg(any_server, patient):
    text = "<b>Schwindel</b> & {{ 1 }}\nzweite Zeile"
    later = add(any_server, patient, at=AT + 60.5, text=text).json()
    earlier = add(any_server, patient, at=AT_TEXT).json()
    assert (earlier["at"], earlier["text"], later["text"]) == (AT, "", text)
    assert listed(any_server, patient) == [earlier, later]
    assert listed(any_server, patient, to=AT + 1) == [earlier]
    assert listed(any_server, patient, **{"from": AT + 1}) == [later]


def test_a_retry_adds_nothing_and_the_audit_log_has_no_text(any_server, patient):
    before = time.time()
    bodies = [{"at": AT, "text": "Faint"}, {"text": "Faint"}, {}]
    first = [add(any_server, patient, **body).json() for body in bodies]
    assert before - 1 < first[2]["at"] < time.time() + 1
    assert [add(any_server, patient, **body).json() for body in bodies] == first
    assert add(any_server, patient, at=AT_TEXT, text="Faint").json() == first[0]
    entries = audit_of(any_server, patient)
    assert [each["action"] for each in entries] == ["symptom"] * 3
    assert "Faint" not in json.dumps(entries) + any_server.log()
    for second in range(1, 21):
        add(any_server, patient, at=AT + second).raise_for_status()
    assert add(any_server, patient, **bodies[0]).json() == first[0]
    assert len(listed(any_server, patient)) == 23


def test_a_device_a_gateway_and_a_clinician_may_add_one_within_their_ward(any_server, patient):
    def token(scope, whom=None, ward=None):
        with Store(any_server.location) as store:
            return Tokens(store).create(Scope(scope), whom, ward=ward)[0]

    assert add(any_server, patient, token("clinician", ward="east")).status_code == 403
    for allowed in ("ingest", "*", "east"), ("ingest", patient), ("clinician", None, "east"):
        assert add(any_server, patient, token(*allowed)).status_code == 200
    assert any_server.http.get(f"/v1/patients/{patient}").json()["ward"] == "east"
    for other in (
        ("ingest", "other"),
        ("ingest", "*", "west"),
        ("clinician", None, "west"),
        ("read",),
    ):
        assert refusal(add(any_server, patient, token(*other))) == (403, "out-of-scope")
    assert len(listed(any_server, patient)) == 3


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({"text": "x" * 501}, 413),
        ({"text": 5}, 422),
        ({"at": "2026-03-01T08:30:00"}, 422),
        ({"at": AT * 1000}, 422),
        ({"at": -1}, 422),
        ({"at": True}, 422),
        ({"time": AT}, 422),
    ],
)
def test_a_bad_symptom_creates_nothing(any_server, patient, body, status):
    assert refusal(add(any_server, patient, **body))[0] == status
    assert any_server.http.get(f"/v1/patients/{patient}").status_code == 404


def test_the_client_and_the_command_line_add_them(any_server, patient, cli):
    with Client(any_server.url, any_server.token) as client:
        assert client.add_symptom(patient, at=AT_TEXT)["at"] == AT
        assert client.add_symptom(patient, at=AT)["at"] == AT
    store = "--store", any_server.location
    cli("profile", "symptom", patient, "[red]Faint\x1b[2J", "--at", AT + 5, *store)
    assert [(it["at"], it["text"]) for it in listed(any_server, patient)] == [
        (AT, ""),
        (AT + 5, "[red]Faint[2J"),
    ]
    assert "[red]Faint" in cli("profile", "symptoms", patient, *store).stdout


def test_a_symptom_is_taken_while_the_archive_is_down(tmp_path):
    archive, away = tmp_path / "archive", tmp_path / "away"
    with ApiServer(tmp_path / "server", tmp_path / "store", "--archive", archive) as server:
        archive.rename(away)
        archive.touch()
        added = add(server, "p", at=AT).raise_for_status().json()
        assert refusal(server.http.get("/v1/patients/p/symptoms")) == (503, "archive-unavailable")
        archive.unlink()
        away.rename(archive)
        assert listed(server, "p") == [added]

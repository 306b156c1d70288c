"""Answering a readmission through the API and the command line."""

import json

from profiler import Client, Monitor
from profiler.replies.status import AnsweredReadmission
from profiler.store.client.connection import Store
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.replies import checked
from tests.servers import bearer
from tests.streams import FS, chunk_of, combined, record_of, steady

SIGNAL = steady(30).signal


def readmit(server, patient, ward=None):
    server.http.patch(f"/v1/patients/{patient}", json={"ward": ward}).raise_for_status()
    with Client(server.url, server.token) as client:
        assert not client.ingest(patient, chunk_of(SIGNAL, 0, None, stream="a")).readmitted
        server.http.post(f"/v1/patients/{patient}/discharge").raise_for_status()
        for _ in range(2):
            assert client.ingest(patient, chunk_of(SIGNAL, 0, 10 * FS, stream="b")).readmitted


def answer(server, patient, token=None, **body):
    headers = bearer(token or server.token)
    return server.http.post(f"/v1/patients/{patient}/readmission", json=body, headers=headers)


def test_a_new_person_keeps_the_id_and_the_stream(server, patient):
    readmit(server, patient)
    for _ in range(2):
        reply = answer(server, patient, person="new", earlier_patient=f"{patient}-1")
        checked(AnsweredReadmission, reply.raise_for_status().content)
        assert (reply.json()["earlier_patient"], reply.json()["readmitted"]) == (f"{patient}-1", 0)
    with Client(server.url, server.token) as client:
        update = client.ingest(patient, chunk_of(SIGNAL, 10 * FS, None, stream="b"))
    assert (update.next_offset, "readmitted" in update.reply) == (len(SIGNAL), False)
    assert server.http.get(f"/v1/patients/{patient}-1").json()["discharged_at"]
    entries = server.http.get("/v1/audit").raise_for_status().json()["entries"]
    own = [it for it in entries if it["action"] == "readmission" and patient in it["patient"]]
    assert [(each["patient"], each["new"]) for each in own] == [
        (patient, {"person": "new", "earlier_patient": f"{patient}-1"}),
        (f"{patient}-1", {"patient": f"{patient}-1"}),
    ]


def test_an_upload_says_that_the_question_is_open(any_server, patient):
    readmit(any_server, patient)
    text = "II\n" + "\n".join(map(str, SIGNAL[:, 0]))
    for is_retry in False, True:
        reply = any_server.http.post(
            f"/v1/patients/{patient}/records?fs={FS}", files={"file": ("a.csv", text)}
        ).json()
        assert (reply["duplicate"], reply["readmitted"]) == (is_retry, True)
        assert sum("two people" in each for each in reply["notices"]) == 1


def test_bad_answers_are_refused_and_change_nothing(any_server, patient):
    assert answer(any_server, patient, person="same").status_code == 404
    any_server.http.patch(f"/v1/patients/{patient}", json={"ward": None})
    assert answer(any_server, patient, person="same").json()["reason"] == "not-readmitted"
    readmit(any_server, patient)
    for body in {}, {"person": "other"}, {"person": "new", "earlier_patient": "{a}"}:
        assert answer(any_server, patient, **body).status_code == 422
    taken = answer(any_server, patient, person="new", earlier_patient=patient)
    assert (taken.status_code, taken.json()["reason"]) == (409, "patient-exists")
    for token in any_server.new_token("read"), any_server.new_token("ingest", patient):
        assert answer(any_server, patient, token, person="same").status_code == 403
    after = any_server.http.get(f"/v1/patients/{patient}").json()["readmitted_after"]
    reply = answer(any_server, patient, person="same", readmitted_after=after).json()
    assert (reply["readmitted"], reply["earlier_patient"]) == (False, None)


def test_a_wards_token_neither_reaches_nor_learns_of_another_wards_patient(any_server, patient):
    own, other = patient, f"{patient}-west"
    readmit(any_server, own, "east")
    readmit(any_server, other, "west")
    with Store(any_server.location) as store:
        token = Tokens(store).create(Scope.CLINICIAN, None, ward="east")[0]
    assert answer(any_server, other, token, person="same").status_code == 403
    known, unknown = (
        answer(any_server, own, token, person="new", earlier_patient=each)
        for each in (other, f"{patient}-nobody")
    )
    assert (known.status_code, known.json()) == (403, unknown.json())
    earlier = answer(any_server, own, token, person="new").json()["earlier_patient"]
    reply = any_server.http.get(f"/v1/patients/{earlier}", headers=bearer(token))
    assert reply.json()["ward"] == "east"


def test_the_command_line_shows_the_question_and_answers_each_in_turn(cli, tmp_path):
    for seed in range(3):
        with Monitor(tmp_path / "store") as monitor:
            whole = combined(monitor.replay("bed", record_of(steady(30, seed).signal)))
        assert whole.readmitted == bool(seed)
        cli("profile", "discharge", "bed")
    for command in ("list",), ("show", "bed"):
        assert "readmitted" in cli("profile", *command).stdout
    assert "either" in cli("profile", "readmission", "bed", status=2).stderr
    assert "Answer for that" in cli("profile", "readmission", "bed", "--same-person").stderr
    done = cli("profile", "readmission", "bed", "--new-person", "--earlier-patient", "p-1")
    assert "now 'p-1'" in done.stderr
    listed = cli("profile", "streams", "bed", "--json").stdout.splitlines()
    assert [json.loads(each)["number"] for each in listed] == [2, 3]

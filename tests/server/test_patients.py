import json

from profiler import Client
from profiler.replies.reports import Report
from profiler.store.client.connection import Store
from profiler.store.tokens import digest_of
from profiler.timeline.profiles import Profiles
from tests.replies import checked
from tests.server.sending import json_chunk, post_chunk, refusal, update_of
from tests.streams import eventful, record_of, steady

SIGNAL = steady().signal


def test_the_read_routes_give_what_is_stored(server, patient, cli):
    def get(tail=""):
        return server.http.get(f"/v1/patients/{patient}{tail}").raise_for_status().json()

    with Client(server.url, server.token) as client, Store(server.location) as store:
        list(client.replay(patient, record_of(eventful().signal)))
        profiles = Profiles(store)
        shown = cli("profile", "show", patient, "--json", "--store", server.location).stdout
        assert get() == client.summary(patient) == json.loads(shown)
        assert get("/curve") == json.loads(json.dumps(profiles.drawing(patient)))
        assert get("/windows")["windows"] == profiles.windows(patient) != []
        for strips in (False, True):
            warnings = profiles.warnings(patient, strips=strips)
            assert get(f"/warnings?strips={strips}")["warnings"] == warnings != []
            beats = profiles.abnormal_beats(patient, strips=strips)
            assert get(f"/beats?strips={strips}")["beats"] == beats != []


def test_the_pages_of_the_ward_hold_each_patient_once(server, patient):
    ours = {f"{patient}-{number}" for number in range(5)}
    for name in ours:
        server.http.patch(f"/v1/patients/{name}/thresholds", json={}).raise_for_status()
    listed, offset = [], 0
    while offset is not None:
        page = server.http.get("/v1/patients", params={"limit": 4, "offset": offset}).json()
        listed += [each["patient"] for each in page["patients"]]
        offset = page["next_offset"]
    assert ours <= set(listed)
    assert len(listed) == len(set(listed)) == page["total"]
    assert refusal(server.http.get("/v1/patients?limit=1001")) == (422, "invalid-input")


def test_changes_take_effect_and_are_audited(server, patient):
    path = f"/v1/patients/{patient}"
    assert not update_of(post_chunk(server, patient, json_chunk(SIGNAL, 0, 25_000))).warnings

    changed = server.http.patch(f"{path}/thresholds", json={"bradycardia_bpm": 90}).json()
    assert changed == server.http.get(f"{path}/thresholds").json()
    assert (changed["bradycardia_bpm"], changed["asystole_s"]) == (90, 4)
    update = update_of(post_chunk(server, patient, json_chunk(SIGNAL, 25_000, 29_000)))
    assert [warning.kind for warning in update.warnings] == ["bradycardia"]

    assert server.http.post(f"{path}/reset").json()["beats"] == 0
    assert server.http.get(f"{path}/windows").json()["windows"]
    assert update_of(post_chunk(server, patient, json_chunk(SIGNAL, 29_000, None))).learning

    assert server.http.delete(path).status_code == 204
    assert refusal(server.http.delete(path)) == (404, "unknown-patient")
    assert refusal(server.http.get(f"{path}/windows")) == (404, "unknown-patient")
    entries = [e for e in server.http.get("/v1/audit").json()["entries"] if e["patient"] == patient]
    assert [entry["action"] for entry in entries] == ["thresholds", "reset", "delete"]
    token_id = digest_of(server.token.encode())[:16]
    assert {entry["actor"] for entry in entries} == {f"token:{token_id} (ECG_PROFILER_TOKEN)"}


def test_a_bad_threshold_is_refused(any_server, patient):
    for body in [[], {"asystole_s": "3"}, {"asystole_s": True}, {"asystole_s": 0}, {"speed": 1}]:
        response = any_server.http.patch(f"/v1/patients/{patient}/thresholds", json=body)
        assert refusal(response) == (422, "invalid-input")


def test_the_report_comes_in_the_form_that_is_accepted(server, patient, cli):
    with Client(server.url, server.token) as client:
        list(client.replay(patient, record_of(eventful().signal), start="2026-03-01T08:00:00Z"))
    path, span = f"/v1/patients/{patient}/report", {"from": "2026-03-01T08:04:00Z"}
    forms = {
        "*/*": ("application/json", "--json"),
        "text/html,application/xml;q=0.9,*/*;q=0.8": ("text/html; charset=utf-8", "-o-"),
        "text/html;q=0.5, Application/FHIR+json; fhirVersion=4.0": (
            "application/fhir+json",
            "--fhir",
        ),
        "text/html;q=0, text/html;q=x": ("application/json", "--json"),
    }
    for accept, (media_type, option) in forms.items():
        reply = server.http.get(path, params=span, headers={"Accept": accept}).raise_for_status()
        written = cli("report", patient, option, "--from", span["from"], "--store", server.location)
        assert (reply.headers["content-type"], reply.text) == (media_type, written.stdout.strip())
    found = checked(Report, server.http.get(path, params=span).json())
    assert (found["hours"], found["pauses"]["count"]) == (0.0167, 1)
    assert refusal(server.http.get(path, params={"to": "noon"})) == (422, "invalid-input")
    assert server.http.get("/v1/patients/nobody/report").status_code == 404


def test_lists_are_cut_to_seconds_of_an_undated_stream_or_to_the_latest(server, patient):
    def get(name, **query):
        return server.http.get(f"/v1/patients/{patient}/{name}", params=query)

    with Client(server.url, server.token) as client:
        for seed in 0, 1:
            list(client.replay(patient, record_of(eventful(seed).signal)))
    seconds = {"stream": 1, "from_s": 130, "to_s": 200}
    windows = get("windows", **seconds).json()["windows"]
    assert [(it["stream_number"], it["start_s"]) for it in windows] == [(1, 120), (1, 180)]
    beats = [it for it in get("beats").json()["beats"] if 130 <= it["time_s"] < 200]
    assert get("beats", **seconds).json()["beats"] == [b for b in beats if b["stream_number"] == 1]
    [pause] = (
        it for it in get("warnings", stream=2).json()["warnings"] if it["kind"] == "asystole"
    )
    assert get("windows", stream=3).status_code == 404
    assert get("windows", from_s=3).status_code == 422
    assert get("windows", stream=1, from_s=3, to_s=2).status_code == 422

    warnings = get("warnings").json()["warnings"]
    assert get("warnings", last=1).json()["warnings"] == [
        each for each in warnings if each["open"] or each is warnings[-1]
    ]
    for each in warnings:
        path = f"/v1/patients/{patient}/warnings/{each['id']}/acknowledge"
        server.http.post(path, json={"verdict": "true"})
    assert [each["id"] for each in get("warnings", last=1).json()["warnings"]] == [pause["id"]]

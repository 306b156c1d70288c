"""A shift on a ward, through the routes: wards, answers, the signal and the feed."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest

from profiler import Client
from profiler.replies.activity import Audit, Events
from profiler.replies.history import StoredWarning
from profiler.server.api.reads import Ward
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.charts import set_chart
from tests.replies import checked
from tests.server.sending import as_csv, json_chunk, post_chunk, refusal, update_of
from tests.server.test_access import SCOPES, ask
from tests.servers import bearer
from tests.streams import FS, steady

PAUSE = simulate(Phase(20), Phase(6, "pause"), Phase(6), fs=FS).signal


def token(server, scope, ward=None, name=""):
    with Store(server.location) as store:
        return Tokens(store).create(Scope(scope), None, name, ward)[0]


def pause(server, patient, **options):
    """Returns the warning's id."""
    update_of(post_chunk(server, patient, json_chunk(PAUSE, 0, None), **options))
    [warning] = server.http.get(f"/v1/patients/{patient}").json()["open_warnings"]
    return warning["id"]


def acknowledge(server, patient, warning, headers=None, **body):
    path = f"/v1/patients/{patient}/warnings/{warning}/acknowledge"
    return server.http.post(path, json={"verdict": "true"} | body, headers=headers)


def test_a_nurse_answers_a_warning_and_the_feed_tells_its_whole_life(server, patient):
    ward = patient
    device, nurse = (bearer(token(server, each, ward, "Ann")) for each in ("ingest", "clinician"))
    warning = pause(server, patient, headers=device)
    listed = checked(Ward, server.http.get("/v1/patients", headers=nurse).content)
    assert (listed["tallies"]["critical"], listed["latest_emergency"]["warning"]) == (1, warning)

    assert refusal(acknowledge(server, patient, "nothing")) == (404, "unknown-warning")
    assert refusal(acknowledge(server, patient, warning, verdict=True)) == (422, "invalid-input")
    assert refusal(acknowledge(server, patient, warning, note="x" * 1001)) == (413, "over-limit")
    answer = acknowledge(server, patient, warning, nurse, note="<b>seen</b>").json()
    checked(StoredWarning, answer)
    assert answer["acknowledged"]["by"].endswith("(Ann)")
    assert (answer["acknowledged"]["note"], answer["open"]) == ("<b>seen</b>", False)
    assert refusal(acknowledge(server, patient, warning)) == (409, "already-acknowledged")

    with Client(server.url, nurse["Authorization"].split()[1]) as client:
        events = list(client.events(follow=False))
        assert [e["change"] for e in events] == ["raised", "ended", "acknowledged"]
        assert {(e["patient"], e["warning"], e["kind"]) for e in events} == {
            (patient, warning, "asystole")
        }
        assert next(client.events(events[1]["cursor"])) == events[2]
    assert checked(Events, server.http.get("/v1/events").content)["events"]
    audit = checked(Audit, server.http.get("/v1/audit").content)["entries"]
    assert [each["warnings"] for each in audit if each["patient"] == patient] == [[warning]]


def test_a_ward_s_token_reaches_no_other_patient_by_any_route(any_server, patient):
    server, ward = any_server, f"east {patient}"
    warning = pause(server, patient)
    server.http.patch(f"/v1/patients/{patient}", json={"ward": "west"}).raise_for_status()
    admin = bearer(token(server, "admin", ward))
    for route in SCOPES:
        if "{id}" in route and not route.endswith("chunks"):
            response = ask(server, route.replace("{warning}", warning), patient, admin)
            assert refusal(response) == (403, "out-of-scope"), route
    for query in {}, {"scheme": "shared"}:
        chunk = post_chunk(server, patient, json_chunk(PAUSE, 0, 9), headers=admin, params=query)
        assert refusal(chunk) == (403, "out-of-scope")
    for path in "/metrics", "/v1/patients?ward=west", "/v1/patients/nobody":
        assert refusal(server.http.get(path, headers=admin)) == (403, "out-of-scope")

    def seen():
        paths = "/v1/patients", "/v1/events", "/v1/audit"
        return [
            patient + '"' in server.http.get(path, headers=admin).text.replace(ward, "")
            for path in paths
        ]

    assert seen() == [False] * 3
    server.http.patch(f"/v1/patients/{patient}", json={"ward": ward}).raise_for_status()
    assert seen() == [True] * 3
    upload = {"content": as_csv(steady(10).signal), "params": {"fs": FS}, "headers": admin}
    server.http.post(f"/v1/patients/{patient}2/records", **upload).raise_for_status()
    assert server.http.get(f"/v1/patients/{patient}2").json()["ward"] == ward


def test_server_sent_events_come_as_they_happen_resume_and_end_with_the_token(api_server):
    secret = token(api_server, "read")
    headers = bearer(secret) | {"Accept": "text/event-stream"}

    def messages(response):
        return (json.loads(line[6:]) for line in response.iter_lines() if line.startswith("data: "))

    with api_server.http.stream("GET", "/v1/events", headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        pause(api_server, "p")
        raised, ended = islice(messages(response), 2)
    resumed = headers | {"Last-Event-ID": raised["cursor"]}
    with api_server.http.stream("GET", "/v1/events", headers=resumed) as response:
        following = messages(response)
        assert next(following) == ended
        with Store(api_server.location) as store:
            set_chart(store, "left by a crash", active=["asystole"])
            assert next(following)["patient"] == "left by a crash"
            Tokens(store).revoke(secret)
        assert list(following) == []

    with (
        api_server.http.stream(
            "GET", "/v1/events", headers={"Accept": "text/event-stream"}
        ) as open_,
        ThreadPoolExecutor() as pool,
    ):
        reading = pool.submit(open_.read)
        assert api_server.stop() == 0
        assert reading.result()
    assert "ERROR" not in api_server.log().upper()


def test_tallies_count_every_silent_device_whatever_the_page(api_server):
    with Store(api_server.location) as store:
        for number in range(6):
            active = ["asystole"] * (number < 2)
            set_chart(store, f"p{number}", active=active, last_sample_at=time.time() - 100)
    tallies = api_server.http.get("/v1/patients?limit=1").json()["tallies"]
    assert (tallies["silent"], tallies["critical"]) == (6, 2)
    discharged = api_server.http.post("/v1/patients/p5/discharge").json()
    assert discharged["discharged_at"] == pytest.approx(time.time(), abs=120)
    assert api_server.http.get("/v1/patients?limit=1").json()["tallies"]["silent"] == 5


def test_an_upload_beside_a_live_stream_is_filed_at_its_start(any_server, patient):
    http, path = any_server.http, f"/v1/patients/{patient}"
    update_of(post_chunk(any_server, patient, json_chunk(steady().signal, 0, 30 * FS)))
    upload = {"content": as_csv(PAUSE)}
    assert "RFC 3339" in http.post(f"{path}/records?fs=250&start=noon", **upload).json()["detail"]
    http.post(f"{path}/records?fs=250&start=2026-03-01T09:00:00+01:00", **upload).raise_for_status()
    update_of(post_chunk(any_server, patient, json_chunk(steady().signal, 30 * FS, 31 * FS)))

    def kept(part, query):
        return len(http.get(f"{path}/{part}?{query}").json()[part])

    for part in "warnings", "windows", "hours":
        assert kept(part, "from=2026-03-01T08:00:00Z&to=2026-03-01T08:01:00Z") == 1
        assert kept(part, "to=1772352000") == 0
    assert refusal(http.get(f"{path}/beats?from=2&to=1")) == (422, "invalid-input")
    signal = http.get(f"{path}/signal?last_s=10").json()
    assert signal["start_s"] == pytest.approx(21, abs=0.2)
    assert (len(signal["leads"]["II"]), signal["recorded"]) == (1250, False)


def test_a_threshold_for_an_id_that_never_sent_data_says_so(any_server, patient):
    path, change = f"/v1/patients/{patient}/thresholds", {"asystole_s": 3}
    assert "never sent data" in any_server.http.patch(path, json=change).json()["notices"][0]
    assert any_server.http.get(f"/v1/patients/{patient}/signal").json()["leads"] == {}
    update_of(post_chunk(any_server, patient, json_chunk(PAUSE, 0, 9)))
    assert "notices" not in any_server.http.patch(path, json=change).json()

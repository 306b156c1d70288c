"""Personal details through the API: who gets them, where they never go, and who read what."""

import pytest

from profiler.replies.activity import Audit
from profiler.replies.details import PersonalDetails
from profiler.replies.reports import Report
from profiler.server.api.reads import Ward
from tests.people import DETAILS, MARKER, NO_DETAILS, leaks
from tests.replies import checked
from tests.server.sending import refusal
from tests.server.test_shift import pause, token
from tests.servers import ApiServer, bearer, starting_with, wait_for

# The server's log has no verbose setting, so this lets every library's every message through.
_LOG_EVERYTHING = """
import logging
logging.basicConfig(level=1)
logging.Logger.isEnabledFor = lambda self, level: True
"""


def put(server, patient, details=DETAILS, **options):
    return server.http.put(f"/v1/patients/{patient}/details", json=details, **options)


def move(server, patient, ward):
    server.http.patch(f"/v1/patients/{patient}", json={"ward": ward}).raise_for_status()


def listed(server, headers=None, **query):
    reply = server.http.get("/v1/patients", params=query, headers=headers)
    return {each["patient"]: each for each in checked(Ward, reply.content)["patients"]}


def reads(server, patient, headers=None):
    reply = server.http.get("/v1/audit", params={"patient": patient}, headers=headers)
    return [it["what"] for it in checked(Audit, reply.content)["entries"] if it["action"] == "read"]


def test_details_come_before_the_first_chunk_and_are_replaced_whole(server, patient):
    path = f"/v1/patients/{patient}"
    assert refusal(server.http.get(f"{path}/details")) == (404, "unknown-patient")
    assert refusal(put(server, patient, {"sex": "f"})) == (422, "invalid-input")
    assert refusal(server.http.get(path)) == (404, "unknown-patient")
    assert put(server, patient).json() == DETAILS
    pause(server, patient)
    assert checked(PersonalDetails, server.http.get(f"{path}/details").content) == DETAILS
    assert checked(Report, server.http.get(f"{path}/report").content)["details"] == DETAILS
    put(server, patient, {"sex": "other"})
    assert server.http.get(f"{path}/details").json() == NO_DETAILS | {"sex": "other"}
    put(server, patient, {})
    assert server.http.get(f"{path}/details").json() == NO_DETAILS
    assert listed(server, search=patient, details=True)[patient]["details"] is None


def test_the_list_finds_a_device_and_only_with_details_a_name_or_a_number(server, patient):
    named, other = f"{patient}-1", f"{patient}-2"
    for each, device in (named, f"{patient}-Bed-12"), (other, f"{patient}-Bed-1"):
        move(server, each, patient)
        placed = {"patient": each, "ward": patient}
        server.http.put(f"/v1/devices/{device}", json=placed).raise_for_status()
    put(server, named)

    def found(search, **query):
        return list(listed(server, ward=patient, search=search, **query))

    assert (found(f"{patient}-bed-1"), found("BED-12")) == ([other, named], [named])
    for search in "tést", f"{MARKER}, TEST", "x-004":
        assert (found(search), found(search, details=True)) == ([], [named])
    assert found("Palpitations", details=True) == found(",", details=True) == []
    assert "details" not in listed(server, ward=patient)[named]
    everyone = listed(server, ward=patient, details=True)
    assert (everyone[named]["details"], everyone[other]["details"]) == (DETAILS, None)


def test_only_the_readers_of_the_patients_ward_get_their_details(any_server, patient):
    server, ward = any_server, patient
    put(server, patient)
    move(server, patient, ward)
    paths = f"/v1/patients/{patient}/details", f"/v1/patients/{patient}/report"
    paths += "/v1/patients?details=true&limit=1000", f"/v1/patients?details=true&search={patient}"
    stranger = bearer(token(server, "clinician", f"{ward}-2"))
    machines = server.new_token("metrics"), server.new_token("ingest", patient)
    for headers in stranger, *map(bearer, machines):
        assert not any(leaks(server.http.get(path, headers=headers).text) for path in paths)
        assert refusal(put(server, patient, {}, headers=headers)) == (403, "out-of-scope")
    assert listed(server, stranger, details=True, search=MARKER) == {}
    assert reads(server, patient) == []
    own = bearer(token(server, "read", ward))
    assert all(leaks(server.http.get(path, headers=own).text) for path in paths)
    admins = (bearer(token(server, "admin", each)) for each in (ward, f"{ward}-2"))
    assert [reads(server, patient, each) for each in admins] == [["details", "report"], []]


def test_details_reach_no_metric_log_event_audit_entry_or_file_name(tmp_path, cli):
    env = starting_with(tmp_path, _LOG_EVERYTHING)
    with ApiServer(tmp_path / "server", tmp_path / "store", env=env) as server:
        http, replies = server.http, []
        replies.append(put(server, "p").headers)
        warning = pause(server, "p")
        for member in DETAILS:
            for bad in [MARKER], MARKER * 400:
                replies.append(refused := put(server, "p", {member: bad}))
                assert refused.status_code == 422
        replies.append(http.put("/v1/patients/p/details", content=f'{{"name": "{MARKER}'))
        replies.append(http.get("/v1/patients", params={"search": MARKER, "details": MARKER}))
        assert list(listed(server, search=DETAILS["name"], details=True)) == ["p"]
        for form in "text/html", "application/json", "application/fhir+json":
            report = http.get("/v1/patients/p/report", headers={"Accept": form})
            assert leaks(report.text)
            replies.append(report.headers)
        http.post(f"/v1/patients/p/warnings/{warning}/acknowledge", json={"verdict": "true"})
        put(server, "p", DETAILS | {"name": f"{MARKER} Renamed"})
        http.post("/v1/patients/p/discharge").raise_for_status()
        wait_for(lambda: list(tmp_path.rglob("*.flac")) + list(tmp_path.rglob("*.npz")), "ECG")
        for path in "/metrics", "/metrics/warnings", "/v1/events", "/v1/audit", "/v1/patients":
            replies.append(http.get(path).raise_for_status())
        replies.append(http.get("/v1/patients/p").raise_for_status())
        cli("backup", tmp_path / "backup")
    assert "HTTP connection made" in server.log()  # uvicorn's most verbose level
    texts = [getattr(each, "text", str(each)) for each in replies]
    texts += [each.read_text() for each in tmp_path.rglob("*.log")]
    texts += [cli("profile", "audit").stdout, *map(str, tmp_path.rglob("*"))]
    assert [each for each in texts if leaks(each)] == []


@pytest.mark.parametrize(
    ("tail", "expected"),
    [
        ("/details", ["details"]),
        ("/report", ["report"]),
        ("/signal?last_s=61", ["ecg"]),
        ("/signal?stream=1&to_s=5", ["ecg"]),
        ("/signal?from=0&to=60", ["ecg"]),
        ("/streams/1/samples?to_s=5", ["ecg"]),
        ("/warnings/{warning}", ["ecg"]),
        *((f"/{name}?strips=true", ["ecg"]) for name in ("warnings", "beats", "rhythms")),
        *((tail, []) for tail in ("", "/signal", "/signal?last_s=60", "/warnings", "/streams")),
        *((tail, []) for tail in ("/streams/9/samples", "/report?tz=Nowhere", "/warnings/none")),
    ],
)
def test_a_read_of_personal_data_has_one_entry_and_any_other_none(
    any_server, patient, tail, expected
):
    path = f"/v1/patients/{patient}{tail}".format(warning=pause(any_server, patient))
    for _ in range(3):
        any_server.http.get(path)
    assert reads(any_server, patient) == expected


def test_a_polled_list_asks_the_store_once_and_a_restart_enters_nothing_anew(
    tmp_path, redis_server
):
    def attempts():
        return redis_server.command("INFO", "commandstats")["cmdstat_pttl"]["calls"]

    with ApiServer(tmp_path, redis_server.url, ready="/healthz") as server:
        put(server, "p"), put(server, "q"), put(server, "unnamed", {})
        for _ in range(5):
            listed(server, details=True)
        assert attempts() == 2
        server.stop()
        server.start()
        listed(server, details=True)
        assert attempts() == 4
        assert [reads(server, it) for it in ("p", "q", "unnamed")] == [["details"], ["details"], []]
        assert server.http.get("/v1/audit", params={"to": 60}).json() == {"entries": []}


def test_a_store_that_takes_no_writes_stops_no_reader_and_gets_the_entries_later(
    tmp_path, redis_server, cli
):
    with ApiServer(tmp_path, redis_server.url, ready="/healthz") as server:
        put(server, "p")
        redis_server.command("CONFIG", "SET", "maxmemory", 1)
        assert server.http.get("/v1/patients/p/details").json() == DETAILS
        assert reads(server, "p") == ["details"]

        redis_server.command("CONFIG", "SET", "maxmemory", 0, "min-replicas-to-write", 1)
        assert server.http.get("/v1/patients/p/report").json()["details"] == DETAILS
        shown = cli("profile", "details", "p", "--store", redis_server.url)
        assert DETAILS["name"] in shown.stdout
        assert "This read is not in the audit log" in shown.stderr
        assert reads(server, "p") == ["details"]
        wait_for(lambda: "1 read(s) wait to be audited" in server.log(), "the log")

        redis_server.command("CONFIG", "SET", "min-replicas-to-write", 0)
        wait_for(lambda: reads(server, "p") == ["details", "report"], "the entry")

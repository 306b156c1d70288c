"""Managing tokens, through the API and from the command line."""

import json
import re
import time

import pytest

from profiler.replies.activity import Audit
from profiler.replies.tokens import NewToken, TokenList
from tests.replies import checked
from tests.server.sending import refusal
from tests.servers import bearer

IN_2100 = 4_102_444_800


def create(server, by=None, **members):
    return server.http.post("/v1/tokens", json=members, headers=bearer(by and by["token"]))


def created(server, by=None, **members):
    response = create(server, by, **members).raise_for_status()
    checked(NewToken, response.content)
    return response.json()


def listed(server, by=None):
    response = server.http.get("/v1/tokens", headers=bearer(by and by["token"]))
    checked(TokenList, response.content)
    return {each["id"]: each for each in response.json()["tokens"]}


def revoke(server, token_id, by=None):
    return server.http.delete(f"/v1/tokens/{token_id}", headers=bearer(by and by["token"]))


def works(server, token):
    return server.http.get("/openapi.json", headers=bearer(token["token"])).is_success


def test_a_token_is_made_listed_and_revoked_and_the_audit_log_has_no_secret(server):
    made = created(server, device="bed-4", ward="east", expires_at="2100-01-01T01:00:00+01:00")
    entry = listed(server)[made["id"]]
    assert entry | {"token": made["token"]} == made
    assert (entry["scope"], entry["device"], entry["patient"]) == ("ingest", "bed-4", None)
    assert (entry["ward"], entry["expires_at"]) == ("east", IN_2100)
    assert works(server, made)

    assert [revoke(server, made["id"]).status_code for _ in range(2)] == [204, 204]
    assert not works(server, made)
    assert listed(server)[made["id"]]["revoked_at"]

    audit = server.http.get("/v1/audit")
    checked(Audit, audit.content)
    own = [it for it in audit.json()["entries"] if it.get("token", {}).get("id") == made["id"]]
    assert [each["action"] for each in own] == ["create_token", "revoke_token"]
    assert all(each["patient"] == "" and "ECG_PROFILER_TOKEN" in each["actor"] for each in own)
    assert made["token"] not in audit.text + str(listed(server)) + server.log()


@pytest.mark.parametrize(
    ("members", "named"),
    [
        ({}, "`scope`"),
        ({"scope": "root"}, "scope"),
        ({"scope": "ingest"}, "`patient` or `device`"),
        ({"scope": "read", "device": "bed-4"}, "`device`"),
        ({"device": "bed-4", "patient": "p-1042"}, "either `patient` or `device`"),
        ({"device": "bed/4"}, "a device's id"),
        ({"scope": "metrics", "ward": "east"}, "`ward`"),
        ({"scope": "read", "name": "a\nb"}, "name"),
        ({"scope": "read", "expires": IN_2100}, "expires"),
        *(
            ({"scope": "read", "expires_at": bad}, "expires_at")
            for bad in (0, -1, 1e300, True, "12h", "2020-01-01T00:00:00Z", "2100-01-01T00:00:00")
        ),
    ],
)
def test_a_senseless_request_names_its_member_and_makes_no_token(any_server, members, named):
    before = listed(any_server)
    response = create(any_server, **members)
    assert refusal(response) == (422, "invalid-input")
    assert named in response.json()["detail"]
    assert "--" not in response.json()["detail"]
    assert listed(any_server) == before


def test_only_an_id_revokes_so_that_no_secret_is_put_in_a_url(any_server):
    made = created(any_server, scope="read")
    for wrong in made["token"], "0" * 16:
        assert refusal(revoke(any_server, wrong)) == (404, "unknown-token")
    assert works(any_server, made)


def test_a_ward_s_administrator_manages_only_that_ward_s_tokens(any_server, patient):
    ward = f"ward-{patient}"
    admin = created(any_server, scope="admin", ward=ward)
    others = [created(any_server, scope="read", ward=each) for each in (None, "west")]
    for members in {"scope": "admin"}, {"scope": "metrics"}, {"scope": "read", "ward": "west"}:
        assert refusal(create(any_server, admin, **members)) == (403, "out-of-scope")
    for each in others:
        assert refusal(revoke(any_server, each["id"], admin)) == (404, "unknown-token")
        assert works(any_server, each)

    own = created(any_server, admin, scope="clinician", ward=ward)
    assert listed(any_server, admin).keys() == {admin["id"], own["id"]}
    assert revoke(any_server, own["id"], admin).status_code == 204
    audit = any_server.http.get("/v1/audit", headers=bearer(admin["token"])).json()["entries"]
    assert [each["token"]["id"] for each in audit] == [admin["id"], own["id"], own["id"]]


def test_a_ward_s_administrator_gets_no_token_for_another_ward_s_device(any_server, patient):
    admin = created(any_server, scope="admin", ward="east")
    in_use, unused, new = (f"{patient}-{each}" for each in "abc")
    any_server.http.patch(f"/v1/patients/{patient}", json={"ward": "west"}).raise_for_status()
    any_server.http.put(f"/v1/devices/{in_use}", json={"patient": patient}).raise_for_status()
    created(any_server, device=unused, ward="west")
    for device in in_use, unused:
        response = create(any_server, admin, device=device, ward="east")
        assert refusal(response) == (403, "out-of-scope")
    assert created(any_server, admin, device=new, ward="east")["device"] == new


def test_an_administrator_makes_no_token_that_outlives_their_own(any_server):
    admin = created(any_server, scope="admin", expires_at=IN_2100 + 0.25)
    for expires_at in None, IN_2100 + 0.5:
        response = create(any_server, admin, scope="admin", expires_at=expires_at)
        assert refusal(response) == (403, "out-of-scope")
        assert "2100-01-01T00:00:00Z" in response.json()["detail"]
    assert works(any_server, created(any_server, admin, scope="read", expires_at=IN_2100 + 0.25))


@pytest.mark.parametrize(("expires", "lasts_s"), [("12h", 43_200), ("1.5d", 129_600)])
def test_the_command_line_counts_a_duration_from_now(cli, expires, lasts_s):
    before = int(time.time())
    made = json.loads(cli("token", "create", "--scope=read", "--expires", expires, "--json").stdout)
    assert before <= made["expires_at"] - lasts_s <= time.time()


def test_the_command_line_lists_and_audits_a_device_s_token(cli):
    options = "--device", "bed-4", "--expires", "2100-01-01T00:00:00Z", "--json"
    token_id = json.loads(cli("token", "create", *options).stdout)["id"]
    assert re.search(rf"{token_id} +ingest +bed-4 .* 2100-01-01 00:00", cli("token", "list").stdout)
    cli("token", "revoke", token_id)
    pattern = rf"(\w+_token) +cli\S* +{token_id}: ingest for bed-4"
    assert re.findall(pattern, cli("profile", "audit").stdout) == ["create_token", "revoke_token"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("", "needs --scope, or --device"),
        ("--scope read --device bed-4", "--patient or --device"),
        ("--scope read --expires 30", "such as 12h"),
        ("--scope read --expires 0h", "--expires must be in the future"),
        ("--scope read --expires 99999w", "--expires must be a time from 1970 to 2199"),
        ("--scope read --expires 2100-01-01", "--expires must be an RFC 3339 time"),
    ],
)
def test_the_command_line_names_the_flag_at_fault(cli, options, said):
    assert said in cli("token", "create", *options.split(), status=2).stderr

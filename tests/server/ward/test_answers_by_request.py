"""Two clinicians answer a patient's three asystoles, over HTTP and on the command line."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from profiler.store.edits.editing import change
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from profiler.ward.warning import Acknowledgement, Verdict
from tests.server.sending import refusal
from tests.server.ward.scenes import pauses
from tests.servers import bearer

WARNINGS = "/v1/patients/ann/warnings"
CONFLICT = 409, "already-acknowledged"


@pytest.fixture
def ids(server, send):
    send("ann", pauses(), 0, None)
    return [each["id"] for each in server.http.get(WARNINGS).json()["warnings"]]


@pytest.fixture
def answer(server, store):
    tokens = {
        name: Tokens(store).create(Scope.CLINICIAN, name=name)[0] for name in ("Day", "Night")
    }

    def answer(nurse, ids, note, **body):
        body |= {"verdict": "true", "note": note, "repeats": ids[1:]}
        path = f"{WARNINGS}/{ids[0]}/acknowledge"
        return server.http.post(path, json=body, headers=bearer(tokens[nurse]))

    return answer


def at_of(response):
    return response.raise_for_status().json()["acknowledged"]["at"]


def notes(server):
    warnings = server.http.get(WARNINGS).json()["warnings"]
    return [[answer["note"] for answer in each["answers"]] for each in warnings]


@pytest.mark.parametrize("names_what_it_replaces", [False, True])
def test_amendment_changes_every_episode_once_and_keeps_the_earlier_answer(
    server, ids, answer, names_what_it_replaces
):
    seen = at_of(answer("Day", ids[:2], "first"))
    body = {"amend": True} | ({"replaces": seen} if names_what_it_replaces else {})
    sent, retried = (answer("Night", ids, "second", **body).json() for _ in range(2))
    assert sent == retried
    assert sent["acknowledged"] == sent["answers"][-1]
    assert notes(server) == [["first", "second"], ["first", "second"], ["second"]]


def test_unseen_answer_to_any_episode_refuses_the_whole_request(server, ids, answer):
    answer("Day", ids[:1], "theirs").raise_for_status()
    refused = answer("Night", ids[::-1], "mine", replaces=0)
    assert refusal(refused) == CONFLICT
    assert ids[0] in refused.json()["detail"]
    assert notes(server) == [["theirs"], [], []]


def test_plain_answer_leaves_a_repeat_that_a_colleague_has_answered(server, ids, answer):
    answer("Day", ids[:1], "theirs").raise_for_status()
    answer("Night", ids[::-1], "mine").raise_for_status()
    assert notes(server) == [["theirs"], ["mine"], ["mine"]]


def test_amendment_of_an_answer_that_was_amended_meanwhile_is_refused(server, ids, answer):
    seen = at_of(answer("Day", ids, "first"))
    latest = at_of(answer("Day", ids[1:2], "second", replaces=seen))
    assert refusal(answer("Night", ids, "late", amend=True, replaces=seen)) == CONFLICT
    as_text = datetime.fromtimestamp(latest, UTC).isoformat()
    answer("Night", ids, "third", amend=True, replaces=as_text).raise_for_status()
    assert refusal(answer("Day", ids[1:2], "second", replaces=seen)) == CONFLICT
    assert notes(server) == [["first", "third"], ["first", "second", "third"], ["first", "third"]]


def test_of_simultaneous_amendments_of_one_answer_only_one_is_taken(server, ids, answer):
    seen = at_of(answer("Day", ids, "first"))
    with ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda n: answer("Night", ids, str(n), replaces=seen), range(8))
        assert sorted(each.status_code for each in replies) == [200] + [409] * 7


def test_simultaneous_answers_never_share_a_time(server, ids, answer):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: at_of(answer("Day", ids, str(n), amend=True)), range(24)))
    times = [each["at"] for each in server.http.get(f"{WARNINGS}/{ids[0]}").json()["answers"]]
    assert len(times) == 24
    assert times == sorted(set(times))


def test_answer_is_dated_after_one_from_a_server_whose_clock_is_ahead(store, ids, answer):
    ahead = Acknowledgement("Day", round(time.time() + 3600, 3), Verdict.TRUE, "")

    def answer_ahead(stored, commit):
        stored.ledger.acknowledge(commit, stored.ledger.warnings[ids[0]], ahead)
        stored.save_chart(commit)
        return {}

    change(store, "ann", "acknowledge", "test", answer_ahead)
    assert at_of(answer("Day", ids[1:], "later")) > ahead.at
    assert refusal(answer("Night", ids, "mine", replaces=ahead.at)) == CONFLICT


@pytest.mark.parametrize("replaces", ["noon", True, [1]])
def test_replaces_that_is_no_time_is_refused_by_name(ids, answer, replaces):
    refused = answer("Day", ids, "", replaces=replaces)
    assert refusal(refused) == (422, "invalid-input")
    assert "replaces" in refused.json()["detail"]


def test_command_line_says_what_it_left_and_shows_every_answer(server, ids, answer, cli):
    def profile(*words, **options):
        return cli("profile", *words, "--store", server.location, **options)

    answer("Day", ids[:1], "theirs").raise_for_status()
    mine = "acknowledge", "ann", *ids[::-1], "--verdict", "false", "--note", "mine"
    said = profile(*mine).stderr
    assert re.search(rf"{ids[0]} keeps its answer: true, by .*\(Day\): theirs", said)
    assert "Acknowledged: 2." in said

    def time_shown(note):
        return re.search(rf": {note} \((\S+)\)", profile("show", "ann").stdout)[1]

    seen = time_shown("theirs")
    answer("Day", ids[:1], "revised", amend=True).raise_for_status()
    assert "meanwhile" in profile(*mine, "--replaces", seen, status=2).stderr
    assert "Acknowledged: 3." in profile(*mine, "--replaces", time_shown("revised")).stderr
    assert notes(server) == [["theirs", "revised", "mine"], ["mine"], ["mine"]]
    shown = profile("show", "ann").stdout
    assert re.search(r"false, .*: mine .*\n +earlier: .*revised.*\n +earlier: .*theirs", shown)

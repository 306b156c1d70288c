"""Two nurses, each at their own page, answer the same three asystoles."""

import re

import pytest
from playwright.sync_api import expect

from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.browser import watched_page
from tests.server.ward.scenes import forgive_failed_requests, pauses, warnings_of
from tests.servers import wait_for


@pytest.fixture
def night(page, send, nurse_link):
    send("ann", pauses(), 0, None)
    page.goto(nurse_link)
    expect(page.locator(".history .repeats > summary")).to_contain_text("Asystole × 3")
    yield page
    forgive_failed_requests(page)


@pytest.fixture
def day(browser, night, server, store):
    token = Tokens(store).create(Scope.CLINICIAN, name="Day desk")[0]
    with watched_page(browser) as page:
        page.goto(f"{server.url}/#token={token}")
        expect(page.locator(".history .repeats > summary")).to_contain_text("Asystole × 3")
        yield page


def notes(store):
    return [[answer["note"] for answer in each["answers"]] for each in warnings_of(store, "ann")]


def write(page, verdict, note):
    page.get_by_label(verdict).check()
    page.get_by_label("Note").fill(note)


def begin_all(page, verdict, note):
    page.locator(".banner .acknowledge").click()
    write(page, verdict, note)


def begin_oldest(page, control, verdict, note):
    if not page.get_by_role("button", name=control).count():
        page.locator(".history .repeats:not([open]) > summary").click()
        page.locator(".history .episode > summary").last.click()
    page.get_by_role("button", name=control).click()
    write(page, verdict, note)


def finish(page):
    page.keyboard.press("Control+Enter")
    expect(page.locator(".form")).to_have_count(0)


def conflict(page):
    return page.locator(".form [role=alert]")


def test_replacing_a_groups_answer_changes_every_episode_and_shows_both(night, day, store):
    begin_all(night, "False alarm", "Loose lead")
    begin_all(day, "True", "Fainted")
    finish(day)
    night.keyboard.press("Control+Enter")
    expect(conflict(night)).to_contain_text(re.compile("Asystole × 3 .*True, by Day desk.*Fainted"))
    night.get_by_role("button", name="Replace that answer").click()
    expect(night.locator(".notice")).to_have_text("Asystole × 3 acknowledged: false alarm.")
    assert notes(store) == [["Fainted", "Loose lead"]] * 3

    both = [re.compile("^False alarm, by Night.*lead”$"), re.compile("^Earlier: True.*Fainted”$")]
    expect(night.locator(".history .answer")).to_have_text(both)
    night.get_by_role("link", name="Handover").click()
    expect(night.locator(".entry .answer")).to_have_text(both)


def test_answer_to_only_an_older_episode_is_a_conflict_and_can_be_kept(night, day, store):
    begin_all(night, "False alarm", "Loose lead")
    begin_oldest(day, "Answer this one", "True", "Fainted")
    finish(day)
    night.keyboard.press("Control+Enter")
    expect(conflict(night)).to_contain_text("Fainted")
    assert notes(store) == [["Fainted"], [], []]
    night.get_by_role("button", name="Answer only the other 2").click()
    expect(night.locator(".notice")).to_have_text("Asystole × 2 acknowledged: false alarm.")
    assert notes(store) == [["Fainted"], ["Loose lead"], ["Loose lead"]]


def test_amendment_while_the_form_is_open_is_a_new_conflict(night, day, store):
    begin_all(day, "Unsure", "On my way")
    finish(day)
    expect(night.locator(".history .answer")).to_contain_text("On my way")
    begin_oldest(night, "Amend the answer", "False alarm", "Loose lead")
    begin_oldest(day, "Amend the answer", "True", "Fainted")
    finish(day)
    night.keyboard.press("Control+Enter")
    expect(conflict(night)).to_contain_text(re.compile("Fainted.*Earlier: .*On my way", re.S))

    expect(day.locator(".history .episode").last).to_contain_text("Fainted")
    begin_oldest(day, "Amend the answer", "True", "Paced now")
    finish(day)
    night.get_by_role("button", name="Replace that answer").click()
    expect(conflict(night)).to_contain_text("Paced now")
    assert notes(store)[0] == ["On my way", "Fainted", "Paced now"]
    night.get_by_role("button", name="Replace that answer").click()
    expect(night.locator(".form")).to_have_count(0)
    assert notes(store)[0] == ["On my way", "Fainted", "Paced now", "Loose lead"]


@pytest.mark.parametrize("keys", ["Control+Enter", "Enter"])
def test_pressing_send_again_never_replaces_a_colleagues_answer(night, day, store, keys):
    begin_all(night, "False alarm", "Loose lead")
    begin_all(day, "True", "Fainted")
    finish(day)
    night.locator(".form .primary").focus()
    night.keyboard.press(keys)
    expect(conflict(night)).to_contain_text("Fainted")
    night.keyboard.press(keys)
    night.get_by_role("button", name="Keep that answer").click()
    expect(night.locator(".form")).to_have_count(0)
    assert sum(url.endswith("/acknowledge") for url in night.requested) == 1
    assert notes(store) == [["Fainted"]] * 3


def test_form_says_that_it_is_sending_and_stays_until_it_knows_the_outcome(night, store):
    held = []
    night.route("**/acknowledge", lambda route: held.append(route))
    begin_all(night, "True", "Fainted")
    for keys in "Control+Enter", "Control+Enter", "Escape":
        night.keyboard.press(keys)
    expect(night.locator(".form")).to_contain_text("Sending…")
    expect(night.locator(".form .primary")).to_be_disabled()
    wait_for(lambda: night.title() and held, "the request")  # a call lets Playwright hand it over
    held[0].continue_()
    expect(night.locator(".notice")).to_have_text("Asystole × 3 acknowledged: true.")
    assert (len(held), notes(store)) == (1, [["Fainted"]] * 3)

"""An arrest raises several kinds of warning at once."""

import re

from playwright.sync_api import expect

from profiler.timeline.profiles import Profiles
from tests.charts import set_chart
from tests.server.ward.scenes import arrest, colleague_answers
from tests.streams import FS, record_of

FIBRILLATION = "Ventricular fibrillation"
IN_THE_RUN = 167 * FS


def still_open(store):
    return [each["kind"] for each in Profiles(store).summary("ann")["open_warnings"]]


def begin(page, name=FIBRILLATION):
    expect(page.locator(".history")).to_contain_text(name)
    page.locator(".banner", has_text=name).locator(".acknowledge").click()
    page.get_by_label("True").check()


def test_one_answer_covers_an_arrest_but_not_an_earlier_emergency(page, send, store, nurse_link):
    send("ann", arrest(), 0, None)
    page.goto(nurse_link)
    begin(page)
    covered = page.get_by_role("group", name="This answer covers").locator("label")
    expect(covered).to_contain_text([FIBRILLATION, "Tachycardia", "Ventricular run"])
    page.keyboard.press("Control+Enter")
    expect(page.locator(".banner.attended")).to_have_count(3)
    assert still_open(store) == ["asystole"]
    expect(page.locator(".row.critical strong")).to_have_text(FIBRILLATION)
    expect(page.locator(".row")).to_contain_text("Asystole (not answered)")


def test_answer_leaves_what_was_unticked_or_came_later(page, send, store, nurse_link):
    send("ann", arrest(), 0, IN_THE_RUN)
    page.goto(nurse_link)
    begin(page, "Ventricular run")
    page.get_by_role("checkbox", name="Tachycardia").uncheck()
    send("ann", arrest(), IN_THE_RUN, None)
    expect(page.locator(".form")).to_contain_text(f"will leave open: {FIBRILLATION}.")
    page.keyboard.press("Control+Enter")
    expect(page.locator(".notice")).to_have_text("Ventricular run acknowledged: true.")
    assert still_open(store) == ["asystole", "ventricular_fibrillation", "tachycardia"]


def test_one_answer_covers_an_arrest_in_an_undated_record(page, client, store, nurse_link):
    list(client.replay("ann", record_of(arrest())))
    page.goto(nurse_link)
    begin(page)
    page.keyboard.press("Control+Enter")
    expect(page.locator(".form")).to_have_count(0)
    assert still_open(store) == ["asystole"]


def test_attended_fibrillation_stays_the_headline_in_every_view(page, send, store, link, cli):
    send("ann", arrest(), 0, None)
    colleague_answers(store, "ann", "CPR started", "ventricular_fibrillation")
    page.goto(link)
    expect(page.locator(".row.critical strong")).to_have_text(FIBRILLATION)
    expect(page.locator(".row")).to_contain_text("Tachycardia (not answered)")
    expect(page.locator(".banner.loud")).to_contain_text(re.compile(f"{FIBRILLATION}.*CPR started"))
    expect(page.locator(".evidence figcaption strong")).to_have_text(FIBRILLATION)
    expect(page).to_have_title(re.compile(f"^{FIBRILLATION}: ann, and "))
    page.get_by_role("link", name="Traces").click()
    expect(page.locator(".tile .critical strong")).to_have_text(FIBRILLATION)
    page.get_by_role("link", name="Handover").click()
    expect(page.locator(".entry li").first).to_contain_text(FIBRILLATION)
    listed = cli("profile", "list", "--store", store.location).stdout
    assert "acknowledged ventricular_fibrillation; WARNING " in listed


def test_attended_lesser_rhythm_does_not_hide_a_new_arrest(page, store, link, cli):
    set_chart(store, "ann", active=["asystole", "bradycardia"])
    colleague_answers(store, "ann", kind="bradycardia")
    page.goto(link)
    expect(page.locator(".row.critical strong")).to_have_text("Asystole")
    listed = cli("profile", "list", "--store", store.location).stdout
    assert "WARNING asystole; acknowledged bradycardia" in listed

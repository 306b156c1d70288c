import re

import httpx
from playwright.sync_api import expect

from profiler.store.edits import care
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.browser import MARKUP, PHONE, scrolls_sideways, watched_page
from tests.charts import set_chart
from tests.server.ward.scenes import ECTOPY, IN_THE_PAUSE, forgive_failed_requests
from tests.streams import FS, eventful, steady


def test_page_opens_on_the_worst_patient_and_the_reason(page, send, server, link):
    send("steady", steady().signal, 0, None)
    send("ectopy", eventful().signal, 0, ECTOPY)
    send("pause", eventful().signal, 0, IN_THE_PAUSE)
    page.goto(link)

    expect(page.locator(".row .id")).to_have_text(["pause", "ectopy", "steady"])
    expect(page.locator(".row strong").first).to_have_text("Asystole")
    expect(page.locator(".banner").first).to_contain_text("Go to the patient now")
    expect(page.locator(".evidence svg").first).to_be_in_viewport()
    expect(page).to_have_title(re.compile(r"^Asystole: pause, \d\d:\d\d:\d\d · Ward$"))
    outlines = [each.get_attribute("d") for each in page.locator(".row .outline").all()]
    assert len(set(outlines)) == 3, "levels must differ in more than colour"
    assert "token" not in page.url
    assert all(url.startswith(server.url) and "ecg_" not in url for url in page.requested)


def test_new_warning_rises_without_changing_the_open_patient(page, send, link):
    send("ann", eventful().signal, 0, ECTOPY)
    send("bob", eventful().signal, 0, 90 * FS)
    page.goto(link)
    expect(page.locator("main h2")).to_have_text("ann")
    send("bob", eventful().signal, 90 * FS, IN_THE_PAUSE)
    expect(page.locator(".row .id")).to_have_text(["bob", "ann"])
    expect(page.locator("main h2")).to_have_text("ann")

    page.locator("#emergency").click()
    page.locator("summary", has_text="Asystole").click()
    expect(page.locator("details[open] figcaption")).to_contain_text("Asystole")
    send("bob", eventful().signal, IN_THE_PAUSE, None)
    expect(page.locator(".banner.critical")).to_contain_text("ended, not answered")
    expect(page.locator("details[open] summary")).to_contain_text("lasted")


def test_bar_names_the_tokens_ward_and_owner_as_text(page, server, store):
    set_chart(store, "ann")
    set_chart(store, "bob")
    care.move(store, "ann", "east", "test")
    token = Tokens(store).create(Scope.READ, name=MARKUP, ward="east")[0]
    page.goto(f"{server.url}/#token={token}")
    expect(page.locator("h1")).to_have_text("Ward east")
    expect(page.locator("#viewer")).to_have_text(f"{MARKUP} · read only")
    expect(page.locator(".row .id")).to_have_text(["ann"])


def test_markup_in_a_lead_name_stays_text(page, send, link):
    send("ann", eventful().signal, 0, ECTOPY, leads=[MARKUP, "V5"])
    page.goto(link)
    expect(page.locator(".lead-name").first).to_have_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)


def test_phone_shows_the_list_and_then_one_patient(browser, send, link):
    name = "Zoë+" + "W" * 60
    send(name, eventful().signal, 0, IN_THE_PAUSE)
    with watched_page(browser, viewport=PHONE, has_touch=True) as page:
        page.goto(link)
        expect(page.locator(".row")).to_be_in_viewport(ratio=1)
        assert not scrolls_sideways(page)
        page.locator(".row").tap()
        expect(page.locator("main h2")).to_have_text(name)
        expect(page.locator("svg.curve")).to_be_visible()
        expect(page.locator("nav")).to_be_hidden()
        assert not scrolls_sideways(page)
        page.go_back()
        expect(page.locator(".row")).to_be_visible()


def test_deleted_patient_is_no_longer_shown(page, send, server, link):
    send("ann", steady().signal, 0, None)
    page.goto(link)
    expect(page.locator("svg.curve")).to_be_visible()
    server.http.delete("/v1/patients/ann").raise_for_status()
    expect(page.locator("#remainder")).to_contain_text("No patients yet")
    expect(page.locator("main article")).to_have_count(0)
    expect(page.locator("#stale")).to_be_hidden()
    forgive_failed_requests(page)


def test_page_asks_for_a_token_and_forgets_the_ward_when_it_is_revoked(page, server, store):
    set_chart(store, "secret-patient")
    token = server.new_token("read")
    page.goto(server.url)
    for attempt, outcome in [("wrong", "unknown or revoked"), ("tokén", "not a token")]:
        page.get_by_label("Access token").fill(attempt)
        page.keyboard.press("Enter")
        expect(page.locator("#refusal")).to_contain_text(outcome)
    page.get_by_label("Access token").fill(token)
    page.keyboard.press("Enter")
    expect(page.locator(".row")).to_have_count(1)
    page.reload()
    expect(page.locator("main h2")).to_have_text("secret-patient")

    Tokens(store).revoke(token)
    expect(page.get_by_label("Access token")).to_be_visible()
    assert "secret-patient" not in page.content()
    forgive_failed_requests(page)


def test_page_says_when_it_is_stale_and_recovers(page, server, store, link):
    set_chart(store, "ann")
    page.goto(link)
    expect(page.locator("#freshness")).to_contain_text("Live")
    server.stop()
    try:
        expect(page.locator("#stale")).to_contain_text(re.compile(r"Not live.*\d+ s ago"))
        expect(page).to_have_title("NOT LIVE · Ward")
    finally:
        server.start()
    expect(page.locator("#stale")).to_be_hidden()
    forgive_failed_requests(page)


def test_only_the_pages_own_files_are_served_without_a_token(server):
    policy = httpx.head(server.url).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert httpx.get(f"{server.url}/static/__init__.py").status_code == 404


def test_large_ward_is_paged_and_anyone_can_be_found(page, store, link):
    for number in range(105):
        set_chart(store, f"p{number:03}", last_sample_at=1.0)
    page.goto(link)
    expect(page.locator("#tally")).to_contain_text("105 not monitored (105 silent)")
    expect(page.locator("#remainder")).to_have_text("The worst 100 of 105.")
    page.get_by_label("Find a patient").fill("p104")
    page.keyboard.press("Enter")
    expect(page.locator("main h2")).to_have_text("p104")
    page.locator("#more").click()
    expect(page.locator(".row")).to_have_count(105)

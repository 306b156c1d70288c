import re
from datetime import timedelta

from playwright.sync_api import expect

from profiler.store.edits import care
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.browser import MARKUP, PHONE, scrolls_sideways
from tests.charts import set_chart
from tests.server.ward.printing import printed_pages
from tests.server.ward.scenes import AFTER_TWO, ago, colleague_answers, pauses
from tests.streams import FS, record_of, steady


def test_handover_tells_the_shift_and_prints(page, send, store, link):
    send("ann", pauses(), 0, AFTER_TWO, start=ago(minutes=32, seconds=20))
    colleague_answers(store, "ann", MARKUP)
    send("ann", pauses(), AFTER_TWO, None)
    care.snooze(store, "ann", "signal_lost", 30, "token:1 (Day desk)")
    send("bob", steady().signal, 0, None, start=ago(hours=6))
    set_chart(store, "gone", discharged_at=ago(hours=30).timestamp())
    page.goto(link)
    page.get_by_role("link", name="Handover").click()

    expect(page.locator(".entry h3")).to_have_text(["ann", "bob"])
    ann, bob = page.locator(".entry").all()
    expect(ann).to_contain_text(re.compile("Asystole × 3 1 open"))
    expect(ann).to_contain_text(re.compile(r"True, by Day desk at .*\(2 of 3\)"))
    expect(ann).to_contain_text(MARKUP)
    expect(ann).to_contain_text(re.compile("Signal lost snoozed until .* by Day desk"))
    expect(ann.locator("dd").last).to_have_text(re.compile("^(29|30) min$"))
    expect(bob).to_contain_text(re.compile(r"Rate7\d.* bpmNot monitored5 h 5\d min"))
    page.get_by_role("button", name="4 h", exact=True).click()
    expect(bob).to_contain_text("RateNot measuredNot monitored4 h")

    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
    page.set_viewport_size(PHONE)
    assert not scrolls_sideways(page)
    page.emulate_media(media="print")
    expect(page.locator("button:visible")).to_have_count(0)
    expect(ann).to_be_visible()


def test_restart_and_upload_leave_the_time_not_monitored_true(page, send, client, link):
    signal, admitted = steady(600).signal, ago(minutes=25)
    send("ann", signal, 0, None, start=admitted)
    send("ann", signal, 0, 270 * FS, stream="restarted", start=admitted + timedelta(minutes=20))
    page.goto(f"{link}&view=handover")
    figures = re.compile(rf"First signal.*{admitted:%H:%M}.*Not monitored1[01] min$")
    expect(page.locator(".entry dl")).to_have_text(figures)
    list(client.replay("ann", record_of(signal), start=admitted + timedelta(minutes=10)))
    page.reload()
    expect(page.locator(".entry dl")).to_have_text(figures)


def test_beds_come_before_uploads_and_a_discharge_is_said(page, server, client, send, store, link):
    list(client.replay("holter", record_of(pauses())))
    set_chart(store, "calm")
    send("left", pauses(), 0, AFTER_TWO)
    server.http.post("/v1/patients/left/discharge").raise_for_status()
    page.goto(link)
    expect(page.locator(".row .id")).to_have_text(["left", "holter", "calm"])
    page.get_by_role("link", name="Handover").click()
    expect(page.locator(".handover h3")).to_contain_text(
        ["left", "calm", "Not on a monitor", "holter"]
    )
    expect(page.locator(".entry").first).to_contain_text(
        re.compile(r"Asystole × 2 Open.*Discharged +\d\d:\d\d")
    )


def test_every_printed_page_has_the_title_and_its_number(page, server, store):
    for number in range(40):
        set_chart(store, f"p-{number}", ward="east (2)")
    token = Tokens(store).create(Scope.READ, ward="east (2)")[0]
    page.goto(f"{server.url}/#token={token}&view=handover")
    expect(page.locator(".entry")).to_have_count(40)
    for paper in "A4", "Letter":
        pages = printed_pages(page.pdf(format=paper))
        assert len(pages) > 2
        for number, text in enumerate(pages, 1):
            assert re.search(r"Handoverofwardeast\(2\),\d+\w+20\d\d", text)
            assert f"Page{number}of{len(pages)}" in text

"""What must stay on the screen, or come onto it, in a long list and on a phone."""

import pytest
from playwright.sync_api import expect

from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.browser import PHONE
from tests.charts import set_chart
from tests.server.ward.scenes import IN_THE_PAUSE, forgive_failed_requests, set_details
from tests.streams import eventful

IS_UNCOVERED = """(node) => {
  const { x, y, width, height } = node.getBoundingClientRect();
  return node.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}"""


def expect_in_sight(part):
    expect(part).to_be_in_viewport(ratio=0.99)
    assert part.evaluate(IS_UNCOVERED)


def test_keys_bring_the_selected_row_into_view(page, store, link):
    for number in range(40):
        set_chart(store, f"p-{number:02}")
    page.goto(link)
    selected = page.locator(".row[aria-current=true]")
    for key, numbers in ("j", range(1, 16)), ("k", range(14, 0, -1)):
        for number in numbers:
            expect(selected).to_be_visible()
            page.keyboard.press(key)
            expect(selected).to_contain_text(f"p-{number:02}")
            expect_in_sight(selected)
    for _ in "another patient", "the same one":
        page.locator(".row").last.scroll_into_view_if_needed()
        page.keyboard.press("w")
        expect(selected).to_contain_text("p-00")
        expect_in_sight(selected)
    page.goto(f"{link}&patient=p-39")
    expect(selected).to_contain_text("p-39")
    expect_in_sight(selected)


@pytest.mark.parametrize("is_muted", [True, False])
def test_patients_id_stays_beside_their_ecg(phone, send, link, is_muted):
    send("p-1042", eventful().signal, 0, IN_THE_PAUSE)
    phone.goto(f"{link}&patient=p-1042")
    expect(phone.locator("svg.curve")).to_be_visible()
    if not is_muted:
        phone.locator("main h2").tap()
        expect(phone.locator("#muted")).to_be_hidden()
    for part in ".live canvas", ".evidence svg", ".beats svg":
        phone.locator(part).first.evaluate("(node) => node.scrollIntoView()")
        expect_in_sight(phone.locator("main h2"))
    phone.goto(f"{link}&view=ecg&patient=p-1042")
    phone.locator(".minute").evaluate("(node) => node.scrollIntoView()")
    expect_in_sight(phone.locator(".ecg-viewer h2"))


def test_emergency_comes_before_the_details_and_the_buttons(phone, server, store, nurse_link):
    set_chart(store, "p-1042", active=["asystole"])
    set_details(server, "p-1042", medication="A long list\n" * 40)
    phone.goto(f"{nurse_link}&patient=p-1042")
    expect(phone.locator(".details")).to_contain_text("A long list")
    expect_in_sight(phone.get_by_role("button", name="Acknowledge"))


def test_refusal_and_result_of_saving_thresholds_are_in_sight(phone, send, nurse_link):
    send("ann", eventful().signal, 0, IN_THE_PAUSE)
    phone.goto(f"{nurse_link}&patient=ann")
    phone.get_by_role("button", name="Thresholds").tap()
    slow, fast = (phone.get_by_label(f"{kind}cardia: rate") for kind in ("Brady", "Tachy"))
    fast.fill("90")
    for typed, refusal in ("500", "from 20 to 100"), ("95", "must be below the tachycardia rate"):
        slow.fill(typed)
        slow.press("Enter")
        expect(phone.locator(".form [role=alert]")).to_contain_text(refusal)
        expect_in_sight(phone.locator(".form [role=alert]"))
    slow.fill("45")
    phone.get_by_role("button", name="Save").tap()
    expect(phone.locator(".heading")).to_contain_text("Limits changed")
    expect_in_sight(phone.get_by_text("Thresholds saved."))
    forgive_failed_requests(phone)


def test_long_names_leave_the_emergency_link_on_the_screen(phone, server, store):
    long = "W" * 64
    set_chart(store, long, active=["asystole"], ward=long)
    set_chart(store, "bob", ward=long)
    token = Tokens(store).create(Scope.CLINICIAN, name=long, ward=long)[0]
    for view in "", "&view=traces", "&view=handover", "&patient=bob", "&view=ecg&patient=bob":
        phone.goto("about:blank")
        phone.goto(f"{server.url}/#token={token}{view}")
        expect_in_sight(phone.locator("#emergency"))
        assert phone.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

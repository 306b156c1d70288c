"""A patient's personal details: where they show, where they never do, and their form."""

import re

from playwright.sync_api import expect

from tests.browser import MARKUP, scrolls_sideways
from tests.charts import set_chart
from tests.server.ward.scenes import DETAILS, forgive_failed_requests, set_details


def test_details_show_as_text_and_stay_out_of_the_address_title_and_storage(
    page, server, store, link
):
    set_chart(store, "p-1042", active=["asystole"])
    set_details(server, "p-1042", name=f"Test Patient {MARKUP}", medication=MARKUP)
    page.goto(link)
    for part in ".row", ".nameplate":
        expect(page.locator(part)).to_contain_text(f"Test Patient {MARKUP}")
    listed = f"Born 1 Jan 1950 Sex Female Record number X-77 (Test Hospital) Medication {MARKUP}"
    expect(page.locator(".details")).to_have_text(listed)
    expect(page.get_by_role("button", name=re.compile("Details|Admit|device"))).to_have_count(0)
    page.get_by_role("link", name="Handover").click()
    expect(page.locator(".entry .details")).to_have_text(listed)
    expect(page.locator(".entry .name")).to_contain_text("Test Patient")
    expect(page.locator("#board img")).to_have_count(0)
    kept = page.evaluate("JSON.stringify([sessionStorage, localStorage, document.cookie])")
    assert not re.search("Test|X-77", " ".join([kept, page.title(), page.url, *page.requested]))
    page.get_by_role("button", name="Sign out").click()
    assert "Test Patient" not in page.content()


def test_search_finds_a_name_and_keeps_it_out_of_the_address_and_the_log(page, server, store, link):
    set_chart(store, "p-1", active=["asystole"])
    set_chart(store, "p-2")
    set_details(server, "p-2")
    page.goto(link)
    wanted = page.get_by_label("Find a patient")
    expect(page.locator(".row")).to_have_count(2)
    wanted.fill("Test Nobody")
    wanted.press("Enter")
    expect(page.locator("#remainder")).to_contain_text("No id, device, name or record number")
    wanted.fill("test pat")
    wanted.press("Enter")
    expect(page.locator("main h2")).to_have_text("p-2")
    page.go_back()
    assert "patient=" not in page.url
    assert not re.search("Nobody|test.pat", server.log())


def test_patient_beyond_the_list_has_their_details(page, server, store, link):
    for number in range(101):
        set_chart(store, f"p{number:03}")
    set_details(server, "p100")
    page.goto(f"{link}&patient=p100")
    expect(page.locator(".nameplate")).to_contain_text("Test Patient")


def test_nurse_edits_details_without_undoing_a_colleagues(phone, server, store, nurse_link):
    set_chart(store, "p-1042")
    phone.goto(f"{nurse_link}&patient=p-1042")
    phone.get_by_role("button", name="Details").tap()
    phone.get_by_label("Name", exact=True).fill("Test Person")
    for label, typed, refusal in [
        ("System that issued it", "Test Hospital", "Give the record number"),
        ("Birth date", "2999-01-01", "The birth date"),
        ("Name", "x" * 201, "Name has at most 200"),
    ]:
        field = phone.get_by_label(label, exact=True)
        before = field.input_value()
        field.fill(typed)
        phone.get_by_role("button", name="Save").tap()
        expect(phone.locator(".form [role=alert]")).to_contain_text(refusal)
        field.fill(before)
    assert not scrolls_sideways(phone)
    set_details(server, "p-1042")
    phone.get_by_label("Indication").fill("Syncope")
    phone.get_by_role("button", name="Save").tap()
    expect(phone.get_by_text("Details saved.")).to_be_in_viewport()
    expect(phone.locator(".nameplate")).to_contain_text("Test Person")
    saved = server.http.get("/v1/patients/p-1042/details").json()
    assert saved == DETAILS | {"name": "Test Person", "indication": "Syncope"}
    forgive_failed_requests(phone)

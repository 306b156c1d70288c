"""Finding a patient, on a ward that is larger than the list."""

import pytest
from playwright.sync_api import expect

from profiler.store.edits import care
from tests.browser import PHONE
from tests.charts import set_chart


@pytest.fixture
def _large_ward(store):
    """Of the ids that begin with bed-1, only bed-10 is among the worst hundred."""
    for patient in "bed-10", *(f"p{number:03}" for number in range(100)):
        set_chart(store, patient, last_sample_at=1.0)
    for patient in "bed-1", "bed-11", "Zoë":
        set_chart(store, patient)


@pytest.mark.usefixtures("_large_ward")
def test_search_finds_and_opens_patients_who_are_not_in_the_list(page, link):
    page.goto(link)
    expect(page.locator("#remainder")).to_have_text("The worst 100 of 104.")
    wanted = page.get_by_label("Find a patient")
    for typed, opened in ("bed-1", "bed-1"), ("ZOË", "Zoë"), ("BED-1", "bed-1"), ("d-11", "bed-11"):
        wanted.fill(typed)
        wanted.press("Enter")
        expect(page.locator("main h2")).to_have_text(opened)
    wanted.fill("bed")
    wanted.press("Enter")
    expect(page.locator(".row .id")).to_have_text(["bed-10", "bed-1", "bed-11"])
    expect(page.locator("#remainder")).to_contain_text("The search hides 101")
    expect(page.locator("main h2")).to_have_text("bed-11")


@pytest.mark.usefixtures("_large_ward")
def test_search_route_gives_the_whole_id_first_and_the_whole_wards_tallies(server, store):
    found = server.http.get("/v1/patients?search=BED-1&limit=2").json()
    assert [each["patient"] for each in found["patients"]] == ["bed-1", "bed-10"]
    assert (found["total"], found["next_offset"], found["tallies"]["silent"]) == (3, 2, 101)
    care.move(store, "bed-11", "east", "test")
    assert server.http.get("/v1/patients?search=bed&ward=east").json()["total"] == 1


def test_next_nurse_sees_the_whole_list_after_a_sign_out(page, server, store, link):
    set_chart(store, "ann", active=["asystole"])
    set_chart(store, "bob")
    page.goto(f"{link}&patient=bob")
    page.get_by_label("Find a patient").fill("bob")
    expect(page.locator(".row .id")).to_have_text(["bob"])
    page.get_by_role("button", name="Sign out").click()
    page.set_viewport_size(PHONE)
    page.get_by_label("Access token").fill(server.new_token("read"))
    page.keyboard.press("Enter")
    expect(page.locator(".row .id")).to_have_text(["ann", "bob"])
    expect(page.locator(".row.critical")).to_be_visible()

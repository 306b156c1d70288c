"""The questions about a provisional patient and a readmitted one."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser import scrolls_sideways, watched_page
from tests.server.ward.scenes import (
    IN_THE_PAUSE,
    forgive_failed_requests,
    on_devices,
    press,
    put,
    set_details,
)
from tests.streams import FS, eventful, steady


@pytest.fixture
def provisional(send_from):
    return send_from("bed-4", steady().signal, 0, None).patient


@pytest.fixture
def _readmitted(server, send):
    send("bed-7", steady().signal, 0, None)
    set_details(server, "bed-7")
    server.http.patch("/v1/patients/bed-7/thresholds", json={"bradycardia_bpm": 25})
    server.http.post("/v1/patients/bed-7/discharge").raise_for_status()
    send("bed-7", steady(seed=1).signal, 0, 60 * FS, stream="next")


def ids(server):
    return {each["patient"] for each in server.http.get("/v1/patients").json()["patients"]}


@pytest.mark.usefixtures("_readmitted")
def test_reader_sees_both_questions_and_cannot_answer(page, provisional, link):
    page.goto(link)
    expect(page.locator("#tally .chip.identity")).to_have_text("2 to identify")
    for patient, question in (provisional, "Who is this?"), ("bed-7", "Same person?"):
        page.locator(".row.identity", has_text=patient).click()
        expect(page.locator(".banner.identity")).to_contain_text(question)
        expect(page.locator(".banner button")).to_have_count(0)
    expect(page.locator(".banner")).to_contain_text("Bradycardia 25 bpm (usually 40)")
    expect(page.locator(".nameplate")).to_contain_text("Last stay: Test Patient")
    for view, part in ("Traces", ".tile"), ("Handover", ".entry"):
        page.get_by_role("link", name=view).click()
        expect(page.locator(part, has_text=provisional)).to_contain_text("Who is this?")
        expect(page.locator(part, has_text="bed-7")).to_contain_text("Same person?")
    expect(page.locator("body")).not_to_contain_text("No warning")


def test_provisional_patient_is_named_and_a_colleague_can_follow(
    browser, phone, server, provisional, nurse_link
):
    with watched_page(browser) as colleague:
        colleague.goto(nurse_link)
        expect(colleague.locator("main h2")).to_have_text(provisional)
        phone.goto(f"{nurse_link}&patient={provisional}")
        press(phone, "Identify")
        phone.get_by_label("Patient's id").fill("p-1042")
        press(phone, "Continue")
        expect(phone.locator(".form")).to_contain_text("no patient p-1042 yet")
        assert not scrolls_sideways(phone)
        press(phone, "Confirm")
        expect(phone.get_by_text(f"{provisional} is identified as p-1042.")).to_be_in_viewport()
        expect(phone.locator(".nameplate")).to_contain_text(re.compile("p-1042.*bed-4"))
        colleague.get_by_role("link", name="Open p-1042").click()
        expect(colleague.locator("main h2")).to_have_text("p-1042")
        forgive_failed_requests(colleague)
    assert ids(server) == {"p-1042"}
    forgive_failed_requests(phone)


def test_joining_shows_the_known_patient_and_keeps_the_emergency(
    page, server, send_from, nurse_link
):
    put(server, "bed-3", "p-1042")
    set_details(server, "p-1042")
    send_from("bed-4", eventful().signal, 0, IN_THE_PAUSE)
    page.goto(nurse_link)
    expect(page.locator(".row.critical")).to_contain_text(re.compile("Asystole.*Who is this"))
    press(page, "Identify")
    page.get_by_label("Patient's id").fill("X-77")
    press(page, "p-1042 Test Patient · bed-3")
    press(page, "Continue")
    expect(page.locator(".form [role=alert]")).to_contain_text(
        re.compile("Test Patient.*1 Jan 1950.*leaves bed-3 for bed-4", re.S)
    )
    press(page, "Confirm")
    expect(page.locator(".row")).to_have_text([re.compile("p-1042 on bed-4.*Asystole")])
    expect(page.locator("main h2")).to_have_text("p-1042")
    forgive_failed_requests(page)


@pytest.mark.parametrize("is_theirs", [True, False])
def test_admission_to_a_sending_device_asks_whose_signal_that_is(
    page, server, provisional, nurse_link, is_theirs
):
    page.goto(nurse_link)
    press(page, "Admit")
    page.get_by_label("Patient's id").fill("p-1042")
    press(page, f"bed-4 {provisional}")
    press(page, "Continue")
    expect(page.locator(".form [role=alert]")).to_contain_text("Say whose signal bed-4")
    page.get_by_label("Yes, that signal" if is_theirs else "someone else's").check()
    press(page, "Continue")
    press(page, "Admit")
    expect(page.locator("main h2")).to_have_text("p-1042")
    assert on_devices(server) == {"bed-4": "p-1042"}
    assert ids(server) == ({"p-1042"} if is_theirs else {"p-1042", provisional})
    assert (server.http.get("/v1/patients/p-1042").json()["beats"] > 0) == is_theirs
    forgive_failed_requests(page)


@pytest.mark.usefixtures("_readmitted")
def test_same_person_keeps_the_limits_and_the_name(phone, nurse_link):
    phone.goto(f"{nurse_link}&patient=bed-7")
    press(phone, "Same person")
    expect(phone.locator(".form")).to_contain_text("Bradycardia 25 bpm")
    press(phone, "Yes, the same person")
    expect(phone.locator(".nameplate .name")).to_have_text("Test Patient")
    expect(phone.locator(".banner.identity")).to_have_count(0)
    expect(phone.locator(".heading")).to_contain_text("Bradycardia 25 bpm")


@pytest.mark.usefixtures("_readmitted")
@pytest.mark.parametrize("earlier", ["", "p-1042"])
def test_new_person_starts_afresh_and_the_earlier_record_is_linked(
    phone, server, nurse_link, earlier
):
    phone.goto(f"{nurse_link}&patient=bed-7")
    press(phone, "New person")
    phone.get_by_label("Id for the earlier record").fill(earlier)
    press(phone, "Separate the records")
    expect(phone.get_by_text("The earlier record is now")).to_be_in_viewport()
    [kept] = ids(server) - {"bed-7"}
    assert kept == (earlier or kept)
    expect(phone.locator("main")).not_to_contain_text(re.compile("Limits changed|Test Patient"))
    phone.get_by_role("link", name="Open the earlier record").tap()
    expect(phone.locator(".nameplate")).to_have_text(f"{kept}Test Patient")
    expect(phone.locator(".heading")).to_contain_text(re.compile("Discharged.*Bradycardia 25"))
    forgive_failed_requests(phone)

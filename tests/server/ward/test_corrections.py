"""Symptoms, and correcting a patient's streams."""

import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.browser import MARKUP, PHONE, scrolls_sideways, watched_page
from tests.server.ward.scenes import forgive_failed_requests
from tests.streams import eventful, record_of, steady

START = datetime(2020, 3, 1, 8, tzinfo=UTC)


def streams_of(server, patient):
    return server.http.get(f"/v1/patients/{patient}/streams").json()["streams"]


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def test_symptoms_are_listed_marked_and_lead_to_their_ecg(page, server, send, nurse_link):
    send("ann", eventful().signal, 0, None, start=START)
    pressed = {"at": "2020-03-01T08:01:00Z", "text": "Palpitations"}
    server.http.post("/v1/patients/ann/symptoms", json=pressed).raise_for_status()
    page.goto(nurse_link)
    press(page, "Note a symptom")
    page.get_by_label("When it was felt").fill("2020-03-01T08:04:22")
    page.keyboard.press("Enter")
    expect(page.locator(".form .refusal")).to_have_text("Say what the patient felt.")
    page.get_by_label("What was felt").fill(MARKUP)
    page.keyboard.press("Enter")

    expect(page.locator(".symptoms strong")).to_have_text([MARKUP, "Palpitations"])
    expect(page.locator(".symptoms li").first).to_contain_text("08:04:22 · noted by Night desk")
    expect(page.locator("svg.rate .symptom")).to_have_count(2)
    page.get_by_role("link", name="ECG at 1 Mar 2020, 08:01:00").click()
    expect(page.locator("svg.detail .symptom text")).to_have_text("Palpitations")

    page.get_by_role("button", name="A minute later").click()
    press(page, "Note a symptom")
    page.get_by_label("What was felt").fill("Dizzy")
    page.keyboard.press("Enter")
    expect(page.locator("svg.detail .symptom text")).to_have_text("Dizzy")
    symptoms = server.http.get("/v1/patients/ann/symptoms").json()["symptoms"]
    assert [each["at"] - START.timestamp() for each in symptoms] == [60, 120, 262]


def test_wrong_clock_is_told_until_a_start_is_corrected(browser, server, client, nurse_link):
    for signal in eventful().signal, steady(300, seed=5).signal:
        list(client.replay("ann", record_of(signal), start=START))
    with watched_page(browser, viewport=PHONE, has_touch=True) as page:
        page.goto(f"{nurse_link}&patient=ann")
        expect(page.locator(".clocks")).to_contain_text(re.compile("clock is wrong.*1 and 2"))
        press(page, "Show the streams")
        expect(page.get_by_role("listitem", name="Stream 2")).to_be_in_viewport()
        press(page.get_by_role("listitem", name="Stream 2"), "Correct the start")
        page.get_by_label("Time of its first sample").fill("2020-03-01T09:00")
        page.get_by_role("button", name="Continue").dblclick()
        expect(page.locator(".form")).to_contain_text("09:00:00 UTC, 1 h later?")
        assert not scrolls_sideways(page)
        assert streams_of(server, "ann")[1]["start_at"] == START.timestamp()
        press(page, "Change the start")
        expect(page.locator(".clocks")).to_be_empty()
        expect(page.locator(".timelines h4")).to_contain_text("08:00 to 1 Mar 2020, 09:05")
    assert streams_of(server, "ann")[1]["start_at"] == (START + timedelta(hours=1)).timestamp()


def test_stream_is_withdrawn_restored_and_moved(page, server, client, send, nurse_link):
    list(client.replay("ann", record_of(eventful().signal), start=START))
    send("bob", steady().signal, 0, None)
    page.goto(f"{nurse_link}&patient=ann")
    stream = page.get_by_role("listitem", name="Stream 1")
    expect(page.locator(".history")).to_contain_text("Asystole")
    press(stream, "Withdraw")
    assert not streams_of(server, "ann")[0]["withdrawn"]
    press(page, "Withdraw the stream")
    expect(page.locator(".notice")).to_contain_text("withdrawn. The profile of patient 'ann' keeps")
    expect(stream).to_contain_text("Withdrawn: not counted")
    expect(page.locator(".history")).not_to_contain_text("Asystole")
    expect(page.locator("svg.rate")).to_have_count(0)
    press(stream, "Restore")
    press(page, "Restore the stream")
    expect(page.locator(".history")).to_contain_text("Asystole")

    press(stream, "Move")
    for patient, question in ("bbo", "no patient bbo yet"), ("bob", "from ann to bob?"):
        page.get_by_label("The right patient's id").fill(patient)
        press(page, "Continue")
        expect(page.locator(".form")).to_contain_text(question)
    press(page, "Move the stream")
    expect(page.locator(".notice")).to_contain_text("Stream 1 is moved to bob.")
    expect(stream).to_have_count(0)
    expect(page.locator(".history")).not_to_contain_text("Asystole")
    page.locator(".row", has_text="bob").click()
    expect(page.locator(".history")).to_contain_text("Asystole")
    forgive_failed_requests(page)


def test_read_token_gets_no_controls_for_symptoms_or_streams(page, send, link):
    send("ann", steady().signal, 0, None)
    page.goto(link)
    expect(page.locator(".streams li")).to_contain_text("Stream 1 (bedside)Live")
    expect(page.locator(".streams button")).to_have_count(0)
    expect(page.get_by_role("button", name="Note a symptom")).to_have_count(0)

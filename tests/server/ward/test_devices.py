"""Where to go, and admitting, moving, taking off and discharging."""

import re

from playwright.sync_api import expect

from profiler.store.edits import care
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from tests.browser import scrolls_sideways
from tests.server.ward.scenes import (
    IN_THE_PAUSE,
    forgive_failed_requests,
    on_devices,
    press,
    put,
    set_details,
)
from tests.streams import FS, eventful, steady


def test_device_is_beside_the_patient_in_every_view(page, server, send_from, link):
    put(server, "bed-4", "p-1042")
    send_from("bed-4", eventful().signal, 0, IN_THE_PAUSE)
    page.goto(link)
    for part in ".row", ".nameplate":
        expect(page.locator(part)).to_contain_text(re.compile("p-1042 ?on bed-4"))
    expect(page).to_have_title(re.compile("^Asystole: p-1042 on bed-4, "))
    page.keyboard.press("e")
    expect(page.locator(".ecg-viewer .device")).to_have_text("on bed-4")
    for view, part in ("Traces", ".tile"), ("Handover", ".entry"):
        page.get_by_role("link", name=view).click()
        expect(page.locator(f"{part} .device")).to_have_text("on bed-4")
        expect(page.locator("#emergency")).to_contain_text("Asystole: p-1042 on bed-4")


def test_patient_is_admitted_moved_taken_off_and_discharged(phone, server, send_from, nurse_link):
    phone.goto(nurse_link)
    press(phone, "Admit")
    press(phone, "Continue")
    question, banner = phone.locator(".form [role=alert]"), phone.locator(".banner").first
    expect(question).to_have_text("Give the patient's id.")
    phone.get_by_label("Patient's id").fill("p-1042")
    phone.get_by_label("Device", exact=True).fill("bed-4")
    press(phone, "Continue")
    expect(question).to_contain_text(re.compile("no patient p-1042 yet.*bed-4 has never", re.S))
    assert not scrolls_sideways(phone)
    press(phone, "Admit")
    expect(phone.get_by_text("p-1042 is on bed-4.")).to_be_in_viewport()
    expect(banner).to_contain_text("Waiting for signal")
    send_from("bed-4", steady().signal, 0, None)
    expect(banner).to_contain_text("No warning")

    press(phone, "Change device")
    phone.get_by_label("Device", exact=True).fill("patch-7")
    press(phone, "Continue")
    expect(question).to_contain_text("p-1042 leaves bed-4.")
    press(phone, "Move")
    expect(banner).to_contain_text(re.compile("Waiting for signal.*patch-7 has sent nothing"))
    send_from("patch-7", steady().signal, 0, 10 * FS)
    expect(banner).to_contain_text("No warning")

    press(phone, "Take off")
    press(phone, "Take off the device")
    expect(banner).to_contain_text(re.compile("On no device.*taken off patch-7"))
    press(phone, "Put on a device")
    press(phone, "patch-7 free")
    press(phone, "Continue")
    press(phone, "Put on the device")
    expect(banner).to_contain_text("Waiting for signal")

    press(phone, "Discharge")
    expect(phone.locator(".form")).to_contain_text("patch-7 is free")
    press(phone, "End the monitoring")
    expect(banner).to_contain_text("Discharged")
    assert on_devices(server) == {}


def test_whoever_is_displaced_is_named_first_even_if_they_have_just_come(page, server, nurse_link):
    put(server, "bed-4", "p-1")
    set_details(server, "p-1")
    page.goto(nurse_link)
    press(page, "Admit")
    page.get_by_label("Patient's id").fill("p-3")
    press(page, "bed-4 p-1")
    press(page, "Continue")
    question = page.locator(".form [role=alert]")
    expect(question).to_contain_text("p-1 (Test Patient) is on bed-4 now. They will be taken off")
    put(server, "bed-4", "p-2")
    press(page, "Admit")
    expect(question).to_contain_text(re.compile("p-2 is on bed-4 now.*changed meanwhile", re.S))
    assert on_devices(server) == {"bed-4": "p-2"}
    press(page, "Admit")
    expect(page.get_by_text("p-3 is on bed-4. p-2 is on no device.")).to_be_visible()

    press(page, "Take off")
    put(server, "bed-4", "p-1")
    press(page, "Take off the device")
    expect(question).to_contain_text("p-3 is no longer on bed-4")
    assert on_devices(server) == {"bed-4": "p-1"}


def test_known_patient_is_found_by_name_and_shown_before_admission(page, server, send, nurse_link):
    send("p-1042", steady().signal, 0, None)
    set_details(server, "p-1042")
    server.http.patch("/v1/patients/p-1042/thresholds", json={"bradycardia_bpm": 25})
    server.http.post("/v1/patients/p-1042/discharge").raise_for_status()
    page.goto(nurse_link)
    press(page, "Admit")
    page.keyboard.type("test pat")
    press(page, "p-1042 Test Patient · discharged")
    page.get_by_label("Device", exact=True).fill("bed-4")
    page.keyboard.press("Enter")
    expect(page.locator(".form [role=alert]")).to_contain_text(
        re.compile("Born: 1 Jan 1950.*Discharged.*Bradycardia 25 bpm", re.S)
    )
    press(page, "Admit")
    expect(page.locator(".row")).to_contain_text("Waiting for signal")
    for view, part in ("Traces", ".tile"), ("Handover", ".entry"):
        page.get_by_role("link", name=view).click()
        expect(page.locator(part)).to_contain_text("Waiting for signal")


def test_admission_says_if_the_device_s_token_cannot_send_for_the_patient(page, store, nurse_link):
    Tokens(store).create(Scope.INGEST, ward="east", device="bed-3")
    care.move(store, "p-3", "west", "test")
    page.goto(nurse_link)
    press(page, "Admit")
    page.get_by_label("Patient's id").fill("p-3")
    page.get_by_label("Device", exact=True).fill("bed-3")
    press(page, "Continue")
    press(page, "Admit")
    expect(page.get_by_text("its signal is refused until")).to_be_visible()


def test_refused_admission_says_why_and_changes_nothing(page, server, store):
    put(server, "bed-9", "p-9")
    care.move(store, "p-9", "west", "test")
    page.goto(f"{server.url}/#token={Tokens(store).create(Scope.CLINICIAN, ward='east')[0]}")
    press(page, "Admit")
    for patient, device, refusal in [
        ("p-9", "bed-1", "patients of ward 'east'"),
        ("p-1", "bed-9", "devices of ward 'east'"),
        ("<b>", "bed-1", "cannot be a patient"),
        ("p-1", "bed?1", "cannot be a device"),
    ]:
        page.get_by_label("Patient's id").fill(patient)
        page.get_by_label("Device", exact=True).fill(device)
        press(page, "Continue")
        press(page, "Admit")
        expect(page.locator(".form [role=alert]")).to_contain_text(refusal)
    for device in "bed/1", "..":
        page.get_by_label("Device", exact=True).fill(device)
        press(page, "Continue")
        expect(page.locator(".form [role=alert]")).to_contain_text("has no slash")
    assert on_devices(server) == {"bed-9": "p-9"}
    forgive_failed_requests(page)

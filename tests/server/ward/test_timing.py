"""Long chunks, wrong clocks, midnight and durations."""

import re
import time

from playwright.sync_api import expect

from profiler.simulator import Phase, simulate
from tests.server.ward.scenes import AFTER_ONE, ago, forgive_failed_requests, pauses
from tests.streams import FS, eventful, record_of, steady

DATED = re.compile(r"\d \w+ 20\d\d, \d\d:\d\d")


def test_device_is_live_until_a_chunk_of_its_own_length_is_late(phone, send, link):
    phone.goto(f"{link}&view=traces")
    expect(phone.locator(".wall")).to_contain_text("No patient is live")
    for chunk_s in 30, 10, 1:
        send(f"every-{chunk_s}", steady().signal, 0, chunk_s * FS)
    short, middle, long = (
        phone.locator(".tile", has=phone.get_by_text(f"every-{chunk_s}", exact=True))
        for chunk_s in (1, 10, 30)
    )
    expect(middle).to_contain_text(re.compile(r"Live · last sent ([7-9]|1\d) s ago"))
    expect(short).to_contain_text("Stopped")
    expect(long).to_contain_text(re.compile(r"Live · last sent (2[1-9]|3\d) s ago"))
    expect(middle).to_contain_text(re.compile("Waiting for data.*Stopped"))
    assert not re.search("Waiting for data|no data|Delayed", long.inner_text())
    expect(long).to_contain_text("Stopped")
    send("every-30", steady().signal, 30 * FS, 60 * FS)
    expect(long).to_contain_text("Live")


def test_clock_that_is_ahead_is_remarked_on_wherever_its_times_show(phone, send, link):
    send("ann", pauses(), 0, AFTER_ONE, start=ago(hours=-1, seconds=AFTER_ONE / FS))
    phone.goto(link)
    expect(phone.locator(".row")).to_contain_text("Device clock 1 h ahead")
    expect(phone.locator("#emergency")).to_contain_text("(clock ahead)")
    phone.get_by_role("link", name="Handover").tap()
    expect(phone.locator(".entry")).to_contain_text("Device clock 1 h ahead")
    phone.get_by_role("link", name="ann", exact=True).tap()
    expect(phone.locator(".heading")).to_contain_text("Device clock 1 h ahead")
    for part in ".banner.critical", ".evidence figcaption", ".timelines h4", "div.streams":
        expect(phone.locator(part)).to_contain_text("(clock ahead)")
    phone.locator(".evidence").get_by_role("link", name="Open in the viewer").tap()
    expect(phone.locator(".moment")).to_contain_text("(clock ahead)")


def test_todays_times_gain_their_date_at_midnight(page, server, client, send, nurse_link):
    def a_day_later(route):
        ward = route.fetch().json()
        route.fulfill(json=ward | {"now": ward["now"] + 86400})

    list(client.replay("ann", record_of(steady(30).signal), start=ago(minutes=9)))
    send("ann", eventful().signal, 0, None)
    server.http.post("/v1/patients/ann/symptoms", json={"at": time.time()}).raise_for_status()
    page.goto(nurse_link)
    page.locator(".acknowledge").first.click()
    page.locator(".history summary", has_text="Asystole").click()
    parts = [".evidence figcaption", ".history figcaption", ".beats figcaption", ".timelines h4"]
    parts += [".rhythms summary", ".symptoms li", ".streams li", ".form", ".banner", ".row"]
    for part in parts:
        expect(page.locator(part).first).to_contain_text(re.compile(r"\d\d:\d\d"))
    page.route("**/v1/patients?*", a_day_later)
    for part in parts:
        expect(page.locator(part).first).to_contain_text(DATED)
    expect(page).to_have_title(DATED)
    page.unroute_all(behavior="ignoreErrors")


def test_duration_keeps_its_seconds(phone, server, send, link):
    phases = Phase(60), Phase(96, "atrial_fibrillation", 95), Phase(120)
    send("ann", simulate(*phases, fs=FS).signal, 0, None)
    warnings = server.http.get("/v1/patients/ann/warnings").json()["warnings"]
    [lasted_s] = (it["duration_s"] for it in warnings if it["kind"] == "atrial_fibrillation")
    words = f"lasted 1 min {round(lasted_s) - 60} s"
    phone.goto(f"{link}&patient=ann")
    expect(phone.locator(".history summary", has_text="fibrillation")).to_contain_text(words)
    phone.goto(f"{link}&view=handover")
    expect(phone.locator(".entry")).to_contain_text(words)


def test_looking_back_goes_on_when_the_server_returns(phone, server, send, link):
    send("ann", steady().signal, 0, None)
    phone.goto(f"{link}&patient=ann")
    expect(phone.locator(".paper-frame")).to_contain_text("Large square")
    server.stop()
    try:
        phone.get_by_role("button", name="Earlier").tap()
        expect(phone.locator(".live .refusal")).to_contain_text("Cannot look back")
    finally:
        server.start()
    expect(phone.locator(".status")).to_contain_text("Looking back")
    expect(phone.locator("main")).not_to_contain_text(re.compile("Cannot|cannot|out of date"))
    forgive_failed_requests(phone)

"""What the list and the banners say of each state that a patient can be in."""

import re
import time

import numpy as np
from playwright.sync_api import expect

from profiler import Monitor
from profiler.simulator import Phase, simulate
from profiler.store.keys import Part, key
from profiler.timeline.answers import acknowledge
from profiler.timeline.profiles import Profiles
from profiler.ward.streams import SILENT_AFTER_S
from profiler.ward.warning import Verdict
from tests.charts import set_chart
from tests.server.ward.scenes import (
    AFTER_ONE,
    IN_THE_PAUSE,
    ago,
    colleague_answers,
    forgive_failed_requests,
    pauses,
)
from tests.streams import FS, eventful, record_of, steady


def test_quiet_states_are_named_and_ranked(page, store, link):
    now, settled = time.time(), {"learning": False, "calibrated": True}
    set_chart(store, "fine", **settled, warned_at={"asystole": now - 5})
    set_chart(store, "new", calibrated=True)
    set_chart(store, "silent", **settled, heart_rate_bpm=77, last_sample_at=now - SILENT_AFTER_S)
    set_chart(store, "watch", learning=False)
    set_chart(store, "amber", **settled, active=["st_shift"])
    set_chart(store, "known", **settled, active=["signal_lost"])
    colleague_answers(store, "known", kind="signal_lost")
    page.goto(link)
    expect(page.locator(".row")).to_contain_text(
        ["ST shift", "Device silent", "Signal lost", "No warning", "Still learning", "ST off"]
    )
    assert "77" not in page.locator(".row", has_text="silent").inner_text()
    assert "Asystole" not in page.locator(".row", has_text="fine").inner_text()
    page.locator(".row", has_text="silent").click()
    expect(page.locator(".vitals")).to_contain_text("not live")


def test_unanswered_emergency_stays_red_however_old(page, send, store, link):
    send("ann", pauses(), 0, AFTER_ONE, start=ago(hours=5), final=True)
    set_chart(store, "ann", warned_at={"asystole": time.time() - 5 * 3600})
    page.goto(link)
    expect(page.locator(".row.critical")).to_contain_text("ended, not answered")
    expect(page.locator("#tally")).to_contain_text("1 critical")


def test_emergency_whose_end_was_not_seen_is_never_called_over(page, send, link):
    lost = np.concatenate([eventful().signal[:IN_THE_PAUSE], np.full((30 * FS, 2), np.nan)])
    send("ann", lost, 0, None)
    page.goto(link)
    expect(page.locator(".row.critical")).to_contain_text("going on when last seen")
    send("ann", steady().signal, 0, 10 * FS, stream="another")
    for part in ".row.critical", ".banner.critical":
        expect(page.locator(part)).to_contain_text("lost or the stream ended before it was seen")
        assert not re.search(r"\bover\b|lasted|has ended", page.locator(part).inner_text())
    expect(page.locator("summary", has_text="Asystole")).to_contain_text("end not seen")


def test_acknowledged_emergency_that_goes_on_says_who_attends(page, send, store, link):
    send("ann", eventful().signal, 0, IN_THE_PAUSE)
    colleague_answers(store, "ann", "CPR started")
    page.goto(link)
    expect(page.locator(".row.attended")).to_contain_text("attended by Day desk, still going on")
    expect(page.locator(".banner.attended")).to_contain_text("CPR started")
    expect(page.locator("#tally")).to_contain_text("1 attended")
    expect(page).to_have_title("Ward")


def test_recorded_finding_has_its_time_and_never_looks_live(page, client, store, link):
    record = record_of(eventful().signal[:IN_THE_PAUSE])
    list(client.replay("dated", record, start="2020-03-01T08:00:00Z"))
    list(client.replay("loose", record))
    list(client.replay("reviewed", record))
    for kind in "asystole", "abnormal_area":
        colleague_answers(store, "reviewed", kind=kind)
    page.goto(link)
    expect(page.locator(".row")).to_contain_text(
        ["recorded, 1 Mar 2020, 08:04:", "recorded, undated", "Recording"]
    )
    expect(page.locator(".status")).to_contain_text("Recorded, not live · 1 Mar 2020, 08:04:2")
    expect(page.locator(".critical:visible, .attended")).to_have_count(0)
    expect(page.locator("main")).not_to_contain_text("Go to the patient")
    expect(page).to_have_title("Ward")
    page.locator(".row", has_text="loose").click()
    expect(page.locator(".timelines h4")).to_contain_text("undated")


def test_fault_is_not_monitored_and_leaves_the_ward_live(page, send, store, link):
    send("ann", steady().signal, 0, None)
    set_chart(store, "bob")
    with store.client() as redis:
        redis.rpush(key("ann", Part.STREAMS), b"damaged")
    set_chart(store, "ann", fault="The stored streams cannot be used.")
    with page.expect_response(lambda response: response.status == 503) as refused:
        page.goto(link)
    assert refused.value.json()["reason"] == "patient-unusable"
    expect(page.locator(".patient.unread .banner")).to_contain_text("streams cannot be used")
    expect(page.locator(".row.technical")).to_contain_text(re.compile("Not monitored.*streams"))
    expect(page.locator(".card", has_text="Current ECG")).to_contain_text("Cannot be read.")
    in_the_warnings = "getComputedStyle(document.querySelector('div.history'), '::before').content"
    assert page.evaluate(in_the_warnings) == '"Cannot be read."'
    expect(page.locator("#freshness")).to_contain_text("Live")
    expect(page.locator("body")).not_to_have_class(re.compile("stale"))
    page.locator(".row", has_text="bob").click()
    expect(page.locator(".history ~ .note")).to_contain_text("No warning has been raised.")
    assert page.evaluate(in_the_warnings) == "none"
    forgive_failed_requests(page)


def test_warnings_that_cannot_be_read_show_as_not_monitored(page, store, link):
    set_chart(store, "ann", active=["st_shift"])
    with store.client() as redis:
        redis.rpush(key("ann", Part.STREAMS), b"damaged")
    page.goto(link)
    expect(page.locator(".row.warning")).to_contain_text(re.compile("ST shift.*Not monitored"))
    forgive_failed_requests(page)


def test_a_false_fibrillation_leaves_the_short_records_and_the_list(page, store, link):
    def answer(verdict):
        [warning] = Profiles(store).warnings("ann")
        acknowledge(store, "ann", [warning["id"]], "dr", verdict, amend=True)

    fibrillation = simulate(Phase(30, "atrial_fibrillation", 95), fs=FS).signal
    with Monitor(store.location) as monitor:
        list(monitor.replay("ann", record_of(fibrillation)))
        page.goto(link)
        page.locator(".row").click()
        readings = page.locator(".rhythms summary")
        expect(readings).to_contain_text("Atrial fibrillation")
        answer(Verdict.FALSE)
        expect(page.locator(".row")).to_contain_text("Short record: Reading acknowledged as false")
        expect(readings).to_contain_text("Reading acknowledged as false")
        list(monitor.replay("ann", record_of(steady(30).signal)))
    expect(readings).to_contain_text(["Normal rhythm", "Reading acknowledged as false"])
    answer(Verdict.TRUE)
    expect(readings).to_contain_text(["Normal rhythm", "Atrial fibrillation"], timeout=20_000)


def test_a_short_record_shows_its_rhythm_and_its_ecg(page, store, link):
    with Monitor(store.location) as monitor:
        list(monitor.replay("ann", record_of(steady(30).signal)))
    page.goto(link)
    page.locator(".row", has_text="Short record: Normal rhythm").click()
    expect(page.locator(".concerns")).to_contain_text("Not judged: ST shift")
    expect(page.locator(".rhythms summary")).to_contain_text("Normal rhythm 72 bpm")
    expect(page.locator(".rhythms svg.strip").first).to_be_visible()

"""The viewer of any moment's ECG, and the ways into it."""

import re
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest
from playwright.sync_api import expect

from profiler.simulator import Phase, simulate
from tests.browser import MARKUP, PHONE, scrolls_sideways, watched_page
from tests.server.ward.scenes import FOUR_LEADS, IN_THE_PAUSE, shifted_in_v3
from tests.streams import FS, eventful, record_of, steady

START = datetime(2020, 3, 1, 8, tzinfo=UTC)


@cache
def pulses():
    """Two leads with a pulse of exactly 1 mV every 800 ms, for a minute."""
    lead = np.where(np.arange(60 * FS) % 200 < 25, 1.0, 0.0)
    return np.column_stack([lead, lead])


def viewer(link, **address):
    return f"{link}&view=ecg&patient=ann" + "".join(f"&{k}={v}" for k, v in address.items())


def drawn(page, lead=0):
    """The points of a lead's trace, in large squares."""
    paper = page.locator("svg.detail")
    lines = re.findall(r"M([\d.]+) 0V", paper.locator(".bold-grid").get_attribute("d"))
    path = paper.locator(".trace").nth(lead).get_attribute("d")
    points = np.array(re.findall(r"[ML](-?[\d.]+) (-?[\d.]+)", path), float)
    return points.T / (float(lines[-1]) / (len(lines) - 1))


def pulse_corners(page):
    """Where on the screen one pulse starts from the baseline, and the next reaches its top."""
    x, y = drawn(page)
    frame = page.locator(".sheet-frame")  # it stays while the drawing in it is replaced
    frame.scroll_into_view_if_needed()
    box = frame.evaluate(
        """(frame) => {
          const trace = frame.querySelector(".trace");
          const [box, shift] = [trace.getBBox(), trace.getScreenCTM()];
          return { x: box.x + shift.e, y: box.y + shift.f, width: box.width, height: box.height };
        }"""
    )
    rises = x[1:][np.diff(y) < -0.5]
    first, second = box["x"] + (rises[1:3] - x[0]) / np.ptp(x) * box["width"]
    return (first, box["y"] + box["height"]), (second, box["y"])


def measured(page):
    ms, bpm, mv = re.findall(r"[\d.]+", page.get_by_label("Measurement").inner_text())
    return float(ms), float(bpm), float(mv)


def test_every_sample_is_drawn_true_to_the_grid_at_any_gain(page, send, link):
    signal = steady().signal
    send("ann", signal * 1000, 0, None, unit="µV", start=START)
    page.goto(viewer(link, at=START.timestamp() + 45))
    expect(page.locator("svg.detail")).to_have_accessible_name(re.compile("08:00:40 to 08:00:50"))
    shown = signal[40 * FS : 50 * FS + 1, 1]
    for gain, mv_a_square in ("10", 0.5), ("20", 0.25):
        page.get_by_role("button", name=gain, exact=True).click()
        expect(page.locator(".sheet")).to_contain_text(f"0.2 s by {mv_a_square} mV · 250 Hz")
        x, y = drawn(page, lead=1)
        assert np.diff(x) * 0.2 == pytest.approx(1 / FS, abs=0.001)
        assert (y[0] - y) * mv_a_square == pytest.approx(shown - shown[0], abs=0.004)
    beats = steady().beats
    expected = len(beats[(beats > 40 * FS) & (beats < 50 * FS)])
    expect(page.locator("svg.detail").get_by_text("N", exact=True)).to_have_count(expected)


def test_paging_by_the_hour_and_minute_has_an_address_and_back_leaves(page, send, link):
    signal = np.tile(steady().signal, (35, 1))
    for first in range(0, len(signal), 600 * FS):
        send("ann", signal, first, first + 600 * FS, start=START)
    page.goto(link)
    page.get_by_role("listitem", name="Stream 1").get_by_role("link", name="ECG").click()
    moment = page.locator(".moment")
    expect(moment).to_have_text("1 Mar 2020, 08:00:00 UTC")
    for name, time in ("An hour later", "09:00:00"), ("A minute later", "09:01:00"):
        page.get_by_role("button", name=name).click()
        expect(moment).to_contain_text(time)
    for key, time in (",", "08:01:00"), ("Shift+ArrowRight", "08:02:00"), ("ArrowLeft", "08:01:52"):
        page.keyboard.press(key)
        expect(moment).to_contain_text(time)
    expect(page.locator("svg.minute")).to_have_accessible_name("The minute from 08:01:00, in II")
    page.locator("svg.minute").click(position={"x": 5, "y": 90})
    expect(page).to_have_url(re.compile(r"view=ecg&patient=ann&stream=1&s=80\."))
    page.reload()
    expect(moment).to_contain_text("08:01:20")

    page.get_by_label("Go to a time", exact=True).fill("2020-03-01T11:00:05")
    page.keyboard.press("Enter")
    expect(page.locator(".remarks")).to_contain_text("No ECG at this time")
    expect(page.get_by_role("link", name="ECG up to 1 Mar 2020, 09:10:00")).to_be_visible()
    page.go_back()
    expect(moment).to_contain_text("08:01:20")
    page.go_back()
    expect(page.locator("main h2")).to_have_text("ann")


def test_trend_and_episode_lead_to_their_ecg(page, send, link):
    send("ann", eventful().signal, 0, None, start=START)
    page.goto(link)
    page.locator(".evidence").get_by_role("link", name="Open in the viewer").click()
    expect(page.locator(".moment")).to_contain_text(re.compile("08:04:(19|20)"))
    expect(page.locator("svg.detail .flag text")).to_have_text("Asystole")
    page.go_back()

    page.locator("svg.rate .rate-dot").nth(1).click(force=True)
    expect(page.locator(".moment")).to_contain_text(re.compile("08:01:[23]"))
    page.go_back()
    page.locator("svg.trend").focus()
    for key in "Home", "ArrowRight", "ArrowRight", "Enter":
        page.keyboard.press(key)
    expect(page.locator(".moment")).to_contain_text("08:02:30")
    page.go_back()
    expect(page.locator(".paper-frame")).to_contain_text("Large square")
    page.keyboard.press("e")
    expect(page.locator(".moment")).to_contain_text("08:04:5")


def test_calipers_measure_by_mouse_and_by_keyboard(page, send, link):
    send("ann", pulses(), 0, None)
    page.goto(viewer(link, stream=1, s=30))
    start, end = pulse_corners(page)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()
    assert measured(page) == pytest.approx((800, 75, 1), rel=0.02)

    ms, _, mv = measured(page)
    page.get_by_role("button", name="Second point").focus()
    for key in "Shift+ArrowRight", "ArrowLeft", "Shift+ArrowDown":
        page.keyboard.press(key)
    assert measured(page)[::2] == pytest.approx((ms + 9 * 1000 / FS, mv - 0.1), abs=0.011)
    page.keyboard.press("Escape")
    expect(page.locator(".handle:visible")).to_have_count(0)


def test_calipers_start_on_two_beats(page, send, link):
    simulation = simulate(Phase(60, bpm=60), fs=FS)
    send("ann", simulation.signal, 0, None)
    page.goto(viewer(link, stream=1, s=30))
    expect(page.locator("svg.detail")).to_be_visible()
    page.keyboard.press("c")
    near = simulation.beats[np.abs(simulation.beats - 30 * FS) < 2 * FS]
    assert np.abs(np.diff(near) * 1000 / FS - measured(page)[0]).min() <= 8
    expect(page.get_by_role("button", name="First point")).to_be_focused()


def test_phone_pages_and_measures_by_touch(browser, send, link):
    send("ann", pulses(), 0, None, start=START)
    with watched_page(browser, viewport=PHONE, has_touch=True) as page:
        page.goto(viewer(link, stream=1, s=30))
        expect(page.locator("svg.detail")).to_be_visible()
        page.get_by_role("button", name="Later", exact=True).tap()
        expect(page.locator(".moment")).to_contain_text(re.compile("08:00:3[23]"))
        expect(page.locator("#muted")).to_be_hidden()  # the paper moves up when that bar goes
        start, end = pulse_corners(page)
        assert not scrolls_sideways(page)
        screen = page.context.new_cdp_session(page)
        path = [start, (start[0] + 30, start[1]), end]
        for kind, (x, y) in zip(["touchStart", "touchMove", "touchMove"], path, strict=True):
            touch = {"type": kind, "touchPoints": [{"x": x, "y": y}]}
            screen.send("Input.dispatchTouchEvent", touch)
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        expect(page.get_by_label("Measurement")).to_contain_text(re.compile("7[4-6] bpm"))
        assert measured(page) == pytest.approx((800, 75, 1), rel=0.03)


def test_all_leads_are_shown_and_any_can_be_put_away(page, send, link):
    leads = [MARKUP, *FOUR_LEADS[1:]]
    send("ann", shifted_in_v3(), 0, None, leads=leads)
    page.goto(viewer(link))
    expect(page.locator("svg.detail .lead-name")).to_have_text(leads)
    for lead in MARKUP, "II", "V5", "V3":
        page.get_by_role("checkbox", name=lead, exact=True).click()
    expect(page.locator("svg.detail .lead-name")).to_have_text(["V3"])
    expect(page.locator("svg.minute")).to_have_accessible_name(re.compile("in V3$"))


def test_undated_record_has_trends_and_is_viewed_from_its_start(page, client, send, link):
    send("ann", steady().signal, 0, None, start=START, final=True)
    list(client.replay("ann", record_of(eventful().signal * 200, unit=None)))
    page.goto(f"{link}&patient=ann")
    expect(page.locator(".timelines h4")).to_contain_text(["1 Mar 2020", "Recording 2 is undated"])
    expect(page.locator(".history")).to_contain_text("Asystole")
    page.locator("svg.rate").last.locator(".rate-dot").nth(2).click(force=True)
    expect(page.locator(".moment")).to_contain_text(re.compile(r"0:02:\d\d into an undated record"))
    expect(page.locator(".rate-dot")).to_have_count(5)
    for typed, part, outcome in [
        ("9:00", ".navigation .refusal", "Give a time from 0:00:00 to 0:05:00."),
        ("4:20", "svg.detail .flag text", "Asystole"),
    ]:
        page.get_by_label("Go to a time from its start").fill(typed)
        page.keyboard.press("Enter")
        expect(page.locator(part)).to_have_text(outcome)
    expect(page.locator(".sheet")).to_contain_text("an unknown voltage")
    page.get_by_role("button", name="Calipers").click()
    expect(page.get_by_label("Measurement")).to_have_text(re.compile("bpm$"))
    page.get_by_label("Stream").select_option("1")
    expect(page.locator(".moment")).to_have_text("1 Mar 2020, 08:00:00 UTC")


def test_gap_is_told_in_words_until_it_is_filled(page, send, link):
    for first, end in (0, 40), (50, 120):
        send("ann", steady().signal, first * FS, end * FS, start=START)
    words = "No signal for 10 s, from 08:00:40 to 08:00:50: the device sent no samples."
    page.goto(viewer(link, stream=1, s=42))
    expect(page.locator(".remarks")).to_have_text(words)
    expect(page.locator("svg.detail .gap")).to_have_text("No signal")
    send("ann", steady().signal, 40 * FS, 50 * FS, start=START)
    expect(page.locator(".gap")).to_have_count(0)
    assert len(drawn(page)[0]) == 10 * FS + 1


def test_looking_back_shows_a_gap_that_was_filled_late(page, send, link):
    for first, end in (0, 40), (70, 120):
        send("ann", steady().signal, first * FS, end * FS, start=START)
    page.goto(link)
    expect(page.locator(".paper-frame")).to_contain_text("Large square")
    page.get_by_label("Seconds back").fill("-55")
    expect(page.locator(".live .refusal")).to_contain_text(
        "No signal for 30 s, from 1 Mar 2020, 08:00:40"
    )
    expect(page.locator(".status")).to_contain_text("Looking back, not live · 1 Mar 2020, 08:01:05")
    ink = """(canvas) => {
      const pen = new OffscreenCanvas(canvas.width, 180).getContext("2d");
      pen.drawImage(canvas, 0, 0);
      const { data } = pen.getImageData(50, 30, canvas.width - 50, 150);
      return data.filter((red, index) => index % 4 === 0 && red < 100).length;
    }"""
    assert page.locator(".live canvas").evaluate(ink) == 0
    send("ann", steady().signal, 40 * FS, 70 * FS, start=START)
    expect(page.locator(".live .refusal")).to_be_hidden()
    assert page.locator(".live canvas").evaluate(ink) > 500


def test_emergency_shows_over_the_viewer(page, send, link):
    send("ann", eventful().signal, 0, 90 * FS)
    page.goto(viewer(link))
    expect(page.locator("svg.detail")).to_be_visible()
    send("ann", eventful().signal, 90 * FS, IN_THE_PAUSE)
    page.locator("#emergency").click()
    expect(page.locator(".banner").first).to_contain_text("Asystole")


def test_wrong_address_is_explained(page, send, link):
    send("ann", steady().signal, 0, None)
    page.goto(viewer(link, stream=7))
    expect(page.locator(".remarks")).to_have_text("This patient has no such stream.")


def test_history_is_only_polled_within_bounds(page, client, send, link):
    send("ann", eventful().signal, 0, None)
    list(client.replay("ann", record_of(steady(180).signal)))
    page.goto(link)
    expect(page.locator(".timelines h4")).to_have_count(2)
    page.get_by_role("link", name="Handover").click()
    expect(page.locator(".entry")).to_contain_text("Asystole")
    lists = [url for url in page.requested if re.search(r"/(windows|beats|warnings)(\?|$)", url)]
    assert lists
    assert all(re.search("(from|from_s|last)=", url) for url in lists)

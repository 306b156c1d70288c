"""The current ECG, the warnings' strips and the trends."""

import re
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import PHONE, scrolls_sideways, watched_page
from tests.server.ward.scenes import IN_THE_PAUSE, next_poll
from tests.servers import wait_for
from tests.streams import FS, eventful, record_of, steady

DISTINCT_FRAMES = """async (canvas) => {
  const frames = new Set();
  for (let frame = 0; frame < 5; frame++) {
    await new Promise(requestAnimationFrame);
    frames.add(canvas.toDataURL());
  }
  return frames.size;
}"""


def test_trace_moves_while_samples_come_and_then_visibly_stops(page, send, link):
    send("ann", steady().signal, 0, 60 * FS)
    page.goto(link)
    canvas, seconds = page.locator(".live canvas"), iter(range(60, 120))

    def moves():
        second = next(seconds)
        send("ann", steady().signal, second * FS, (second + 1) * FS)
        return canvas.evaluate(DISTINCT_FRAMES) == 5

    wait_for(moves, "a new picture in each frame")
    expect(page.locator(".status")).to_have_text("Live")
    expect(page.locator(".status")).to_contain_text("Stopped: no signal since")
    wait_for(lambda: canvas.evaluate(DISTINCT_FRAMES) == 1, "a still picture")
    picture, page.requested[:] = canvas.evaluate("canvas => canvas.toDataURL()"), []
    next_poll(page)
    assert canvas.evaluate("canvas => canvas.toDataURL()") == picture
    assert not any("signal" in url for url in page.requested)


def test_stream_can_be_looked_back_through(page, send, link):
    send("ann", steady(720).signal, 0, None, start="2020-03-01T08:00:00Z")
    page.goto(link)
    status = page.locator(".status")
    expect(status).to_contain_text(re.compile("Delayed|Stopped"))
    page.keyboard.press("ArrowLeft")
    expect(status).to_contain_text("Looking back, not live · 1 Mar 2020, 08:11:5")
    page.get_by_label("Seconds back").fill("-600")
    expect(status).to_contain_text(re.compile(r"08:0(1:59|2:0\d)"))
    page.get_by_role("button", name="Back to live").click()
    expect(status).not_to_contain_text("Looking back")
    ends = {"source_position": {"x": 50, "y": 90}, "target_position": {"x": 525, "y": 90}}
    page.locator(".live canvas").drag_to(page.locator(".live canvas"), **ends)
    expect(status).to_contain_text(re.compile("Looking back.*08:11:5[45]"))


def test_further_leads_are_shown_on_request(page, send, link):
    signal = np.tile(eventful().signal, 2)[:, :3]
    send("ann", signal, 0, IN_THE_PAUSE, leads=["II", "V5", "V1"])
    page.goto(link)
    page.locator(".evidence").get_by_role("button", name="Show all leads").click()
    expect(page.locator(".evidence svg").first.locator(".lead-name")).to_have_text(
        ["II", "V5", "V1"]
    )
    expect(page.locator(".paper-frame")).to_contain_text("2 of 3 leads")
    page.get_by_role("button", name="Other leads").click()
    expect(page.locator(".paper-frame")).to_contain_text("1 of 3 leads")


def test_several_traces_are_shown_worst_first(browser, send, client, link):
    send("ann", steady().signal, 0, None)
    send("bob", eventful().signal, 0, IN_THE_PAUSE)
    list(client.replay("holter", record_of(steady().signal)))
    with watched_page(browser, viewport=PHONE, has_touch=True) as page:
        page.goto(link)
        page.get_by_role("link", name="Traces").tap()
        expect(page.locator(".tile .id")).to_have_text(["bob", "ann"])
        expect(page.locator(".tile .note")).to_contain_text(["0.2 s by 0.5 mV"] * 2)
        pictures = page.locator("canvas").evaluate_all("all => all.map((it) => it.toDataURL())")
        assert len(set(pictures)) == 2
        assert not scrolls_sideways(page)
        page.locator(".tile").last.tap()
        expect(page.locator("main h2")).to_have_text("ann")


def test_strip_comes_alone_in_rows_and_grows(page, send, link):
    start = "2020-03-01T08:00:00Z"
    send("ann", eventful().signal, 0, IN_THE_PAUSE, start=start)
    page.goto(link)
    rows = page.locator(".evidence svg")
    expect(rows).to_have_count(3)  # from 20 s before the onset, to 7 s after it
    expect(page.locator(".evidence .flag")).to_have_text(["Onset", "Raised"])
    expect(page.locator(".evidence figcaption")).to_contain_text("onset 1 Mar 2020, 08:04:")
    send("ann", eventful().signal, IN_THE_PAUSE, None, start=start)
    expect(rows).to_have_count(4)
    assert not any("warnings?strips" in url for url in page.requested)

    page.route("**/warnings/*", lambda route: route.fulfill(json={"strip": None}))
    page.reload()
    expect(page.locator(".evidence .nothing")).to_have_text("Its ECG is not kept.")


def test_daily_strips_lie_on_a_real_time_axis(page, client, link):
    first = datetime(2020, 3, 1, 9, tzinfo=UTC)
    for day in 0, 1, 4:
        record = record_of(steady(seed=day).signal)
        list(client.replay("ann", record, start=first + timedelta(days=day)))
    page.goto(link)
    dots = page.locator(".rate-dot")
    expect(dots).to_have_count(3)
    x = [float(dot.get_attribute("cx")) for dot in dots.all()]
    one_day, three_days = (later - earlier for earlier, later in pairwise(x))
    assert three_days / one_day == pytest.approx(3, rel=0.02)
    expect(page.locator("svg.rate .tick")).to_contain_text(["2 Mar", "4 Mar"])
    expect(page.locator(".timelines")).to_contain_text("each hour's mean")
    page.get_by_role("button", name="Last hour").click()
    expect(page.locator(".timelines h4")).to_contain_text("5 Mar 2020, 09:00 to 5 Mar 2020, 09:02")

"""The sound and the tab's title."""

import re

from playwright.sync_api import expect

from tests.browser import watched_page
from tests.charts import set_chart
from tests.server.ward.scenes import (
    AFTER_ONE,
    AFTER_TWO,
    colleague_answers,
    forgive_failed_requests,
    next_poll,
    pauses,
)
from tests.servers import wait_for
from tests.streams import record_of

# Lists what is connected to the loudspeaker and has not been stopped, and measures its output.
LISTENER = """
  window.playing = new Set();
  const { connect, stop } = AudioBufferSourceNode.prototype;
  AudioBufferSourceNode.prototype.connect = function (destination) {
    connect.call(this, (this.meter = new AnalyserNode(this.context, { fftSize: 32768 })));
    playing.add(this);
    return connect.call(this, destination);
  };
  AudioBufferSourceNode.prototype.stop = function () {
    playing.delete(this);
    stop.call(this);
  };
"""
PITCHES = """[...playing].filter((source) => source.loop).map(({ meter, context }) => {
  const levels = new Float32Array(meter.frequencyBinCount);
  meter.getFloatFrequencyData(levels);
  const peak = Math.max(...levels);
  return peak > -60 ? Math.round(levels.indexOf(peak) * context.sampleRate / 32768 / 110) * 110 : 0;
})"""
# Playwright's own scripts count as a click, so the browser's refusal is played by this one.
MUTING = """
  window.AudioContext = class extends AudioContext {
    constructor() { super(); this.suspend(); }
  };
"""
HIDING = 'Object.defineProperty(document, "hidden", { value: true })'
EMERGENCY_HZ, NOT_LIVE_HZ = 880, 440


def hear(page, *pitches):
    wait_for(lambda: page.evaluate(PITCHES) == list(pitches), f"the pitches {pitches}")


def test_muted_alarm_says_so_and_sounds_from_a_click_until_it_is_answered(browser, store, link):
    set_chart(store, "ann", active=["asystole"])
    with watched_page(browser, locale="en-GB") as page:
        page.add_init_script(LISTENER + MUTING)
        page.goto(link)
        expect(page.locator(".row.critical")).to_be_visible()
        expect(page.get_by_text("Sound is off.")).to_be_in_viewport()
        page.get_by_role("button", name="Turn sound on").click()
        expect(page.locator("#muted")).to_be_hidden()
        hear(page, EMERGENCY_HZ)
        colleague_answers(store, "ann")
        hear(page)


def test_hidden_tab_sounds_and_retitles_for_each_emergency(page, send, client, store, link):
    list(client.replay("holter", record_of(pauses())))
    set_chart(store, "amber", active=["st_shift"])
    page.add_init_script(LISTENER)
    page.goto(link)
    page.locator(".row.recorded").click()
    expect(page.locator("#muted")).to_be_hidden()
    page.evaluate(HIDING)
    next_poll(page)
    assert page.evaluate(PITCHES) == []

    send("ann", pauses(), 0, AFTER_ONE)
    expect(page).to_have_title(re.compile("^Asystole: ann"))
    hear(page, EMERGENCY_HZ)
    first = page.title()
    colleague_answers(store, "ann")
    send("ann", pauses(), AFTER_ONE, AFTER_TWO, start="2020-01-01T00:00:00Z")
    expect(page).to_have_title(re.compile(f"^(?!{first})Asystole: ann"))
    send("ann", pauses(), AFTER_TWO, None)
    expect(page).to_have_title(re.compile("^Asystole × 2: ann"))


def test_page_that_is_not_live_has_a_sound_of_its_own(page, link):
    page.add_init_script(LISTENER)
    page.route("**/v1/patients?*", lambda route: route.abort())
    page.goto(link)
    page.locator("h1").click()
    hear(page, NOT_LIVE_HZ)
    page.unroute("**/v1/patients?*")
    hear(page)
    forgive_failed_requests(page)

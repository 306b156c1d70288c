"""One patient's strips, curve and trends."""

import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from profiler import Monitor
from profiler.analysis.terms import WarningKind
from profiler.simulator import Phase, simulate
from profiler.timeline.profiles import Profiles
from tests.charts import set_chart
from tests.streams import FS, chunk_of, chunks_of, eventful, steady


@pytest.fixture
def view_of(server, link):
    def stream(chunks):
        with Monitor(server.location) as monitor:
            for chunk in chunks:
                monitor.ingest("ann", chunk)
        return link

    return stream


def test_an_eventful_patient_is_drawn_whole_and_their_report_can_be_saved(page, view_of):
    page.goto(view_of(chunks_of(eventful().signal)))
    expect(page.locator("tfoot")).to_contain_text(f"All beats{len(eventful().beats)}")
    expect(page.locator(".evidence .flag")).to_have_text(["Onset", "Raised"])
    expect(page.locator(".beats figcaption").first).to_contain_text("Ventricular beat · unusual")
    expect(page.locator("svg.curve .tail")).to_have_count(2)
    expect(page.locator("svg.trend .over").nth(1)).to_be_attached()
    with page.expect_download() as download:
        page.get_by_role("button", name="Report").click()
    assert download.value.suggested_filename == "ann.html"
    assert "Longest pause" in Path(download.value.path()).read_text()


def test_each_short_record_opens_to_its_ecg_and_says_what_was_not_judged(page, view_of):
    strips = Phase(30, "atrial_fibrillation", 95), Phase(30, bpm=120)
    signals = (simulate(phase, fs=FS).signal for phase in strips)
    page.goto(view_of(chunks_of(s, stream=f"record-{i}")[0] for i, s in enumerate(signals)))

    expect(page.locator(".rhythms details")).to_have_count(2)
    newest, earlier = page.locator(".rhythms details").all()
    expect(newest).to_contain_text("Other rhythm 120 bpm · fast")
    expect(newest.locator("svg.strip")).to_have_count(3)
    earlier.locator("summary", has_text="Atrial fibrillation").click()
    expect(earlier.locator("svg.strip")).to_have_count(3)
    expect(page.get_by_text("Not judged: Long QT, Many abnormal beats").last).to_be_visible()


def test_strip_is_true_to_its_grid(page, view_of, store):
    simulation = simulate(Phase(90, bpm=60), Phase(5, "pause"), fs=FS)
    page.goto(view_of([chunk_of(simulation.signal, 0, None)]))
    strip = page.locator(".evidence svg").first
    lines = re.findall(r"M([\d.]+) 0V", strip.locator(".bold-grid").get_attribute("d"))
    square = float(lines[-1]) / (len(lines) - 1)
    points = re.findall(r"[ML]([\d.]+) ([\d.]+)", strip.locator(".trace").first.get_attribute("d"))
    x, y = np.array(points, float).T / square

    peaks = x[1:-1][(y[1:-1] < y[:-2]) & (y[1:-1] <= y[2:]) & (y[1:-1] < np.median(y) - 1.2)]
    first = round(Profiles(store).warnings("ann", strips=True)[0]["strip"]["start_s"] * FS)
    beats = simulation.beats[(simulation.beats > first) & (simulation.beats < first + 10 * FS)]
    assert np.diff(peaks) * 0.2 == pytest.approx(np.diff(beats) / FS, abs=0.02)
    shown = simulation.signal[first : first + 10 * FS, 0]
    assert np.ptp(y) * 0.5 == pytest.approx(np.ptp(shown), rel=0.15)
    marks = [
        float(mark.get_attribute("x")) / square for mark in strip.get_by_text("N", exact=True).all()
    ]
    assert np.abs(np.subtract.outer(marks[-2:], peaks)).min(axis=1).max() < 0.1
    pulse = strip.locator(".pulse").first.evaluate("pulse => pulse.getBBox().height")
    assert pulse == pytest.approx(2 * square, rel=0.01)


def test_unknown_unit_turns_off_st_and_the_calibration(page, view_of):
    page.goto(view_of(chunks_of(eventful().signal * 200, unit=None)))
    expect(page.locator(".tag", has_text="ST off")).to_be_visible()
    expect(page.locator("figure:has(svg.strip)").first).to_contain_text("an unknown voltage")
    expect(page.locator(".pulse")).to_have_count(0)


@pytest.mark.parametrize("case", ["three seconds", "flat", "missing", "hours"])
def test_odd_records_draw_cleanly(page, view_of, case):
    signal = {
        "three seconds": steady().signal[: 3 * FS],
        "flat": np.zeros((70 * FS, 2)),
        "missing": np.full((70 * FS, 2), np.nan),
        "hours": np.tile(eventful().signal, (30, 1)),
    }[case]
    page.goto(view_of(chunks_of(signal)))
    expect(page.locator(".timelines > *").first).to_be_visible()
    assert not re.search("NaN|undefined|null|Infinity", page.locator("main article").inner_html())


def test_every_warning_says_what_to_do(page, view_of, store):
    set_chart(store, "ann", active=list(WarningKind))
    page.goto(view_of([]))
    expect(page.locator(".banner .action")).to_have_count(len(WarningKind))
    expect(page.locator(".banner").first).to_contain_text("Asystole")

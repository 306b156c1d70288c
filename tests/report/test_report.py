import re

import numpy as np
import pytest
from playwright.sync_api import expect

from profiler import Monitor
from profiler.analysis.terms import WarningKind
from profiler.report import render_report
from profiler.simulator import Phase, simulate
from profiler.store import care
from profiler.store.connection import Store
from profiler.store.profiles import Profiles
from profiler.store.warning import Verdict
from tests.browser import MARKUP, PHONE, chromium, scrolls_sideways, watched_page
from tests.charts import set_chart
from tests.streams import FS, chunk_of, chunks_of, eventful, steady


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


@pytest.fixture
def store():
    with Store() as store:
        yield store


@pytest.fixture
def report_of(store, tmp_path):
    """Streams the chunks, and gives the address of the report."""

    def write(chunks):
        with Monitor(store.location) as monitor:
            for chunk in chunks:
                monitor.ingest("ann", chunk)
        path = tmp_path / "ann.html"
        path.write_text(render_report(Profiles(store), "ann"), encoding="utf-8")
        return path.as_uri()

    return write


def test_command_writes_one_file_that_shows_everything(cli, page, tmp_path, store):
    with Monitor(store.location) as monitor:
        monitor.ingest("ann", *chunks_of(eventful().signal))
        beats = monitor.summary("ann")["beats"]
    path = tmp_path / "ann.html"
    cli("report", "ann", "-o", path, fresh=True)
    page.goto(path.as_uri())

    assert page.requested == [path.as_uri()]
    expect(page.locator("tfoot")).to_contain_text(f"All beats{beats}")
    expect(page.locator("summary", has_text="Asystole")).to_have_count(1)
    expect(page.locator("figcaption", has_text="Asystole")).to_be_visible()
    expect(page.locator(".beats figcaption").first).to_contain_text("Ventricular beat · unusual")
    expect(page.locator("svg.curve .tail")).to_have_count(2)
    assert page.locator("svg.trend .over").count() >= 2
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 5
    page.set_viewport_size(PHONE)
    assert not scrolls_sideways(page)


def test_each_strip_opens_to_its_ecg_and_says_what_was_not_judged(page, report_of):
    strips = Phase(30, "atrial_fibrillation", 95), Phase(30, bpm=120)
    signals = (simulate(phase, fs=FS).signal for phase in strips)
    page.goto(report_of(chunks_of(s, stream=f"record-{i}")[0] for i, s in enumerate(signals)))

    newest, earlier = page.locator(".rhythms details").all()
    expect(newest).to_contain_text("Other rhythm 120 bpm · fast")
    expect(newest.locator("svg.strip")).to_have_count(3)
    earlier.locator("summary", has_text="Atrial fibrillation").click()
    expect(earlier.locator("svg.strip")).to_have_count(3)
    expect(page.get_by_text("Not judged: Many abnormal beats").last).to_be_visible()


def test_unknown_patient_leaves_no_file(cli, tmp_path):
    assert "nobody" in cli("report", "nobody", "-o", tmp_path / "x.html", status=2).stderr
    assert not (tmp_path / "x.html").exists()


def test_strip_is_true_to_its_grid(page, report_of, store):
    simulation = simulate(Phase(90, bpm=60), Phase(5, "pause"), fs=FS)
    page.goto(report_of([chunk_of(simulation.signal, 0, None)]))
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


def test_markup_in_a_lead_name_stays_text(page, report_of):
    page.goto(report_of(chunks_of(eventful().signal, leads=[MARKUP, "<!--<script>"])))
    expect(page.locator(".lead-name").first).to_have_text(MARKUP)
    expect(page.locator("footer")).to_contain_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)


def test_unknown_unit_turns_off_st_and_the_calibration(page, report_of):
    page.goto(report_of(chunks_of(eventful().signal * 200, unit=None)))
    expect(page.locator(".tag", has_text="ST off")).to_be_visible()
    expect(page.locator("figure").first).to_contain_text("an unknown voltage")
    expect(page.locator(".pulse")).to_have_count(0)


@pytest.mark.parametrize("case", ["three seconds", "flat", "missing", "hours"])
def test_odd_records_draw_cleanly(page, report_of, case):
    signal = {
        "three seconds": steady().signal[: 3 * FS],
        "flat": np.zeros((70 * FS, 2)),
        "missing": np.full((70 * FS, 2), np.nan),
        "hours": np.tile(eventful().signal, (30, 1)),
    }[case]
    page.goto(report_of(chunks_of(signal)))
    assert not re.search("NaN|undefined|null|Infinity", page.locator("main article").inner_html())
    expect(page.locator(".timelines > *").first).to_be_visible()


def test_recorded_finding_and_its_answer_are_told_with_or_without_scripts(
    browser, page, report_of, store
):
    report_of(chunks_of(eventful().signal, stream="record-1", start="2020-03-01T08:00:00Z"))
    asystole, *_ = Profiles(store).summary("ann")["open_warnings"]
    page.goto(report_of([]))
    expect(page.locator(".banner.recorded").first).to_contain_text("recorded, 1 Mar 2020, 08:04:")
    expect(page.locator(".evidence .flag")).to_have_text(["Onset", "Raised"])
    expect(page.locator(".critical")).to_have_count(0)

    care.acknowledge(store, "ann", [asystole["id"]], "Day desk", Verdict.FALSE, MARKUP)
    page.goto(report_of([]))
    expect(page.locator(".history .answer")).to_contain_text("False alarm, by Day desk")
    with watched_page(browser, java_script_enabled=False) as plain:
        plain.goto(report_of([]))
        told = plain.locator("main").inner_text()
    assert "recorded, 2020-03-01 08:04:" in told
    assert f"false, by Day desk. {MARKUP}" in told


def test_every_warning_says_what_to_do(page, report_of, store):
    set_chart(store, "ann", active=list(WarningKind))
    page.goto(report_of([]))
    expect(page.locator(".banner .action")).to_have_count(len(WarningKind))
    expect(page.locator(".banner").first).to_contain_text("Asystole")

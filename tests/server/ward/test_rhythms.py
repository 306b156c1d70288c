"""The page names the rhythm, and draws the waves by which a reader can check it."""

from playwright.sync_api import expect

from profiler.simulator import Phase, simulate
from tests.browser import scrolls_sideways
from tests.streams import FS, steady


def test_a_patient_s_card_names_the_present_rhythm(phone, link, send):
    send("ann", steady().signal, 0, FS)
    phone.goto(f"{link}&patient=ann")
    expect(phone.locator(".rhythm-name")).to_have_text("Not named")
    send("ann", steady().signal, FS, 120 * FS)
    expect(phone.locator(".rhythm-name")).to_have_text("Sinus rhythm")
    assert not scrolls_sideways(phone)


def test_the_viewer_has_the_rhythm_along_the_ecg_and_a_p_wave_before_each_beat(page, link, send):
    signal = simulate(Phase(120, bpm=60), Phase(180, "atrial_fibrillation", 95), fs=FS).signal
    send("ann", signal, 0, len(signal), final=True)
    page.goto(f"{link}&view=ecg&patient=ann&stream=1&s=50")
    expect(page.locator(".detail .rhythm-span text")).to_have_text(["Sinus rhythm"])
    assert 9 <= page.locator(".detail .wave", has_text="P").count() <= 11
    expect(page.get_by_text("P: P wave")).to_be_visible()
    page.goto(f"{link}&view=ecg&patient=ann&stream=1&s=270")
    expect(page.locator(".detail .rhythm-span text")).to_contain_text(["Atrial fibrillation"])

"""What every view says of who is not monitored, of an ST shift's lead and of changed limits."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.charts import set_chart
from tests.server.ward.scenes import FOUR_LEADS, colleague_answers, shifted_in_v3
from tests.streams import FS, record_of, steady


def profile(cli, store, *words):
    return cli("profile", *words, "--store", store.location).stdout


def test_everyone_who_is_not_monitored_is_counted_until_they_are_discharged(
    page, server, client, send, store, link, cli
):
    signal = steady().signal[: 20 * FS]
    for patient in "answered", "snoozed":
        send(patient, np.concatenate([signal, np.full((20 * FS, 2), np.nan)]), 0, None)
    colleague_answers(store, "answered", kind="signal_lost")
    server.http.post("/v1/patients/snoozed/snooze", json={"kind": "signal_lost", "minutes": 30})
    send("stopped", signal, 0, None, final=True)
    set_chart(store, "fine")
    list(client.replay("holter", record_of(signal)))
    assert server.http.get("/v1/patients?limit=1").json()["tallies"]["unmonitored"] == 3
    assert profile(cli, store, "list").count("not monitored") == 3

    page.goto(link)
    expect(page.locator("#tally")).to_contain_text("3 not monitored")
    unmonitored = page.locator(".row:visible", has_text="not monitored").locator(".id")
    expect(unmonitored).to_have_text(["answered", "stopped", "snoozed"])
    page.get_by_role("link", name="Handover").click()
    expect(page.locator(".entry", has_text="stopped")).to_contain_text("not monitored since")
    page.get_by_role("link", name="Traces").click()
    expect(page.locator(".tile[href$='=stopped']")).to_contain_text("Stream ended")

    server.http.post("/v1/patients/stopped/discharge").raise_for_status()
    expect(page.locator("#tally")).to_contain_text("2 not monitored")
    expect(page.locator(".tile .id")).to_have_text(["answered", "snoozed", "fine"])


def test_st_shift_names_its_lead_and_shows_it_first(page, server, send, store, nurse_link, cli):
    send("ann", shifted_in_v3(), 0, None, leads=FOUR_LEADS)
    summary = server.http.get("/v1/patients/ann").json()
    [warning] = server.http.get("/v1/patients/ann/warnings").json()["warnings"]
    for each in warning, *summary["open_warnings"], *summary["open_kinds"]:
        assert (each["kind"], each["lead"]) == ("st_shift", "V3")
    assert re.search(
        r"WARNING st_shift in V3.*going on, in V3", profile(cli, store, "show", "ann"), re.S
    )

    report = server.http.get("/v1/patients/ann/report", headers={"Accept": "text/html"}).text
    pictures = re.findall(r"<figure.*?</figure>", report, re.S)
    [picture] = (each for each in pictures if "ST shift in V3" in each)
    assert "· V3 over " in picture

    page.goto(nurse_link)
    expect(page.get_by_text("Not assessed, and so not ruled out: pacemaker")).to_be_visible()
    page.locator(".history summary").click()
    page.locator(".acknowledge").click()
    for part in ".row", ".banner", ".form h3", ".evidence figcaption", ".history summary":
        expect(page.locator(part)).to_contain_text("ST shift in V3")
    for part in ".evidence", ".history":
        expect(page.locator(f"{part} .lead-name").first).to_have_text("V3")
    expect(page.locator(".live canvas")).to_have_accessible_name("Current ECG, V3, I")

    page.keyboard.type("t")
    page.keyboard.press("Control+Enter")
    expect(page.locator(".banner.known")).to_contain_text("ST shift in V3")
    page.get_by_role("link", name="Traces").click()
    expect(page.locator(".tile canvas")).to_have_accessible_name("Current ECG, V3")
    page.get_by_role("link", name="Handover").click()
    expect(page.locator(".entry li strong")).to_have_text(["ST shift in V3"] * 2)


def test_limits_that_differ_from_the_defaults_show_in_every_view(page, server, store, link, cli):
    set_chart(store, "ann")
    path, changed = "/v1/patients/ann", {"bradycardia_bpm": 30, "abnormal_area": 0.25}
    server.http.patch(f"{path}/thresholds", json=changed | {"asystole_s": 4}).raise_for_status()
    assert server.http.get(path).json()["changed_thresholds"] == changed
    assert "bradycardia_bpm 30 (usually 40)" in profile(cli, store, "show", "ann")
    assert "limits changed" in profile(cli, store, "list")

    words = "Limits changed: Bradycardia 30 bpm (usually 40), Many abnormal beats 25 % (usually 10)"
    page.goto(link)
    for view, part in ("Traces", ".tile"), ("Handover", ".entry"), ("Patients", ".heading"):
        page.get_by_role("link", name=view, exact=True).click()
        expect(page.locator(part)).to_contain_text(words)
    expect(page.locator("#patients .row")).to_contain_text(words)
    usual = {"bradycardia_bpm": 40, "abnormal_area": 0.1}
    server.http.patch(f"{path}/thresholds", json=usual).raise_for_status()
    expect(page.locator("#ward")).not_to_contain_text("Limits changed")

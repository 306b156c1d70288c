"""The page's times across a change of the clocks, and the report's span and zone."""

import re
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser import watched_page
from tests.streams import eventful, record_of

# Berlin's clocks went back from 03:00 to 02:00 at 01:00 UTC.
FIRST, SECOND = (datetime(2025, 10, 26, hour, 30, tzinfo=UTC) for hour in (0, 1))


@pytest.fixture
def berlin(browser, client, link):
    """The page in Berlin, on a patient with an asystole in each of the two hours from 02:00."""
    for seed, start in enumerate([FIRST, SECOND]):
        list(client.replay("ann", record_of(eventful(seed).signal), start=start))
    with watched_page(browser, timezone_id="Europe/Berlin") as page:
        page.goto(link)
        yield page


def saved(page, button):
    """The query that a button asks the report with, and the report's text."""
    with page.expect_download() as download:
        page.get_by_role("button", name=button, exact=True).click()
    query = parse_qs(urlsplit([url for url in page.requested if "/report?" in url][-1]).query)
    return query, Path(download.value.path()).read_text()


def test_page_and_report_give_an_event_the_same_time_when_the_clocks_go_back(berlin):
    lines = berlin.locator(".history summary", has_text="Asystole")
    expect(lines).to_contain_text([re.compile(rf"02:34:\d\d {zone} ") for zone in ("CET", "CEST")])
    expect(berlin.locator("svg.rate .tick")).to_contain_text(["02:30 CEST", "02:00 CET"])
    query, report = saved(berlin, "Report")
    assert query == {"tz": ["Europe/Berlin"]}
    for line in lines.all_inner_texts():
        assert re.search(r"02:34:\d\d CES?T", line)[0] in report


def test_typed_time_that_occurs_twice_or_never_is_not_guessed(berlin):
    berlin.get_by_role("listitem", name="Stream 1").get_by_role("link", name="ECG").click()
    expect(berlin.locator(".moment")).to_have_text("26 Oct 2025, 02:30:00 CEST")
    for typed, refusal in ("2025-03-30T02:31", "does not exist"), ("2025-10-26T02:31", "twice"):
        berlin.get_by_label("Go to a time", exact=True).fill(typed)
        berlin.keyboard.press("Enter")
        expect(berlin.locator(".navigation .refusal")).to_contain_text(refusal)
    berlin.get_by_label("Which of the two times").select_option(label="Second, CET")
    berlin.get_by_role("button", name="Go", exact=True).click()
    expect(berlin).to_have_url(re.compile(f"at={SECOND.timestamp() + 60:.0f}$"))
    berlin.get_by_role("button", name="An hour earlier").click()
    expect(berlin.locator(".moment")).to_have_text("26 Oct 2025, 02:31:00 CEST")


def test_report_is_saved_for_a_span_in_another_zone(berlin):
    berlin.get_by_role("listitem", name="Stream 1").get_by_role("link", name="ECG").click()
    berlin.get_by_role("button", name="Report…").click()
    expect(berlin.get_by_label("Time zone")).to_have_value("Europe/Berlin")
    india = berlin.get_by_role("option", name=re.compile("Calcutta|Kolkata")).get_attribute("value")
    berlin.get_by_label("Time zone").select_option(india)
    berlin.get_by_label("From", exact=True).fill("2025-10-26T07:00")
    berlin.get_by_label("To", exact=True).fill("2025-10-26T06:00")
    berlin.get_by_role("button", name="Save the report").click()
    expect(berlin.locator(".form .refusal")).to_have_text("The report must end after it starts.")
    berlin.get_by_label("To", exact=True).fill("2025-10-26T08:00")
    query, report = saved(berlin, "Save the report")
    first, last = (f"{SECOND.timestamp() + offset_s:.0f}" for offset_s in (0, 3600))
    assert query == {"from": [first], "to": [last], "tz": [india]}
    assert "07:04:" in report
    assert "06:04:" not in report

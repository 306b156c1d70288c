"""What the page says of ECG that is not kept, or whose archive is down."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from profiler import Client
from profiler.archive.contents import Hole, Table
from profiler.store.client.connection import Store
from profiler.store.edits.editing import change
from profiler.timeline.archiving import archive_journal
from tests.server.ward.scenes import IN_THE_PAUSE, forgive_failed_requests
from tests.servers import ApiServer
from tests.streams import FS, chunk_of, eventful, record_of, steady

START = datetime(2020, 3, 1, 8, tzinfo=UTC)


@pytest.mark.parametrize(
    ("cause", "words"),
    [
        ("archive_unavailable", "Not kept for 2 min, from 08:00:30 to 08:02:30: .* unavailable"),
        ("expired", "No longer kept for 2 min, from 08:00:30 to 08:02:30: it is older than"),
    ],
)
def test_hole_is_told_whole_with_its_cause(page, send, store, link, cause, words):
    def note_hole(stored, commit):
        stored.note(Table.HOLES, "1-7500", Hole(1, 30 * FS, 150 * FS, cause))
        stored.save_chart(commit)
        return {}

    signal = steady(180).signal.copy()
    signal[30 * FS : 150 * FS] = np.nan
    send("ann", signal, 0, None, start=START)
    change(store, "ann", "set", "test", note_hole)
    page.goto(f"{link}&view=ecg&patient=ann&stream=1&s=90")
    expect(page.locator(".remarks")).to_contain_text(re.compile(words))
    expect(page.locator("svg.detail .gap")).to_contain_text("kept")
    page.locator("h2").get_by_role("link").click()
    expect(page.locator(".streams")).to_contain_text("kept for 2 min")


def test_looking_back_reaches_an_uploaded_gap_and_the_time_before_a_restart(page, client, link):
    def send(*span, **changes):
        client.ingest("ann", chunk_of(steady().signal, *span, **changes))

    later = START.replace(minute=3)
    send(0, None, start=START)
    for first, end in (0, 40), (70, 120):
        send(first * FS, end * FS, stream="restarted", start=later)
    list(client.replay("ann", record_of(steady().signal), start=later))
    page.goto(link)
    expect(page.locator(".paper-frame")).to_contain_text("Large square")
    for back_s, time, remark in [
        (150, "08:02:30", "No signal"),
        (200, "08:01:40", "^$"),
        (55, "08:04:05", "^$"),
    ]:
        page.get_by_label("Seconds back").fill(str(-back_s))
        expect(page.locator(".status")).to_contain_text(time)
        expect(page.locator(".live .refusal")).to_have_text(re.compile(remark))


def test_archive_that_is_down_is_said_and_monitoring_goes_on(page, tmp_path, bucket_server):
    signal = eventful().signal
    with (
        ApiServer(tmp_path, tmp_path / "store", "--archive", bucket_server.url) as server,
        Client(server.url, server.token) as client,
        Store(server.location) as store,
    ):
        client.ingest("ann", chunk_of(signal, 0, 200 * FS))
        archive_journal(store, "ann")
        bucket_server.kill()
        page.goto(f"{server.url}/#token={server.token}&view=ecg&patient=ann&stream=1&s=30")
        expect(page.locator(".remarks")).to_contain_text("archive cannot be used now. Monitoring")

        client.ingest("ann", chunk_of(signal, 200 * FS, IN_THE_PAUSE))
        page.locator("#emergency").click()
        expect(page.locator(".banner").first).to_contain_text("Asystole")
        expect(page.locator(".paper-frame")).to_contain_text("Large square")
        expect(page.locator(".desk")).to_contain_text("The archive cannot be used now")
        expect(page.locator("#stale")).to_be_hidden()
        forgive_failed_requests(page)

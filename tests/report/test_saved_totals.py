"""A long record's daily totals are saved before its first report, and never change a report."""

from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from profiler import Monitor
from profiler.report import Form
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.timeline.backups.restoring import restore
from profiler.timeline.backups.saving import back_up
from profiler.timeline.corrections import Correction, correct
from profiler.timeline.profiles import Profiles
from profiler.timeline.transfer import export_profile, import_profile
from profiler.ward.warning import Verdict
from tests.report.scenes import START, answer, report
from tests.streams import FS, chunk_of, record_of, steady

HOURS = 0, 30, 60, 90


@cache
def with_a_pause():
    return simulate(Phase(130, ventricular_share=0.1), Phase(6, "pause"), Phase(64), fs=FS).signal


def send(store, signal, hour, **fields):
    with Monitor(store.location) as monitor:
        chunk = chunk_of(signal, 0, None, offset=hour * 3600 * FS, start=START, **fields)
        monitor.ingest("ann", chunk)


def send_five_days(store, signal, **fields):
    for hour in HOURS:
        send(store, signal, hour, **fields)
    send(store, steady(60).signal, 100, final=True, **fields)


def saved(store):
    return sorted((store.folder / "archive").glob("patients/*/*/sums/*/*/*.json.gz"))


def checked_report(store):
    """The figures, which must not depend on the saved totals, even on a damaged one."""
    found = report(store), report(store, form=Form.HTML)
    first, *others = saved(store)
    first.write_bytes(b"damaged")
    for each in others:
        each.unlink()
    assert (report(store), report(store, form=Form.HTML)) == found
    return found[0]


def report_from_saved_totals(store):
    """The figures, which must need no findings: the archive's are made unreadable first."""
    for each in (store.folder / "archive").glob("patients/*/*/streams/*/findings/*/*"):
        each.write_bytes(b"damaged")
    return report(store)


def test_saved_totals_follow_verdicts_late_samples_and_corrections(store):
    send_five_days(store, with_a_pause())
    assert len(saved(store)) == 5
    assert checked_report(store)["pauses"]["count"] == 4
    answer(store, "asystole", 1, Verdict.FALSE)
    assert checked_report(store)["pauses"]["count"] == 3
    send(store, with_a_pause(), 50)
    assert checked_report(store)["pauses"]["count"] == 4
    correct(store, "ann", 1, Correction(start="2026-04-01T00:07:00+05:45"), "test")
    assert checked_report(store)["start_at"] == 1774981320
    assert len(saved(store)) == 5


def test_a_live_streams_finished_days_are_saved_as_it_goes(store):
    for hour in *HOURS, 100:
        send(store, with_a_pause(), hour)
    days = sorted(int(each.parent.name) // 86_400_000 for each in saved(store))
    assert days == [0, 1, 2, 3]


@pytest.mark.parametrize("way", ["import", "restore"])
def test_the_first_report_of_a_copy_reads_no_findings(store, tmp_path, way):
    send_five_days(store, with_a_pause())
    with Store(tmp_path / "copy") as copy:
        if way == "import":
            import_profile(Profiles(copy), export_profile(Profiles(store), "ann"), "ann", "test")
        else:
            back_up(store, tmp_path / "backup")
            restore(copy, tmp_path / "backup")
        assert report_from_saved_totals(copy) == report(store)


def test_days_that_another_stream_repeats_are_saved_too(store):
    send_five_days(store, with_a_pause())
    alone = report(store)
    send_five_days(store, with_a_pause(), stream="patch")
    found = report_from_saved_totals(store)
    assert (found["beats"], found["pauses"]) == (alone["beats"], alone["pauses"])


def test_saved_totals_follow_a_repeating_stream_that_changes_no_episode(store):
    whole = simulate(Phase(200, ventricular_share=0.05), fs=FS)
    lossy = whole.signal.copy()
    lossy[125 * FS : 150 * FS] = np.nan
    send_five_days(store, lossy)
    before = checked_report(store)
    with Monitor(store.location) as monitor:
        list(monitor.replay("ann", record_of(whole.signal), start=START + timedelta(hours=30)))
    found, gained = checked_report(store), np.diff(whole.beats.searchsorted([125 * FS, 150 * FS]))
    assert found["episodes"] == before["episodes"]
    assert found["beats"] - before["beats"] == pytest.approx(gained.item(), abs=3)
    correct(store, "ann", 2, Correction(withdrawn=True), "test")
    assert checked_report(store) == before

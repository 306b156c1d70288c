"""Long QT through the monitor: what is not judged, and what is kept between chunks and streams."""

import numpy as np
import pytest

from profiler import Chunk, Monitor, Record
from profiler.store.edits.care import accept_baseline
from tests.analysis.intervals.drawing import FS, drawn
from tests.streams import combined


def replay(monitor, signal, day=1, **options):
    record = Record(f"day-{day}", FS, ("II",), "mV", len(signal), lambda: iter([signal]))
    return combined(monitor.replay("p", record, start=f"2026-03-0{day}T08:00:00Z", **options))


def is_raised(update):
    return any(warning.kind == "long_qt" for warning in update.warnings)


@pytest.mark.parametrize(
    ("seconds", "t_mv", "reason"),
    [(200, 0.3, "too_short"), (330, 0, "unmeasurable"), (330, 0.3, None)],
)
def test_a_record_says_why_its_qt_was_not_judged(monitor, seconds, t_mv, reason):
    assert replay(monitor, drawn(seconds, t_mv=t_mv)).not_judged.get("long_qt") == reason


def test_a_live_stream_says_when_its_qt_is_lost_and_found_again(monitor):
    reasons, offset = [], 0
    for signal in drawn(360), drawn(240, t_mv=0), drawn(120):
        for part in np.split(signal, len(signal) // (30 * FS)):
            chunk = Chunk(stream="s", offset=offset, fs=FS, leads=("II",), samples=part, unit="mV")
            update, offset = monitor.ingest("p", chunk), offset + len(part)
        reasons.append(update.not_judged.get("long_qt"))
    assert reasons == [None, "unmeasurable", None]


def test_the_stored_baseline_shows_a_rise_until_that_is_accepted(location, profiles):
    def warns(day, seconds, qt):
        with Monitor(location) as monitor:
            return is_raised(replay(monitor, drawn(seconds, bpm=60, qt=qt, seed=day), day))

    assert not warns(1, 660, 400)
    assert warns(2, 360, 475)
    accept_baseline(profiles.store, "p", "doctor")
    assert not warns(3, 360, 475)


@pytest.mark.parametrize("chunk_s", [7, 120])
def test_the_first_minute_of_a_strip_counts_however_it_is_cut(monitor, chunk_s):
    signal = np.concatenate([drawn(60, qrs=150, qt=430), drawn(20, qrs=105, qt=430)])
    assert "wide_qrs" in replay(monitor, signal, chunk_s=chunk_s).seen

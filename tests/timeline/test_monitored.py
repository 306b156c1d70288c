"""The time for which a patient was admitted and not monitored."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from profiler import Monitor
from profiler.store.client.connection import Store
from profiler.store.edits import care
from profiler.store.reading import Span
from profiler.timeline.profiles import Profiles
from tests.arrivals import BEGIN_AT, BOOT_ERROR_S, Clock, device
from tests.streams import FS, chunk_of, steady

MINUTE = 60 * FS
SIGNAL = steady(600).signal
ADMITTED = datetime(2020, 3, 1, 8, tzinfo=UTC)


class Ward:
    def __init__(self, monitor, store):
        self.monitor, self.store = monitor, store

    def send(self, first, end, *, at=0, signal=SIGNAL, **changes):
        """Send some minutes of a stream that began ``at`` minutes after the admission."""
        start = ADMITTED + timedelta(minutes=at)
        chunk = chunk_of(signal, int(first * MINUTE), int(end * MINUTE), start=start, **changes)
        self.monitor.ingest("ann", chunk)

    def unmonitored(self, first, end):
        """The minutes that were not monitored, between two minutes after the admission."""
        span = Span(*(ADMITTED.timestamp() + 60 * minute for minute in (first, end)))
        minutes = Profiles(self.store).monitoring("ann", span)["unmonitored_s"] / 60
        return pytest.approx(minutes, abs=0.25)


@pytest.fixture
def ward(tmp_path):
    with Monitor(tmp_path / "store") as monitor, Store(tmp_path / "store") as store:
        yield Ward(monitor, store)


def test_restarted_device_counts_from_the_admission(ward):
    ward.send(0, 4)
    ward.send(0, 3.5, at=6, stream="restarted")
    assert ward.unmonitored(-480, 9.5) == 2
    assert ward.unmonitored(5, 12) == 1 + 2.5


@pytest.mark.parametrize("errors_s", [(-28_000, 0), (0, BOOT_ERROR_S), (7200, -600)])
def test_a_device_s_wrong_clock_changes_no_time_that_was_monitored(ward, monkeypatch, errors_s):
    first = device("first", SIGNAL, 0, 180, 10, errors_s[0])
    restarted = device("restarted", SIGNAL, 300, 480, 10, errors_s[1])
    Clock(monkeypatch).send(ward.monitor, first, restarted)
    found = Profiles(ward.store).monitoring("p", Span(BEGIN_AT - 8 * 3600, BEGIN_AT + 480))
    assert found["from_at"] == pytest.approx(BEGIN_AT, abs=10)
    assert found["unmonitored_s"] == pytest.approx(120, abs=15)


@pytest.mark.parametrize("later", ["upload", "late fill"])
def test_signal_that_comes_later_does_not_shrink_a_gap(ward, later):
    ward.send(0, 2)
    ward.send(7, 10)
    assert ward.unmonitored(0, 10) == 5
    if later == "upload":
        ward.send(0, 10, stream="record-whole", final=True)
    else:
        ward.send(2, 7)
    assert ward.unmonitored(0, 10) == 5


def test_two_devices_at_once_do_not_make_up_for_a_gap(ward):
    ward.send(0, 5, final=True)
    ward.send(0, 5, at=2, stream="second", final=True)
    assert ward.unmonitored(0, 10) == 3


def test_unusable_signal_is_not_monitored(ward):
    signal = SIGNAL.copy()
    signal[2 * MINUTE : 5 * MINUTE] = np.nan
    ward.send(0, 8, signal=signal)
    assert ward.unmonitored(0, 8) == 3


def test_record_is_no_admission(ward):
    ward.send(0, 3, at=-120, stream="record-old", final=True)
    assert Profiles(ward.store).monitoring("ann")["from_at"] is None
    ward.send(0, 3)
    assert ward.unmonitored(-480, 3) == 0


def test_readmitted_patient_counts_from_their_return(ward):
    ward.send(0, 3, at=-300, final=True)
    care.discharge(ward.store, "ann", "test")
    discharged_at = Profiles(ward.store).chart("ann").discharged_at
    assert Profiles(ward.store).monitoring("ann")["to_at"] == discharged_at
    back = datetime.now(UTC) - timedelta(seconds=20)
    ward.monitor.ingest("ann", chunk_of(SIGNAL, 0, 20 * FS, stream="back", start=back))
    assert Profiles(ward.store).monitoring("ann")["from_at"] == pytest.approx(
        back.timestamp(), abs=1
    )

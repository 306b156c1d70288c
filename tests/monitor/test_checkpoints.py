"""Between checkpoints a commit holds samples, which the next worker must go over again."""

import numpy as np
import pytest

from profiler import Monitor
from profiler.monitor.analyses.running import CHECKPOINT_S
from profiler.store.client.connection import Store
from profiler.store.codecs.samples import unpack_samples
from profiler.store.keys import Part, key
from profiler.timeline.profiles import Profiles
from tests.streams import FS, chunk_of, chunks_of, eventful, findings, steady, stored

SIGNAL = steady().signal


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as store:
        yield store


def send_seconds(store, patient, first, end, signal=SIGNAL):
    """Through a worker that has never seen the patient."""
    with Monitor(store.location) as monitor:
        chunks = [chunk_of(signal, s * FS, (s + 1) * FS) for s in range(first, end)]
        return [monitor.ingest(patient, chunk) for chunk in chunks]


def waiting_s(store, patient):
    with store.client() as client:
        return len(unpack_samples(client.lrange(key(patient, Part.SAMPLES), 0, -1), 2)) / FS


def test_a_worker_takes_over_exactly_at_any_second(store):
    signal, starts = eventful().signal, range(0, 300, 7)
    handed_on = [u for s in starts for u in send_seconds(store, "p", s, min(s + 7, 300), signal)]
    assert handed_on == send_seconds(store, "calm", 0, 300, signal)
    assert stored(store.location, "p") == stored(store.location, "calm")


@pytest.mark.parametrize(
    ("fs", "chunk_s", "longest_s"),
    [(FS, 1, CHECKPOINT_S - 1), (FS, 0.2, 100 * 0.2), (4 * FS, 1, 2**17 // (8 + 32 * FS))],
    ids=["by time", "by commits", "by bytes"],
)
def test_the_samples_that_wait_are_bounded(store, fs, chunk_s, longest_s):
    signal, length = np.tile(SIGNAL, (5, 1))[: 130 * fs], round(chunk_s * fs)
    signal = signal + np.random.default_rng(0).normal(0, 1e-3, signal.shape)  # fits no step
    with Monitor(store.location) as monitor:
        waits_s = []
        for chunk in chunks_of(signal, range(length, len(signal), length), fs=fs):
            monitor.ingest("p", chunk)
            waits_s.append(waiting_s(store, "p") * FS / fs)
    assert (max(waits_s), waits_s[-1]) == (longest_s, 0)


def test_the_curve_does_not_wait_for_a_checkpoint(store):
    send_seconds(store, "p", 0, 107)
    with Monitor(store.location) as monitor:
        monitor.ingest("whole", chunk_of(SIGNAL, 0, 107 * FS))
    assert waiting_s(store, "p") > 0
    assert Profiles(store).curve("p").counts == Profiles(store).curve("whole").counts != [0] * 1024


def test_new_thresholds_do_not_reach_back_to_the_checkpoint(store):
    with Monitor(store.location) as monitor:
        send_seconds(store, "p", 0, 109)
        monitor.ingest("checkpointed", chunk_of(SIGNAL, 0, 109 * FS))
    assert (waiting_s(store, "p"), waiting_s(store, "checkpointed")) == (49, 0)
    results = []
    for patient in ("p", "checkpointed"):
        for bpm in (95, 90):
            Profiles(store).set_thresholds(patient, {"bradycardia_bpm": bpm}, "test")
        results.append(findings(send_seconds(store, patient, 109, 120)))
    assert results[0] == results[1]
    assert [warning.kind for warning in results[0][2]] == ["bradycardia"]


def test_lost_samples_restart_the_analysis_and_keep_the_stream_s_clock(store):
    send_seconds(store, "p", 0, 105)
    with store.client() as client:
        client.delete(key("p", Part.SAMPLES))
    beats, _, warnings = findings(send_seconds(store, "p", 105, 120))
    errors = [np.abs(steady().beats - beat.sample).min() for beat in beats]
    assert len(beats) > 12
    assert (max(errors) <= 2, warnings) == (True, [])

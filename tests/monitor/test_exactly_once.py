from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from profiler import ConflictError, InputError, Monitor, StoreError
from profiler.monitor.worker import Delivery, Worker
from profiler.store.client.connection import Store
from tests.streams import FS, chunk_of, chunks_of, eventful, findings, steady, stored

SIGNAL = steady().signal


def refusal(monitor, chunk):
    with pytest.raises(ConflictError) as raised:
        monitor.ingest("p", chunk)
    return raised.value.reason


def test_retried_chunk_is_counted_once_and_gets_the_same_answer(monitor, location):
    chunks = chunks_of(SIGNAL, range(500, len(SIGNAL), 500))
    answers = [monitor.ingest("p", chunk) for chunk in chunks]
    before = stored(location, "p")
    for index in (-1, -5):
        assert answers[index].beats
        assert monitor.ingest("p", chunks[index]) == replace(
            answers[index], duplicate=True, next_offset=len(SIGNAL)
        )
    assert monitor.ingest("p", chunks[0]).duplicate
    assert stored(location, "p") == before


def test_overlap_adds_only_its_new_samples(monitor, location):
    expected = findings([monitor.ingest("whole", *chunks_of(SIGNAL))])
    overlapping = [
        chunk_of(SIGNAL, 0, 9000),
        chunk_of(SIGNAL, 8000, 20_000),
        chunk_of(SIGNAL, 3, len(SIGNAL)),
        chunk_of(SIGNAL, len(SIGNAL) - 10, len(SIGNAL), final=True),
    ]
    assert findings(monitor.ingest("p", chunk) for chunk in overlapping) == expected
    assert stored(location, "p") == stored(location, "whole")


@pytest.mark.parametrize(("start", "end"), [(0, 9000), (9000, 18_000), (17_000, 19_000)])
def test_one_different_sample_under_a_recent_offset_is_a_conflict(monitor, location, start, end):
    monitor.ingest("p", chunk_of(SIGNAL, 0, 9000))
    monitor.ingest("p", chunk_of(SIGNAL, 9000, 18_000))
    before, altered = stored(location, "p"), SIGNAL.copy()
    altered[start + 5, 1] += 0.005
    assert refusal(monitor, chunk_of(altered, start, end)) == "different-samples"
    assert stored(location, "p") == before


def test_jump_forward_is_the_same_as_missing_samples(monitor):
    with_nans = SIGNAL.copy()
    with_nans[10_000:15_000] = np.nan
    expected = findings([monitor.ingest("whole", *chunks_of(with_nans))])
    jumping = [chunk_of(SIGNAL, 0, 10_000), chunk_of(SIGNAL, 15_000, None, final=True)]
    assert findings(monitor.ingest("p", chunk) for chunk in jumping) == expected
    assert [warning.kind for warning in expected[2]] == ["signal_lost"]


def test_jump_of_years_keeps_the_profile_and_the_stream_s_clock(monitor):
    first = monitor.ingest("p", chunk_of(SIGNAL, 0, None))
    later = 10**11
    second = monitor.ingest("p", chunk_of(SIGNAL, 0, 5000, offset=later))
    assert not first.learning
    assert not second.learning
    resumed = [beat.sample - later for beat in second.beats if beat.sample >= later]
    assert resumed == pytest.approx(steady().beats[: len(resumed)], abs=2)
    assert len(resumed) > 20
    lost = second.warnings[-1]
    assert (lost.kind, lost.cleared_s) == ("signal_lost", later / FS)


def test_a_late_chunk_is_refused_by_name_only_once_its_gap_is_forgotten(monitor):
    for start in range(100, 14_100, 200):
        monitor.ingest("p", chunk_of(SIGNAL, start, start + 100))
    for start in (0, 100, 1000):
        assert refusal(monitor, chunk_of(SIGNAL, start, start + 100)) == "late-chunk"
    for start in (1200, 7750, 13_800):
        assert not monitor.ingest("p", chunk_of(SIGNAL, start, start + 100)).duplicate
    assert monitor.ingest("p", chunk_of(SIGNAL, 7700, 7850)).duplicate


@pytest.mark.parametrize("change", [{"fs": 500}, {"unit": "uV"}, {"leads": ["II", "V1"]}])
def test_a_stream_cannot_change_its_nature(monitor, change):
    monitor.ingest("p", chunk_of(SIGNAL, 0, 500))
    assert refusal(monitor, chunk_of(SIGNAL, 500, 1000, **change)) == "stream-changed"
    assert monitor.ingest("p", chunk_of(SIGNAL, 500, 1000)).next_offset == 1000


def test_the_order_of_leads_does_not_matter(monitor, location):
    for patient, order in (("a", [0, 1]), ("b", [1, 0])):
        monitor.ingest(patient, chunk_of(SIGNAL, 0, 500))
        leads = np.array(["II", "V5"])[order].tolist()
        monitor.ingest(patient, chunk_of(SIGNAL[:, order], 500, None, leads=leads))
    assert stored(location, "a") == stored(location, "b")


def test_nothing_follows_the_final_chunk(monitor):
    monitor.ingest("p", chunk_of(SIGNAL, 0, 500, final=True))
    assert refusal(monitor, chunk_of(SIGNAL, 500, 1000)) == "stream-ended"


def test_workers_racing_on_duplicates_count_each_beat_once(monitor, location):
    signal = eventful().signal
    chunks = chunks_of(signal, range(1500, len(signal), 1500))
    expected = findings([monitor.ingest("alone", *chunks_of(signal))])

    def work(_):
        with Monitor(location) as worker:
            return [worker.ingest("p", chunk) for chunk in chunks]

    with ThreadPoolExecutor(3) as pool:
        by_chunk = list(zip(*pool.map(work, range(3)), strict=True))
    firsts = [update for answers in by_chunk for update in answers if not update.duplicate]
    assert len(firsts) == len(chunks)
    assert findings(firsts) == expected
    assert stored(location, "p") == stored(location, "alone")


def test_a_batch_keeps_each_patient_s_order_and_isolates_failures(location):
    first, second = chunks_of(SIGNAL, [9000])
    batch = Delivery("a", first), Delivery("{", first), Delivery("a", second), Delivery("b", first)
    with Store(location) as store:
        results = Worker(store).ingest(batch)
    assert isinstance(results[1], InputError)
    assert [results[index].next_offset for index in (0, 2, 3)] == [9000, len(SIGNAL), 9000]


@pytest.mark.parametrize("trouble", ["down", "full"])
def test_chunk_refused_by_a_troubled_store_can_be_sent_again(redis_server, trouble):
    first, second = chunks_of(SIGNAL, [9000])
    with Monitor(redis_server.url) as monitor:
        monitor.ingest("calm", *chunks_of(SIGNAL))
        monitor.ingest("p", first)
        redis_server.kill() if trouble == "down" else redis_server.command("CONFIG SET maxmemory 1")
        with pytest.raises(StoreError, match="refused" if trouble == "down" else "is full"):
            monitor.ingest("p", second)
        redis_server.start() if trouble == "down" else redis_server.command(
            "CONFIG SET maxmemory 0"
        )
        assert not monitor.ingest("p", second).duplicate
    assert stored(redis_server.url, "p") == stored(redis_server.url, "calm")

"""A batch is analysed while the one before it is committed."""

import asyncio

import pytest

from profiler import Monitor
from profiler.monitor.patient import Delivery, Patient
from profiler.monitor.worker import Worker
from profiler.server.api.ingest_queue import IngestQueue
from profiler.store.client.connection import Store
from tests.streams import FS, chunks_of, eventful, stored

CHUNKS = chunks_of(eventful().signal[: 130 * FS], range(FS, 130 * FS, FS))


@pytest.fixture
def queue(tmp_path):
    with Store(tmp_path) as store:
        yield IngestQueue(Worker(store), "test")


def run(queue, *devices):
    async def together():
        try:
            return await asyncio.gather(*devices, return_exceptions=True)
        finally:
            await queue.aclose()

    return asyncio.run(together())


async def in_turn(queue, patient):
    return [await queue.ingest(Delivery(patient, chunk)) for chunk in CHUNKS]


async def all_at_once(queue, patient):
    return await asyncio.gather(*(queue.ingest(Delivery(patient, chunk)) for chunk in CHUNKS))


async def without_waiting(queue, patient):
    replies = []
    for chunk in CHUNKS:
        replies.append(queue.ingest(Delivery(patient, chunk)))
        if len(replies) % 5 == 0:
            await replies[-4]  # so that later chunks arrive while a batch is being committed
    return await asyncio.gather(*replies)


def alone(folder):
    with Monitor(folder) as monitor:
        return [monitor.ingest("alone", chunk) for chunk in CHUNKS]


def test_chunks_keep_their_order_however_they_fall_into_batches(queue, tmp_path):
    devices = {"a": in_turn, "b": all_at_once, "c": without_waiting, "d": in_turn}
    replies = run(queue, *(send(queue, patient) for patient, send in devices.items()))
    assert replies == [alone(tmp_path)] * len(devices)
    assert all(stored(tmp_path, patient) == stored(tmp_path, "alone") for patient in devices)


def test_a_bug_in_one_patient_s_analysis_leaves_the_batch_s_others_whole(
    queue, tmp_path, monkeypatch
):
    def failing(patient, admitted, changes):
        taken, delivery = file(patient, admitted, changes), admitted.delivery
        if (delivery.patient, delivery.chunk.offset) == ("unlucky", 70 * FS):
            raise ZeroDivisionError
        return taken

    file = Patient.file
    monkeypatch.setattr(Patient, "file", failing)
    before, unlucky, after = run(queue, *(in_turn(queue, each) for each in ("a", "unlucky", "b")))
    assert isinstance(unlucky, ZeroDivisionError)
    assert before == after == alone(tmp_path)


def test_a_draft_from_a_stale_cache_is_done_again_and_holds_up_no_other(queue, tmp_path):
    async def interrupted(patient):
        replies = []
        with Monitor(tmp_path) as other_worker:
            for index, chunk in enumerate(CHUNKS):
                first = other_worker.ingest(patient, chunk) if index % 20 == 9 else None
                reply = await queue.ingest(Delivery(patient, chunk))
                assert reply.duplicate == bool(first)
                replies.append(first or reply)
        return replies

    assert run(queue, interrupted("a"), in_turn(queue, "b")) == [alone(tmp_path)] * 2
    assert stored(tmp_path, "a") == stored(tmp_path, "alone")

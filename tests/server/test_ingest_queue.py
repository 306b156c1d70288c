"""A batch is analysed while the one before it is committed."""

import asyncio

import pytest

from profiler import Monitor
from profiler.monitor.patient import Delivery, Patient
from profiler.monitor.worker import Worker
from profiler.server.api.ingest_queue import IngestQueue
from profiler.store.client import loop_connection
from profiler.store.client.connection import Store
from profiler.store.codecs.history import Retention
from tests.streams import FS, chunks_of, eventful, stored

CHUNKS = chunks_of(eventful().signal[: 130 * FS], range(FS, 130 * FS, FS))


@pytest.fixture
def queue(tmp_path):
    with Store(tmp_path) as store:
        yield IngestQueue(Worker(store, Retention()), "test")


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
        await asyncio.sleep(0.001)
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
    def failing(patient, delivery, *others):
        for stage, result in enumerate(take_in_stages(patient, delivery, *others)):
            if (delivery.patient, delivery.chunk.offset, stage) == ("unlucky", 70 * FS, 3):
                raise ZeroDivisionError
            yield result

    take_in_stages = Patient.take_in_stages
    monkeypatch.setattr(Patient, "take_in_stages", failing)
    before, unlucky, after = run(queue, *(in_turn(queue, each) for each in ("a", "unlucky", "b")))
    assert isinstance(unlucky, ZeroDivisionError)
    assert before == after == alone(tmp_path)


def test_only_a_patient_s_first_chunk_needs_a_thread(queue, monkeypatch):
    def noting(worker, deliveries, drafts):
        offsets.extend(each.chunk.offset for each in deliveries)
        return ingest(worker, deliveries, drafts)

    offsets, ingest = [], Worker.ingest
    monkeypatch.setattr(Worker, "ingest", noting)
    monkeypatch.setattr(loop_connection, "BRIEF_TIMEOUT_S", 60)
    run(queue, *(in_turn(queue, patient) for patient in "abc"))
    assert offsets[:3] == [0] * 3
    assert len(offsets) <= 6  # a second chunk may share a batch with another patient's first


def test_a_commit_whose_reply_is_lost_counts_once(queue, tmp_path, monkeypatch):
    async def losing(connection, script, calls):
        return [None for _ in await try_many(connection, script, calls)]

    try_many = loop_connection.LoopConnection.try_many
    monkeypatch.setattr(loop_connection.LoopConnection, "try_many", losing)
    assert run(queue, in_turn(queue, "a"), in_turn(queue, "b")) == [alone(tmp_path)] * 2
    assert stored(tmp_path, "a") == stored(tmp_path, "alone")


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


def test_a_batch_is_on_its_way_to_the_store_before_the_next_is_analysed(queue, monkeypatch):
    async def sending(connection, script, calls):
        asyncio.get_running_loop().call_soon(steps.append, "sent")  # the loop writes at its end
        return await try_many(connection, script, calls)

    def analysing(worker, deliveries):
        steps.append("analysed")
        return draft(worker, deliveries)

    async def flood():
        for chunk in CHUNKS[:2]:
            steps.clear()
            await asyncio.gather(*(queue.ingest(Delivery(f"p{i}", chunk)) for i in range(30)))

    steps, try_many, draft = [], loop_connection.LoopConnection.try_many, Worker.draft_from_cache
    monkeypatch.setattr(loop_connection.LoopConnection, "try_many", sending)
    monkeypatch.setattr(Worker, "draft_from_cache", analysing)
    assert run(queue, flood()) == [None]
    assert steps[:3] == ["analysed", "sent", "analysed"]

"""Scrapes that overlap. Reads wait on a list in Redis, so that a test says when they end."""

import asyncio
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from profiler.server.processes.children import ChildLostError, Children, SharedRead
from tests.servers import python_children, wait_for


def next_answer(store):
    with store.client() as client:
        client.incr("reads")
        while not (popped := client.blpop("answers", 1)):
            pass
        return popped[1]


def test_callers_share_a_read_and_one_who_gives_up_leaves_it_running(redis_server):
    async def overlap(shared):
        impatient = asyncio.create_task(shared.answer())
        await asyncio.to_thread(wait_for, lambda: redis_server.command("GET", "reads"), "a read")
        impatient.cancel()
        await asyncio.wait([impatient])
        later = asyncio.gather(*(shared.answer() for _ in range(20)))
        await asyncio.sleep(0)
        redis_server.command("RPUSH", "answers", "first", "second")
        return await later, await shared.answer()

    with closing(SharedRead(Children(redis_server.url, 1), next_answer, 600)) as shared:
        assert asyncio.run(overlap(shared)) == ([b"first"] * 20, b"second")
    assert redis_server.command("GET", "reads") == b"2"


def test_read_that_hangs_is_given_up(redis_server):
    with (
        closing(SharedRead(Children(redis_server.url, 1), next_answer, 0.1)) as shared,
        pytest.raises(ChildLostError, match="took too long"),
    ):
        asyncio.run(shared.answer())


def test_warnings_do_not_wait_for_the_full_scrape(api_server):
    api_server.http.get("/metrics").raise_for_status()
    [full_scraper] = python_children(api_server.process.pid)
    with ThreadPoolExecutor(1) as pool:
        os.kill(full_scraper, signal.SIGSTOP)
        try:
            full = pool.submit(api_server.http.get, "/metrics")
            assert "\necg_store_writable{" in api_server.http.get("/metrics/warnings").text
            assert not full.done()
        finally:
            os.kill(full_scraper, signal.SIGCONT)
        assert full.result().is_success

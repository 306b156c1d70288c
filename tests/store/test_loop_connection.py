import asyncio
import gc
import os
import signal
import threading
import warnings
from contextlib import aclosing

from profiler.store.client import loop_connection
from profiler.store.client.connection import Store
from profiler.store.client.loop_connection import LoopConnection
from profiler.store.client.scripts import Script

DOUBLE = Script("#!lua\nreturn 2 * ARGV[1]")
KEY = "ecg:{0}:probe"


def calls(*numbers):
    return [[1, KEY, number] for number in numbers]


def on_a_loop(location, scenario):
    async def run():
        async with aclosing(LoopConnection(store, store.primary_of(KEY))) as connection:
            await scenario(connection, store)

    with Store(location) as store:
        assert store.run_many(DOUBLE, calls(1)) == [2]
        asyncio.run(run())


def test_each_call_gets_its_own_result_and_a_failed_one_none(location):
    async def scenario(connection, _):
        assert await connection.try_many(DOUBLE, calls(4)) == [8]
        assert await connection.try_many(DOUBLE, calls(1, 0, 3)) == [2, 0, 6]
        assert (await connection.try_many(DOUBLE, calls(1, "x", 3)))[:2] == [2, None]

    on_a_loop(location, scenario)


def test_it_takes_the_url_s_tls_password_and_database(tls_redis_url, monkeypatch):
    count = Script("#!lua\nreturn redis.call('INCRBY', KEYS[1], ARGV[1])")

    async def scenario(connection, store):
        assert store.run_many(count, calls(10)) == [10]
        assert await connection.try_many(count, calls(1, 2)) == [11, 13]

    monkeypatch.setattr(loop_connection, "BRIEF_TIMEOUT_S", 60)
    on_a_loop(tls_redis_url, scenario)


def test_a_tls_socket_is_closed_before_its_loop_even_if_redis_is_slow(tls_redis_url, monkeypatch):
    async def scenario(connection, store):
        assert await connection.try_many(DOUBLE, calls(1)) == [2]
        with store.client() as client:
            pid = client.info("server")["process_id"]
        os.kill(pid, signal.SIGSTOP)
        threading.Timer(0.05, os.kill, (pid, signal.SIGCONT)).start()

    monkeypatch.setattr(loop_connection, "BRIEF_TIMEOUT_S", 60)
    gc.collect()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResourceWarning)
        on_a_loop(tls_redis_url, scenario)
        gc.collect()
    assert not caught


def test_after_trouble_it_rests_and_then_connects_again(redis_server, monkeypatch):
    async def scenario(connection, _):
        assert await connection.try_many(DOUBLE, calls(1)) == [2]
        redis_server.command("CLIENT", "KILL", "TYPE", "normal")
        assert await connection.try_many(DOUBLE, calls(2)) == [None]
        assert await connection.try_many(DOUBLE, calls(3)) == [None]
        await asyncio.sleep(2)
        assert await connection.try_many(DOUBLE, calls(4)) == [8]

    monkeypatch.setattr(loop_connection, "_REST_S", 2)
    on_a_loop(redis_server.url, scenario)


def test_a_late_reply_is_never_taken_for_the_next_batch_s(redis_server, monkeypatch):
    async def scenario(connection, _):
        redis_server.command("CLIENT", "PAUSE", 60_000, "WRITE")
        assert await connection.try_many(DOUBLE, calls(1, 2)) == [None, None]
        redis_server.command("CLIENT", "UNPAUSE")
        assert await connection.try_many(DOUBLE, calls(3, 4)) == [6, 8]

    monkeypatch.setattr(loop_connection, "_REST_S", 0)
    on_a_loop(redis_server.url, scenario)

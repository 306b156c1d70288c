"""A store whose disk takes no more is not ready, and the log says why."""

import errno
import os
import re
import resource
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from profiler.store.client.connection import Store
from tests.server.sending import json_chunk, refusal
from tests.servers import ADMIN_TOKEN, ApiServer, RedisServer, bearer, plain_http, program, wait_for
from tests.streams import FS, steady

DISK_BYTES = 4 * 2**20


def send(http, second):
    chunk = json_chunk(steady().signal, second * FS, (second + 1) * FS)
    return http.post("/v1/patients/p/chunks", json=chunk)


def wait_until_ready(http):
    def is_ready():
        with suppress(httpx.TransportError):
            return http.get("/readyz").is_success

    wait_for(is_ready, "the server to be ready", 600)


@contextmanager
def server_on_a_small_disk(folder):
    """The disk is in memory, and only the server's own mount namespace has it."""
    disk, log = folder / "disk", folder / "server.log"
    disk.mkdir()
    script = f'mount -t tmpfs -o size={DISK_BYTES} tmpfs "$0" && exec "$@"'
    serve = sys.executable, "-m", "profiler.cli", "serve", "--port", "0", "--store", disk / "store"
    command = program("unshare"), "--map-root-user", "--mount", "sh", "-c", script, disk, *serve
    env = os.environ | {"ECG_PROFILER_TOKEN": ADMIN_TOKEN}
    with log.open("w") as file, subprocess.Popen(command, stderr=file, env=env) as server:
        try:
            wait_for(lambda: "Serving" in log.read_text() or server.poll(), "the server")
            assert server.poll() is None, log.read_text()
            url = re.search(r"http://[\d.:]+", log.read_text())[0]
            with plain_http(base_url=url, headers=bearer(ADMIN_TOKEN)) as http:
                wait_until_ready(http)
                yield http, Path(f"/proc/{server.pid}/root{disk}"), log
        finally:
            server.terminate()


def test_a_full_disk_is_not_ready_and_is_named_until_there_is_room_again(tmp_path):
    with server_on_a_small_disk(tmp_path) as (http, disk, log):
        assert send(http, 0).is_success
        with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
            (disk / "ballast").write_bytes(bytes(DISK_BYTES))
        assert refusal(http.get("/readyz")) == (503, "store-full")
        assert http.get("/v1/patients/p/details").is_success
        wait_for(lambda: "wait to be audited. The disk of" in log.read_text(), "the log")
        refused = next(n for n in range(1, 20) if not send(http, n).is_success)
        for _ in range(3):
            assert refusal(send(http, refused)) == (503, "store-full")
            assert refusal(http.get("/readyz")) == (503, "store-full")
        scrape = wait_for(lambda: (it := http.get("/metrics/warnings")).is_success and it, "it")
        assert 'ecg_store_writable{node="primary"} 0' in scrape.text
        assert "No space left on device" in log.read_text()

        (disk / "ballast").unlink()
        wait_until_ready(http)
        assert send(http, refused).json()["next_offset"] == (refused + 1) * FS
    assert "Traceback" not in log.read_text()


def leave_room_for_small_writes_only(pid, folder):
    """Past this size, the kernel refuses the process's writes to its log."""
    size = max(each.stat().st_size for each in folder.glob("appendonlydir/*.aof"))
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size + 20_000, resource.RLIM_INFINITY))


def test_a_store_that_restarts_but_cannot_hold_a_chunk_is_not_ready(tmp_path):
    def restart_on_the_same_disk():
        redis.kill()
        redis.start()
        leave_room_for_small_writes_only(redis.process.pid, tmp_path / "redis")

    with RedisServer(tmp_path / "redis") as redis, ApiServer(tmp_path, redis.url) as server:
        restart_on_the_same_disk()
        assert not all(send(server.http, second).is_success for second in range(100))
        restart_on_the_same_disk()
        assert refusal(server.http.get("/readyz")) == (503, "store-unavailable")
        redis.kill()
        redis.start()
        wait_until_ready(server.http)


def test_the_log_says_that_the_embedded_store_stopped_and_was_restarted(api_server, tmp_path):
    with Store(api_server.location) as store, store.client() as client:
        leave_room_for_small_writes_only(client.info()["process_id"], tmp_path / "store")
    assert not all(send(api_server.http, second).is_success for second in range(100))
    wait_until_ready(api_server.http)
    assert "had stopped, and is being restarted" in api_server.log()

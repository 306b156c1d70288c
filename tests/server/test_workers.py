"""A worker that dies or freezes is replaced, and the log says so."""

import os
import signal

from tests.servers import ApiServer, python_children, starting_with, wait_for

BRIEF_SILENCE = "from profiler.server import settings; settings.WORKER_SILENCE_S = 3"


def wait_for_replacement(server, worker):
    def is_replaced():
        workers = python_children(server.process.pid)
        return len(workers) == 2 and worker not in workers

    wait_for(is_replaced, "the worker's replacement")


def busy_worker(server):
    """The one that answered a scrape, and so has started."""
    return next(filter(python_children, python_children(server.process.pid)))


def test_a_killed_worker_is_replaced_and_logged_even_while_another_is_frozen(tmp_path):
    with ApiServer(tmp_path, tmp_path / "store", "--workers", 2, ready="/healthz") as server:
        frozen, other = python_children(server.process.pid)
        server.process.send_signal(signal.SIGHUP)  # as a closed terminal sends
        os.kill(frozen, signal.SIGSTOP)
        for worker in other, frozen:
            os.kill(worker, signal.SIGKILL)
            wait_for_replacement(server, worker)
            assert f"Worker {worker} was killed by SIGKILL" in server.log()
        assert server.http.get("/healthz", headers={"Connection": "close"}).is_success


def test_a_frozen_worker_is_replaced_and_logged(tmp_path):
    options = {"env": starting_with(tmp_path, BRIEF_SILENCE), "ready": "/metrics"}
    with ApiServer(tmp_path, tmp_path / "store", "--workers", 2, **options) as server:
        os.kill(frozen := busy_worker(server), signal.SIGSTOP)
        wait_for_replacement(server, frozen)
        assert f"Worker {frozen} gave no sign of life for 3 s" in server.log()


def test_workers_that_cannot_start_stop_the_server_with_a_failure(tmp_path):
    env = starting_with(tmp_path, "import sys; sys.modules['profiler.server.app'] = None")
    server = ApiServer(tmp_path, tmp_path / "store", "--workers", 2, env=env, ready=None)
    with server:
        assert server.process.wait(60) == 1
    assert "could not start" in server.log().splitlines()[-1]

"""A server that is told to stop while it starts does stop."""

import os
import signal
from threading import Timer

from fastapi import FastAPI

from profiler.server.processes.serving import listen, run, server_config


def test_signal_before_uvicorn_has_its_handlers_is_not_lost(monkeypatch):
    monkeypatch.setattr("uvicorn.Config.configure_logging", lambda _: None)
    config, repeated = server_config(FastAPI), []
    loop_factory = config.get_loop_factory()

    def signal_while_the_loop_is_made():
        signal.raise_signal(signal.SIGTERM)
        return loop_factory

    def signal_again():
        repeated.append(True)
        os.kill(os.getpid(), signal.SIGTERM)

    config.get_loop_factory = signal_while_the_loop_is_made
    (rescue := Timer(60, signal_again)).start()
    try:
        with listen("127.0.0.1", 0) as listener:
            run(config, listener)
    finally:
        rescue.cancel()
    assert not repeated

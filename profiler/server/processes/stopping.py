"""Uvicorn tells an application of a shutdown only once its replies end, and some never do."""

import signal
import threading
from collections.abc import Callable
from types import FrameType


def watch_for_stop() -> Callable[[], bool]:
    """Call it after the server has set its own handlers. Gives whether a signal has come."""
    signalled: list[int] = []
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def note(number: int, frame: FrameType | None) -> None:
        signalled.append(number)
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    if threading.current_thread() is threading.main_thread():
        for number in filter(lambda number: callable(handlers[number]), handlers):
            signal.signal(number, note)
    return lambda: bool(signalled)

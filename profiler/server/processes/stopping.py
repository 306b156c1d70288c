"""Tells the application as soon as the server has been asked to stop.

uvicorn announces a shutdown only once all responses have ended, and an event stream never ends by
itself.
"""

import signal
import threading
from collections.abc import Callable
from types import FrameType


def watch_for_stop() -> Callable[[], bool]:
    """Return a function that says whether SIGINT or SIGTERM has arrived.

    Call this after uvicorn has set its own signal handlers, which go on working.
    """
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

"""Compiles or loads every Numba kernel at start-up, so that no patient's chunk waits for one."""

import threading
from contextlib import suppress

from numba.core import event

from profiler.monitor.chunks import Chunk
from profiler.monitor.patient import Delivery, Patient
from profiler.simulator import Phase, simulate
from profiler.store.codecs.samples import pack_samples, unpack_samples
from profiler.store.patient import StoredPatient


class _Stopped(BaseException):
    """Raised inside Numba's compiler to abandon the warm-up.

    It is not an ``Exception``, which Numba would take for a failure to compile.
    """


class _Stopper(event.Listener):  # type: ignore[misc]
    """Interrupts Numba at its next compiler pass once ``stopping`` is set."""

    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping

    def on_start(self, _: object) -> None:
        if self._stopping.is_set():
            raise _Stopped

    def on_end(self, _: object) -> None:
        pass


def warm_up(stopping: threading.Event) -> None:
    """Compile or load the kernels that a chunk needs.

    Compiling takes a while the first time, so it is abandoned as soon as ``stopping`` is set.
    """
    with suppress(_Stopped), event.install_listener("numba:run_pass", _Stopper(stopping)):
        _rehearse()


def _rehearse() -> None:
    """Analyse a simulated patient until their profile is learned, without storing anything."""
    patient = Patient(StoredPatient.blank("warm-up"))
    signal = simulate(Phase(120, ventricular_share=0.1), fs=250, leads=1).signal
    for offset, samples in ((0, signal[:1]), (1, signal[1:2]), (2, signal[2:])):
        chunk = Chunk(stream="warm-up", offset=offset, fs=250, leads=["II"], samples=samples)
        patient.take(Delivery("warm-up", chunk), now=0.0)
    unpack_samples([pack_samples(chunk.samples[:1])], leads=1)

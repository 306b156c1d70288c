"""Discharges a patient without losing the last findings of their live streams."""

from profiler.errors import StoreUnavailableError
from profiler.monitor.devices.placing import ATTEMPTS, take_off
from profiler.monitor.ending import end_live_streams
from profiler.monitor.worker import Worker
from profiler.store.edits import care
from profiler.timeline.profiles import Profiles


def discharge(profiles: Profiles, worker: Worker, patient: str, actor: str) -> None:
    """Take a patient off their device, end their live streams, and mark them as discharged.

    ``actor`` is the name for the audit log.
    """
    for _ in range(ATTEMPTS):
        if source := profiles.chart(patient).source:
            take_off(worker, patient, source, actor)
        end_live_streams(worker, patient)
        if care.discharge(profiles.store, patient, actor):
            return
    raise StoreUnavailableError(f"Patient {patient!r} keeps being put on a device. Try again.")

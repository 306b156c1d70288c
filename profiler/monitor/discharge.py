"""Discharge, after the beats and the window that the analysis still holds back are stored."""

from profiler.errors import ConflictError, ProfilerError, UnusablePatientError
from profiler.monitor.chunks import Chunk
from profiler.monitor.worker import Delivery, Worker
from profiler.store.edits import care
from profiler.store.profiles import Profiles


def discharge(profiles: Profiles, worker: Worker, patient: str, actor: str) -> None:
    while (stream := profiles.chart(patient).streams.current) and stream.is_live:
        end = Chunk(
            stream=stream.id,
            offset=stream.offset,
            fs=stream.fs,
            leads=stream.leads,
            samples=[],
            unit=stream.unit,
            final=True,
        )
        [result] = worker.ingest([Delivery(patient, end)])
        if isinstance(result, UnusablePatientError):
            break
        # A conflict means that the device got another chunk in first.
        if isinstance(result, ProfilerError) and not isinstance(result, ConflictError):
            raise result
    care.discharge(profiles.store, patient, actor)

"""Discharge, after the beats and the window that the analysis still holds back are stored."""

from profiler.errors import ConflictError, ProfilerError, UnusablePatientError
from profiler.monitor.chunks import Chunk
from profiler.monitor.worker import Delivery, Worker
from profiler.store.edits import care
from profiler.store.profiles import Profiles
from profiler.ward.streams import Liveness, Stream, Streams


def discharge(profiles: Profiles, worker: Worker, patient: str, actor: str) -> None:
    while stream := _next_live_stream(profiles.chart(patient).streams):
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


def _next_live_stream(streams: Streams) -> Stream | None:
    """Return a stream that is still to be ended. The current one is last, or another takes over."""
    beside = (each.position for each in streams.side_analyses if each.liveness is Liveness.LIVE)
    return next(beside, streams.current if streams.is_live else None)

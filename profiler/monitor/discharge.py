"""Discharges a patient without losing the last findings of their live streams."""

from profiler.errors import ConflictError, ProfilerError, UnusablePatientError
from profiler.monitor.chunks import Chunk
from profiler.monitor.worker import Delivery, Worker
from profiler.store.edits import care
from profiler.timeline.profiles import Profiles
from profiler.ward.streams import Liveness, Stream, Streams


def discharge(profiles: Profiles, worker: Worker, patient: str, actor: str) -> None:
    """End the patient's live streams, if they have any, and then mark them as discharged.

    An empty final chunk ends each stream, which stores the beats and the window that the analysis
    was still holding back. ``actor`` is the name for the audit log.
    """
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
        # A conflict means that the device sent another chunk first, so try the new offset.
        if isinstance(result, ProfilerError) and not isinstance(result, ConflictError):
            raise result
    care.discharge(profiles.store, patient, actor)


def _next_live_stream(streams: Streams) -> Stream | None:
    """Return the next live stream to end, or None if there is none left.

    The current stream comes last, because ending it earlier would let another one take over.
    """
    beside = (each.position for each in streams.side_analyses if each.liveness is Liveness.LIVE)
    return next(beside, streams.current if streams.is_live else None)

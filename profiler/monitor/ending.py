"""Ends a patient's live streams without losing their last findings."""

from profiler.errors import ConflictError, ProfilerError, UnusablePatientError
from profiler.monitor.chunks import Chunk
from profiler.monitor.worker import Delivery, Worker
from profiler.store.patient import StoredPatient
from profiler.ward.chart import Chart
from profiler.ward.sources import Source
from profiler.ward.streams import Liveness, Stream


def end_live_streams(worker: Worker, patient: str, source: Source | None = None) -> None:
    """End all of a patient's live streams, or only those from ``source``.

    An empty final chunk ends each stream, which stores the beats and the window that the analysis
    was still holding back. The streams of a device that the patient is on are left to run.
    """
    while stream := _next_live_stream(
        StoredPatient.read(worker.store, patient).existing().chart, source
    ):
        end = Chunk(
            stream=stream.id,
            offset=stream.offset,
            fs=stream.fs,
            leads=stream.leads,
            samples=[],
            unit=stream.unit,
            final=True,
        )
        [result] = worker.ingest([Delivery(patient, end, source=stream.source, is_former=True)])
        if isinstance(result, UnusablePatientError):
            break
        # A conflict means that the device sent another chunk first, so try the new offset.
        if isinstance(result, ProfilerError) and not isinstance(result, ConflictError):
            raise result


def _next_live_stream(chart: Chart, source: Source | None) -> Stream | None:
    """Return the next live stream to end, or None if there is none left.

    The current stream comes last, because ending it earlier would let another one take over.
    """
    streams = chart.streams
    live = [each.position for each in streams.side_analyses if each.liveness is Liveness.LIVE]
    if streams.current and streams.is_live:
        live.append(streams.current)
    off_device = (each for each in live if not chart.source or each.source != chart.source)
    return next((each for each in off_device if source in (None, each.source)), None)

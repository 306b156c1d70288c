"""Finds the objects of full ECG that have expired."""

import math
import time
from collections.abc import Iterator
from itertools import groupby

from profiler.archive.contents import Pass
from profiler.archive.names import HOUR_S, EcgObject, hour_samples
from profiler.timeline.display import MARGIN_S
from profiler.timeline.expiry.held import Held, is_in_use
from profiler.timeline.record import PatientRecord
from profiler.timeline.retention import Retention
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.streams import Stream

Expired = dict[int, set[EcgObject]]
"""Objects that are to be replaced by their excerpts, by the number of their stream."""

_DAY_S = 86_400
_LEAST_KEPT_S = 120  # by then, the windows and the warnings that need this ECG are known
_LONGEST_WAIT_S = 2 * HOUR_S  # of an expired object, for the rest of its hour to expire too


def by_age(record: PatientRecord, retention: Retention) -> Expired:
    """Return the ECG that was received more than ``ecg_days`` ago, but for short records."""
    if retention.ecg_days is None:
        return {}
    before_at = time.time() - retention.ecg_days * _DAY_S
    if (record.chart.created_at or 0) > before_at:
        return {}
    return {
        stream.number: found
        for stream in record.streams.values()
        if not stream.is_short_record and (stream.arrived_at or 0) <= before_at
        if (found := set(_received_before(record, stream, before_at)))
    }


def _received_before(
    record: PatientRecord, stream: Stream, before_at: float
) -> Iterator[EcgObject]:
    """Yield a stream's objects that were received before a time, an hour's at once if possible.

    Samples carry no time of receipt, but the windows that were measured in them do.
    """
    listed = record.archived.full_ecg_objects(stream)
    for hour, group in groupby(listed, lambda it: it.first // hour_samples(stream)):
        found = record.findings(stream, hour * HOUR_S, (hour + 1) * HOUR_S)
        windows = [window for each in found for window in each.windows]
        measured_s = max((each.end_s for each in windows), default=0.0)
        received = {}
        for each in group:
            from_s, to_s = each.first / stream.fs, each.end / stream.fs
            times = [it.received_at for it in windows if it.start_s < to_s and from_s < it.end_s]
            heard_at = _last_heard_at(record, stream) if to_s > measured_s + 1 else 0.0
            received[each] = max(stream.arrived_at or 0.0, heard_at, *times)
        times_at = received.values()
        if max(times_at) <= before_at or min(times_at) <= before_at - _LONGEST_WAIT_S:
            yield from (each for each, at in received.items() if at <= before_at)
        own = (it for each in found if each.analysis_pass == Pass.ON_ARRIVAL for it in each.windows)
        if min((each.received_at for each in own), default=-math.inf) > before_at:
            return  # all that follows came later still


def _last_heard_at(record: PatientRecord, stream: Stream) -> float:
    """Return when the samples after a stream's last window came, as far as that is known."""
    streams = record.chart.streams
    if stream is streams.current:
        return streams.last_sample_at or 0.0
    return stream.pace.heard_at if stream.pace else stream.arrived_at or 0.0


def by_length(record: PatientRecord, held: list[list[Held]], retention: Retention) -> Expired:
    """Return all but the latest ``signal_minutes`` of ECG, and the latest short records."""
    expired: Expired = {}
    read = {each.stream_number for each in latest_readings(record, retention)}
    for streams in held:
        left_s: float = max(60 * retention.signal_minutes + MARGIN_S, _LEAST_KEPT_S)
        for stream, objects in streams:
            for each in sorted(objects.ecg, key=lambda it: (it.rewinds, it.first), reverse=True):
                is_used = is_in_use(record, stream, each.first / stream.fs, each.end / stream.fs)
                if left_s <= 0 and not is_used and stream.number not in read:
                    expired.setdefault(stream.number, set()).add(each)
                left_s -= each.received / stream.fs
    return expired


def latest_readings(record: PatientRecord, retention: Retention) -> list[StoredRhythm]:
    """Return the readings of short records that Redis keeps, each with its whole ECG."""
    return sorted(record.readings, key=lambda it: it.order)[-retention.rhythms :]

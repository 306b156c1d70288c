"""Builds the replies that list a patient's streams and give their samples."""

from typing import Any

import numpy as np

from profiler.archive.contents import Hole
from profiler.errors import InputError, LimitError
from profiler.replies import streams
from profiler.replies.base import from_attributes
from profiler.timeline.display import LONGEST_SPAN_S, marks_between
from profiler.timeline.overlaps import Settled
from profiler.timeline.record import PatientRecord
from profiler.timeline.strips import beat_json, wave_json
from profiler.units import millivolts_per
from profiler.ward.streams import Stream

MOST_SAMPLES = 8_000_000
"""The most samples in one reply, of all leads together: 10 minutes of 12 leads at 1 kHz fit."""


def listed(record: PatientRecord) -> streams.Streams:
    """Return all of a patient's streams, and where their clocks conflict."""
    return {
        "streams": [stream_json(record, each) for each in record.streams.values()],
        "clock_conflicts": Settled(record).clock_conflicts(),
    }


def stream_json(record: PatientRecord, stream: Stream) -> streams.ListedStream:
    """Return one of a patient's streams as the API lists it."""
    datings, original = stream.all_datings, stream.original_start
    start_at = datings[0][1] if datings else None
    return from_attributes(
        streams.ListedStream,
        stream,
        start_at=start_at,
        original_start_at=original.start_at if original else start_at,
        duration_s=stream.end_s,
        recorded=stream.is_record,
        live=stream.is_live and stream is record.chart.streams.current,
        datings=[{"from_s": from_s, "start_at": start_at} for from_s, start_at in datings],
        holes=holes_of(record, stream),
    )


def holes_of(record: PatientRecord, stream: Stream) -> list[streams.Hole]:
    """Return the stretches of a stream whose full ECG is not kept, with neighbours joined."""
    noted = *record.holes_in(stream), Hole(stream.number, 0, stream.archived_from, "before_archive")
    holes: list[streams.Hole] = []
    for each in sorted((it for it in noted if it.first < it.end), key=lambda it: it.first):
        from_s, to_s = round(each.first / stream.fs, 3), round(each.end / stream.fs, 3)
        if holes and holes[-1]["cause"] == each.cause and from_s <= holes[-1]["to_s"]:
            holes[-1]["to_s"] = max(to_s, holes[-1]["to_s"])
        else:
            holes.append({"from_s": from_s, "to_s": to_s, "cause": each.cause})
    return holes


def stretch_of(stream: Stream, from_s: float | None, to_s: float | None) -> tuple[float, float]:
    """Check the seconds of a stream that a request names, and cut them to the stream's length.

    They default to the stream's start and end, and may be up to ``LONGEST_SPAN_S`` apart.
    """
    from_s = from_s or 0.0
    if to_s is not None and from_s > to_s:
        raise InputError("from_s must not be later than to_s.")
    end_s = stream.offset / stream.fs
    from_s, to_s = min(from_s, end_s), end_s if to_s is None else min(to_s, end_s)
    if round(to_s - from_s, 3) > LONGEST_SPAN_S:
        raise LimitError(f"Ask for at most {LONGEST_SPAN_S} s at a time, with from_s and to_s.")
    return from_s, to_s


def samples(
    record: PatientRecord, number: int, from_s: float | None, to_s: float | None
) -> streams.Samples:
    """Return a stretch of a stream's samples as they were sent, with the beats and waves in it.

    The leads are NumPy arrays, whose float32 values orjson writes exactly, and NaN as null.
    """
    stream = record.stream_alone(number)
    first, end = (round(each * stream.fs) for each in stretch_of(stream, from_s, to_s))
    if (end - first) * len(stream.leads) > MOST_SAMPLES:
        raise LimitError(f"Ask for at most {MOST_SAMPLES:,} samples at a time, of all leads.")
    leads: Any = np.ascontiguousarray(record.samples(stream, first, end).T)
    beats, waves = marks_between(record, stream, first / stream.fs, end / stream.fs)
    return {
        "offset": first,
        "fs": stream.fs,
        "unit": stream.unit,
        "millivolts_per_unit": millivolts_per(stream.unit or ""),
        "leads": dict(zip(stream.leads, leads, strict=True)),
        "beats": list(map(beat_json, beats)),
        "waves": list(map(wave_json, waves)),
    }

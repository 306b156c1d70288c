"""Migrates from format 2, which kept no clock times, outcomes or acknowledgements.

A live stream's entries are dated by their arrival. A warning that is active is open, and one
that was cleared is excused: nobody could have acknowledged it.
"""

from typing import Any

import orjson

from profiler.store.codecs.numbers import milliseconds, pack_numbers, unpack_numbers
from profiler.store.keys import Part
from profiler.store.migrations.former_parts import FormerPart

_MAX_GAPS = 16  # format 2's limit: in a full list, the first gap may be several merged
_RECOVERED, _UNOBSERVED = 1, 2
_RECORDED, _EXCUSED = 1, 8
_CLEARING_S = {
    "ventricular_fibrillation": 15,
    "ventricular_run": 5,
    "bradycardia": 10,
    "tachycardia": 10,
    "st_shift": 30,
    "abnormal_area": 30,
}
_FIELDS = "id", "number", "fs", "unit", "leads", "offset", "origin", "gaps", "ended"

_Stream = dict[str, Any]


def to_next_format(chart: dict[str, Any], parts: dict[str, Any]) -> None:
    rows = map(orjson.loads, parts.get(Part.STREAMS, []))
    others = [_stream(dict(zip(_FIELDS, row, strict=True))) for row in rows]
    if Part.STREAMS in parts:
        parts[Part.STREAMS] = [orjson.dumps(list(each.values())) for each in others]
    streams = {each["number"]: each for each in others}
    chart["untimed_streams"] = chart["stream_count"]
    if current := chart["stream"]:
        streams[current["number"]] = chart["stream"] = current = _stream(current)
        chart["untimed_streams"] -= current["number"] == chart["stream_count"]
        current["arrived_at"] = chart["last_sample_at"]
        current["start_at"] = _start_at(current, chart["last_sample_at"], _end_s(current))

    if FormerPart.WINDOWS in parts:
        parts[FormerPart.WINDOWS] = [_window(entry, streams) for entry in parts[FormerPart.WINDOWS]]
    if FormerPart.BEATS in parts:
        parts[FormerPart.BEATS] = [
            pack_numbers([None]) + entry for entry in parts[FormerPart.BEATS]
        ]
    if FormerPart.STRIPS in parts:
        parts[FormerPart.STRIPS] = [b"[null," + entry[1:] for entry in parts[FormerPart.STRIPS]]

    entries = [
        each.partition(b"\n")
        for each in parts[Part.HEAD] + parts.get(FormerPart.WITHOUT_STRIPS, [])
    ]
    warnings = [(orjson.loads(row), strip) for row, _, strip in entries]
    losses = [row for row, _ in warnings if row[3] == "signal_lost"]
    parts[Part.HEAD] = [_warning(row, strip, streams, losses) for row, strip in warnings]
    parts[FormerPart.EVIDENCE] = {
        f"{w[1]}-{w[3]}-{milliseconds(w[5])}": strip for w, strip in warnings
    }
    parts[FormerPart.WITHOUT_STRIPS] = []


def _stream(stream: _Stream) -> _Stream:
    gaps = stream["gaps"]
    jumped_to = gaps[-1][1] if gaps else 0
    forgotten = gaps.pop(0) if len(gaps) == _MAX_GAPS else None
    times = {"start": None, "start_at": None, "arrived_at": None}
    later: _Stream = {"blanks": [], "redated_at": None, "backlogs": []}
    return stream | times | {"jumped_to": jumped_to, "forgotten": forgotten} | later


def _is_record(stream: _Stream | None) -> bool:
    return stream is not None and stream["id"].startswith("record-")


def _end_s(stream: _Stream) -> float:
    return float(round(stream["offset"] / stream["fs"], 3))


def _start_at(stream: _Stream | None, received_at: float | None, time_s: float) -> float | None:
    if stream is None or _is_record(stream) or received_at is None:
        return None
    return round(received_at - time_s, 3)


def _window(entry: bytes, streams: dict[int, _Stream]) -> bytes:
    row: list[Any] = unpack_numbers(entry)
    _, number, received_at, start_ms, length_ms = row[:5]
    start_at = _start_at(streams.get(number), received_at, (start_ms + length_ms) / 1000)
    return pack_numbers([milliseconds(start_at), _is_record(streams.get(number))]) + entry


def _warning(row: list[Any], strip: bytes, streams: dict[int, _Stream], losses: list[Any]) -> bytes:
    """Encode a format 2 warning in format 3, with an outcome inferred from how it cleared.

    ``losses`` has the patient's ``signal_lost`` warnings. A warning that cleared during one of
    them, or at its stream's end, is unobserved.
    """
    model_set, number, received_at, kind, onset_s, raised_s, cleared_s = row
    stream, outcome, until_s = streams.get(number), 0, None
    if cleared_s is not None:
        outcome, until_s = _RECOVERED, max(raised_s, cleared_s - _CLEARING_S.get(kind, 0))
        if any(
            loss is not row and loss[1] == number and loss[4] < cleared_s <= (loss[6] or cleared_s)
            for loss in losses
        ):
            outcome = _UNOBSERVED
    if stream and (cleared_s == _end_s(stream) or (cleared_s is None and stream["ended"])):
        outcome, until_s = _UNOBSERVED, _end_s(stream)
    times_s = _start_at(stream, received_at, raised_s), onset_s, raised_s, cleared_s, until_s
    flags = _RECORDED * _is_record(stream) | _EXCUSED * (cleared_s is not None)
    numbers = (
        model_set,
        number,
        received_at,
        *map(milliseconds, times_s),
        outcome,
        len(strip),
        flags,
    )
    return orjson.dumps([kind, None]) + b"\n" + pack_numbers(numbers)

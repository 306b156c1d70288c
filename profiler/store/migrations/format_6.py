"""Migrates from format 6, which had no archive, and kept a limited history in Redis itself.

That history becomes the journal's first entry, from where it reaches the archive. Streams, warnings
and readings become notes like any others. The totals and strips, whose samples and normal beats
are gone, become one note of the table ``earlier``, with their bytes unchanged.
"""

from collections.abc import Iterator
from typing import Any

import msgspec
import orjson

from profiler.store.codecs.numbers import in_seconds, unpack_numbers
from profiler.store.keys import Part
from profiler.store.migrations.former_parts import FormerPart

_Json = dict[str, Any]

_STREAM_FIELDS = (
    *("id", "number", "fs", "unit", "leads", "offset", "origin", "gaps", "ended", "start"),
    *("start_at", "arrived_at", "jumped_to", "forgotten", "blanks", "redated_at", "backlogs"),
    *("pace", "pace_behind", "doubted_gap", "opening", "stray", "is_beside"),
)
_LATER_FIELDS: _Json = dict.fromkeys(_STREAM_FIELDS[17:]) | {"is_beside": False}  # new in format 6
_OUTCOMES = None, "recovered", "unobserved"
_RECORDED, _BACKFILLED, _EXCUSED, _CHANGE_BIT = 1, 2, 8, 4
_HISTORIES = "windows", "hours", "beats", "strips"


def to_next_format(chart: _Json, parts: dict[str, Any]) -> None:
    rows = map(orjson.loads, parts.get(Part.STREAMS, []))
    streams = [_stream(dict(zip(_STREAM_FIELDS, row, strict=False))) for row in rows]
    if Part.STREAMS in parts:
        parts[Part.STREAMS] = [orjson.dumps(list(each.values())) for each in streams]
    if chart["stream"]:
        streams.append(current := _stream(chart["stream"]))
        chart["stream"] = current
    for side in chart["side_analyses"]:
        side["position"] = _stream(side["position"])
        side["is_late"] = bool(chart["stream"]) and side["position"]["number"] == current["number"]
        for name in "open_window", "repeats":
            side.pop(name, None)
    at_hand = list(map(_warning, parts[Part.HEAD]))
    parts[Part.HEAD] = list(map(orjson.dumps, at_hand))
    if Part.RECEIPTS in parts:
        parts[Part.SIDE_RECEIPTS] = parts.get(FormerPart.PAST_RECEIPTS, [])
    if FormerPart.WINDOWS in parts:
        others = list(map(_warning, parts.get(FormerPart.WITHOUT_STRIPS, [])))
        notes = list(_notes(chart, parts, streams, others + at_hand))
        notes = [{"table": t, "key": k, "version": 0, "value": _json(v)} for t, k, v in notes]
        parts[Part.JOURNAL] = [msgspec.msgpack.encode([0.0, [], [], notes])]
        chart["archived_count"], chart["has_earlier"] = len(others), True
    for part in FormerPart:
        parts.pop(part, None)


def _notes(
    chart: _Json, parts: dict[str, Any], streams: list[_Json], warnings: list[_Json]
) -> Iterator[Any]:
    """Yield the table, key and value of each note that the former history becomes."""

    def both(name: str) -> list[bytes]:
        return [*parts.get(name, ()), *parts.get(f"past-{name}", ())]

    yield "patient", "models", chart["model_sets"]
    for stream in streams:
        yield "streams", str(stream["number"]), stream
    for each in warnings:
        name = f"{each['stream_number']}-{each['kind']}-{round(each['raised_s'] * 1000)}"
        yield "warnings", name + "-past" * each["backfilled"], each
    earlier: _Json = {name: both(name) for name in _HISTORIES} | {
        "excerpts": parts.get(FormerPart.EXCERPTS, []),
        "excerpt_index": parts.get(FormerPart.EXCERPT_INDEX) or b"",
        "evidence": parts.get(FormerPart.EVIDENCE, {}),
        "signal": [*parts.get(FormerPart.SIGNAL, ()), parts.get(FormerPart.LATEST) or b""],
        "short_records": {},
    }
    for row, _, strip in (each.partition(b"\n") for each in both("rhythms")):
        reading = orjson.loads(row)
        earlier["short_records"][reading["stream_number"]] = strip
        yield "readings", str(reading["stream_number"]), reading
    yield "earlier", "released", earlier


def _stream(old: _Json) -> _Json:
    """Return a stream without ``blanks``, and with the fields that format 7 adds, in order."""
    stream = {name: (_LATER_FIELDS | old)[name] for name in _STREAM_FIELDS if name != "blanks"}
    is_dated_by_arrival = stream["start_at"] is not None and not stream["start"]
    dating = round(stream["offset"] / stream["fs"], 3), stream["start_at"]
    return stream | {"datings": [dating] * is_dated_by_arrival, "archived_from": stream["offset"]}


def _warning(stored: bytes) -> _Json:
    words, _, packed = stored.partition(b"\n")
    row: list[Any] = unpack_numbers(packed)
    *source, start_at, onset, raised, cleared, until, outcome, _, flags = row
    times = map(in_seconds, (start_at, onset, raised, cleared, until))
    return {
        **dict(zip(("kind", "answers", "lead"), orjson.loads(words), strict=True)),
        **dict(zip(("model_set", "stream_number", "received_at"), source, strict=True)),
        **dict(
            zip(("start_at", "onset_s", "raised_s", "cleared_s", "until_s"), times, strict=True)
        ),
        "outcome": _OUTCOMES[outcome],
        "recorded": bool(flags & _RECORDED),
        "backfilled": bool(flags & _BACKFILLED),
        "excused": bool(flags & _EXCUSED),
        "change": flags >> _CHANGE_BIT or None,
        "is_earlier": True,
    }


_json = msgspec.json.encode  # which writes bytes as base64

"""Migrates from format 5, in which a warning kept only its latest answer and named no lead.

It also had room for one side analysis only, which was always of past data.
"""

from typing import Any

import msgspec
import orjson

from profiler.store.keys import Part
from profiler.store.migrations.former_parts import FormerPart

_PAST_ARRAYS = FormerPart.PAST_COUNTERS, FormerPart.PAST_PROFILE, FormerPart.PAST_WORKING


def to_next_format(chart: dict[str, Any], parts: dict[str, Any]) -> None:
    for part in parts.keys() & {Part.HEAD, FormerPart.WITHOUT_STRIPS}:
        parts[part] = [_with_list_of_answers(warning) for warning in parts[part]]
    position = chart.pop("backfill", None)
    chart["side_analyses"] = [{"position": position}] if position else []
    arrays = [parts.pop(part, None) for part in _PAST_ARRAYS]
    if position and all(arrays):
        parts[Part.SIDE] = [msgspec.msgpack.encode([position["number"], *arrays])]


def _with_list_of_answers(warning: bytes) -> bytes:
    words, _, numbers = warning.partition(b"\n")
    kind, answer = orjson.loads(words)
    return orjson.dumps([kind, [answer] if answer else [], None]) + b"\n" + numbers

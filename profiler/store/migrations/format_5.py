"""From format 5, in which a warning kept only its latest answer and named no lead."""

from typing import Any

import orjson

from profiler.store.keys import Part


def to_next_format(chart: dict[str, Any], parts: dict[Part, Any]) -> None:
    for part in parts.keys() & {Part.HEAD, Part.SHELF}:
        parts[part] = [_with_list_of_answers(warning) for warning in parts[part]]


def _with_list_of_answers(warning: bytes) -> bytes:
    words, _, numbers = warning.partition(b"\n")
    kind, answer = orjson.loads(words)
    return orjson.dumps([kind, [answer] if answer else [], None]) + b"\n" + numbers

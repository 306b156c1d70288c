"""Migrates from format 3, whose windows had no totals. Each is marked as having none."""

from typing import Any

from profiler.store.codecs.numbers import pack_numbers
from profiler.store.keys import Part


def to_next_format(chart: dict[str, Any], parts: dict[Part, Any]) -> None:
    for part in parts.keys() & {Part.WINDOWS, Part.PAST_WINDOWS}:
        parts[part] = [pack_numbers([0]) + entry for entry in parts[part]]

"""Migrates from format 3, whose windows had no totals. Each is marked as having none."""

from typing import Any

from profiler.store.codecs.numbers import pack_numbers
from profiler.store.migrations.former_parts import FormerPart


def to_next_format(chart: dict[str, Any], parts: dict[str, Any]) -> None:
    for part in parts.keys() & {FormerPart.WINDOWS, FormerPart.PAST_WINDOWS}:
        parts[part] = [pack_numbers([0]) + entry for entry in parts[part]]

"""Migrates from format 4, whose samples since a checkpoint were all plain float32.

Each entry gets a leading step of 0, which is how format 5 marks plain float32.
"""

from typing import Any

from profiler.store.keys import Part


def to_next_format(chart: dict[str, Any], parts: dict[str, Any]) -> None:
    if Part.SAMPLES in parts:
        parts[Part.SAMPLES] = [bytes(8) + entry for entry in parts[Part.SAMPLES]]

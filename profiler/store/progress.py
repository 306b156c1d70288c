"""The part of a chart that every chunk changes. It is stored apart, so that the rest can stay."""

from dataclasses import fields
from operator import attrgetter
from typing import Any

import orjson

from profiler.store.chart import Chart
from profiler.store.migrations import FORMAT
from profiler.store.streams import Stream

_MEMBERS = (
    "last_sample_at",
    "classes",
    "heart_rate_bpm",
    "abnormal_area",
    "baseline_area",
    "usable_share",
    "st_uv",
    "seen_until_s",
)
_FIRST_FORMAT_WITH_PACE = 6
_values_of = attrgetter(*_MEMBERS)
_rest_of = attrgetter(*(it.name for it in fields(Chart) if it.name not in (*_MEMBERS, "stream")))
_rest_of_stream = attrgetter(
    *(it.name for it in fields(Stream) if it.name not in ("offset", "pace"))
)


def encode_progress(chart: Chart) -> bytes:
    stream = chart.stream
    return orjson.dumps((stream and stream.offset, *_values_of(chart), stream and stream.pace))


def less_progress(chart: Chart) -> bytes:
    """Equal for two charts that differ only in their progress."""
    return orjson.dumps((_rest_of(chart), chart.stream and _rest_of_stream(chart.stream)))


def add_progress(members: dict[str, Any], progress: bytes | None) -> None:
    """Bring a stored chart's members up to date. A newer format's progress is left unread."""
    if progress and members["format"] <= FORMAT:
        offset, *values = orjson.loads(progress)
        pace = values.pop() if members["format"] >= _FIRST_FORMAT_WITH_PACE else None
        members.update(zip(_MEMBERS, values, strict=True))
        if offset is not None:
            members["stream"] |= {"offset": offset, "pace": pace}

"""Migrates from format 1, whose arrays had no names and whose findings named no models.

``format_1.json`` says what that format's bytes meant, in format 2's names. Neither may change.
"""

import math
from functools import cache
from pathlib import Path
from typing import Any

import orjson

from profiler.store.keys import Part
from profiler.store.migrations.former_parts import FormerPart

_PACKED_ZERO = b"\x01"


def to_next_format(chart: dict[str, Any], parts: dict[str, Any]) -> None:
    has_profile, has_working_state = chart.pop("profile_layout"), chart.pop("stream_layout")
    models = dict(_description()["models"])
    if chart["scheme"] == "paper":
        del models["classifier"]
    chart["model_sets"] = [models]

    # Each entry now starts with the index of its models.
    for part in parts.keys() & {FormerPart.WINDOWS, FormerPart.BEATS}:
        parts[part] = [_PACKED_ZERO + entry for entry in parts[part]]
    for part in parts.keys() & {
        Part.HEAD,
        FormerPart.WITHOUT_STRIPS,
        FormerPart.STRIPS,
        Part.RECEIPTS,
    }:
        parts[part] = [b"[0," + entry[1:] for entry in parts[part]]

    for part in parts.keys() & {Part.COUNTERS, Part.PROFILE, Part.WORKING}:
        is_valid = has_working_state if part == Part.WORKING else has_profile
        parts[part] = _header(chart, part) + parts[part] if is_valid and parts[part] else None


def _header(chart: dict[str, Any], part: str) -> bytes:
    """Build the header that names a part's arrays, with the shapes that format 1 gave them."""
    from profiler.store.codecs.arrays import encode_header

    leads, fs, is_shared = len(chart["leads"]), chart["stream"]["fs"], chart["scheme"] != "paper"
    frame = round(fs / 4)
    sizes = {
        "leads": leads,
        "hashed_leads": min(leads, 3),
        "st_leads": leads * chart["calibrated"],
        "hashes": 2 + 5 * min(leads, 3) if is_shared else 1,
        "networks": 3 * is_shared,
        "raw_samples": frame + math.ceil(frame / 2) + 32,
        "taps": 2 * math.ceil(4 * max(1.0, fs / 200)),
    }
    header = _description()[part]
    arrays = [(n, kind, [sizes.get(s, s) for s in shape]) for n, kind, shape in header["arrays"]]
    return encode_header(header | {"arrays": [each for each in arrays if all(each[2])]})


@cache
def _description() -> Any:
    return orjson.loads(Path(__file__).with_suffix(".json").read_bytes())

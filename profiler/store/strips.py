"""Strips of signal, packed small: a patient keeps dozens."""

import zlib
from typing import Any

import numpy as np
import orjson

from profiler.analysis.terms import BeatClass, Strip
from profiler.store.history import reason_names

_LEVELS = 250  # from a lead's lowest point to its highest: finer than a screen shows
_MISSING = 255
_TINY = 1e-30  # the resolution of a lead that is flat or missing


def encode_strip(strip: Strip, leads: list[str], *, calibrated: bool) -> bytes:
    """A JSON header, a newline, then each lead's deflated differences between 8-bit levels."""
    low = np.fmin.reduce(strip.signal, axis=1, keepdims=True)
    resolution = np.fmax(
        (np.fmax.reduce(strip.signal, axis=1, keepdims=True) - low) / _LEVELS, _TINY
    )
    levels = np.fmin(np.rint((strip.signal - low) / resolution), _MISSING).astype(
        np.uint8
    )  # NaN loses
    levels[:, 1:] -= levels[:, :-1].copy()
    # A small window and no search for repeats: as small as the defaults give, in a third the time.
    deflate = zlib.compressobj(wbits=9, memLevel=6, strategy=zlib.Z_RLE)
    header = [strip.start_s, strip.fs, calibrated, leads, resolution.ravel(), strip.beats]
    return b"%b\n%b%b" % (
        orjson.dumps(header, option=orjson.OPT_SERIALIZE_NUMPY),
        deflate.compress(levels.tobytes()),
        deflate.flush(),
    )


def decode_strip(stored: bytes) -> dict[str, Any]:
    """The strip as JSON, each lead centred on its median."""
    header, _, packed = stored.partition(b"\n")
    start_s, fs, calibrated, leads, resolutions, beats = orjson.loads(header)
    differences = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(len(leads), -1)
    signals = {}
    for lead, resolution, levels in zip(
        leads, resolutions, differences.cumsum(1, np.uint8), strict=True
    ):
        present = levels[levels != _MISSING]
        middle = float(np.median(present)) if len(present) else 0.0
        signals[lead] = [
            None if level == _MISSING else float(f"{(level - middle) * resolution:.4g}")
            for level in levels.tolist()
        ]
    return {
        "start_s": start_s,
        "fs": fs,
        "unit": "mV" if calibrated else None,
        "leads": signals,
        "beats": [
            {"time_s": time_s, "class": BeatClass(beat_class).name, "reasons": reason_names(reason)}
            for time_s, beat_class, reason in beats
        ],
    }

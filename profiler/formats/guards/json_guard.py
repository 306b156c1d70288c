"""Checks how deeply JSON nests, before it is parsed."""

import numpy as np

from profiler.errors import LimitError

MAX_DEPTH = 32  # a FHIR Bundle with extensions reaches about 15

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_MARKS_PER_STEP = 2**18


def check_depth(body: bytes, most: int = MAX_DEPTH) -> None:
    """Refuse UTF-8 JSON that nests deeper than ``most``. Brackets in strings do not count."""
    if body.count(b"[") + body.count(b"{") <= most:
        return
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    depth = quotes = 0
    for start in range(0, len(structure), _MARKS_PER_STEP):
        marks = structure[start : start + _MARKS_PER_STEP]
        is_quote = marks == ord('"')
        quotes_so_far = quotes + np.cumsum(is_quote)
        steps = np.where((marks == ord("[")) | (marks == ord("{")), 1, -1)
        depths = depth + np.cumsum(steps * (~is_quote & (quotes_so_far % 2 == 0)))
        if depths.max() > most:
            raise LimitError(f"the JSON nests deeper than the limit of {most}. Flatten it.")
        depth, quotes = int(depths[-1]), int(quotes_so_far[-1])

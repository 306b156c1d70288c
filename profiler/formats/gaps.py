"""Turns the jumps in a file's time into runs of missing samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from profiler.errors import LimitError
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.request import Blocks, Request

MAX_GAPS = 100_000


class Gap(NamedTuple):
    """A jump in time between two stored rows of samples."""

    before: int
    """The index of the stored row that follows the gap."""
    rows: int
    """The number of rows that are missing."""


def check_gap_count(count: int) -> None:
    if count > MAX_GAPS:
        raise LimitError(f"its time jumps over {MAX_GAPS:,} times, the limit. Split the recording.")


def admit_gaps(gaps: Sequence[Gap], fs: float, request: Request) -> int:
    """Return the number of missing rows in all the gaps, and add a notice if there are any.

    Raises ``LimitError`` if together they last longer than the request allows.
    """
    rows = sum(gap.rows for gap in gaps)
    if rows / fs > request.limits.gap_s:
        raise LimitError(
            f"its jumps in time add up to {rows / fs / 3600:.4g} hours, over the limit of "
            f"{request.limits.gap_s / 3600:g}. Split the recording at the longest jump."
        )
    if rows:
        times = "once," if len(gaps) == 1 else f"{len(gaps):,} times, first"
        request.notify(
            f"Time jumps {times} at {gaps[0].before / fs:,.3f} s. "
            f"In all, {rows / fs:,.3f} s are missing."
        )
    return rows


def missing_blocks(rows: int, leads: int) -> Blocks:
    """Yield arrays of NaN, ``rows`` rows in all, to stand for the samples missing in a gap."""
    for start in range(0, rows, BLOCK_ROWS):
        yield np.full((min(BLOCK_ROWS, rows - start), leads), np.nan)


def with_gaps(blocks: Blocks, gaps: Sequence[Gap]) -> Blocks:
    """Yield the stored blocks, with rows of NaN inserted at each gap."""
    upcoming = iter(gaps)
    gap = next(upcoming, None)
    start = 0
    for block in blocks:
        done = 0
        while gap and gap.before < start + len(block):
            yield block[done : gap.before - start]
            yield from missing_blocks(gap.rows, block.shape[1])
            done, gap = gap.before - start, next(upcoming, None)
        yield block[done:]
        start += len(block)

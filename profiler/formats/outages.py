"""Makes missing samples of the stretches in which a file's annotations say that a lead was off."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request


class Outage(NamedTuple):
    """A stretch without a valid signal, in seconds from the record's first sample."""

    start_s: float
    end_s: float
    lead: str = ""
    """The name of the lead that was off, or an empty string for all leads."""


def with_outages(record: Record, outages: Sequence[Outage], request: Request) -> Record:
    """Return the record with NaN during each outage, and add a notice if it has any."""
    if not outages:
        return record
    edges = [
        _edges([outage for outage in outages if outage.lead in ("", lead)], record)
        for lead in record.leads
    ]
    if off := [lead for lead, (starts, _) in zip(record.leads, edges, strict=True) if len(starts)]:
        first_s = min(starts[0] for starts, _ in edges if len(starts)) / record.fs
        request.notify_missing(f"{', '.join(off)} as without signal, first at {first_s:,.3f} s")

    def blocks() -> Blocks:
        first = 0
        for block in record.blocks():
            rows = np.arange(first, first := first + len(block))
            # A row is in an outage if more of them have begun than have ended.
            is_off = [
                starts.searchsorted(rows, "right") > ends.searchsorted(rows, "right")
                for starts, ends in edges
            ]
            yield np.where(np.transpose(is_off), np.nan, block)

    return replace(record, blocks=blocks)


def _edges(outages: Sequence[Outage], record: Record) -> NDArray[np.int64]:
    """Return the sorted rows of the record at which outages start, and those at which they end."""
    seconds = np.array([(outage.start_s, outage.end_s) for outage in outages]).reshape(-1, 2)
    rows = (seconds.clip(0, (record.length or 0) / record.fs) * record.fs).round().astype(np.int64)
    return np.sort(rows[rows[:, 0] < rows[:, 1]].T)

"""Joins leads that are stored in separately timed pieces into the blocks of one record."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from profiler.errors import InputError
from profiler.formats.gaps import Gap, admit_gaps, check_gap_count
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.leads import Unlabelled, choose_leads
from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request, Samples, Signal
from profiler.formats.starts import Stated, settle
from profiler.formats.stored import Stored

_SLACK_ROWS = 1  # times are rounded, so pieces this close are taken to be contiguous
_LATEST_S = 1e12


class Piece(NamedTuple):
    """A stretch of one lead's samples without gaps, and the record's row at which it starts."""

    start: int
    """The row of the record at which the piece begins."""
    rows: int
    read: Callable[[int, int], Samples]


Track = list[Piece]
"""One lead's pieces, in time order."""


class Waveform(NamedTuple):
    """A stretch of one signal's samples without gaps, as a file stores it, with its start time.

    Waveforms whose ``signal`` is equal are parts of the same lead.
    """

    signal: Signal
    samples: Stored
    start_s: float = 0.0


def read_waveforms(
    waveforms: Sequence[Waveform],
    request: Request,
    unlabelled: Unlabelled,
    origin: Callable[[], Stated | None],
) -> Record:
    """Choose the ECG leads among the waveforms, and join them by their times into a record.

    ``origin`` returns the date and time from which each waveform's ``start_s`` is counted.
    """
    leads: dict[Signal, list[Waveform]] = {}
    for waveform in waveforms:
        if not abs(waveform.start_s) < _LATEST_S:
            raise InputError("a waveform's time is impossible. Export the file again.")
        leads.setdefault(waveform.signal, []).append(waveform)
    signals = list(leads)
    chosen = [signals[at] for at in choose_leads(signals, request, unlabelled)]
    fs = request.rate(chosen[0].fs)
    first_s = min(waveform.start_s for signal in chosen for waveform in leads[signal])
    tracks = [_track(leads[signal], first_s, fs, request) for signal in chosen]
    length = admit_tracks(tracks, fs, request)
    start = settle(request, lambda: (stated := origin()) and stated._replace(lag_s=first_s))
    return request.record(chosen, length, partial(track_blocks, tracks, length), start)


def _track(waveforms: list[Waveform], first_s: float, fs: float, request: Request) -> Track:
    """Convert the start times of one lead's stretches of samples to rows of the record.

    Row 0 is at ``first_s``. Where two stretches overlap, the earlier one is kept. They overlap in
    printed layouts, which hold a lead twice: briefly among the other leads, and again as the rhythm
    strip.
    """
    track: Track = []
    end = 0
    for _, samples, start_s in sorted(waveforms, key=lambda w: (w.start_s, -w.samples.length)):
        start = round((start_s - first_s) * fs)
        if track and abs(start - end) <= _SLACK_ROWS:
            start = end
        if start < end:
            request.notify("A lead is stored twice for the same time. Read its earlier copy.")
        if (rows := start + samples.length - max(start, end)) > 0:
            skipped = samples.length - rows
            track.append(Piece(start + skipped, rows, samples.after(skipped).read))
            end = start + samples.length
    return track


def admit_tracks(tracks: Sequence[Track], fs: float, request: Request) -> int:
    """Return the record's length in rows, after checking its gaps against the limits.

    Each track is one lead's stretches of samples, with their starting rows. A gap is a time that no
    lead covers. It counts in the length, and the user is told of it.
    """
    gaps = []
    end = 0
    for start, rows in sorted((piece.start, piece.rows) for track in tracks for piece in track):
        if start > end:
            gaps.append(Gap(end, start - end))
        end = max(end, start + rows)
    check_gap_count(len(gaps))
    admit_gaps(gaps, fs, request)
    return end


def track_blocks(tracks: Sequence[Track], length: int) -> Blocks:
    """Yield a record as blocks of samples x leads, with NaN where a lead has no samples.

    Each track is one lead's stretches of samples, with their starting rows.
    """
    waiting = [track[::-1] for track in tracks]
    for first in range(0, length, BLOCK_ROWS):
        last = min(first + BLOCK_ROWS, length)
        block = np.full((last - first, len(tracks)), np.nan)
        for column, pieces in enumerate(waiting):
            while pieces and pieces[-1].start < last:
                start, rows, read = pieces[-1]
                low, high = max(start, first), min(start + rows, last)
                block[low - first : high - first, column] = read(low - start, high - start)
                if start + rows > last:
                    break
                pieces.pop()
        yield block

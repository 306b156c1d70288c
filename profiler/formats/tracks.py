"""Joins leads that are stored in separately timed pieces into the blocks of one record."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from profiler.errors import InputError
from profiler.formats.gaps import Gap, admit_gaps, check_gap_count
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.leads import STANDARD_LEADS, Unlabelled, choose_leads, is_other
from profiler.formats.outages import Outage, with_outages
from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request, Samples, Signal, printable, unique_names
from profiler.formats.starts import Stated, settle
from profiler.formats.stored import Readable

_SLACK_ROWS = 1  # times are rounded, so pieces this close are taken to be contiguous
_LATEST_S = 1e12


class Piece(NamedTuple):
    """A stretch of one lead's samples without gaps, and the record's row at which it starts."""

    start: int
    """The row of the record at which the piece begins."""
    rows: int
    read: Callable[[int, int], Samples]


Track = list[Piece]
"""One lead's pieces, in the order of their starts. Where they overlap, the first sample counts."""


class Waveform(NamedTuple):
    """A stretch of one signal's samples without gaps, as a file stores it, with its start time.

    Waveforms whose ``signal`` is equal are parts of the same lead.
    """

    signal: Signal
    samples: Readable
    start_s: float = 0.0
    fault: str = ""
    """What the file marks these samples as, such as "disconnected", if they are no valid ECG."""


def names_in_group(labels: Sequence[str]) -> list[str]:
    """Return a name for each of the channels that a file stores together.

    Repeated labels are numbered, to keep their channels apart. Among more than 12 channels, though,
    a standard lead's second copy is the rhythm strip of a printed layout, and so keeps its name.
    """
    is_printed = len(labels) > len(STANDARD_LEADS)
    return [
        label if is_printed and label in STANDARD_LEADS else name
        for label, name in zip(labels, unique_names(labels), strict=True)
    ]


def read_waveforms(
    waveforms: Sequence[Waveform],
    request: Request,
    unlabelled: Unlabelled,
    origin: Callable[[], Stated | None],
    outages: Sequence[Outage] = (),
) -> Record:
    """Choose the ECG leads among the waveforms, and join them by their times into a record.

    ``origin`` returns the date and time from which the times of waveforms and outages count.
    """
    leads = _by_lead(waveforms)
    signals = list(leads)
    dead = {at for at, parts in enumerate(leads.values()) if all(part.fault for part in parts)}
    chosen = [signals[at] for at in choose_leads(signals, request, unlabelled, dead)]
    fs = request.rate(chosen[0].fs)
    _report_faults(waveforms, request)
    first_s = min(waveform.start_s for signal in chosen for waveform in leads[signal])
    tracks = [_track(leads[signal], first_s, fs, request) for signal in chosen]
    length = admit_tracks(tracks, fs, request)
    start = settle(request, lambda: (stated := origin()) and stated._replace(lag_s=first_s))
    record = request.record(chosen, length, partial(track_blocks, tracks, length), start)
    in_record = [Outage(low - first_s, high - first_s, lead) for low, high, lead in outages]
    return with_outages(record, in_record, request)


def _by_lead(waveforms: Sequence[Waveform]) -> dict[Signal, list[Waveform]]:
    """Group waveforms by their signal. A faulty one may lack a unit, so it takes the others'."""
    units = {part.signal.label: part.signal.unit for part in waveforms if not part.fault}
    leads: dict[Signal, list[Waveform]] = {}
    for waveform in waveforms:
        if not abs(waveform.start_s) < _LATEST_S:
            raise InputError("a waveform's time is impossible. Export the file again.")
        signal = waveform.signal
        if waveform.fault and (signal.label in units or not signal.unit):
            signal = signal._replace(unit=units.get(signal.label, next(iter(units.values()), "")))
        leads.setdefault(signal, []).append(waveform)
    return leads


def _report_faults(waveforms: Sequence[Waveform], request: Request) -> None:
    """Add a notice for each kind of fault, with the ECG leads that have it."""
    faulty = [part for part in waveforms if part.fault and not is_other(part.signal)]
    for fault in dict.fromkeys(part.fault for part in faulty):
        labels = dict.fromkeys(part.signal.label for part in faulty if part.fault == fault)
        request.notify_missing(f"samples of {printable(', '.join(labels), 200)} as {fault}")


def _track(waveforms: list[Waveform], first_s: float, fs: float, request: Request) -> Track:
    """Convert the start times of one lead's stretches of samples to rows of the record.

    Row 0 is at ``first_s``. Stretches overlap in printed layouts, which hold a lead twice: briefly
    or padded among the other leads, and again as the rhythm strip.
    """
    track: Track = []
    end = 0
    for part in sorted(waveforms, key=lambda w: (w.start_s, -w.samples.length)):
        start = round((part.start_s - first_s) * fs)
        if track and abs(start - end) <= _SLACK_ROWS:
            start = end
        if start < end:
            request.notify(
                "A lead is stored twice for the same time. "
                "Read its earlier copy, and the other where that one has no samples."
            )
        if rows := part.samples.length:
            track.append(Piece(start, rows, no_samples if part.fault else part.samples.read))
            end = max(end, start + rows)
    return sorted(track, key=lambda piece: piece.start)


def no_samples(start: int, stop: int) -> Samples:
    return np.full(stop - start, np.nan)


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
    begun: list[Track] = [[] for _ in tracks]
    for first in range(0, length, BLOCK_ROWS):
        last = min(first + BLOCK_ROWS, length)
        block = np.full((last - first, len(tracks)), np.nan)
        for column, (later, pieces) in enumerate(zip(waiting, begun, strict=True)):
            while later and later[-1].start < last:
                pieces.append(later.pop())
            for number, (start, rows, read) in enumerate(pieces):
                low, high = max(start, first), min(start + rows, last)
                place = block[low - first : high - first, column]
                is_open = np.isnan(place) if number else True
                np.copyto(place, read(low - start, high - start), where=is_open)
            pieces[:] = [piece for piece in pieces if piece.start + piece.rows > last]
        yield block

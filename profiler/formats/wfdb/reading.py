"""Reads WFDB records of one segment or of many."""

from collections.abc import Callable, Iterator
from datetime import datetime
from fractions import Fraction
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.gaps import Gap, admit_gaps, missing_blocks
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.leads import Unlabelled, choose_leads
from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request, Samples, Signal, printable
from profiler.formats.starts import settle
from profiler.formats.wfdb.header import ABSENT, Header, SignalSpec, base_moment, read_header
from profiler.formats.wfdb.signals import Counts, decoding, missing_count, read_counts
from profiler.units import millivolts_per

Locate = Callable[[str], Path]
"""A function that returns the path of a file that a header names, in a folder, zip or cache."""

_SAMPLES_PER_READ = 16 * BLOCK_ROWS  # a file of many signals is read in shorter blocks
_MOST_SKEWED = 4 * _SAMPLES_PER_READ  # the most samples that are read ahead to undo a skew
_FLAC_FORMATS = ("508", "516", "524")
_BYTES_PER_SAMPLE = {
    **dict.fromkeys(("8", "80"), Fraction(1)),
    **dict.fromkeys(("310", "311"), Fraction(4, 3)),
    "212": Fraction(3, 2),
    **dict.fromkeys(("16", "61", "160"), Fraction(2)),
    "24": Fraction(3),
    "32": Fraction(4),
}


class _Segment(NamedTuple):
    """A stretch of a record with one set of signal files. A gap is a segment with no signals."""

    frames: int
    signals: list[SignalSpec]
    places: list[int | None]
    """The index in ``signals`` of each chosen lead, or None if the segment lacks that lead."""

    def files(self) -> dict[str, list[SignalSpec]]:
        """Return each file that holds a chosen lead, with all the signals in that file."""
        names = [self.signals[place].file for place in self.places if place is not None]
        return {name: [spec for spec in self.signals if spec.file == name] for name in names}


def beside(header: Path) -> Locate:
    """Return a function that finds files in a header's folder, and refuses links out of it."""
    folders = {header.parent.resolve(), header.resolve().parent}

    def locate(name: str) -> Path:
        path = (header.parent / name).resolve()
        if path.parent not in folders:
            raise InputError(f"{name} links outside the header's folder. Copy the file there.")
        if not path.is_file():
            raise InputError(f"the record's file {name} is missing. Put it beside the header.")
        return path

    return locate


def read_wfdb(path: Path, locate: Locate, request: Request) -> Record:
    """Read the WFDB record whose header is at ``path``, finding its other files by ``locate``."""
    header = read_header(path)
    parts = _parts(header, locate)
    layout = next((part.signals for part in parts if part.signals), [])
    signals = [Signal(spec.label, spec.unit, header.fs * spec.per_frame) for spec in layout]
    # In a record of segments, the header that lists the signals stores none of them.
    dead = [at for at, spec in enumerate(layout) if spec.file == ABSENT and not header.segments]
    chosen = choose_leads(signals, request, Unlabelled.ALL, dead)
    for at in sorted(set(chosen) & set(dead)):
        request.notify_missing(
            f"{printable(layout[at].label) or f'signal {at + 1}'} as not recorded"
        )
    request.rate(signals[chosen[0]].fs)
    leads = [layout[at] for at in chosen]

    # A first segment of length 0 is a layout header. It lists all the signals, and each later
    # segment holds any of them, matched by label.
    by_label = bool(header.segments) and header.segments[0][1] == 0
    segments: list[_Segment] = []
    for part in parts[1:] if by_label else parts:
        places = _places(part.signals, layout, chosen, by_label)
        segments += _stored(part, places, locate, request, is_last=part is parts[-1])
    starts = accumulate((segment.frames for segment in segments), initial=0)
    gaps = [
        Gap(start, segment.frames)
        for start, segment in zip(starts, segments, strict=False)
        if segment.frames and not segment.files()
    ]
    admit_gaps(gaps, header.fs, request)

    def blocks() -> Blocks:
        for segment in segments:
            yield from _segment_blocks(segment, leads, locate)

    length = sum(segment.frames for segment in segments) * leads[0].per_frame
    return request.record(
        [signals[at] for at in chosen], length, blocks, _start(header, parts, request)
    )


def _start(header: Header, parts: list[Header], request: Request) -> datetime | None:
    """Return the start time from the record's header, or else from the first dated segment."""
    before = accumulate((part.length or 0 for part in parts), initial=0)
    placed = [(header, 0), *zip(parts, before, strict=False)]
    return settle(request, *(partial(base_moment, part, frames) for part, frames in placed))


def _parts(header: Header, locate: Locate) -> list[Header]:
    """Return the header of each segment, or the record's own header if it has no segments."""
    read = {ABSENT: Header(header.fs, None, [], [])}
    for name, _ in header.segments:
        if name not in read:
            read[name] = read_header(locate(f"{name}.hea"))
        if read[name].segments or read[name].fs != header.fs:
            raise InputError(
                f"segment {name} has another rate, or segments of its own. Read it by itself."
            )
    return [read[name]._replace(length=length) for name, length in header.segments] or [header]


def _places(
    signals: list[SignalSpec], layout: list[SignalSpec], chosen: list[int], by_label: bool
) -> list[int | None]:
    """Return the index of each chosen lead among a segment's signals, or None if it is absent."""
    places: list[int | None] = []
    for at in chosen:
        label = layout[at].label
        if by_label:
            namesakes = [place for place, spec in enumerate(signals) if spec.label == label]
            found = namesakes[sum(spec.label == label for spec in layout[:at]) :]
        else:
            found = [at] if at < len(signals) else []
        if not found or signals[found[0]].file == ABSENT:
            places.append(None)
        elif signals[found[0]].per_frame == layout[at].per_frame:
            places.append(found[0])
        else:
            raise InputError("a lead changes its rate between segments. Read each by itself.")
    return places


def _stored(
    part: Header, places: list[int | None], locate: Locate, request: Request, *, is_last: bool
) -> list[_Segment]:
    """Cut a WFDB segment to the length that its signal files really hold, with a notice if short.

    ``part`` is the segment's header, and ``places`` is the index of each chosen lead among its
    signals. A truncated segment is followed by a gap that makes up the missing length, unless it is
    the record's last.
    """
    segment = _Segment(part.length or 0, part.signals, places)
    held = {name: _frames_in(locate(name), specs) for name, specs in segment.files().items()}
    if not held:
        return [segment]
    shortest = min(held, key=held.__getitem__)
    frames = held[shortest]
    if part.length is None:
        return [segment._replace(frames=frames)]
    if frames >= part.length:
        return [segment]
    request.notify(
        f"{shortest} is truncated: it holds {frames:,} of the {part.length:,} samples that the "
        f"header announces, {(part.length - frames) / part.fs:,.1f} s short. Read what is there."
    )
    gap = _Segment(0 if is_last else part.length - frames, [], [None] * len(places))
    return [segment._replace(frames=frames), gap]


def _frames_in(path: Path, specs: list[SignalSpec]) -> int:
    form, offset = specs[0].format, specs[0].offset
    if any(spec.format != form for spec in specs):
        raise InputError("the signals of one WFDB file differ in format. Correct the header.")
    if form in _FLAC_FORMATS:
        import soundfile

        with decoding():
            return max(0, int(soundfile.info(path).frames) - offset) // specs[0].per_frame
    if form not in _BYTES_PER_SAMPLE:
        raise InputError(f"WFDB has no signal format {form}. Correct the header.")
    frame_bytes = _BYTES_PER_SAMPLE[form] * sum(spec.per_frame for spec in specs)
    return max(0, path.stat().st_size - offset) // frame_bytes


def _segment_blocks(segment: _Segment, leads: list[SignalSpec], locate: Locate) -> Blocks:
    per_frame = leads[0].per_frame
    files = segment.files()
    if not files:
        yield from missing_blocks(segment.frames * per_frame, len(leads))
        return
    frame_size = sum(spec.per_frame for specs in files.values() for spec in specs)
    step = max(1, min(BLOCK_ROWS // per_frame, _SAMPLES_PER_READ // frame_size))
    readers = {
        name: _aligned(locate(name), specs, segment.frames, step) for name, specs in files.items()
    }
    for start in range(0, segment.frames, step):
        decoded = {name: next(reader) for name, reader in readers.items()}
        block = np.empty((min(step, segment.frames - start) * per_frame, len(leads)))
        for column, (lead, place) in enumerate(zip(leads, segment.places, strict=True)):
            if place is None:
                block[:, column] = np.nan
            else:
                spec = segment.signals[place]
                within = sum(other.file == spec.file for other in segment.signals[:place])
                samples = _physical(decoded[spec.file][within], spec, lead.unit)
                block[: len(samples), column] = samples
                block[len(samples) :, column] = np.nan
        yield block


def _aligned(path: Path, specs: list[SignalSpec], frames: int, step: int) -> Iterator[list[Counts]]:
    """Yield the ADC counts of a WFDB file's signals, ``step`` frames at a time, aligned in time.

    Each signal is moved earlier by the skew that its header gives, so a skewed signal ends early.
    The wfdb package can remove skew, but not for format 8, for FLAC, or for signals whose skews
    differ.
    """
    stored = read_counts(path, specs, frames, step)
    ahead = max(spec.skew for spec in specs)
    if not ahead:
        yield from stored
        return
    if sum(spec.per_frame for spec in specs) * ahead > _MOST_SKEWED:
        raise LimitError(f"a skew of over {_MOST_SKEWED:,} samples is past the limit. Remove it.")
    held = next(stored)
    for _ in range(0, frames, step):
        while len(held[0]) < (ahead + step) * specs[0].per_frame and (more := next(stored, None)):
            held = [np.concatenate(pair) for pair in zip(held, more, strict=True)]
        pairs = list(zip(held, specs, strict=True))
        yield [counts[s.skew * s.per_frame :][: step * s.per_frame] for counts, s in pairs]
        held = [counts[step * spec.per_frame :] for counts, spec in pairs]


def _physical(counts: Counts, spec: SignalSpec, unit: str) -> Samples:
    """Convert ADC counts to physical values, with NaN for missing samples.

    The values are in ``unit``, which is the record's, even if this segment has another.
    """
    own_mv, wanted_mv = millivolts_per(spec.unit), millivolts_per(unit)
    samples = counts.astype(np.float64)
    samples -= spec.baseline
    samples /= spec.gain * (wanted_mv / own_mv if own_mv and wanted_mv else 1)
    if (missing := missing_count(spec.format)) is not None:
        samples[counts == missing] = np.nan
    return samples

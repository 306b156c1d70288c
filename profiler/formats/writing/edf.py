"""Writes an ECG as a continuous EDF+ file, with its annotations.

edfio is not used, because it holds the whole signal in memory. EDF has no missing value, and most
readers close up the gaps of EDF+D, which would put the annotations at wrong times. So a missing
sample is the digital minimum, which no real one has, and an annotation spans each gap.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from heapq import merge
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from profiler.errors import InputError
from profiler.formats.devices.edf import MISSING_IS_MINIMUM
from profiler.formats.writing.atomic import atomic_write
from profiler.formats.writing.beats import Annotation
from profiler.formats.writing.signal import Ecg, Levels, ascii_name, levels_of

MISSING = "Signal missing"
_LOWEST, _HIGHEST = -(2**15), 2**15 - 1
_NUMBER_LENGTH = 8
_LONGEST_RECORD_S = 10
_TRIED_ENDS = 1024  # so many counts beyond each end of a lead's range are tried as that end
_TIME_KEEPING_BYTES = 24
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


class _Scale(NamedTuple):
    """A lead's physical and digital range, as the header gives them."""

    low: str
    high: str
    low_count: int
    high_count: int

    @property
    def step(self) -> float:
        return (float(self.high) - float(self.low)) / (self.high_count - self.low_count)

    def counts(self, values: NDArray[np.float32]) -> NDArray[np.float64]:
        """Return each sample's count, which is the lowest only for a missing one."""
        counts = np.rint((values.astype(np.float64) - float(self.low)) / self.step) + self.low_count
        clipped = counts.clip(self.low_count + 1, self.high_count)
        return np.where(np.isnan(values), self.low_count, clipped)

    def error(self, levels: Levels) -> float:
        """Return the most by which a sample is off when it is read back, or 0 if that is exact."""
        steps = self.counts(levels.values) - self.low_count
        error = float(np.abs(float(self.low) + steps * self.step - levels.values).max())
        if not levels.step:
            return max(error, self.step / 2)
        return error if error > np.spacing(np.abs(levels.values).max()) else 0.0


def write_edf(path: Path, ecg: Ecg) -> float:
    """Write an EDF+ file, and return the most by which a sample was rounded, or 0 if none was."""
    levels = levels_of(ecg)
    scales, layout = list(map(_scale_of, levels)), _Layout(ecg)
    room = _TIME_KEEPING_BYTES + max(map(len, layout.annotations()))
    room += room % 2
    with atomic_write(path) as file:
        file.write(layout.header(scales, room))
        for index, (block, marks) in enumerate(
            zip(layout.records(scales), layout.annotations(), strict=True)
        ):
            time_keeping = f"+{_seconds(layout.lag_s + index * layout.record_s)}\x14\x14\0"
            file.write(block + (time_keeping.encode() + marks).ljust(room, b"\0"))
    return max(map(_Scale.error, scales, levels))


class _Layout:
    """How an ECG is divided into data records, of which the last is filled with missing samples."""

    def __init__(self, ecg: Ecg) -> None:
        self._ecg = ecg
        self._samples, self._duration = _record_size(ecg.fs)
        self.record_s = float(self._duration)
        self._count = math.ceil(ecg.length / self._samples)
        self.lag_s = round((ecg.start_at or 0.0) % 1, 6)
        """The part of a second by which sample 0 follows the header's start time."""

    def header(self, scales: list[_Scale], annotation_bytes: int) -> bytes:
        ecg, day, short_day, time = self._ecg, "X", "01.01.85", "00.00.00"
        if ecg.start_at is not None:  # EDF has no time zone, and readers take it for local time
            start = datetime.fromtimestamp(math.floor(ecg.start_at))
            day = f"{start.day:02}-{_MONTHS.split()[start.month - 1]}-{start.year}"
            short_day = f"{start:%d.%m.%y}" if start.year <= 2084 else f"{start:%d.%m}.yy"
            time = f"{start:%H.%M.%S}"
        signals = [
            (
                ascii_name(lead, 16),
                "ECG",
                ecg.unit or "",
                *it,
                MISSING_IS_MINIMUM,
                self._samples,
                "",
            )
            for lead, it in zip(ecg.leads, scales, strict=True)
        ]
        marks = "EDF Annotations", "", "", "-1", "1", _LOWEST, _HIGHEST, "", annotation_bytes // 2
        signals.append((*marks, ""))
        fields: list[tuple[object, int]] = [
            *(("0", 8), (f"{ecg.patient.replace(' ', '_')} X X X", 80)),
            *((f"Startdate {day} X X ecg-profiler", 80), (short_day, 8), (time, 8)),
            *((256 * (1 + len(signals)), 8), ("EDF+C", 44), (self._count, 8)),
            *((self._duration, 8), (len(signals), 4)),
        ]
        for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            fields += ((each[column], size) for each in signals)
        return "".join(ascii_name(str(it), size).ljust(size) for it, size in fields).encode()

    def records(self, scales: list[_Scale]) -> Iterator[bytes]:
        """Yield the samples of each data record, one lead after the other."""
        pending = np.empty((0, len(scales)), "<i2")
        for block in self._padded():
            counts = [it.counts(lead) for it, lead in zip(scales, block.T, strict=True)]
            pending = np.concatenate([pending, np.stack(counts, 1).astype("<i2")])
            whole = len(pending) - len(pending) % self._samples
            for record in pending[:whole].reshape(-1, self._samples, len(scales)):
                yield record.T.tobytes()
            pending = pending[whole:]

    def annotations(self) -> Iterator[bytes]:
        """Yield the annotations of each data record. A gap's is in the record in which it ends."""
        marks = chain.from_iterable(self._ecg.annotations())
        points = ((it.sample, self._annotation(it.sample, 0, _text_of(it))) for it in marks)
        gaps = ((end - 1, self._annotation(at, end - at, MISSING)) for at, end in self._gaps())
        done, ordered = 0, merge(points, gaps, key=lambda it: it[0])
        for index, own in groupby(ordered, lambda it: min(it[0] // self._samples, self._count - 1)):
            yield from (b"" for _ in range(done, index))
            yield b"".join(text for _, text in own)
            done = index + 1
        yield from (b"" for _ in range(done, self._count))

    def _annotation(self, sample: int, length: int, text: str) -> bytes:
        sample_s = self.record_s / self._samples
        duration = f"\x15{_seconds(length * sample_s)}" if length else ""
        return f"+{_seconds(self.lag_s + sample * sample_s)}{duration}\x14{text}\x14\0".encode()

    def _gaps(self) -> Iterator[tuple[int, int]]:
        """Yield the first and end sample of each stretch in which every lead is missing."""
        at, first = 0, None
        for block in self._padded():
            is_missing = np.isnan(block).all(1)
            for edge in np.flatnonzero(np.diff(is_missing, prepend=first is not None)).tolist():
                if first is not None:
                    yield first, at + edge
                first = at + edge if first is None else None
            at += len(block)
        if first is not None:
            yield first, at

    def _padded(self) -> Iterator[NDArray[np.float32]]:
        yield from self._ecg.blocks()
        yield np.full((-self._ecg.length % self._samples, len(self._ecg.leads)), np.nan, np.float32)


def _record_size(fs: float) -> tuple[int, str]:
    """Return the samples and the duration of the shortest data record that best gives this rate."""
    counts = range(round(fs), round(_LONGEST_RECORD_S * fs) + 1)
    sizes = (
        (count, f"{count / fs:.6f}"[:_NUMBER_LENGTH].rstrip("0").rstrip(".")) for count in counts
    )
    return min(sizes, key=lambda it: (round(abs(it[0] / float(it[1]) / fs - 1), 12), len(it[1])))


def _scale_of(levels: Levels) -> _Scale:
    """Return a scale with the lead's own steps if they fit 16 bits, and else one over its range."""
    low, high = levels.values[[0, -1]].astype(np.float64).tolist()
    steps = round((high - low) / levels.step) if levels.step else math.inf
    if levels.step and steps < _HIGHEST - _LOWEST:
        # The header's eight characters write some multiples of a step exactly, but not all.
        spare = min(_TRIED_ENDS, (_HIGHEST - _LOWEST - 1 - int(steps)) // 2) + 1
        below, low_text = _best_end(low, -levels.step, range(1, spare + 1))
        above, high_text = _best_end(high, levels.step, range(spare))
        width = below + int(steps) + above
        scale = _Scale(low_text, high_text, -((width + 1) // 2), width // 2)
        if float(low_text) < float(high_text) and scale.error(levels) < levels.step / 2:
            return scale
    margin = max((high - low) / 1000, abs(low) / 1e5, abs(high) / 1e5, 1e-5)
    return _Scale(_number(low - margin), _number(high + margin), _LOWEST, _HIGHEST)


def _best_end(level: float, step: float, distances: range) -> tuple[int, str]:
    """Return the distance in steps from a level that the header writes best, with that text."""
    texts = {distance: _number(level + distance * step) for distance in distances}
    noise = float(np.spacing(np.float32(abs(level)))) / 2
    errors = {it: max(noise, abs(float(text) - level - it * step)) for it, text in texts.items()}
    return (best := min(errors, key=errors.__getitem__)), texts[best]


def _number(value: float) -> str:
    """Write a number as precisely as a field of the header allows."""
    for decimals in range(_NUMBER_LENGTH - 2, -1, -1):
        if len(text := f"{value:.{decimals}f}") <= _NUMBER_LENGTH:
            return text
    raise InputError(f"EDF cannot hold a sample of {value:g}. Write WFDB (.hea) instead.")


def _seconds(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _text_of(mark: Annotation) -> str:
    """Return a WFDB annotation as EDF+ text: a beat's class, ``(RHYTHM``, or a warning's kind."""
    if mark.symbol == "~":
        return "signal_lost" if mark.subtype else "signal_lost ends"
    return mark.note or mark.symbol

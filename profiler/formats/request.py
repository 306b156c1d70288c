"""The ``Request`` that each reader is given, with the steps that all readers share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detector.results import MAX_FS, MIN_FS
from profiler.errors import InputError, LimitError
from profiler.formats.guards.limits import BLOCK_ROWS, Limits
from profiler.formats.record import Record
from profiler.units import millivolts_per

Samples = NDArray[np.float64]
Blocks = Iterator[Samples]

MAX_NAME_LENGTH = 64
_MOST_NOTICES = 20
RATE_TOLERANCE = 0.01  # devices run up to half a percent off their nominal rate


class Signal(NamedTuple):
    """A channel or column as the file describes it, ECG or not."""

    label: str
    unit: str = ""
    fs: float | None = None


@dataclass(frozen=True, slots=True)
class Request:
    """The user's options for reading one file, with its limits, notices and temporary files.

    Readers leave the file's name out of their errors, because ``opening`` adds it.
    """

    name: str
    fs: float | None
    leads: Sequence[str]
    unit: str | None
    limits: Limits
    cleanup: ExitStack
    notices: list[str] = field(default_factory=list)

    def notify(self, notice: str) -> None:
        """Add a notice for the user, unless it is a repeat or there are too many already."""
        if notice not in self.notices and len(self.notices) < _MOST_NOTICES:
            self.notices.append(notice)

    def notify_missing(self, marked: str) -> None:
        """Tell the user what the file marks as no valid signal, as in "II as disconnected"."""
        self.notify(f"The file marks {marked}. Read that as missing samples.")

    def scratch_folder(self) -> Path:
        """Create a private temporary folder, which is removed when the record is closed."""
        return Path(self.cleanup.enter_context(TemporaryDirectory(prefix="ecg-")))

    def rate(self, stated: float | None) -> float:
        """Return the sampling rate that the file states, or else the one that the user gave.

        Raises ``InputError`` if there is none, if the two disagree, or if it is unsupported.
        """
        fs = self.fs if stated is None else stated
        if fs is None:
            raise InputError(
                "no time column and no sampling rate. Pass --fs, for example --fs 250."
            )
        if self.fs is not None and abs(self.fs - fs) > RATE_TOLERANCE * fs:
            raise InputError(
                f"the file gives a sampling rate of {fs:g} Hz, but --fs says {self.fs:g}. "
                "Leave out --fs, or correct the file."
            )
        return check_rate(fs)

    def check_samples(self, count: int) -> None:
        if count > self.limits.samples:
            raise LimitError(
                f"it holds over {self.limits.samples:,} samples, the limit. "
                "Split the recording, or choose fewer leads with --lead."
            )

    def record(
        self,
        signals: Sequence[Signal],
        length: int,
        blocks: Callable[[], Blocks],
        start: datetime | None,
    ) -> Record:
        """Build the ``Record`` of the chosen signals, which is a reader's last step.

        ``blocks`` yields samples in the file's own units. The record converts them to millivolts
        where the unit is known.
        """
        fs = self.rate(signals[0].fs)
        if not length:
            raise InputError("it holds no samples. Get a complete copy.")
        self.check_samples(length * len(signals))
        sizes_mv = [self._millivolts_per(signal) for signal in signals]
        scale = np.array([size or 1.0 for size in sizes_mv])

        def scaled() -> Blocks:
            for block in blocks():
                for at in range(0, len(block), BLOCK_ROWS):
                    yield _rescale(block[at : at + BLOCK_ROWS], scale)

        leads = unique_names([signal.label for signal in signals])
        unit = "mV" if all(sizes_mv) else None
        return Record(self.name, fs, leads, unit, length, scaled, self.notices, start)

    def _millivolts_per(self, signal: Signal) -> float | None:
        stated, given = millivolts_per(signal.unit), millivolts_per(self.unit or "")
        if stated and given and stated != given:
            raise InputError(
                f"the file gives the unit {printable(signal.unit)}, but --unit says {self.unit}. "
                "Leave out --unit, or correct the file."
            )
        return stated or given


def _rescale(block: Samples, scale: Samples) -> Samples:
    if (scale == 1).all():
        return np.ascontiguousarray(block)
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(block * scale)


def check_rate(fs: float) -> float:
    if not MIN_FS <= fs <= MAX_FS:
        raise InputError(
            f"a sampling rate of {fs:g} Hz is not supported. "
            f"Use a recording at {MIN_FS:g} to {MAX_FS:,g} Hz."
        )
    return float(fs)


def printable(text: str, most: int = MAX_NAME_LENGTH) -> str:
    """Return text from a file as one printable line of at most ``most`` characters."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[: 4 * most])
    return " ".join(shown.split())[:most].strip()


def unique_names(labels: Sequence[str]) -> tuple[str, ...]:
    """Return a printable name for each label, adding a number to any that is empty or repeated.

    Names that differ only in letter case count as repeated.
    """
    names: dict[str, str] = {}
    for number, label in enumerate(labels, 1):
        name = stem = printable(label) or f"signal {number}"
        while name.casefold() in names:
            suffix = f" ({number})"
            name = stem[: MAX_NAME_LENGTH - len(suffix)] + suffix
            number += len(labels)
        names[name.casefold()] = name
    return tuple(names.values())

"""Writes beats as WFDB annotations and as CSV."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from profiler.formats.writing.atomic import atomic_write

_END_OF_ANNOTATIONS = b"\0\0"
_CSV_COLUMNS = ("record", "sample", "time_s", "q_sample", "s_sample")


class Annotation(NamedTuple):
    sample: int
    symbol: str
    note: str = ""
    subtype: int = 0


def write_annotations(path: Path, samples: ArrayLike, fs: float) -> None:
    """Write a WFDB annotation file with a beat at each sample, labelled N as detectors do."""
    beats = np.asarray(samples, dtype=np.int64).tolist()
    write_marks(path, [[Annotation(each, "N") for each in sorted(beats)]], fs)


def write_marks(path: Path, batches: Iterable[list[Annotation]], fs: float) -> None:
    """Write a WFDB annotation file from batches of marks, which must be in order of time."""
    with atomic_write(path) as file:
        file.writelines(_encoded(batches, fs))


def _encoded(batches: Iterable[list[Annotation]], fs: float) -> Iterator[bytes]:
    """Yield the pieces of a WFDB annotation file, with one batch of its marks in memory at a time.

    The file stores each mark's distance from the one before, so pieces can simply be joined.
    """
    latest: int | None = None
    for marks in filter(None, batches):
        relative = [each._replace(sample=each.sample - (latest or 0)) for each in marks]
        yield _annotations(relative, fs if latest is None else None)[: -len(_END_OF_ANNOTATIONS)]
        latest = marks[-1].sample
    yield _END_OF_ANNOTATIONS


def _annotations(marks: list[Annotation], fs: float | None) -> bytes:
    import wfdb

    samples, symbols, notes, subtypes = map(list, zip(*marks, strict=True))
    members = {"aux_note": notes, "subtype": np.array(subtypes)} if any(notes) else {}
    with TemporaryDirectory() as folder:  # wfdb accepts only some file names
        wfdb.wrann("beats", "qrs", np.array(samples), symbols, fs=fs, write_dir=folder, **members)
        return Path(folder, "beats.qrs").read_bytes()


def write_beats_csv(path: Path, records: Iterable[tuple[str, float, NDArray[Any]]]) -> None:
    """Write the beats of several records as one CSV file, with a row for each beat.

    Each record is a name, a sampling rate and an array of its beats. The array holds the sample
    numbers of the R peaks, either alone or in fields ``r``, ``q`` and ``s`` with those of Q and S.
    """
    rows = (row for name, fs, beats in records for row in _rows(spreadsheet_safe(name), fs, beats))
    write_csv(path, _CSV_COLUMNS, rows)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file atomically.

    The caller must pass users' text through ``spreadsheet_safe``.
    """
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
        try:
            table = csv.writer(text)
            table.writerow(columns)
            table.writerows(rows)
        finally:
            text.detach()


def _rows(name: str, fs: float, beats: NDArray[Any]) -> Iterator[tuple[object, ...]]:
    if beats.dtype.names:
        points = beats[["r", "q", "s"]].tolist()
    else:
        points = [(r, "", "") for r in beats.tolist()]
    return ((name, r, f"{r / fs:.4f}", q, s) for r, q, s in points)


def spreadsheet_safe(text: str) -> str:
    """Escape text so that no spreadsheet runs it as a formula, whichever separator it assumes."""
    visible = "".join(letter if letter.isprintable() else " " for letter in text)
    return ";".join(_defused(part) for part in visible.split(";"))


def _defused(text: str) -> str:
    start = unicodedata.normalize("NFKC", text).lstrip(' "')
    return f"'{text}" if start.startswith(("=", "+", "-", "@")) else text

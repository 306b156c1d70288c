"""Finds the labels of a folder's records, and splits the records into two halves."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np

from profiler.analysis.terms import WarningKind
from profiler.errors import InputError
from profiler.evaluation.reference import Reference
from profiler.formats.text.decoding import encoding_of

DEVELOPMENT, HELD_OUT = "development", "held_out"
_ALARM_COLUMNS = {"record", "alarm", "true"}


class Alarm(NamedTuple):
    """The alarm that a bedside monitor sounded, and whether experts found it true."""

    kind: WarningKind
    true: bool


@dataclass(frozen=True, slots=True)
class LabelledRecord:
    """A WFDB record to score against, and its one kind of label.

    Exactly one of ``annotations``, ``masked_beats`` and ``alarm`` is set.
    """

    header: Path
    annotations: Path | None = None
    """The record's ``.atr`` file of beats, rhythms or both."""
    masked_beats: Path | None = None
    """The record's ``.npz`` file of beats and artefact, which ``read_masked_beats`` reads."""
    alarm: Alarm | None = None

    @property
    def name(self) -> str:
        return self.header.stem


def labelled_records(folder: Path) -> list[LabelledRecord]:
    """List a folder's labelled WFDB records in order of name, or raise ``InputError``.

    Only one kind of label is used, the first of these that the folder has: ``.atr`` files, alarms
    in ``labels.csv``, or ``.npz`` files.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Name one that holds annotated WFDB records.")
    headers = sorted(folder.glob("*.hea"))

    def beside(suffix: str) -> dict[Path, Path]:
        return {h: h.with_suffix(suffix) for h in headers if h.with_suffix(suffix).is_file()}

    if annotations := beside(".atr"):
        return [LabelledRecord(header, annotations=path) for header, path in annotations.items()]
    if alarms := _read_alarms(folder / "labels.csv"):
        return [
            LabelledRecord(folder / f"{name}.hea", alarm=alarms[name]) for name in sorted(alarms)
        ]
    if masks := beside(".npz"):
        return [LabelledRecord(header, masked_beats=path) for header, path in masks.items()]
    raise InputError(
        f"{folder}: no WFDB record here has labels. Each needs an .atr file, an .npz file of "
        "beats and masked samples, or a row in a labels.csv with the columns record, alarm, true."
    )


def halves(records: Sequence[LabelledRecord]) -> dict[str, list[LabelledRecord]]:
    """Split all of a folder's records into the halves ``DEVELOPMENT`` and ``HELD_OUT``.

    Records go to each half by turns, in order of name. Alarms are split within each kind and truth,
    so that both halves get the rare ones. A patient with several records may be in both.

    Fit weights on ``DEVELOPMENT`` alone. The shipped warning rules were tuned with both halves in
    view, so their figures on ``HELD_OUT`` are regression tests, despite its name.
    """
    strata = defaultdict(list)
    for record in sorted(records, key=lambda record: record.name):
        strata[record.alarm].append(record)
    development = {record for stratum in strata.values() for record in stratum[::2]}
    return {
        DEVELOPMENT: [record for record in records if record in development],
        HELD_OUT: [record for record in records if record not in development],
    }


def read_masked_beats(path: Path) -> Reference:
    """Read reference beats from an ``.npz`` file with the arrays ``beats`` and ``masked``.

    ``beats`` holds the samples of R. ``masked`` flags each sample of artefact, which is not scored.
    """
    try:
        with np.load(path) as arrays:
            beats = np.sort(arrays["beats"]).astype(np.int64).ravel()
            masked = arrays["masked"].astype(bool).ravel()
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
        raise InputError(
            f"{path}: not a NumPy archive with the arrays beats and masked."
        ) from error
    edges = np.flatnonzero(np.diff(masked, prepend=False, append=False)).reshape(-1, 2)
    unclassified = np.full(len(beats), "Q")
    spans = tuple((start, end - 1) for start, end in edges.tolist())
    return Reference(beats, unclassified, unclassified, unscored=spans)


def table_rows(path: Path, columns: set[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the line number and the cells, by column name, of each row of a CSV file of labels.

    Nothing is yielded if the file does not exist, or lacks any of the ``columns``.
    """
    if not path.is_file():
        return
    content = path.read_bytes()
    header, *lines = content.decode(encoding_of(content[:1024]), "replace").splitlines() or [""]
    rows = csv.reader([header.lower(), *lines], delimiter=max(",;\t", key=header.count))
    names = [name.strip() for name in next(rows)]
    for cells in rows if columns.issubset(names) else ():
        row = defaultdict(str, zip(names, map(str.strip, cells), strict=False))
        if any(row.values()):
            yield rows.line_num, row


def _read_alarms(path: Path) -> dict[str, Alarm]:
    alarms = {}
    for line, row in table_rows(path, _ALARM_COLUMNS):
        if row["alarm"] not in set(WarningKind) or row["true"] not in ("0", "1"):
            raise InputError(
                f"{path}, line {line}: alarm must be a kind of warning, such as "
                "asystole, and true must be 0 or 1."
            )
        alarms[row["record"]] = Alarm(WarningKind(row["alarm"]), row["true"] == "1")
    return alarms

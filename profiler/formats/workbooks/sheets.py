"""Chooses the sheet that holds the ECG, and converts it to text for the text reader."""

import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from profiler.errors import InputError, LimitError
from profiler.formats.arrays.variables import FEWEST_SAMPLES
from profiler.formats.guards.limits import check_bytes
from profiler.formats.leads import is_ecg, is_other
from profiler.formats.parts import choose_parts
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal, unique_names
from profiler.formats.text.labels import is_time, split_unit
from profiler.formats.text.layout import MAX_TITLE_LINES, is_value
from profiler.formats.text.reading import read_text

MAX_SHEETS = 256
MAX_ROWS = 2**20  # Excel's own limit

Rows = Generator[Sequence[object], None, None]

_HEAD_CELLS = 4000
_LAST_XLS_ROW = 2**16


class Sheet(NamedTuple):
    name: str
    rows: Callable[[], Rows]
    is_hidden: bool = False


class _Glance(NamedTuple):
    """What the first rows of a sheet suggest that it holds."""

    has_samples: bool
    names_ecg: bool
    """Whether the sheet's name, or a label above its numbers, says ECG."""


def read_sheets(sheets: Sequence[Sheet], request: Request) -> Record:
    """Read the sheet that ``--lead`` names, or else the one that clearly holds the ECG."""
    if not sheets:
        raise InputError("the workbook has no sheet of cells. Check that it is the ECG export.")
    if len(sheets) > MAX_SHEETS:
        raise LimitError(f"it has over {MAX_SHEETS} sheets, the limit. Save the ECG's by itself.")
    names = unique_names([sheet.name for sheet in sheets])
    plain, rivals = _plain(sheets)
    if plain and all(_has_column(sheets[plain[0]], lead) for lead in request.leads):
        chosen = plain  # a sheet may share its name with a column
    else:
        chosen, request = choose_parts("sheet", names, plain, request)
    if len(chosen) > 1:
        raise InputError("several sheets are chosen. Pass one sheet's name as --lead.")
    # The notice gives a number, since a sheet may be named for its patient.
    if rivals and chosen == plain:
        request.notify(f"Took sheet {chosen[0] + 1} for the ECG. Name another with --lead.")
    return read_text(_as_text(sheets[chosen[0]], request), request)


def _plain(sheets: Sequence[Sheet]) -> tuple[list[int], bool]:
    """Return the index of the sheet that is clearly the ECG, and whether several hold samples.

    The index is in a list, which is empty if no sheet is clearly the one.
    """
    if len(sheets) == 1:
        return [0], False
    glances = {at: _glance(sheet) for at, sheet in enumerate(sheets) if not sheet.is_hidden}
    filled = [at for at, glance in glances.items() if glance.has_samples]
    found = [at for at in filled if glances[at].names_ecg] or filled
    return found if len(found) == 1 else [], len(filled) > 1


def _head(sheet: Sheet) -> Iterator[list[str]]:
    cells = 0
    with closing(sheet.rows()) as rows:
        for row in islice(rows, MAX_TITLE_LINES + FEWEST_SAMPLES):
            yield (texts := [_text(cell) for cell in row if cell is not None])
            if (cells := cells + len(texts)) > _HEAD_CELLS:
                return


def _has_column(sheet: Sheet, name: str) -> bool:
    labels = (split_unit(cell).label for row in _head(sheet) for cell in row)
    return name.casefold() in map(str.casefold, labels)


def _glance(sheet: Sheet) -> _Glance:
    rows = widest = 0
    above: list[Signal] = []
    for cells in _head(sheet):
        values = sum(map(is_value, cells)) or sum(cell.count(",") for cell in cells)
        rows, widest = rows + bool(values), max(widest, values)
        if cells and not values and rows < FEWEST_SAMPLES:
            above = [*map(split_unit, cells), *(above if len(cells) > 1 else [])][:1000]
    names_ecg = is_ecg(Signal(sheet.name)) or any(map(is_ecg, above))
    only_others = bool(above) and all(is_other(signal) or is_time(signal) for signal in above)
    is_derived = is_other(Signal(sheet.name)) and not names_ecg
    return _Glance(
        max(rows, widest) >= FEWEST_SAMPLES and not (only_others or is_derived), names_ecg
    )


def _as_text(sheet: Sheet, request: Request) -> Path:
    path = request.scratch_folder() / "sheet"
    size = last_filled = 0
    with path.open("wb") as file, closing(sheet.rows()) as rows:
        for number, row in enumerate(rows, 1):
            size += file.write(("\t".join(map(_text, row)) + "\n").encode(errors="replace"))
            check_bytes("the sheet's content", size, request.limits.expanded_bytes)
            last_filled = number if row else last_filled
    if last_filled in (MAX_ROWS, _LAST_XLS_ROW):
        request.notify("The sheet ends at a limit of Excel's, so the recording may be cut short.")
    return path


def _text(cell: object) -> str:
    if type(cell) is float:
        return repr(cell).removesuffix(".0")
    if isinstance(cell, str):
        return " ".join(cell.split())
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if cell is None else str(cell)


def as_shown(moment: datetime, number_format: str) -> datetime | date:
    """Return a cell's datetime as a plain date if it is midnight and its format shows no time.

    Excel stores a date as its midnight, so only the cell's format tells the two apart.
    """
    is_date = moment.time() == time() and not re.search("[hs]:|:s", number_format, re.IGNORECASE)
    return moment.date() if is_date else moment


@contextmanager
def opening_workbook() -> Iterator[None]:
    """Turn any exception from a workbook library into an ``InputError`` that quotes no cell."""
    try:
        yield
    except InputError:
        raise
    except Exception:  # noqa: BLE001 (the libraries raise any exception, and quote cells in it)
        raise InputError("the workbook is damaged or truncated. Get a sound copy.") from None

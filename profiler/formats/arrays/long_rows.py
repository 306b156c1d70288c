"""Reads text in which a signal runs along a line: as the whole line, a list or one cell.

Such a sequence of values with one separator is called a "run".
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.arrays.reading import read_arrays
from profiler.formats.arrays.variables import Variables, key_of
from profiler.formats.leads import is_lead_name
from profiler.formats.record import Record
from profiler.formats.request import Request
from profiler.formats.stored import Spill, Stored
from profiler.formats.text.decoding import MAX_LINE_LENGTH, open_text, recode
from profiler.formats.text.labels import is_surely_a_label, split_unit
from profiler.formats.text.layout import MAX_COLUMNS, MAX_TITLE_LINES, split
from profiler.formats.text.notes import read_notes
from profiler.formats.text.numbers import UNREADABLE, NumberStyle, is_number, number_style

_FEWEST_ALONE = 50  # this many values are a signal if they are the file's only row of numbers
_MOST_UNREADABLE_SHARE = 0.2
_LONGEST_VALUE = 100
_SLOT = "\ue000"  # a placeholder for a run that was taken out of its line
_MISSING = r"(?i:nan|null|none|n/?a|-?inf(?:inity)?)|!"
_POINTED = rf"[-+−]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|{_MISSING}"
_ANY_MARK = rf"[-+−]?(?:\d++(?:[.,]\d*+)?|\.\d++)(?:[eE][-+]?\d++)?|{_MISSING}"
_GROUPED = r"[-+−]?\d{1,3}(?:[,. \xa0\u202f]\d{3}){1,6}(?:[.,]\d++)?"
_RUNS = [
    (mark, re.compile(rf"(?<![\w.+−-])(?:(?:{value}){gap})++"))
    for mark, value, gap in (
        *((mark, f"{_GROUPED}|{_ANY_MARK}|", rf" {{0,40}}+[{mark}] *+") for mark in ";\t|"),
        (",", f"{_POINTED}|", r" {0,40}+, *+"),
        (" ", _POINTED, r" ++"),
        (" ", _ANY_MARK, r" ++"),
    )
]
_QUOTED_VALUES = re.compile(r"""(?:(["'])[^"',;\t]{1,40}\1 ?[,;\t] ?){40}""")
_LIST = re.compile(
    rf"\s*+(?:[\w .]{{1,40}}= ?)?\[\s*+(?:(?:{_POINTED})(?:\s*+,\s*+|\s++)){{8}}[^\[]*"
)
_NUMBER = re.compile(r"(?<![\w.])\d[\d.]*")
_PLAIN_NAME = re.compile(r"(?i)signal|samples?|data|values?|waveform|voltages?")


class _Run(NamedTuple):
    start: int
    separator: str
    length: int


class _Row(NamedTuple):
    """One line of a text file, split into its long lists of samples and the text around them."""

    rest: str
    """The line's text, with ``_SLOT`` in place of each run."""
    runs: list[Stored]
    separator: str


def _find_run(text: str, fewest: int) -> _Run | None:
    """Find where a signal's samples begin in a line of text, or return None.

    They are the first stretch of at least ``fewest`` numbers with the same separator between them.
    """
    found = []
    for mark, pattern in _RUNS:
        if text.count(mark) >= fewest:
            counted = ((m.start(), _count(m[0], mark)) for m in pattern.finditer(text))
            found += [next((_Run(at, mark, n) for at, n in counted if n >= fewest), None)]
    runs = [run for run in found if run]
    first = min(runs, default=None)
    # One run can match several patterns, for example with commas as separators or as decimal
    # marks. The earliest in _RUNS is taken, unless another gives at least two more values.
    rivals = [run for run in runs if first and run.start < first.start + fewest]
    return next((run for run in rivals if run.length + 1 >= max(r.length for r in rivals)), None)


def _count(run: str, separator: str) -> int:
    return len(run.replace(separator, " ").split())


def _unquoted(line: str) -> str:
    return re.sub("[\"']", "", line) if _QUOTED_VALUES.search(line[:2000]) else line


def fewest_in_a_run(head: Sequence[str]) -> int | None:
    """Decide whether a text file holds a whole signal on each line, and not one sample per line.

    ``head`` is the file's first lines. Return how many consecutive numbers on a line count as a
    signal in this file, or None if it has no such lines.
    """
    if _is_one_list(head):
        return 8
    long = (line for line in head if len(line) >= _FEWEST_ALONE)
    with_digits = [line for line in long if len(re.findall(r"\d", line[:2000])) >= _FEWEST_ALONE]
    is_alone = len(with_digits) == 1 and sum(map(bool, map(str.strip, head))) < 20
    fewest = _FEWEST_ALONE if is_alone else MAX_COLUMNS + 1
    return fewest if any(_find_run(_unquoted(line), fewest) for line in with_digits[:3]) else None


def _is_one_list(head: Sequence[str]) -> bool:
    """Return whether the lines are one flat JSON or Python list of numbers, wrapped or not."""
    return bool(_LIST.fullmatch(" ".join(head)))


class _Scanner:
    """Parses a text file that holds whole signals on its lines, into a temporary file of samples.

    A line is read a part at a time, so it may be of any length.
    """

    def __init__(self, text: TextIO, fewest: int, is_one_list: bool, request: Request) -> None:
        self._text, self._fewest, self._is_one_list = text, fewest, is_one_list
        self._request, self._spill = request, Spill(request)
        self._line = 0
        self._is_line_over = True
        self._has_quoted_values = False

    def rows(self) -> Iterator[_Row]:
        while held := self._read():
            self._line += 1
            self._has_quoted_values = bool(_QUOTED_VALUES.search(held[:2000]))
            held = _unquoted(held)
            rest, runs, separator = "", [], ""
            while run := _find_run(held, self._fewest):
                rest, separator = f"{rest}{held[: run.start]}{_SLOT}", run.separator
                stored, held = self._take(held[run.start :], separator, rest[-2:-1])
                runs.append(stored)
                held += self._more()
                _check_count(len(runs))
            if not self._is_line_over:
                raise LimitError(
                    f"line {self._line} is longer than the limit of {MAX_LINE_LENGTH:,} "
                    "characters, and is not numbers. Save the table with one row per sample."
                )
            rest += held.rstrip("\n")
            if len(_NUMBER.findall(rest)) >= _FEWEST_ALONE:
                if runs:
                    raise InputError(
                        f"line {self._line} is not all numbers of one style. Correct it."
                    )
                self._request.notify(
                    f"Left out line {self._line}: it is short, or not all numbers."
                )
            yield _Row(rest[:2000], runs, separator)

    def _read(self) -> str:
        if self._is_one_list:
            piece = self._text.read(MAX_LINE_LENGTH).replace("\n", " ").replace("\t", " ")
        else:
            piece = self._text.readline(MAX_LINE_LENGTH)
        self._is_line_over = len(piece) < MAX_LINE_LENGTH or piece.endswith("\n")
        return piece

    def _more(self) -> str:
        piece = "" if self._is_line_over else self._read()
        return re.sub("[\"']", "", piece) if self._has_quoted_values else piece

    def _take(self, held: str, separator: str, opener: str) -> tuple[Stored, str]:
        """Parse one signal's list of samples from a long line of text into the temporary file.

        ``held`` is the text that has been read but not parsed, and begins with the list. More of
        the line is read until the list ends. ``opener`` is the character before the list: a quote
        or ``[`` that is never closed shows that the file is truncated. Return where the samples are
        stored, and the text after them.
        """
        cells = held[:20_000].split(separator)[:-1]
        style = NumberStyle() if separator == "," else number_style(cells[:MAX_COLUMNS])
        others = set(",;\t|") - {separator, style.decimal}
        ending = re.compile(f"[\\])}}\"'\\n{''.join(others)}]")
        first, unreadable = self._spill.count, 0
        while True:
            end = ending.search(held)
            is_last = bool(end) or self._is_line_over
            cut = (end.start() if end else len(held)) if is_last else held.rfind(separator)
            if cut < len(held) - _LONGEST_VALUE and not is_last:
                raise InputError(f"line {self._line} changes its separator. Use one throughout.")
            unreadable += self._add(held[:cut], separator, style, is_last=is_last)
            if is_last:
                break
            held = held[cut + 1 :] + self._more()
        stored = self._spill.since(first)
        self._report(unreadable, stored.length, is_open=opener in ('"', "[") and not end)
        return stored, held[cut:]

    def _add(self, text: str, separator: str, style: NumberStyle, *, is_last: bool) -> int:
        """Parse the samples in ``text`` into the temporary file, and count the unreadable ones.

        Those are stored as NaN, and their count is returned. ``is_last`` says that the text is the
        end of a signal.
        """
        if "..." in text:
            raise InputError(f"line {self._line} was shortened with '...'. Save the whole array.")
        text = text.rstrip(f"{separator} \0\x1a") if is_last else text
        cells = text.split() if separator == " " else text.split(separator)
        numbers = style.parse_all(cells if text or not is_last else [])
        unreadable = numbers == UNREADABLE
        self._spill.add(np.where(unreadable, np.nan, numbers))
        return int(unreadable.sum())

    def _report(self, unreadable: int, length: int, *, is_open: bool) -> None:
        if unreadable > _MOST_UNREADABLE_SHARE * length:
            raise InputError(
                f"{unreadable:,} values in line {self._line} are no numbers. Correct them."
            )
        if unreadable:
            self._request.notify(f"Line {self._line} is not all numbers. Read the rest as missing.")
        if is_open:
            self._request.notify("The file is truncated within its list. Read what is there.")


def _check_count(runs: int) -> None:
    if runs > MAX_COLUMNS:
        raise LimitError(
            f"it has over {MAX_COLUMNS} rows and columns, the limit. "
            "Save one recording, with one row per sample."
        )


def read_long_rows(path: Path, head: Sequence[str], fewest: int, request: Request) -> Record:
    """Read the ECG from a text file that holds whole signals on its lines.

    ``head`` is the file's first lines. At least ``fewest`` consecutive numbers count as a signal.
    """
    rows: list[_Row] = []
    notes: list[str] = []
    with open_text(path) as text:
        for row in _Scanner(text, fewest, _is_one_list(head), request).rows():
            if row.runs:
                rows.append(row)
                _check_count(sum(len(row.runs) for row in rows))
            elif len(notes) > MAX_TITLE_LINES:
                raise InputError("few of its lines are as long as the rest. Make them all alike.")
            else:
                notes.append("" if rows else row.rest)
    notes = recode([note for note in notes if note.strip()])
    header = next((line for line in reversed(notes[-3:]) if _is_header(line)), "")
    rows = _without_index(rows)
    variables = Variables()
    for number, row in enumerate(rows, 1):
        _add_row(variables, row, header, f"row {number}" if len(rows) > 1 else "", request)
    noted = read_notes(notes)
    variables.add_texts("fs", [repr(fs) for fs in noted.rates])
    variables.add_texts("unit", [noted.unit] if noted.unit else [])
    return read_arrays(variables, request, notes)


def _without_index(rows: list[_Row]) -> list[_Row]:
    """Remove the row of column numbers and the index column that pandas writes, if present."""
    if len(rows) < 2 or not np.array_equal(rows[0].runs[0].read(0, 4), [np.nan, 0, 1, 2], True):
        return rows
    columns = rows[0].runs[0].length - 1
    return [
        row._replace(runs=[run.after(run.length > columns) for run in row.runs]) for row in rows[1:]
    ]


def _cells(line: str, separator: str = "") -> list[str]:
    return [cell.strip() for cell in split([line], separator or _separator(line))[0]]


def _separator(line: str) -> str:
    return max(",;\t|", key=line.count)


def _is_header(line: str) -> bool:
    return any(map(_names_samples, _cells(line))) or any(map(key_of, _cells(line)[1:]))


def _names_samples(cell: str) -> bool:
    """Return whether a text cell can label the samples next to it, as ``ECG`` or ``data`` can.

    Any other text could be a title that identifies the patient.
    """
    signal = split_unit(cell)
    return bool(_PLAIN_NAME.fullmatch(signal.label)) or is_surely_a_label(signal)


def _add_row(variables: Variables, row: _Row, header: str, scope: str, request: Request) -> None:
    """Add each list of samples on a text line to ``variables``, the candidates for the ECG.

    Each becomes a named array. ``scope``, such as ``row 2``, tells this line's arrays from those of
    other lines. If ``header`` names the columns, the line's other cells are added too, as metadata.
    """
    names, rest, runs = _cells(header), recode([row.rest])[0], list(row.runs)
    separator = _separator(header if len(names) > 1 else rest)
    cells = _cells(rest, separator)
    if separator == row.separator and cells[-1:] == [_SLOT] and names and _names_samples(names[-1]):
        # The run has no quotes, so it began with the numeric cells before it. Give those back.
        own = runs[-1].read(0, max(0, len(names) - len(cells))).tolist()
        cells[-1:-1] = map(repr, own)
        runs[-1] = runs[-1].after(len(own))
    if len(names) != len(cells):
        names = [""] * len(cells)
        if sum(map(is_number, cells)) > 1:
            request.notify("Left out numbers that text parts from the rest of their line.")
    prefix = f"{scope}." if scope and any(names) else ""
    columns = [
        name for name, cell in zip(names, cells, strict=True) for _ in range(cell.count(_SLOT))
    ]
    beside = [cell.replace(_SLOT, "").strip(" :=[]()\"'") for cell in cells]
    own_labels = [*filter(is_lead_name, beside), *([] if any(names) else beside[:1])]
    for stored, column in zip(runs, chain(columns, repeat("")), strict=False):
        label = next(filter(_names_samples, [*own_labels[: len(runs) == 1], column]), "")
        name = f"{prefix}{label or 'ECG'}" if label or prefix or not scope else scope
        variables.add_numbers(name, (stored.length,), stored)
    for name, cell in zip(names, cells, strict=True):
        if name and _SLOT not in cell:
            variables.add_texts(f"{prefix}{name}", [cell])

"""Parses all the rows of a table in one pass, and writes their numbers to a temporary file.

That way every error is found before the first block is used, and the sampling rate can be fitted to
all the rows.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.request import Request, Samples
from profiler.formats.stored import FLOAT, Stored, interleaved
from profiler.formats.text.columns import LARGEST_TIME, Column
from profiler.formats.text.layout import SPACES, WHOLE_LINE, Layout, Row, filled_width, split
from profiler.formats.text.lead_off import MARK
from profiler.formats.text.numbers import UNREADABLE, NumberStyle, is_number
from profiler.formats.text.qualifiers import Qualifier
from profiler.formats.text.stamps import Clock

_MOST_STRAY_EMPTY_ROWS = 2  # without a time column, a longer run stands for missing samples
_MOST_UNREADABLE_SHARE = 0.2
_MOST_FOOTER_ROWS = 20
_MOST_EMPTY_ROWS = 2**18


class Spool:
    """A table's parsed rows in a temporary file: the time first, if any, and then the leads."""

    def __init__(self, path: Path, width: int, length: int) -> None:
        self._path, self._width, self.length = path, width, length

    def read(self, start: int, stop: int) -> Samples:
        count = (min(stop, self.length) - start) * self._width
        numbers = np.fromfile(self._path, np.float64, count, offset=8 * self._width * start)
        return numbers.reshape(-1, self._width)

    def times(self) -> Stored:
        return interleaved(self._path, 0, FLOAT, self.length, self._width)[0]


class RowReader:
    """Parses a table's time column and chosen leads, and reports damaged or empty rows."""

    def __init__(
        self,
        layout: Layout,
        time: Column | None,
        leads: Sequence[Column],
        qualifiers: Sequence[Qualifier],
        request: Request,
    ) -> None:
        self._layout, self._request = layout, request
        self._columns = [time, *leads] if time else list(leads)
        self._qualifiers = qualifiers
        self._places = [*(it.place for it in self._columns), *(it.place for it in qualifiers)]
        self._parsers: list[NumberStyle | Clock | Qualifier] = [
            *(column.style or Clock() for column in self._columns),
            *qualifiers,
        ]
        self._has_time = time is not None
        self._skips_empty = self._has_time and _is_interleaved(leads)
        self._line = layout.first_row
        self._written = self._length = self._empty_run = self._unreadable = 0
        self._first_unreadable_line = self._of_other_sensors = 0
        self._flagged: Counter[int] = Counter()  # rows, by the place of the flag's column
        self._last_time = np.nan
        # Whether each column has had a number, or a mark that says why it has none.
        self._is_filled = np.array([column.is_off for column in self._columns])

    def spool(self, batches: Iterable[list[str]]) -> Spool:
        """Parse all the batches of data lines into a temporary file, and return it for reading."""
        path = self._request.scratch_folder() / "rows"
        with path.open("wb") as file:
            for lines in batches:
                numbers = self._parse_plain(lines)
                self._write(self._parse(lines) if numbers is None else numbers, file)
                self._line += len(lines)
        self._report_unreadable()
        self._report_empty()
        self._report_set_aside()
        return Spool(path, len(self._columns), self._length)

    def first_row(self) -> int:
        """Return the index of the data row that becomes the first sample, to date the recording.

        Rows before it are dropped, because their time is unreadable or they are another sensor's.
        """
        if not self._has_time:
            return 0
        time, *leads = self._columns
        dropped = np.abs(time.head) >= LARGEST_TIME
        if self._skips_empty:
            dropped |= np.logical_and.reduce([np.isnan(lead.head) for lead in leads])
        return int(np.argmin(dropped))

    def _parse_plain(self, lines: list[str]) -> Samples | None:
        """Parse a batch with NumPy, or return None unless it is all full rows of plain numbers.

        This is several times faster than ``_parse``.
        """
        separator, text = self._layout.separator, "\n".join(lines)
        marks = {column.style.decimal if column.style else ":" for column in self._columns}
        if marks == {","} and separator != "," and "." not in text:
            lines = text.replace(",", ".").split("\n")
        elif marks != {"."}:
            return None
        if self._empty_run or '"' in text or not lines[0].strip():
            return None
        spaced = separator in (SPACES, WHOLE_LINE)
        widest = self._layout.width - 1 + lines[0].endswith(separator)
        if not spaced and text.count(separator) > len(lines) * widest:
            return None
        places = self._places
        try:
            numbers = np.loadtxt(
                lines,
                delimiter=None if spaced else separator,
                usecols=None if spaced else places,
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        if len(numbers) < len(lines) or (spaced and numbers.shape[1] != self._layout.width):
            return None
        numbers[np.isinf(numbers)] = np.nan
        return numbers[:, places] if spaced else numbers

    def _parse(self, lines: list[str]) -> Samples:
        rows, offsets = self._filled_rows(split(lines, self._layout.separator))
        numbers = np.empty((len(rows), len(self._places)))
        for at, (place, parser) in enumerate(zip(self._places, self._parsers, strict=True)):
            numbers[:, at] = parser.parse_all(
                [row[place] if place < len(row) else "" for row in rows]
            )
        unreadable = np.flatnonzero((numbers == UNREADABLE).any(axis=1))
        if len(unreadable) and not self._unreadable:
            self._first_unreadable_line = self._line + offsets[unreadable[0]] + 1
        self._unreadable += len(unreadable)
        return numbers

    def _filled_rows(self, rows: list[Row]) -> tuple[list[Row], list[int]]:
        """Sort out a batch's blank, lead-off and damaged rows before its numbers are parsed.

        Return the rows that stand for samples, and the index of each in the batch. A missing sample
        is an empty row, and a damaged row is filled with text so that it counts as unreadable.
        """
        width = self._layout.width
        needed = 1 + min(column.place for column in self._columns[self._has_time :])
        damaged = ["damaged"] * width
        kept: list[Row] = []
        offsets: list[int] = []
        for offset, row in enumerate(rows):
            if not "".join(row).strip():
                self._empty_run += 1
                continue
            if self._empty_run:
                missing = self._end_empty_run()
                kept += [[]] * missing
                offsets += [offset] * missing
            if row == [MARK]:
                if self._has_time:  # the jump in the time column will make this a gap
                    continue
                row, self._is_filled[:] = [], True
            elif len(row) < needed or (len(row) > width and _spills(row, width)):
                row = damaged
            kept.append(row)
            offsets.append(offset)
        return kept, offsets

    def _end_empty_run(self) -> int:
        """Return how many missing samples the latest blank rows stand for, and reset their count.

        They stand for none if the table has a time column, or if they are so few as to be strays.
        """
        run, self._empty_run = self._empty_run, 0
        if self._has_time:
            return 0
        if run <= _MOST_STRAY_EMPTY_ROWS:
            self._request.notify("Skipped empty rows. Write NaN in a row to mark a missing sample.")
            return 0
        if run > _MOST_EMPTY_ROWS:
            raise LimitError(
                f"over {_MOST_EMPTY_ROWS:,} empty rows follow one another. Remove them."
            )
        self._request.notify(f"Read runs of over {_MOST_STRAY_EMPTY_ROWS} empty rows as missing.")
        return run

    def _write(self, numbers: Samples, file: BinaryIO) -> None:
        if self._has_time:
            numbers = self._timed(numbers)
        unreadable = numbers == UNREADABLE
        sound = np.flatnonzero(~unreadable.any(axis=1))
        if len(sound):  # end at the last readable row, to drop a footer or a cut-off line
            self._length = self._written + int(sound[-1]) + 1
        numbers[unreadable] = np.nan
        numbers, values = np.hsplit(numbers, [len(self._columns)])
        self._is_filled |= np.isfinite(numbers).any(axis=0)
        self._qualify(numbers, values)
        file.write(numbers.tobytes())
        self._written += len(numbers)
        self._request.check_samples(self._written * (len(self._columns) - self._has_time))

    def _qualify(self, numbers: Samples, values: Samples) -> None:
        """Scale or blank the leads in ``numbers``, by the ``values`` of their rows' qualifiers."""
        for qualifier, column in zip(self._qualifiers, values.T, strict=True):
            leads = [self._has_time + lead for lead in qualifier.leads]
            is_off = qualifier.flag.is_off(column) if qualifier.flag else np.isnan(column)
            with np.errstate(over="ignore", invalid="ignore"):
                numbers[:, leads] *= np.where(is_off, np.nan, 1 if qualifier.flag else column)[
                    :, None
                ]
            self._is_filled[leads] |= is_off.any()
            self._flagged[qualifier.place] += int(is_off.sum())

    def _timed(self, numbers: Samples) -> Samples:
        """Make sure that every parsed row has a time, which is in the first column of ``numbers``.

        A row whose time is unreadable is dropped, and one whose time is blank gets the previous
        row's. In a table that interleaves sensors, the other sensors' rows are dropped too.
        """
        if self._skips_empty:
            is_empty = np.isnan(numbers[:, 1 : len(self._columns)]).all(axis=1)
            self._of_other_sensors += int(is_empty.sum())
            numbers = numbers[~is_empty]
        if not (np.abs(numbers[:, 0]) < LARGEST_TIME).all():
            numbers = numbers[~(np.abs(numbers[:, 0]) >= LARGEST_TIME)]
            times = np.append(self._last_time, numbers[:, 0])
            stamped = np.maximum.accumulate(np.where(np.isnan(times), 0, np.arange(len(times))))
            numbers[:, 0] = times[stamped][1:]
            numbers[np.isnan(numbers[:, 0]), 0] = self._first_time()
        if len(numbers):
            self._last_time = numbers[-1, 0]
        return numbers

    def _first_time(self) -> float:
        head = self._columns[0].head
        return float(head[np.abs(head) < LARGEST_TIME][0])

    def _report_unreadable(self) -> None:
        count, line = self._unreadable, self._first_unreadable_line
        if not self._length or count > _MOST_FOOTER_ROWS + _MOST_UNREADABLE_SHARE * self._length:
            raise InputError(
                f"{count:,} rows, from line {line} on, do not hold the numbers that they should. "
                "Correct them, or choose another column with --lead."
            )
        if count:
            which = f"Line {line} is" if count == 1 else f"{count:,} rows, from line {line} on, are"
            self._request.notify(f"{which} truncated or not all numbers. Read what is there.")

    def _report_empty(self) -> None:
        if not self._is_filled[self._has_time :].any():
            raise InputError("the ECG's column is empty. Choose another with --lead.")
        for column, is_filled in zip(self._columns, self._is_filled, strict=True):
            if not is_filled:
                self._request.notify(f"Column {column.place + 1} is empty, so its lead is missing.")

    def _report_set_aside(self) -> None:
        if count := self._of_other_sensors:
            self._request.notify(f"Left out {count:,} rows without ECG, as those of other sensors.")
        for qualifier in self._qualifiers:
            count, column = self._flagged[qualifier.place], qualifier.place + 1
            rows = "1 row" if count == 1 else f"{count:,} rows"
            fault = "without signal" if qualifier.flag else "in a unit that is no voltage"
            if count:
                self._request.notify_missing(f"{rows} as {fault}, in column {column}")


def _spills(row: Row, width: int) -> bool:
    """Return whether a separator inside a number has pushed a row past the table's width.

    Such a row is treated as damaged, since its cells are no longer in their columns.
    """
    return filled_width(row) > width and is_number(row[filled_width(row) - 1])


def _is_interleaved(leads: Sequence[Column]) -> bool:
    """Return whether other sensors' rows, with empty ECG cells, lie between the ECG's rows."""
    empty = np.logical_and.reduce([np.isnan(lead.head) for lead in leads])
    return bool(np.count_nonzero(empty[1:] != empty[:-1]) > max(20, len(empty) / 10))

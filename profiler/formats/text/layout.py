"""Finds the table in a text file: its separator, its header rows and its first row of data."""

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from profiler.errors import InputError, LimitError
from profiler.formats.text.biopac import is_counts_row
from profiler.formats.text.labels import (
    is_known,
    is_time,
    is_units_row,
    rate_in,
    split_unit,
    unit_in,
)
from profiler.formats.text.lead_off import MARK
from profiler.formats.text.notes import is_note, read_notes, watch_rates
from profiler.formats.text.numbers import is_missing, is_number, number_style, tidy
from profiler.formats.text.opensignals import opensignals_first_row
from profiler.formats.text.stamps import is_stamp

Row = list[str]

MAX_COLUMNS = 512
MAX_TITLE_LINES = 1000
WHOLE_LINE = ""
SPACES = " "

# The comma is last, because in a tie it is more likely to be a decimal mark.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
_SAMPLE_ROWS = 200
_MAX_HEADER_ROWS = 4  # groups, names, calibration and units
_MAX_LINES_IN_CELL = 8
_WORDS_IN_FRONT = re.compile(r"^\D*?(?=[-+]?\d)")
_SPACED_CELL = re.compile(
    r"\([^()]{0,30}\)(?!\S)|"
    r"""(?:(?:"[^"]{0,99}"|'[^']{0,99}')(?!,)|"""
    r"""\[[^\[\]]{0,99}\]|(?i:elapsed time|sample #)|[^ \t]+)"""
    r"(?: [\[(][^\d\])]{0,20}[\])])?"  # a unit belongs to the name before it
)


class Layout(NamedTuple):
    """Where a text file's table begins, how its rows are split, and what stands above it."""

    separator: str
    first_row: int
    """The number of lines before the data."""
    width: int
    names: Row
    units: Row
    notes: list[str]


def split(lines: Sequence[str], separator: str) -> list[Row]:
    """Split lines into cells, giving exactly one row for each line."""
    if separator == WHOLE_LINE:
        return [[line.strip(" \t,;|")] for line in lines]
    if separator == SPACES:
        return [[cell.strip('"') for cell in _SPACED_CELL.findall(line)] for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
    except csv.Error:
        rows = []
    return rows if len(rows) == len(lines) else _split_with_line_breaks(lines, separator)


def _split_with_line_breaks(lines: Sequence[str], separator: str) -> list[Row]:
    """Split lines that have unbalanced quotes, still giving one row for each line.

    A quoted cell may span a few lines, and the extra lines become empty rows. A stray quote does
    not swallow the lines after it.
    """
    rows: list[Row] = []
    while (at := len(rows)) < len(lines):
        following = lines[at : at + _MAX_LINES_IN_CELL]
        reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            rows.append(next(reader))
            rows += [[] for _ in range(reader.line_num - 1)]
        except csv.Error:
            rows.append(lines[at].split(separator))
    return rows


def is_value(cell: str) -> bool:
    """Return whether a cell holds data: a number, a clock time, NaN, or ``!`` for a lead off."""
    return is_number(cell) or is_stamp(cell) or cell.strip().lower() in ("nan", MARK)


def find_layout(lines: list[str]) -> Layout:
    """Work out a table's layout from the first lines of its file."""
    if not any(line.strip() for line in lines):
        raise InputError("the file is empty. Export it again.")
    digits = [line for line in lines if re.search(r"\d|\bnan\b", line, re.IGNORECASE)]
    sample = digits[len(digits) // 2 :][-_SAMPLE_ROWS:]
    separator = max(_SEPARATORS, key=lambda mark: _fit(sample[-20:], mark))
    layout = _layout(lines, sample, separator)
    if layout.width == 1 or _has_decimal_commas(layout, lines):
        layout = _layout(lines, sample, WHOLE_LINE)
    first, *following = split(lines[layout.first_row :][:2], layout.separator)
    is_counts = following and is_counts_row(first, following[0], layout.notes)
    return layout._replace(first_row=layout.first_row + 1) if is_counts else layout


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """Score a candidate column separator, so that the best one for a text table can be chosen.

    The score is the number of digits in the cells that parse as data, and then the number of such
    cells.
    """
    values = [cell for row in split(lines, separator) for cell in row if is_value(cell)]
    return sum(map(str.isdigit, "".join(values))), len(values)


def _has_decimal_commas(layout: Layout, lines: list[str]) -> bool:
    """Return whether a table of apparently two columns is one column with decimal commas.

    A watch, for example, writes the single number -20,013.
    """
    if layout.separator != "," or layout.width != 2 or layout.names:
        return False
    body = [tidy(line).rstrip(",") for line in lines[layout.first_row :] if "," in line]
    fractions = [line.partition(",")[2] for line in body if re.fullmatch(r"[-+]?[\d. ]+,\d+", line)]
    if len(fractions) < 0.9 * len(body):
        return False
    if read_notes(layout.notes).unit and watch_rates(layout.notes):
        return True
    has_leading_zero = any(len(digits) > 1 and int(digits[0]) == 0 for digits in fractions)
    has_minus_zero = any(line.startswith("-0,") for line in body)
    return has_leading_zero or has_minus_zero or all(len(digits) == 1 for digits in fractions)


def _layout(lines: list[str], sample: list[str], separator: str) -> Layout:
    """Find a table's header, width and first row of data, given its column separator.

    ``lines`` are the file's first lines, and ``sample`` holds typical lines of data among them.
    """
    typical = split(sample, separator)
    width = _usual_width(typical)
    columns = _columns_of_values(typical, width)
    rows = split(lines[: MAX_TITLE_LINES + 10], separator)
    first = _first_data_row(rows, columns)
    if first is None:
        raise InputError("found no rows of numbers. Check that it is the ECG export, as a table.")
    if marked := opensignals_first_row(lines[:first]):
        return Layout(separator, marked, width, [], [], lines[:marked])
    if separator == WHOLE_LINE:
        return Layout(separator, first, 1, [], [], lines[:first])
    return _with_header(Layout(separator, first, width, [], [], lines[:first]), rows, columns)


def _columns_of_values(rows: list[Row], width: int) -> list[int]:
    """Return the columns that hold values in most rows, which tell a row of data from a title.

    Lead-off marks count only if there is nothing else, since they also stand in columns of words.
    """
    cells = [(at, cell) for row in rows for at, cell in enumerate(row[:width]) if is_value(cell)]
    numeric = {at for at, cell in cells if cell.strip() != MARK}
    filled = Counter(at for at, _ in cells if at in numeric or not numeric)
    return sorted(at for at, count in filled.items() if 2 * count >= len(rows))


def _usual_width(rows: list[Row]) -> int:
    widths = sorted(map(filled_width, rows)) or [0]
    if widths[len(widths) // 2] > MAX_COLUMNS:
        raise LimitError(
            f"it has over {MAX_COLUMNS} columns, the limit. Save the table with one row per sample."
        )
    return widths[len(widths) // 2]


def filled_width(row: Row) -> int:
    """Return the number of cells in a row, not counting empty ones at its end."""
    return next((at for at in range(len(row), 0, -1) if row[at - 1].strip()), 0)


def _cells(row: Row, columns: list[int]) -> Row:
    return [row[at] if at < len(row) else "" for at in columns]


def _is_data(row: Row, columns: list[int]) -> bool:
    cells = _cells(row, columns)
    if not any(cells) and sum(map(is_number, row)) > 1:  # in a printed layout, the leads take turns
        cells = row
    is_rule = all(set(cell) <= set(" -") for cell in cells) and cells != ["-"]
    is_from_pandas = len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]
    return not (is_rule or is_from_pandas) and all(
        is_value(cell) or is_missing(cell) for cell in cells
    )


def _first_data_row(rows: list[Row], columns: list[int]) -> int | None:
    """Return the index of the row at which a table's data begins, below any titles, or None.

    That is the first row with values in all of ``columns`` that is followed by more data, and not
    by column names.
    """
    filled = [at for at, row in enumerate(rows) if filled_width(row)]
    for place, at in enumerate(filled if columns else []):
        if _is_data(rows[at], columns):
            following = [rows[later] for later in filled[place + 1 : place + 6]]
            odd = [_cells(row, columns) for row in following if not _is_data(row, columns)]
            if len(odd) <= 1 and not any(is_known(cell) for cells in odd for cell in cells):
                return at
    return None


def _with_header(layout: Layout, rows: list[Row], columns: list[int]) -> Layout:
    """Add the column names and units to a layout, from the rows just above the data."""
    above = [at for at in range(layout.first_row) if re.search(r"\w", "".join(rows[at]))]
    candidates: list[int] = []
    first = layout.first_row
    data = rows[first]
    while (
        above and _resembles(rows[above[-1]], data) and not _has_numbers_as_names(rows[above[-1]])
    ):
        first = above.pop()  # these are damaged rows of data, provided that names are found above
    for at in reversed(above[-_MAX_HEADER_ROWS:]):
        if is_note(rows[at]) and not (at and _are_names_and_units(rows[at - 1], rows[at])):
            break
        if not any(map(is_value, _cells(rows[at], columns))) or _has_numbers_as_names(rows[at]):
            candidates.append(at)
        elif not candidates:
            first = at  # this is a damaged row of data, provided that names are found above it
    headers = {at: _aligned(rows[at], data, layout) for at in candidates}
    fitting = [at for at in candidates if headers[at]]
    if not fitting:
        _check_no_names(layout, [rows[at] for at in candidates[:1]])
        return layout
    units = next((at for at in fitting[:-1] if is_units_row(headers[at])), None)
    named = [at for at in fitting if units is None or at < units]
    best = max(named, key=lambda at: sum(map(is_known, headers[at])))
    width = max(layout.width, min(filled_width(headers[best]), MAX_COLUMNS))
    unit_row = [] if units is None else headers[units]
    return Layout(layout.separator, first, width, headers[best], unit_row, layout.notes[:best])


def _resembles(row: Row, data: Row) -> bool:
    """Return whether a row looks like the row ``data`` with damage, and not like a title.

    It does if it begins as the data does, or would be data without the words in front of it.
    """
    row, data = row[: filled_width(row)], data[: filled_width(data)]
    if not row or len(row) < len(data) or len(data) < 2 or is_note(row):
        return False
    if len(row) == len(data) and _kind(row[0]) == _kind(data[0]) != "text":
        return True
    first, *rest = row[-len(data) :]
    kinds = list(map(_kind, [_WORDS_IN_FRONT.sub("", first), *rest]))
    return kinds == list(map(_kind, data)) and kinds.count("text") < len(kinds) - 1


def _kind(cell: str) -> str:
    return "stamp" if is_stamp(cell) else "number" if is_value(cell) else "text"


def lost_rows(layout: Layout, rows: list[Row]) -> list[int]:
    """Return the indices of the notes above a table without names that look like rows of its data.

    ``rows`` are the first rows of data. In a single column, any title may end in a number, so that
    number must also lie among the samples.
    """
    if layout.names or not rows:
        return []
    if layout.width > 1:
        above = split(layout.notes, layout.separator)
        return [at for at, row in enumerate(above) if _resembles(row, rows[0])]
    style = number_style(cells := [row[0] for row in rows[:_SAMPLE_ROWS]])
    samples = [number for number in style.parse_all(cells).tolist() if math.isfinite(number)]
    return [
        at
        for at, line in enumerate(layout.notes if samples else [])
        if min(samples) <= style.parse(_WORDS_IN_FRONT.sub("", line)) <= max(samples)
        and (is_number(line) or (at == len(layout.notes) - 1 and not is_note([line])))
    ]


def _are_names_and_units(upper: Row, lower: Row) -> bool:
    """Return whether two rows are column names with their units under them.

    The upper row is needed because two columns of units look like metadata such as ``Unit,mV``.
    """
    return is_units_row(lower) and any(map(is_known, upper)) and not is_note(upper)


def _has_numbers_as_names(row: Row) -> bool:
    """Return whether a row with numbers is a header, such as ``time,1,2`` or ``0.004 sec,mV``."""
    numbers = [cell.strip() for cell in row[1:]]
    counts = [[str(start + at) for at in range(len(numbers))] for start in (0, 1)]
    return (numbers in counts and is_known(row[0])) or bool(rate_in(unit_in(row[0])))


def _aligned(row: Row, data: Row, layout: Layout) -> Row:
    """Match a possible header row to the table's columns, and return a name for each column.

    ``data`` is the first row of data. The result is empty if ``row`` is a title or does not fit.
    """
    if layout.separator == SPACES:
        row = row[1:] if row[0] in ("#", "%") else row
        if len(row) > layout.width:
            return []
    lacks_first = len(row) == layout.width - 1 and layout.separator != ","
    if lacks_first and re.fullmatch(r"1|\d+-\d+-\d+", data[0]) and all(map(is_known, row)):
        # The first column has no name: R's row numbers, or a date split from its time.
        return ["", *row]
    is_title = filled_width(row) == 1 and not is_time(split_unit(row[0]))
    return row[:MAX_COLUMNS] if len(row) >= layout.width and not is_title else []


def _check_no_names(layout: Layout, rows: list[Row]) -> None:
    """Refuse a table whose header has recognised names, but fewer than there are columns."""
    for row in rows:
        if 1 < filled_width(row) < layout.width and sum(map(is_known, row)) > 1:
            raise InputError(
                f"the header names {filled_width(row)} columns, but the rows have {layout.width}. "
                "If the numbers have decimal commas, save the table with semicolons."
            )

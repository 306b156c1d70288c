"""Reads workbooks of Excel 2007 and later with openpyxl, checking all XML with ``GuardedXml``."""

import io
import warnings
from contextlib import redirect_stdout
from datetime import datetime
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import IO, Any

from profiler.errors import InputError, LimitError
from profiler.formats.guards.archives import Zip
from profiler.formats.guards.limits import check_bytes
from profiler.formats.guards.xml_guard import Attributes, GuardedXml
from profiler.formats.record import Record
from profiler.formats.request import Request
from profiler.formats.workbooks.sheets import (
    MAX_ROWS,
    Rows,
    Sheet,
    as_shown,
    opening_workbook,
    read_sheets,
)

_MOST_ELEMENTS = 500_000  # the most XML elements and attributes that openpyxl may hold at once
_MOST_STRINGS = 2 * MAX_ROWS
_NAMESPACE = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


class _GuardedPart(io.RawIOBase):
    """A stream of one XML file in a workbook, which is checked before openpyxl sees it.

    It limits what openpyxl would hold in memory. openpyxl frees a sheet's rows and the markup of
    shared strings as it goes, and holds everything else. ``transient`` names the element that is
    freed, which stops counting once it ends.
    """

    def __init__(self, member: IO[bytes], transient: str, limit_bytes: int) -> None:
        self._member, self._transient, self._limit_bytes = member, transient, limit_bytes
        self._xml = GuardedXml(self._start, self._end, self._text, _NAMESPACE)
        self._elements = self._bytes = self._let_go = 0
        self._before_transient = 0, 0
        self._is_over = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._is_over:
            return 0
        piece = self._member.read(len(buffer))
        self._is_over = not piece
        self._xml.feed(piece)
        self._bytes += 0 if self._transient else len(piece)
        check_bytes("the workbook's text and styles", self._bytes, self._limit_bytes)
        buffer[: len(piece)] = piece
        return len(piece)

    def close(self) -> None:
        self._member.close()
        super().close()

    def _start(self, path: list[str], attributes: Attributes) -> None:
        if path[-1] == self._transient:
            self._before_transient = self._elements, self._bytes
        self._elements += 1 + len(attributes)
        self._bytes += sum(map(len, attributes.values()))
        if self._elements > _MOST_ELEMENTS or self._let_go > _MOST_STRINGS:
            raise LimitError("the workbook's markup is over the limit. Save the sheet as CSV.")

    def _text(self, text: str) -> None:
        self._bytes += len(text)

    def _end(self, path: list[str]) -> None:
        if path[-1] == self._transient:
            self._elements, row_bytes = self._before_transient
            self._bytes = row_bytes if self._transient == "row" else self._bytes
            self._let_go += 1


class _Parts:
    """A stand-in for the ZipFile that openpyxl reads from, which guards each file that it opens."""

    def __init__(self, archive: Zip, request: Request) -> None:
        self._archive, self._limit_bytes = archive, request.limits.held_bytes

    def open(self, name: str, transient: str = "si") -> _GuardedPart:
        return _GuardedPart(self._archive.open(name), transient, self._limit_bytes)

    def read(self, name: str) -> bytes:
        with self.open(name, transient="") as part:
            return part.readall()


def read_xlsx(path: Path, archive: Zip, request: Request) -> Record:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    parts = _Parts(archive, request)
    # openpyxl warns of features that it could not write back.
    with warnings.catch_warnings(action="ignore"):
        with opening_workbook(), path.open("rb") as file:
            # load_workbook would also read charts, properties and the size of each sheet.
            book = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
            book.archive = parts
            book.read_manifest()
            book.read_strings()
            book.read_workbook()
            with redirect_stdout(None):  # openpyxl prints what it finds wrong with a style
                apply_stylesheet(parts, book.wb)
            sheets = [
                Sheet(
                    sheet.name, partial(_rows, book, parts, link.target), sheet.state != "visible"
                )
                for sheet, link in book.parser.find_sheets()
                if link.Type.endswith("/worksheet")
            ]
        return read_sheets(sheets, request)


def _rows(book: Any, parts: _Parts, name: str) -> Rows:
    """Yield the cell values of each row of a sheet, with an empty row for each one left out.

    openpyxl's parser is used directly, because its read-only worksheet trusts the size that the
    sheet states, and keeps each row's height in memory.
    """
    from openpyxl.worksheet._reader import WorkSheetParser

    with opening_workbook(), parts.open(name, transient="row") as part:
        parser = WorkSheetParser(
            part,
            book.shared_strings,
            data_only=True,
            epoch=book.wb.epoch,
            date_formats=book.wb._date_formats,
            timedelta_formats=book.wb._timedelta_formats,
        )
        done = 0
        for number, cells in parser.parse():
            parser.row_dimensions.clear()
            if not done < number <= MAX_ROWS:
                raise InputError("the sheet's rows are out of order, or too many. Save it again.")
            yield from repeat((), number - done - 1)
            values = {
                cell["column"]: _value(cell, book.wb) for cell in cells if cell["value"] is not None
            }
            yield [values.get(column) for column in range(1, max(values, default=0) + 1)]
            done = number


def _value(cell: dict[str, Any], workbook: Any) -> object:
    if not isinstance(cell["value"], datetime):
        return cell["value"]
    from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

    place = workbook._cell_styles[cell["style_id"] or 0].numFmtId
    if place < BUILTIN_FORMATS_MAX_SIZE:
        return as_shown(cell["value"], BUILTIN_FORMATS.get(place, ""))
    return as_shown(cell["value"], workbook._number_formats[place - BUILTIN_FORMATS_MAX_SIZE])

"""Reads workbooks of Excel 97 to 2003 with xlrd, which holds the file and a sheet in memory."""

import io
from functools import partial
from pathlib import Path
from typing import Any

from profiler.errors import InputError
from profiler.formats.guards.limits import check_bytes
from profiler.formats.record import Record
from profiler.formats.request import Request
from profiler.formats.workbooks.sheets import Rows, Sheet, as_shown, opening_workbook, read_sheets

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

_STREAMS = ("workbook", "book")


def read_xls(path: Path, request: Request) -> Record:
    import xlrd

    check_bytes("an .xls workbook", path.stat().st_size, request.limits.held_bytes)
    content = path.read_bytes()
    if not any(name.encode("utf-16-le") in content.lower() for name in _STREAMS):
        raise InputError(
            "it is an office document, or a workbook with a password. Save the sheet as CSV."
        )
    with opening_workbook():
        _check_chains(content)
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )
    sheets = [Sheet(name, partial(_rows, book, at)) for at, name in enumerate(book.sheet_names())]
    return read_sheets(sheets, request)


def _check_chains(content: bytes) -> None:
    """Raise ``ValueError`` if damage has made a loop of the workbook stream's chain of sectors.

    xlrd would follow such a loop for ever in a short stream.
    """
    from xlrd.compdoc import CompDoc

    container = CompDoc(content, logfile=io.StringIO())
    for entry in container.dirlist:
        if entry.name.lower() in _STREAMS and entry.tot_size < container.min_size_std_stream:
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError("a loop")
                seen.add(sector)
                sector = container.SSAT[sector]


def _rows(book: Any, place: int) -> Rows:
    with opening_workbook():
        try:
            for row in book.sheet_by_index(place).get_rows():
                yield [_value(cell, book) for cell in row]
        finally:
            book.unload_sheet(place)


def _value(cell: Any, book: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        return moment.time() if cell.value < 1 else as_shown(moment, shown)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return "#N/A"
    return cell.value if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_TEXT) else None

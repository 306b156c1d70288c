"""Reads MAT-files of versions 4 to 7.

This module only locates the variables, and their numbers stay on disk. SciPy's reader is not used
because it loads each variable whole, trusts the sizes that a file claims, and can crash the process
on a damaged file.
"""

import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.arrays.reading import read_arrays
from profiler.formats.arrays.variables import Variables, describes, flag_of
from profiler.formats.guards.inflating import inflate
from profiler.formats.guards.json_guard import MAX_DEPTH
from profiler.formats.record import Record
from profiler.formats.request import Request
from profiler.formats.stored import Stored

MAX_VALUES = 100_000

_V4_HEADER_BYTES = 20
_V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_V4_NUMBERS, _V4_TEXT, _V4_SPARSE = range(3)
_V5_HEADER_BYTES = 128
_V5_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_V5_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    16: "u1",
    17: "u2",
    18: "u4",  # UTF-8, -16 and -32
}
_MATRIX, _COMPRESSED, _UTF_8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC, _OBJECTS = 1, 2, 4, range(6, 16), (3, 17)
_COMPLEX, _LOGICAL = 0x0800, 0x0200
_MOST_TEXT_BYTES = 2**16
_HAS_OBJECTS = (
    "it holds MATLAB objects, such as tables, which cannot be read. "
    "Save the ECG as a plain array, or use writetable."
)


class _V4Header(NamedTuple):
    dtype: np.dtype[Any]
    kind: int
    shape: tuple[int, int]
    is_complex: bool
    name_bytes: int


class _Element(NamedTuple):
    type: int
    offset: int
    size: int


def looks_like_matlab(start: bytes) -> bool:
    if start[_V5_HEADER_BYTES - 4 : _V5_HEADER_BYTES] in _V5_ORDERS:
        return start[:4].isascii() and b"\0" not in start[:4]
    header = _v4_header(start)
    name = start[_V4_HEADER_BYTES:][: header.name_bytes] if header else b""
    return bool(re.fullmatch(rb"[A-Za-z_][ -~]*\0+", name))


def read_matlab(path: Path, request: Request) -> Record:
    variables = Variables()
    with path.open("rb") as file:
        head = file.read(_V5_HEADER_BYTES)
        if _v4_header(head):
            _read_v4(path, file, variables)
        else:
            _V5Reader(_V5_ORDERS[head[-4:]], variables).read(path, file, request)
    if any(array.name == "datastart" for array in variables.arrays):
        raise InputError(
            "it is a LabChart export, with several channels or blocks in one array. "
            "Export one channel and block, or export as text."
        )
    return read_arrays(variables, request)


def _damaged() -> InputError:
    return InputError("the MAT-file is damaged or truncated. Get a complete copy.")


def _check_count(count: int) -> None:
    if count > MAX_VALUES:
        raise LimitError(
            f"it holds over {MAX_VALUES:,} variables, cells and fields, the limit. "
            "Save the ECG by itself."
        )


def _rows_of(text: str, rows: int) -> list[str]:
    """Split a character matrix, which MATLAB stores column by column, into its rows."""
    return [text[row::rows] for row in range(min(rows, len(text)))]


def _letters(codes: Stored) -> str:
    numbers = codes.read(0, _MOST_TEXT_BYTES).tolist()
    return "".join(chr(int(code)) if 0 <= code < 0xD800 else " " for code in numbers)


def _v4_header(head: bytes) -> _V4Header | None:
    for machine, order in enumerate("<>" if len(head) >= _V4_HEADER_BYTES else ""):
        code, rows, columns, imaginary, name_bytes = struct.unpack_from(f"{order}5I", head)
        precision, kind = divmod(code - 1000 * machine, 10)
        is_known = 0 <= precision < len(_V4_TYPES) and kind <= _V4_SPARSE
        if is_known and imaginary <= 1 and 0 < name_bytes <= 256:
            dtype = np.dtype(order + _V4_TYPES[precision])
            return _V4Header(dtype, kind, (rows, columns), bool(imaginary), name_bytes)
    return None


def _read_v4(path: Path, file: BinaryIO, variables: Variables) -> None:
    file.seek(count := 0)
    while head := file.read(_V4_HEADER_BYTES):
        _check_count(count := count + 1)
        if not (header := _v4_header(head)):
            raise _damaged()
        name = file.read(header.name_bytes).rstrip(b"\0").decode("latin-1")
        numbers = Stored(path, file.tell(), header.dtype, math.prod(header.shape))
        end = numbers.offset + numbers.length * header.dtype.itemsize * (1 + header.is_complex)
        if end > path.stat().st_size:
            raise _damaged()
        if header.kind == _V4_NUMBERS and not header.is_complex:
            variables.add_numbers(name, header.shape, numbers, is_by_column=True)
        elif header.kind == _V4_TEXT and describes(name):
            variables.add_texts(name, _rows_of(_letters(numbers), header.shape[0]))
        file.seek(end)


class _Source(NamedTuple):
    path: Path
    file: BinaryIO

    def read(self, element: _Element) -> bytes:
        """Return the bytes of a small element, such as a name. A long one is cut short."""
        self.file.seek(element.offset)
        return self.file.read(min(element.size, _MOST_TEXT_BYTES))


class _V5Reader:
    """Collects the variables of a MAT-file of version 5, 6 or 7.

    These versions differ only in compression and Unicode.
    """

    def __init__(self, order: str, variables: Variables) -> None:
        self._order, self._variables = order, variables
        self._count = 0

    def read(self, path: Path, file: BinaryIO, request: Request) -> None:
        source = _Source(path, file)
        inflated = request.scratch_folder() / "variables"
        with inflated.open("w+b") as target:
            for element in self._elements(source, _V5_HEADER_BYTES, path.stat().st_size):
                if element.type != _COMPRESSED:
                    self._matrix(source, element, "", 0)
                    continue
                file.seek(element.offset)
                start = target.seek(0, 2)
                inflate(file, element.size, target, request)
                target.flush()
                content = _Source(inflated, target)
                self._matrix(content, _next(self._elements(content, start, target.tell())), "", 0)

    def _elements(self, source: _Source, offset: int, end: int) -> Iterator[_Element]:
        """Yield the type and position of each data element between two byte offsets."""
        while offset < end:
            if offset + 8 > end:
                raise _damaged()
            kind, size = struct.unpack(f"{self._order}II", source.read(_Element(0, offset, 8)))
            if small_size := kind >> 16:  # up to four bytes fit in the tag itself
                element, size = _Element(kind & 0xFFFF, offset + 4, min(small_size, 4)), 0
            else:
                element = _Element(kind, offset + 8, size)
            offset += 8 + size
            if offset > end:
                raise _damaged()
            offset += 0 if kind == _COMPRESSED else -size % 8
            yield element

    def _matrix(self, source: _Source, matrix: _Element, name: str, depth: int) -> None:
        """Add a matrix element to the variables, descending into cells and structures."""
        _check_count(count := self._count + 1)
        self._count = count
        if depth > MAX_DEPTH:
            raise LimitError(f"its structures nest deeper than the limit of {MAX_DEPTH}.")
        if matrix.type != _MATRIX:
            raise _damaged()
        if not matrix.size:
            return
        parts = self._elements(source, matrix.offset, matrix.offset + matrix.size)
        flags = self._integers(source, _next(parts))[0]
        if (kind := flags & 0xFF) in _OBJECTS:
            self._variables.left_out = _HAS_OBJECTS
            return
        shape = tuple(self._integers(source, _next(parts)))
        own_name = source.read(_next(parts))[:200].decode("latin-1")
        # The matrix that holds the data of MATLAB's objects has no name.
        if not (name := name or own_name) or not math.prod(shape):
            return
        if kind in _NUMERIC and not flags & (_COMPLEX if flag_of(name) else _COMPLEX | _LOGICAL):
            numbers = self._stored(source, _next(parts))
            if numbers.length != math.prod(shape):
                raise _damaged()
            self._variables.add_numbers(name, shape, numbers, is_by_column=True)
        elif kind == _CHAR and describes(name):
            self._variables.add_texts(name, _rows_of(self._text(source, _next(parts)), shape[0]))
        elif kind in (_CELL, _STRUCT):
            fields = self._fields(source, parts) if kind == _STRUCT else [""]
            # A cell array of labels or units is one variable.
            is_list = kind == _CELL and describes(name)
            for at in range(math.prod(shape) if fields else 0):
                item = name if is_list or math.prod(shape) == 1 else f"{name}.{at + 1}"
                for field in fields:
                    self._matrix(source, _next(parts), f"{item}{field}", depth + 1)

    def _integers(self, source: _Source, element: _Element) -> list[int]:
        if element.size % 4 or not 0 < element.size <= 256:
            raise _damaged()
        return list(struct.unpack(f"{self._order}{element.size // 4}I", source.read(element)))

    def _stored(self, source: _Source, element: _Element) -> Stored:
        if element.type not in _V5_TYPES:
            raise _damaged()
        dtype = np.dtype(self._order + _V5_TYPES[element.type])
        return Stored(source.path, element.offset, dtype, element.size // dtype.itemsize)

    def _text(self, source: _Source, element: _Element) -> str:
        if element.type == _UTF_8:
            return source.read(element).decode(errors="replace")
        return _letters(self._stored(source, element))

    def _fields(self, source: _Source, parts: Iterator[_Element]) -> list[str]:
        size = self._integers(source, _next(parts))[0]
        names = source.read(_next(parts)).decode("latin-1")
        starts = range(0, len(names), size or 1)
        return ["." + names[at : at + min(size, 64)].partition("\0")[0] for at in starts]


def _next(elements: Iterator[_Element]) -> _Element:
    if (element := next(elements, None)) is None:
        raise _damaged()
    return element

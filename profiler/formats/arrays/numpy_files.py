"""Reads NumPy's .npy and .npz files. NumPy parses the header, and nothing is ever unpickled."""

import io
import math
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from profiler.errors import InputError
from profiler.formats.arrays.reading import read_arrays
from profiler.formats.arrays.variables import FEWEST_SAMPLES, Variables, describes, flag_of
from profiler.formats.record import Record
from profiler.formats.request import Request
from profiler.formats.stored import Stored
from profiler.formats.text.labels import seconds_per

SIGNATURE = npy.MAGIC_PREFIX

_MOST_HEADER_BYTES = 2**16
_MOST_TEXT_BYTES = 2**16
_PICKLED = "it holds pickled objects, which are never loaded. Save the ECG as a plain array."


def read_npy(path: Path, request: Request) -> Record:
    return read_npz([("", path)], request)


def read_npz(members: Iterable[tuple[str, Path]], request: Request) -> Record:
    """Read the ECG from an .npz file's arrays, each given as a name and an unpacked .npy file."""
    variables = Variables()
    for name, path in members:
        _add(variables, name, path, request)
    return read_arrays(variables, request)


def _add(variables: Variables, name: str, path: Path, request: Request) -> None:
    shape, is_by_column, dtype, offset = _header(path)
    if dtype.hasobject:
        variables.left_out = _PICKLED
        return
    if not (dtype.itemsize and math.prod(shape)):
        return
    held = (path.stat().st_size - offset) // dtype.itemsize
    if held < math.prod(shape):
        shape = _cut_short(shape, is_by_column, held, request)
    count = math.prod(shape)
    if dtype.kind in "SU" and describes(name) and count * dtype.itemsize <= _MOST_TEXT_BYTES:
        variables.add_texts(name, _texts(path, offset, dtype, count))
    for field, (kind, within, *_) in (dtype.fields or {"": (dtype, 0)}).items():
        numbers = Stored(path, offset + within, kind, count, dtype.itemsize)
        full_name = ".".join(filter(None, (name, field))) or "array"
        if kind.kind in "iuf" or (kind.kind == "b" and flag_of(full_name)):
            variables.add_numbers(full_name, shape, numbers, is_by_column=is_by_column)
        elif kind.kind in "mM" and (unit_s := seconds_per(np.datetime_data(kind)[0])):
            ticks = np.dtype(f"{kind.str[0]}i8")
            times = numbers._replace(dtype=ticks, gain=unit_s, missing=-(2**63))
            variables.add_numbers(full_name, shape, times, is_by_column=is_by_column, unit="s")


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """Return an .npy file's shape, whether it is in Fortran order, its dtype and data offset."""
    with path.open("rb") as file:
        head = io.BytesIO(file.read(_MOST_HEADER_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of headers that Python 2 wrote
            major, _ = npy.read_magic(head)
            read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            shape, is_by_column, dtype = read(head)
        if min(shape, default=0) < 0:
            raise ValueError
    except Exception:  # noqa: BLE001 (the header is Python, whose parser raises any exception)
        raise InputError("the NumPy header is damaged or truncated. Get a sound copy.") from None
    return shape, is_by_column, dtype, head.tell()


def _cut_short(
    shape: tuple[int, ...], is_by_column: bool, held: int, request: Request
) -> tuple[int, ...]:
    """Return the shape that can still be read from a truncated .npy file, and tell the user.

    ``held`` is the number of values left in the file. Raises ``InputError`` if that is too few, or
    if the array is stored lead by lead, so that whole leads are lost.
    """
    sides = [side for side in (shape[::-1] if is_by_column else shape) if side > 1] or [1]
    rows = held // math.prod(sides[1:])
    if rows <= max([FEWEST_SAMPLES, *sides[1:]]):
        raise InputError("the NumPy file is truncated. Get a complete copy.")
    request.notify(
        f"The file is truncated: it holds {rows:,} of {sides[0]:,} samples. Read what is there."
    )
    return (*sides[:0:-1], rows) if is_by_column else (rows, *sides[1:])


def _texts(path: Path, offset: int, dtype: np.dtype[Any], count: int) -> list[str]:
    encoding = {"<": "utf-32-le", ">": "utf-32-be"}.get(dtype.str[0], "utf-8")
    with path.open("rb") as file:
        file.seek(offset)
        return [file.read(dtype.itemsize).decode(encoding, "replace") for _ in range(count)]

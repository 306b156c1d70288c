"""Reads a pandas DataFrame or Series as a table: its times, its leads and its lead-off flags."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from profiler.errors import InputError
from profiler.formats.arrays.vectors import Vector, read_vectors, vector_of
from profiler.formats.guards.limits import LOCAL
from profiler.formats.leads import fold, listing
from profiler.formats.record import Record
from profiler.formats.request import Request, Samples, Signal
from profiler.formats.starts import Stated, has_date, read_moment, settle
from profiler.formats.statuses import flag_named
from profiler.formats.text.dating import names_start
from profiler.formats.text.labels import is_time, split_unit
from profiler.formats.text.qualifiers import flag_value, is_qualifier
from profiler.formats.text.stamps import Clock, is_stamp
from profiler.units import millivolts_per


class _Held(NamedTuple):
    """A column's numbers, in memory."""

    numbers: Samples

    @property
    def length(self) -> int:
        return len(self.numbers)

    def read(self, start: int, stop: int) -> Samples:
        return self.numbers[start:stop]


def read_frame(frame: Any, fs: float | None, unit: str | None, leads: Sequence[str]) -> Record:
    """Return the ECG in a DataFrame or a Series.

    ``leads`` may rename all the columns, or name those to read. Failing that, it renames the leads
    that are found.
    """
    frame = _as_pandas(frame)
    if len(leads) == len(frame.columns):
        frame, leads = frame.set_axis(leads, axis="columns"), ()
    are_columns = set(leads) <= set(map(str, frame.columns))
    request = Request("signal", fs, leads if are_columns else (), unit, LOCAL, ExitStack())
    columns = _columns(frame)
    noted_unit = _noted_unit(columns)
    vectors: list[Vector] = []
    for name, column in columns:
        if found := _as_numbers(name, column):
            signal, numbers = found
            signal = signal._replace(unit=signal.unit or noted_unit)
            vectors.append(vector_of(len(vectors), signal, _Held(numbers)))
    record = read_vectors(vectors, request)
    start = settle(request, *(partial(_first_moment, *named) for named in columns))
    names = record.leads if are_columns else tuple(leads)
    if len(names) != len(record.leads):
        raise InputError(
            f"its leads are {listing(record.leads)}. In leads, choose among those or rename all."
        )
    return replace(record, leads=names, start=start or record.start)


def _as_pandas(frame: Any) -> Any:
    if isinstance(frame, pd.Series):
        return frame.to_frame("1")
    if isinstance(frame, pd.DataFrame):
        return frame
    return pd.DataFrame({name: np.asarray(frame[name]) for name in frame.columns})  # as of Polars


def _columns(frame: Any) -> list[tuple[str, Any]]:
    """Return the name and the Series of each column, and last of any index that may hold times."""
    columns = [(str(name), column) for name, column in frame.items()]
    # A date that never changes, such as a birth date, counts only if it is named for the start.
    columns = [it for it in columns if names_start(it[0]) or not _is_fixed_date(it[1])]
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        name = str(level.name or "")
        is_named = is_time(split_unit(name))
        if is_named or level.dtype.kind in "fmM" or _holds_stamps(level.to_series()):
            columns.append((name if is_named else f"time {name}", level.to_series()))
    return columns


def _is_fixed_date(column: Any) -> bool:
    return (column.dtype.kind == "M" or _holds_stamps(column)) and column.nunique() == 1


def _noted_unit(columns: list[tuple[str, Any]]) -> str:
    """Return the unit of voltage that a column such as ``units`` gives, or an empty string."""
    found = {
        millivolts_per(text): text
        for name, column in columns
        if column.dtype.kind == "O" and is_qualifier(name)
        for text in map(str, column.unique())
        if millivolts_per(text)
    }
    if len(found) > 1:
        raise InputError("its samples are in several units. Convert them to one.")
    return "".join(found.values())


def _holds_stamps(column: Any) -> bool:
    return column.dtype.kind == "O" and any(is_stamp(str(cell)) for cell in column.iloc[:10])


def _as_numbers(name: str, column: Any) -> tuple[Signal, Samples] | None:
    """Convert a column to numbers, and its times to seconds. Return None for other text."""
    if column.dtype.kind in "mM":
        seconds = (column - column.min()).dt.total_seconds()
        return Signal("time", "s"), seconds.to_numpy(np.float64, na_value=np.nan)
    if _holds_stamps(column):
        return Signal("time", "s"), Clock().parse_all(list(map(str, column)))
    if column.dtype.kind == "c":
        raise InputError("its samples are complex. Pass their real part.")
    if column.dtype.kind == "O" and (flag := flag_named(fold(name))):
        values = {cell: flag_value(flag, str(cell)) for cell in column.unique()}
        column = column.map(values)
    elif column.dtype.kind == "b" and not flag_named(fold(name)):
        return None
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    is_text = column.dtype.kind == "O" and 2 * np.isfinite(numbers).sum() <= column.count()
    return None if is_text else (split_unit(name), numbers)


def _first_moment(name: str, column: Any) -> Stated | None:
    """Return the date and time in a column's first row, or None if it holds no dates."""
    first = column.iloc[0]
    if isinstance(first, pd.Timestamp):
        return Stated(first.to_pydatetime(warn=False))
    return read_moment(str(first), name) if _holds_stamps(column) and has_date(str(first)) else None

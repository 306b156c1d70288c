"""Sorts a table's columns into times, signals and those to ignore."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detector.results import MAX_LEADS
from profiler.errors import InputError
from profiler.formats.leads import fold, is_ecg, is_other
from profiler.formats.request import Request, Samples, Signal
from profiler.formats.text.biopac import with_channel_names
from profiler.formats.text.labels import (
    is_surely_a_label,
    is_time,
    rate_in,
    seconds_per,
    split_unit,
    unit_in,
)
from profiler.formats.text.layout import WHOLE_LINE, Layout, Row
from profiler.formats.text.lead_off import MARK
from profiler.formats.text.notes import Notes, key_and_value
from profiler.formats.text.numbers import NumberStyle, is_missing, number_style, proven_mark
from profiler.formats.text.opensignals import opensignals_columns
from profiler.formats.text.rates import stated_rate
from profiler.formats.text.stamps import Clock, is_stamp
from profiler.units import millivolts_per

LARGEST_TIME = 1e20  # above any real time, even in nanoseconds since the year 0
_STAMP_WORD = re.compile(r"^$|stamp|tick|millis|micros")  # a column without a name matches too
_SMALLEST_EPOCH = 1e9  # a Unix time in seconds, and far above any ADC count
_FEWEST_ROWS_TO_TELL = 8  # a signal can rise for a few samples, as time does


class Column(NamedTuple):
    """A table's column of numbers or clock times, as its first rows show it."""

    place: int
    signal: Signal
    style: NumberStyle | None
    """How the column writes its numbers, or None if it holds clock times."""
    head: Samples
    """The column's first values."""
    is_off: bool = False
    """Whether all of its first cells say that the lead is off."""

    @property
    def unit_s(self) -> float | None:
        """The seconds in one unit of the column, or None if it has no unit of time."""
        return seconds_per(self.signal.unit) if self.style else 1.0

    @property
    def steps(self) -> Samples:
        """The differences between consecutive values in the column's first rows, if readable.

        They show whether the column holds times or sample numbers.
        """
        return np.diff(self.head[np.abs(self.head) < LARGEST_TIME])

    @property
    def counts_rows(self) -> bool:
        """Whether the column holds sample numbers, which show gaps but give no rate."""
        if self.unit_s or not len(self.steps):
            return False
        is_epoch = bool(np.abs(self.head[np.isfinite(self.head)]).max() > 1e11)
        says_so = "sample" in f"{fold(self.signal.label)} {self.signal.unit.lower()}"
        by_one = bool(np.mean(np.abs(self.steps) == 1) > 0.8)
        return not is_epoch and (by_one or (says_so and not is_time(self.signal)))


def find_columns(
    layout: Layout, rows: list[Row], notes: Notes, request: Request
) -> tuple[list[Column], list[Column]]:
    """Return a table's time columns, the best first, and the columns that may be ECG."""
    described = opensignals_columns(layout.notes)
    signals = described or _signals(layout, notes, request)
    cells = [[row[at] if at < len(row) else "" for row in rows] for at in range(len(signals))]
    marks = Counter(proven_mark(column[:50]) for column in cells)
    usual_mark = "" if marks[","] == marks["."] else max(",.", key=marks.__getitem__)
    found = [_column(at, signal, cells[at], usual_mark) for at, signal in enumerate(signals)]
    columns = [column for column in found if column]
    if described:
        counter = _column(0, Signal("nSeq"), cells[0], usual_mark)
        return [counter] if counter and counter.counts_rows else [], columns
    times = _times(columns, is_alone=len(columns) == 1)
    places = {column.place for column in times}
    others = [column for column in columns if column.place not in places]
    if times:
        _check_one_row_per_sample(
            [cells[at] for at in range(len(cells)) if found[at] is None], times
        )
    return _best_first(times), others


def time_columns(columns: list[Column], *, is_alone: bool | None = None) -> list[Column]:
    """Return the columns that hold times or sample numbers, the best source of the rate first.

    A table's only column is not taken for time just because it rises. ``is_alone`` says whether to
    apply that rule, which by default applies if one column is given.
    """
    is_alone = len(columns) == 1 if is_alone is None else is_alone
    return _best_first(_times(columns, is_alone=is_alone))


def _best_first(times: list[Column]) -> list[Column]:
    return sorted((column for column in times if len(column.steps)), key=_merit, reverse=True)


def _times(columns: list[Column], *, is_alone: bool) -> list[Column]:
    times = [column for column in columns if _is_time(column, alone=is_alone)]
    if not is_alone and all(time.counts_rows for time in times):
        times += filter(_is_stamped_by_packet, columns)
    return [_with_unit_of_name(column) for column in {time.place: time for time in times}.values()]


def _with_unit_of_name(time: Column) -> Column:
    """Use a time column's name as its unit if it has no other. Here ``min`` means minutes."""
    if time.unit_s or not seconds_per(time.signal.label):
        return time
    return time._replace(signal=time.signal._replace(unit=time.signal.label))


def _is_stamped_by_packet(column: Column) -> bool:
    """Return whether a column holds timestamps that are each shared by a batch of samples.

    A device that sends several samples at once gives such times, which repeat and then step
    forward.
    """
    steps = column.steps
    ticks = np.flatnonzero(steps)
    # Jitter may make a few steps negative, but not this many.
    if not len(ticks) or 3 * np.count_nonzero(steps < 0) > len(ticks):
        return False
    if column.head[np.isfinite(column.head)][0] > _SMALLEST_EPOCH:
        return not (is_ecg(column.signal) or _is_no_clock(column))
    if (steps < 0).any() or not _STAMP_WORD.search(fold(column.signal.label)):
        return False
    rows = np.diff(ticks)
    is_regular = len(rows) >= _FEWEST_ROWS_TO_TELL and rows.std() < rows.mean()
    return bool(is_regular and np.median(steps[ticks]) != 1)  # steps of 1 count packets or beats


def _is_no_clock(column: Column) -> bool:
    """Return whether a column's name shows it to be another measure, and not a time."""
    label = column.signal.label
    is_clock_word = fold(label) in ("date", "datum") or seconds_per(label)
    return is_other(Signal(label)) and not is_clock_word


def _signals(layout: Layout, notes: Notes, request: Request) -> list[Signal | None]:
    """Return each column's label, unit and rate, from the table's header and the lines above it."""
    if layout.separator == WHOLE_LINE:
        named = [Signal(line.strip(" \t,;|")) for line in layout.notes[-1:]]
        channel = with_channel_names(named, layout.notes[:-1])
        return [*channel] if channel != named else [_lone_signal(layout.notes, notes, request)]
    signals: list[Signal] = []
    for at in range(layout.width):
        label, unit, _ = split_unit(layout.names[at] if at < len(layout.names) else "")
        unit = unit or unit_in(layout.units[at] if at < len(layout.units) else "")
        signals.append(Signal(label, unit or notes.unit, rate_in(unit)))
    return [*with_channel_names(signals, layout.notes)]


def _lone_signal(lines: list[str], notes: Notes, request: Request) -> Signal:
    """Return the label and unit of a single-column table, from the lines above it.

    Such a line could be a title with a person's name in it. It becomes the label only if it clearly
    names a signal or the user asked for it. Otherwise the label is ``ECG``.
    """
    last = [line.strip(" \t,;|") for line in lines if line.strip(" \t,;|")][-2:]
    above = [split_unit(line) for line in last if not stated_rate(*key_and_value(line))]
    unit = next((signal.unit for signal in reversed(above) if signal.unit), "")
    if notes.lead:
        return Signal(notes.lead, notes.unit or unit)
    asked = {fold(split_unit(lead).label) for lead in request.leads}
    for signal in reversed(above):
        if is_surely_a_label(signal) or (signal.label and fold(signal.label) in asked):
            return Signal(signal.label, notes.unit or unit)
    return Signal("ECG", notes.unit or unit)


def _column(place: int, signal: Signal | None, cells: list[str], usual_mark: str) -> Column | None:
    """Parse a column's first cells into a ``Column``, or return None if it is text or empty.

    ``place`` is the column's index. ``usual_mark`` is the table's usual decimal mark, if known.
    """
    if signal is None:
        return None
    filled = [cell for cell in cells if not is_missing(cell)]
    if filled and millivolts_per(filled[0]):  # it holds units, although it may be named for the ECG
        return None
    if filled and 2 * sum(map(is_stamp, filled[:50])) > len(filled[:50]):
        return Column(place, signal, None, Clock().parse_all(cells))
    style = number_style(cells, usual_mark)
    head = style.parse_all(cells)
    is_off = {cell.strip() for cell in cells} == {MARK}
    if 2 * np.isfinite(head).sum() > len(filled) or is_ecg(signal) or is_off:
        return Column(place, signal._replace(unit=style.unit or signal.unit), style, head, is_off)
    return None


def _is_time(column: Column, *, alone: bool) -> bool:
    if column.style is None or (is_time(column.signal) and not is_ecg(column.signal)):
        return True
    if is_ecg(column.signal):
        return is_time(column.signal) and bool((column.steps >= 0).all())
    if alone or len(column.steps) < _FEWEST_ROWS_TO_TELL:
        return False
    if _is_no_clock(column):
        return column.counts_rows and bool(np.mean(column.steps == 1) > 0.8)
    return bool(np.mean(column.steps > 0) > 0.9)


def _check_one_row_per_sample(text_columns: list[list[str]], times: list[Column]) -> None:
    """Refuse a table in which several signals take turns in the rows of one column.

    They would otherwise be read as one lead at a multiple of the true rate.
    """
    if any(len(time.steps) < 20 or np.mean(time.steps == 0) < 0.4 for time in times):
        return
    for cells in text_columns:
        changes = sum(cell != following for cell, following in pairwise(cells))
        if len(set(cells)) <= MAX_LEADS and changes > 0.9 * len(cells):
            raise InputError("several signals take turns in its rows. Give each its own column.")


def _merit(column: Column) -> tuple[bool, bool, bool, float, bool]:
    """Return a sort key that is highest for the time column that best gives the rate.

    Steadiness counts, so that a device's own clock beats the times at which a phone received the
    samples.
    """
    steps = column.steps
    usual = np.median(steps) if len(steps) else 0.0
    steadiness = float(np.mean(np.abs(steps - usual) < usual / 4)) if usual > 0 else 0.0
    moves = bool(steps.any())
    has_unit = column.unit_s is not None
    return moves, not column.counts_rows, has_unit, round(steadiness, 1), column.style is not None

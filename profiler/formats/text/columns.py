"""What each column of a table is: time, a signal, or neither."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detector.results import MAX_LEADS
from profiler.errors import InputError
from profiler.formats.leads import fold, is_ecg, is_other, names_only_a_lead
from profiler.formats.request import Request, Samples, Signal
from profiler.formats.text.labels import Notes, is_time, rate_in, seconds_per, split_unit, unit_in
from profiler.formats.text.layout import WHOLE_LINE, Layout, Row
from profiler.formats.text.numbers import NumberStyle, is_missing, number_style
from profiler.formats.text.opensignals import opensignals_columns
from profiler.formats.text.stamps import Clock, is_stamp

LARGEST_TIME = 1e20  # nanoseconds since the year 0
_FEWEST_ROWS_TO_TELL = 8  # a signal may well rise for a few samples


class Column(NamedTuple):
    place: int
    signal: Signal
    style: NumberStyle | None
    """None for clock times."""
    head: Samples
    """Its first values."""

    @property
    def unit_s(self) -> float | None:
        return seconds_per(self.signal.unit) if self.style else 1.0

    @property
    def steps(self) -> Samples:
        return np.diff(self.head[np.abs(self.head) < LARGEST_TIME])

    @property
    def counts_rows(self) -> bool:
        """Whether it holds sample numbers, which show gaps but no rate."""
        if self.unit_s or not len(self.steps):
            return False
        is_epoch = bool(np.abs(self.head[np.isfinite(self.head)]).max() > 1e11)
        says_so = "sample" in f"{fold(self.signal.label)} {self.signal.unit.lower()}"
        by_one = bool(np.mean(np.abs(self.steps) == 1) > 0.8)
        return not is_epoch and (by_one or (says_so and not is_time(self.signal)))


def find_columns(
    layout: Layout, rows: list[Row], notes: Notes, request: Request
) -> tuple[list[Column], list[Column]]:
    """The columns of time, the best first, and the columns that may be ECG."""
    described = opensignals_columns(layout.notes)
    signals = described or _signals(layout, notes, request)
    cells = [[row[at] if at < len(row) else "" for row in rows] for at in range(len(signals))]
    marks = Counter(number_style(column[:50], "").decimal for column in cells)
    usual_mark = "," if marks[","] > marks["."] else "."
    found = [_column(at, signal, cells[at], usual_mark) for at, signal in enumerate(signals)]
    columns = [column for column in found if column]
    if described:
        counter = _column(0, Signal("nSeq"), cells[0], usual_mark)
        return [counter] if counter and counter.counts_rows else [], columns
    times = [column for column in columns if _is_time(column, alone=len(columns) == 1)]
    places = {column.place for column in times}
    others = [column for column in columns if column.place not in places]
    if times:
        _check_one_row_per_sample(
            [cells[at] for at in range(len(cells)) if found[at] is None], times
        )
    usable = [column for column in times if len(column.steps)]
    return sorted(usable, key=_merit, reverse=True), others


def _signals(layout: Layout, notes: Notes, request: Request) -> list[Signal | None]:
    if layout.separator == WHOLE_LINE:
        return [_lone_signal(layout.notes, notes, request)]
    signals: list[Signal | None] = []
    for at in range(layout.width):
        label, unit, _ = split_unit(layout.names[at] if at < len(layout.names) else "")
        unit = unit or unit_in(layout.units[at] if at < len(layout.units) else "")
        signals.append(Signal(label, unit or notes.unit, rate_in(unit)))
    return signals


def _lone_signal(lines: list[str], notes: Notes, request: Request) -> Signal:
    """The lines above a single column may be its name, or as well a title with a person's."""
    above = [split_unit(line.strip(" \t,;|")) for line in lines if line.strip(" \t,;|")][-2:]
    unit = next((signal.unit for signal in reversed(above) if signal.unit), "")
    if notes.lead:
        return Signal(notes.lead, notes.unit or unit)
    asked = {fold(split_unit(lead).label) for lead in request.leads}
    for signal in reversed(above):
        if _is_surely_a_label(signal) or (signal.label and fold(signal.label) in asked):
            return Signal(signal.label, notes.unit or unit)
    return Signal("ECG", notes.unit or unit)


def _is_surely_a_label(signal: Signal) -> bool:
    word = Signal(signal.label if " " not in fold(signal.label) else "", signal.unit)
    return names_only_a_lead(signal.label) or is_other(word) or is_time(word)


def _column(place: int, signal: Signal | None, cells: list[str], usual_mark: str) -> Column | None:
    """None if it holds text, or nothing."""
    if signal is None:
        return None
    filled = [cell for cell in cells if not is_missing(cell)]
    if filled and 2 * sum(map(is_stamp, filled[:50])) > len(filled[:50]):
        return Column(place, signal, None, Clock().parse_all(cells))
    style = number_style(cells, usual_mark)
    head = style.parse_all(cells)
    if 2 * np.isfinite(head).sum() > len(filled) or is_ecg(signal):
        return Column(place, signal._replace(unit=style.unit or signal.unit), style, head)
    return None


def _is_time(column: Column, *, alone: bool) -> bool:
    if column.style is None or (is_time(column.signal) and not is_ecg(column.signal)):
        return True
    if is_ecg(column.signal):
        return is_time(column.signal) and bool((column.steps >= 0).all())
    if alone or len(column.steps) < _FEWEST_ROWS_TO_TELL:
        return False
    if is_other(Signal(column.signal.label)):
        return column.counts_rows and bool(np.mean(column.steps == 1) > 0.8)
    return bool(np.mean(column.steps > 0) > 0.9)


def _check_one_row_per_sample(text_columns: list[list[str]], times: list[Column]) -> None:
    """Leads that take turns in one column would pass for one lead at a multiple of the rate."""
    if any(len(time.steps) < 20 or np.mean(time.steps == 0) < 0.4 for time in times):
        return
    for cells in text_columns:
        changes = sum(cell != following for cell, following in pairwise(cells))
        if len(set(cells)) <= MAX_LEADS and changes > 0.9 * len(cells):
            raise InputError("several signals take turns in its rows. Give each its own column.")


def _merit(column: Column) -> tuple[bool, bool, bool, float, bool]:
    """A device's own clock is steadier than the time at which a phone received its samples."""
    steps = column.steps
    usual = np.median(steps) if len(steps) else 0.0
    steadiness = float(np.mean(np.abs(steps - usual) < usual / 4)) if usual > 0 else 0.0
    moves = bool(steps.any())
    has_unit = column.unit_s is not None
    return moves, not column.counts_rows, has_unit, round(steadiness, 1), column.style is not None

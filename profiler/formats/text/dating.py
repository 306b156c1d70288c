"""Finds the date and time of a table's first sample, in its time columns or its notes."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from profiler.formats.gaps import Gap
from profiler.formats.guards.limits import DAY_S
from profiler.formats.leads import fold
from profiler.formats.starts import Stated, has_date, has_time, read_moment
from profiler.formats.text.columns import LARGEST_TIME, Column
from profiler.formats.text.layout import Layout, Row
from profiler.formats.text.notes import watch_rates
from profiler.formats.text.numbers import is_missing, tidy
from profiler.formats.text.opensignals import opensignals_start
from profiler.formats.text.stamps import from_its_date

Source = Callable[[], Stated | None]

# Only values from 2000 to 2079 are taken for Unix time, because other clocks count from other
# years: 1904 in LabVIEW, and 2000 in a Polar sensor.
_UNIX_S = tuple(datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (2000, 2080))
_UNIX_ZERO = datetime(1970, 1, 1)
_UNIX_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
# Day 0 of spreadsheets and of MATLAB's datenum, as ordinals.
_DAY_ZEROS = (datetime(1899, 12, 30).toordinal(), -366)
# A clock may run this many times too fast before its unit is rejected. Units are 1,000 times apart,
# and this is halfway by ratio.
_MOST_PACE = 30
_START = re.compile(r"start(?:ed)?|begin|beginn|debut|inicio|inizio")
_RECORDING = re.compile(
    r"record(?:ed|ing)?|acqui(?:red|sition)|measure(?:d|ment)|aufzeichnungs?|aufnahme"
    r"|mess(?:ung)?|enregistrement|registro|registrazione"
)
_DATE = re.compile(r"date|datum|fecha|data")
_TIME = re.compile(r"time|stamp|(?:uhr)?zeit|punkt|heure|hora|ora")
_PARTICLE = r"of|at|on|and|und|der|de?|di|du|l|local|utc|gmt|ecg|ekg"
_KEY_WORD = re.compile(
    "|".join([*(words.pattern for words in (_START, _RECORDING, _DATE, _TIME)), _PARTICLE])
)
_KEY = re.compile(rf"(?:(?:{_KEY_WORD.pattern}) ?){{1,6}}")
_OTHER_EVENT = re.compile(
    r"birth|born|\bd ?o ?b\b|geb[uo]|naiss|nacim|nasc|fodel|fods|urodz|synty|рожд|出生|生年|생년"
    r"|export|print|creat|modif|saved|\bend|\bstop"
)
_NOTE = re.compile(r"((?:[(\[][^()\[\]]*[)\]]|[^\d,;:=|\t(\[])*)[ ,;:=|\t\"]*(.*)")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_UNIX_TIME = re.compile(r"(?!(?:19|20)\d\d[01]\d[0-3]\d)\d{10,19}(?:\.\d+)?")  # not 20240301...
_WATCH_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T].{5,16}[-+]\d\d:?\d\d")


class Head(NamedTuple):
    """A table's first rows, layout, rate and gaps, used to find when its recording began."""

    layout: Layout
    rows: list[Row]
    first: int
    """The index in ``rows`` of sample 0."""
    fs: float
    gaps: Sequence[Gap]

    def label(self, place: int) -> str:
        return f"{_cell(self.layout.names, place)} {_cell(self.layout.units, place)}".strip()


class _Note(NamedTuple):
    label: str
    value: str

    def says(self, words: re.Pattern[str]) -> bool:
        return any(words.fullmatch(word) for word in _KEY_WORD.findall(_key(self.label)))


def start_sources(head: Head, times: Sequence[Column]) -> Iterator[Source]:
    """Yield functions that each try to find the table's start time, the most reliable first.

    Time columns come before the lines above the table, because a row's own timestamp is closer to
    its sample.
    """
    for column in sorted(times, key=lambda column: column.style is not None):
        if column.steps.any() or names_start(head.label(column.place)):
            yield partial(_from_column, head, column)
    yield partial(opensignals_start, head.layout.notes)
    yield from _from_notes(head.layout.notes)


def _from_column(head: Head, column: Column) -> Stated | None:
    stamped = head.first + np.flatnonzero(np.abs(column.head[head.first :]) < LARGEST_TIME)
    if not len(stamped):
        return None
    row, last = int(stamped[0]), int(stamped[-1])
    stated = _counted(head, column, row, last) if column.style else _stamp(head, column.place, row)
    return stated._replace(lag_s=(head.first - row) / head.fs) if stated else None


def _counted(head: Head, column: Column, row: int, last: int) -> Stated | None:
    """Convert a numeric time column's value at ``row`` to a date and time, to date the recording.

    The value is read as Unix time, or as a spreadsheet's or MATLAB's count of days. Return None
    unless it gives a plausible date, and advances at a plausible pace up to the row ``last``.
    """
    if fold(column.signal.label) == "sensor timestamp":  # Polar's sensor clock is not Unix time
        return None
    value, span = float(column.head[row]), float(column.head[last] - column.head[row])
    rows = last - row + sum(gap.rows for gap in head.gaps if gap.before <= last)
    for unit_s in [column.unit_s] if column.unit_s else _UNIX_UNITS_S:
        # Milliseconds since a boot can be as large as Unix seconds, but they rise faster.
        keeps_pace = span * unit_s <= 1 + _MOST_PACE * rows / head.fs
        if keeps_pace and (stated := _from_unix_time(value, [unit_s])):
            return stated
    if column.unit_s in (None, DAY_S) and span * DAY_S <= 1 + _MOST_PACE * rows / head.fs:
        for zero in _DAY_ZEROS:
            since_1970_s = (value + zero - _UNIX_ZERO.toordinal()) * DAY_S
            if _UNIX_S[0] <= since_1970_s < _UNIX_S[1]:
                return Stated(_UNIX_ZERO + timedelta(seconds=round(since_1970_s, 3)))
    return None


def _stamp(head: Head, place: int, row: int) -> Stated | None:
    """Read the clock time at ``row`` of column ``place`` as a date and time, to date the recording.

    The date may come from another column. Return None if there is no date.
    """
    text, label = from_its_date(_cell(head.rows[row], place)), head.label(place)
    if has_date(text):
        return read_moment(text, label)
    if text.count(":") < 2 or "elapsed" in fold(label):
        return None
    for other in range(head.layout.width):  # the date may have a column of its own
        day, name = _cell(head.rows[row], other), head.label(other)
        is_its_date = names_start(name) or (not name and other == place - 1)
        if is_its_date and has_date(day) and not has_time(day):
            return read_moment(f"{day} {text}", f"{name} {label}")
    return None


def _from_notes(lines: Sequence[str]) -> Iterator[Source]:
    """Yield a function to parse each line above a table that may give the recording's start.

    The likeliest line comes first.
    """
    matches = (_NOTE.match(tidy(line[:200]).strip(' \t,;|"#%')) for line in lines)
    every = [
        _Note(match[1], _value(match[2])) for match in matches if match and not is_missing(match[2])
    ]
    notes = [note for note in every if names_start(note.label)]
    notes.sort(key=lambda note: (not note.says(_START), not note.says(_RECORDING)))
    time = next(filter(_is_time_of_day, notes), None)
    for note in notes:
        if time and has_date(note.value) and not has_time(note.value):
            yield partial(read_moment, f"{note.value} {time.value}", f"{note.label} {time.label}")
        elif _UNIX_TIME.fullmatch(note.value):
            yield partial(_from_unix_time, float(note.value))
        elif has_date(note.value) or (note.says(_RECORDING) and "date" in _key(note.label)):
            yield partial(read_moment, note.value, note.label)
    if watch_rates(lines):  # an Apple Watch's keys are translated, but its date has one form
        stamps = [
            note.value
            for note in every
            if _WATCH_TIME.fullmatch(note.value) and not _OTHER_EVENT.search(fold(note.label))
        ]
        if len(stamps) == 1:
            yield partial(read_moment, stamps[0])


def _from_unix_time(value: float, units_s: Sequence[float] = _UNIX_UNITS_S) -> Stated | None:
    """Convert Unix time to a date and time, in the first of the units that gives a likely one."""
    for unit_s in units_s:
        if _UNIX_S[0] <= value * unit_s < _UNIX_S[1]:
            return Stated(datetime.fromtimestamp(value * unit_s, UTC).astimezone())
    return None


def _value(text: str) -> str:
    """Strip trailing cells of remarks from the value of a ``key, value`` line above a table.

    The value may be the recording's start time, so remarks that may name a time zone are kept.
    """
    remarks = re.fullmatch(r"(.*\d[^,;|\t]*)[,;|\t]([^\d/]*)", text)
    is_zone = remarks and re.search(r"\b(?:[A-Z]{1,5}|utc|gmt)\b", remarks[2])
    return remarks[1].strip('" ') if remarks and not is_zone else text


def _is_time_of_day(note: _Note) -> bool:
    """Return whether a line above a table gives the time of day at which the recording began.

    A key such as ``Recording time`` does not count, because its value could be a duration.
    """
    is_clock = has_time(note.value) and not has_date(note.value)
    return is_clock and (note.says(_START) or not note.says(_RECORDING))


def names_start(label: str) -> bool:
    """Return whether a label says that its value is the recording's date or start time.

    Every word must be a known one, so that a date of birth never passes, in any language.
    """
    return bool(_KEY.fullmatch(_key(label))) and not _OTHER_EVENT.search(fold(label))


def _key(label: str) -> str:
    return fold(_BRACKETS.sub(" ", label[:200]))


def _cell(row: Row, place: int) -> str:
    return tidy(row[place][:200]) if place < len(row) else ""

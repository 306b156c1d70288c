"""Converts a column of clock times, with or without dates, to seconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from profiler.errors import LimitError
from profiler.formats.guards.limits import DAY_S
from profiler.formats.request import Samples
from profiler.formats.text.numbers import UNREADABLE, is_missing

_HOUR_S = 3600.0
_LONGEST = 64
_STAMP = re.compile(
    r"([^:]*?)(?<!\d)(?:(\d{1,4}):)?(\d{1,5}):(\d\d?(?:[.,]\d{1,12}|:\d{3})?)(?![\d.,:])([^,;|\t]*)"
)
_ZONE = re.compile(r"^ ?(?:GMT|UTC)?([-+])(\d\d):?(\d\d)?")
_HALF_DAY = re.compile(r"\b([ap])\.? ?m\b\.?", re.IGNORECASE)
_DATE_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y"),
)
_DATE = r"(?:\d{1,4}|[^\W\d]{3,9})[-/. ]{1,2}(?:\d\d?|[^\W\d]{3,9}),?[-/. ]{1,2}\d{1,4}"
_BEFORE = re.compile(rf"[ '\"\[]*(?:{_DATE}(?:,? +|[T_-])|\d+ days?,? )?", re.IGNORECASE)
_AFTER = re.compile(
    r"(?: ?[AaPp]\.? ?[Mm]\.?)?(?: ?[A-Za-z]{1,4})?(?: ?[-+][01]\d:?(?:00|30|45)|[-+][01]\d)?"
    rf"(?: {_DATE}| +\d+(?=\]))?[ '\"\]]*"
)
_WORDS_BEFORE_DATE = re.compile(r"^\D+(?=\d{1,4}[-/.]\d\d?[-/.]\d)")
_MOST_DATES = 1000


def is_stamp(cell: str) -> bool:
    """Return whether a cell is a clock time, with at most a date and a zone around it."""
    match = _STAMP.fullmatch(cell) if len(cell) <= _LONGEST else None
    return bool(match and _BEFORE.fullmatch(match[1]) and _AFTER.fullmatch(match[5]))


def from_its_date(text: str) -> str:
    """Return a time stamp without any words, such as "Start", in front of a date in digits."""
    return _WORDS_BEFORE_DATE.sub("", text)


class Clock:
    """Converts one column's clock times, in order, to seconds that keep rising past midnight."""

    def __init__(self) -> None:
        self._minute: tuple[str | None, ...] = ()
        self._minute_s: float | None = None
        self._date = ""
        self._dates_seen = 0
        self._carried_s = 0.0

    def parse_all(self, cells: Sequence[str]) -> Samples:
        return np.fromiter(map(self._parse, cells), np.float64, len(cells))

    def _parse(self, cell: str) -> float:
        match = _STAMP.fullmatch(cell) if len(cell) <= _LONGEST else None
        if not match:
            return math.nan if is_missing(cell) else UNREADABLE
        minute = match.group(1, 2, 3, 5)
        if self._minute_s is None or minute != self._minute:
            self._minute, self._minute_s = minute, self._start_of(*minute)
        return self._minute_s + float(match[4].replace(",", ".").replace(":", "."))

    def _start_of(self, before: str, hours: str | None, minutes: str, after: str) -> float:
        """Convert a timestamp's date, hour and minute to seconds on a scale that keeps rising.

        ``before`` and ``after`` are the text around the clock time, which may hold a date, AM or
        PM, and a zone. A change of date, or a clock that has wrapped round since the previous
        timestamp, is added in.
        """
        hour = int(hours or 0)
        if half := _HALF_DAY.search(after):
            hour = hour % 12 + 12 * (half[1].lower() == "p")
            after = after.replace(half[0], "")
        of_day_s = hour * _HOUR_S + 60 * int(minutes)
        if zone := _ZONE.match(after):
            of_day_s -= int(f"{zone[1]}1") * (int(zone[2]) * _HOUR_S + 60 * int(zone[3] or 0))
            after = after[zone.end() :]
        after = re.sub(r"^ ?[A-Za-z]{1,4}\b", "", after)  # a zone's name
        date = " ".join(re.findall(r"\d+|[^\W\d]{3,}", f"{from_its_date(before)} {after}"))
        if self._minute_s is not None:
            if date != self._date:
                self._carried_s += DAY_S * self._days_until(date)
            back_s = self._minute_s - self._carried_s - of_day_s
            self._carried_s += _rollover_s(back_s, has_hours=hours is not None, dated=bool(date))
        self._date = date
        return self._carried_s + of_day_s

    def _days_until(self, date: str) -> int:
        """Return the days from the previous timestamp's date to ``date``.

        Dates such as 01/02 and 02/02 are ambiguous, so the format that puts them closest is used.
        """
        self._dates_seen += 1
        if self._dates_seen > _MOST_DATES:
            raise LimitError(f"its date changes over {_MOST_DATES} times, the limit. Split it.")
        earlier, later = _dates(self._date), _dates(date)
        spans = [later[form] - earlier[form] for form in earlier.keys() & later.keys()]
        # Assume the next day if a month's name is not English.
        if not spans and date and self._date:
            return 1
        return min(spans, key=lambda days: (abs(days), -days), default=0)


def _rollover_s(back_s: float, *, has_hours: bool, dated: bool) -> float:
    """Return the seconds to add to a column's times if its clock has just wrapped round, or else 0.

    ``back_s`` is how far the time stepped back from the previous row. A clock can wrap after an
    hour, after 12 hours or at midnight.
    """
    if not has_hours:
        return _HOUR_S if back_s > _HOUR_S / 2 else 0.0
    if back_s == DAY_S / 2 - 60:  # from 12:59 to 01:00
        return DAY_S / 2
    return DAY_S if back_s > DAY_S / 2 and not dated else 0.0


def _dates(text: str) -> dict[str, int]:
    """Return a date's day number in each format that can parse it, keyed by the format.

    The caller compares two dates format by format, to count the days between timestamps.
    """
    days = {}
    if elapsed := re.fullmatch(r"(\d*)(?: days?)?", text):
        days["elapsed"] = int(elapsed[1] or 0)
    for form in _DATE_FORMATS:
        with suppress(ValueError):
            days[form] = datetime.strptime(text, form).toordinal()
    return days

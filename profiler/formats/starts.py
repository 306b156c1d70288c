"""Parses dates and times, and decides when a recording began.

A reader finds the candidates, and ``settle`` picks the record's start from them. The parsing
functions return None for a time that is incomplete or ambiguous, and raise ``ValueError`` for one
that is malformed.
"""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta, timezone
from typing import NamedTuple

from profiler.formats.request import Request

_YEARS = range(1970, 2200)
_MALFORMED = "The file's start time is malformed or impossible, so it is not used."
_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_MONTHS = {  # strptime is not used, because its month names depend on the locale
    name[:size]: month for month, name in enumerate(_MONTH_NAMES, 1) for size in (3, 4, None)
}
_FILLER = re.compile(r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|at|t")
_TIME = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?)(?:(?:[.,]|:(?=\d{3}\b))(?P<fraction>\d+))?)?(?![\d:])"
    r"(?: ?(?P<half>[AaPp])\.? ?[Mm]\b\.?)?(?: ?(?P<zone>[A-Z]{1,5}|z|utc|gmt)\b)?"
    r"(?: ?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?(?![\d/.-]))?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d+)?)? ?(Z|[-+]\d\d:?\d\d)?")


class Stated(NamedTuple):
    """A recording's start date and time as its file gives it. Without a zone, it is local time."""

    moment: datetime
    lag_s: float = 0.0
    """The seconds from ``moment`` to sample 0.

    They are added after the zone is applied, since daylight saving may change in between.
    """


def settle(request: Request, *sources: Callable[[], Stated | None]) -> datetime | None:
    """Return the record's start time from the first source that gives a usable one, or None.

    A malformed time never makes a file fail. It gets a notice if no other source gives a time.
    """
    is_malformed = False
    for source in sources:
        try:
            if (stated := source()) and (start := _placed(stated)):
                return start
        except ValueError:
            is_malformed = True
    if is_malformed:
        request.notify(_MALFORMED)
    return None


def _placed(stated: Stated) -> datetime | None:
    """Turn a file's stated start into the time of the first sample, with a UTC offset.

    Return None if it is outside 1970 to 2199.
    """
    moment = stated.moment
    if moment.year not in _YEARS:
        return None
    try:
        start = moment if moment.tzinfo else _local(moment)
        start += timedelta(seconds=stated.lag_s)
        start = start if moment.tzinfo else start.astimezone()
    except (OverflowError, OSError):  # past what datetime or the platform can hold
        return None
    # RFC 3339 cannot write an offset that has seconds.
    if (start.utcoffset() or timedelta()) % timedelta(minutes=1):
        start = start.astimezone(UTC)
    return start if start.year in _YEARS else None


def _local(moment: datetime) -> datetime:
    """Attach the local zone to a time. In an hour that the clocks repeat, take the first."""
    placed = moment.astimezone()
    if placed.replace(tzinfo=None) != moment:
        raise ValueError("the local clocks skipped this time")
    return placed


def at_time(day: date, hour: int, minute: int, second: float) -> datetime:
    """Combine a date and a time of day. A leap second counts as the second after it."""
    if not 0 <= second < (61 if minute == 59 else 60):
        raise ValueError("no such second")
    moment = datetime(day.year, day.month, day.day, hour, minute)
    return moment + timedelta(seconds=second) if day.year in _YEARS else moment


def has_time(text: str) -> bool:
    return bool(_TIME.search(text))


def has_date(text: str) -> bool:
    parts = _date_parts(_TIME.sub(" ", text, count=1))
    return len(parts) == 3 and sum(part.isdecimal() for part in parts) >= 2


def read_moment(text: str, hint: str = "") -> Stated | None:
    """Parse text that holds a date and a time of day, or return None if either is unclear.

    ``hint`` is the text's label, which may give the order (``dd/mm/yyyy``) or the zone (``UTC``).
    """
    time = _TIME.search(text)
    day = read_date(_TIME.sub(" ", text, count=1), hint)
    if not (day and time):
        return None
    hour = int(time["hour"])
    if half := (time["half"] or "").lower():
        if hour > 12 and half == "a":
            raise ValueError("no such hour")
        hour = hour if hour > 12 else hour % 12 + 12 * (half == "p")
    second = float(f"{time['second'] or 0}.{time['fraction'] or 0}")
    moment = at_time(day, hour, int(time["minute"]), second)
    if time["sign"]:
        offset = timedelta(hours=int(time["hours"]), minutes=int(time["minutes"] or 0))
        return Stated(moment.replace(tzinfo=timezone(-offset if time["sign"] == "-" else offset)))
    zone = (time["zone"] or "").upper()
    if zone in ("Z", "UTC", "GMT"):
        return Stated(moment.replace(tzinfo=UTC))
    if zone:
        return _in_named_zone(moment, zone)
    if hinted := re.search(r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?([-+][\d:]+)?", hint, re.IGNORECASE):
        return read_moment(f"{moment.isoformat()}{hinted[1] or 'Z'}")
    return Stated(moment)


def read_compact_moment(text: str, zone: str = "") -> Stated | None:
    """Parse a time in the form of HL7 and DICOM, such as ``20240301093000.5+0100``.

    The seconds and the offset are optional, and ``zone`` is the offset to use if there is none. A
    time that stops before its minutes gives None. Other forms go to ``read_moment``.
    """
    if parts := _COMPACT.fullmatch(text):
        date_and_time = "{}-{}-{} {}:{}".format(*parts.groups())
        return read_moment(f"{date_and_time}:{parts[6] or 0}{parts[7] or zone}")
    is_vague = re.fullmatch(r"\d{0,10}(?:[-+]\d{4})?", text)
    return None if is_vague else read_moment(text[:100])


def _in_named_zone(moment: datetime, name: str) -> Stated | None:
    """Attach the local zone to a time if ``name`` is that zone's abbreviation, or return None.

    Other abbreviations are not understood, because several zones share names such as CST.
    """
    if moment.year not in _YEARS:
        return None
    readings = (moment.replace(fold=fold).astimezone() for fold in (0, 1))
    return next((Stated(reading) for reading in readings if reading.tzname() == name), None)


def read_date(text: str, hint: str = "") -> date | None:
    """Parse a date, or return None if its year, its month or its order cannot be told.

    ``hint`` is the text's label, which may give the order, as in ``dd/mm/yyyy``.
    """
    parts = _date_parts(text)
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) != 3 or len(numbers) < 2 or max(map(len, numbers)) > 4:
        raise ValueError("no date")
    if len(numbers[0]) < 4 and len(numbers[-1]) < 4:  # any number could be the year
        return None
    year = int(numbers.pop(0 if len(numbers[0]) == 4 else -1))
    if len(numbers) == 1:
        month = _MONTHS.get(next(part for part in parts if not part.isdecimal()))
        return date(year, month, int(numbers[0])) if month else None
    first, second = map(int, numbers)
    if len(parts[0]) == 4 or re.search(r"mm\Wdd\Wyy", hint, re.IGNORECASE):
        return date(year, first, second)
    if re.search(r"dd\Wmm\Wyy|tt\Wmm\Wjj", hint, re.IGNORECASE):
        return date(year, second, first)
    if first != second and max(first, second) <= 12:
        return None
    return date(year, min(first, second), max(first, second))


def _date_parts(text: str) -> list[str]:
    parts = re.findall(r"\d+|[a-z\xc0-\u04ff]+", text.lower())
    return [part for part in parts if not _FILLER.fullmatch(part)]

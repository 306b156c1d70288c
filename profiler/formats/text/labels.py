"""Interprets column names: their units, and whether they name times or leads."""

import re
import unicodedata
from collections.abc import Sequence

from profiler.formats.guards.limits import DAY_S
from profiler.formats.leads import fold, is_ecg, is_other, names_only_a_lead
from profiler.formats.request import Signal
from profiler.units import millivolts_per

_SECONDS = {
    name: size_s
    for size_s, names in {
        1.0: "s sec secs second seconds sek sekunden seg segundos secondes \u0441 сек 秒 초",
        1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden мс 毫秒",
        1e-6: "us μs usec micros microsec microsecond microseconds мкс",
        1e-9: "ns nsec nanos nanosecond nanoseconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        DAY_S: "day days",
    }.items()
    for name in names.split()
}
_TIME_WORD = re.compile(
    r"time(?! ?(?:series|zone))|zeit|elapsed|epoch|clock|время|时间|時間|時刻|시간"
    r"|^ts?$|\b(?:temps|tiempo|tempo|tijd|tid|czas|aika|zaman|heure|hora|час)\b"
)
_BRACKETED = re.compile(r"(.*?)\s*[\[({]\s*(?:in )?([^\[\](){}]{1,20}?)\s*[\])}]")
_LAST_WORD = re.compile(
    r"(.*?)(?:[ _/,.-]+(?:in[ _])?|(?<=[a-z])(?:In)?(?=[A-Z][a-z]|[UM]V$))"
    r"((?i:m(?:icro|illi)[ _-])?[^ _/,.-]+)"
)
_INTERVAL = re.compile(r"(0?\.\d{0,5}[1-9]\d{0,12}) sec")


def seconds_per(unit: str) -> float | None:
    """Return the seconds in a unit of time such as ``ms``, or None if it is no such unit."""
    return _SECONDS.get(unicodedata.normalize("NFKC", unit).lower())


def split_unit(cell: str) -> Signal:
    """Split a name such as ``ECG [µV]``, ``ecg_uv`` or ``Time in ms`` into a label and a unit."""
    text = unicodedata.normalize("NFKC", cell[:200]).strip(" \t\"'#%\ufeff")
    if match := _BRACKETED.fullmatch(text):
        known = Signal("", match[2])
        if not match[1] or _is_unit(match[2]) or is_other(known):
            return Signal(match[1], match[2])
    if _is_unit(text) and text.lower() not in ("v", "hr", "h", "min"):
        return Signal(text, text)
    match = _LAST_WORD.fullmatch(text)
    # A final "V" names a lead and "HR" a heart rate, not volts and hours.
    if match and _is_unit(match[2]) and match[2].lower() not in ("v", "hr"):
        return Signal(match[1], match[2])
    return Signal(text)


def _is_unit(text: str) -> bool:
    return bool(millivolts_per(text) or seconds_per(text))


def unit_in(cell: str) -> str:
    """Return the unit in a cell of a units row, without its brackets and quotes."""
    return cell.strip(" \t\"'[]()")


def rate_in(unit: str) -> float | None:
    """Return the sampling rate that a unit such as ``0.00277778 sec`` implies, or None.

    rdsamp gives its column of sample numbers such a unit.
    """
    interval = _INTERVAL.fullmatch(unit)
    return float(f"{1 / float(interval[1]):.5g}") if interval else None


def is_units_row(cells: Sequence[str]) -> bool:
    units = [
        cell
        for cell in cells
        if _is_unit(unit_in(cell)) or rate_in(unit_in(cell)) or re.match(r"\W*hh:|\W?[(\[]\D", cell)
    ]
    names = [split_unit(cell) for cell in cells if cell not in units]
    return bool(units) and not any(is_time(name) or is_ecg(name) for name in names)


def is_time(signal: Signal) -> bool:
    only_a_unit = signal.label in ("", signal.unit) and seconds_per(signal.unit)
    return bool(only_a_unit or _TIME_WORD.search(fold(signal.label)))


def is_known(cell: str) -> bool:
    """Return whether a cell is a column name that we recognise: time, ECG or another measure."""
    signal = split_unit(cell)
    return is_time(signal) or is_ecg(signal) or is_other(signal)


def is_surely_a_label(signal: Signal) -> bool:
    """Return whether text clearly names a signal, and so is not a title with a person's name."""
    word = Signal(signal.label if " " not in fold(signal.label) else "", signal.unit)
    return names_only_a_lead(signal.label) or is_other(word) or is_time(word)

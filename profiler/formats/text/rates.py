"""Reads a sampling rate from a name and a value, in the many ways that exporters spell them."""

import re
import unicodedata
from typing import NamedTuple

from detector.results import MAX_FS, MIN_FS
from profiler.formats.leads import fold
from profiler.formats.text.labels import seconds_per

HERTZ = (
    r"hz|hert[sz]\w*|herc\w*|herz|sps|samples?/s\w*|гц|герц\w*|χερτζ"
    r"|ヘルツ|赫\w?|헤르츠|هرتز|הרץ|เฮิรตซ์|हर्ट्\S{1,2}"
)
FASTEST_ASSUMED_FS = 4096.0
"""The highest rate for which a unit of time is guessed.

Above it, a slow signal that is timed in a larger unit is as likely.
"""

_OWNER = r"(?:(?:ecg|ekg|signal|waveform|nominal) ?)?"
_SAMPLING = r"(?:sampl(?:e|es|ing)|samp|acquisition)"
_RATE_NAME = re.compile(
    rf"{_OWNER}(?:fs|sf|sr|srate|sfreq|fsample|hz|hertz|sps|freq|frequency|(?P<vague>rate)"
    rf"|{_SAMPLING} ?(?:rate|freq|frequency|hz|per ?sec(?:ond)?)|data ?rate|odr)"
    r"(?: ?ecg)?(?:(?: in)? ?(?P<unit>k?(?:hz|hertz)|sps))?"
)
_INTERVAL_NAME = re.compile(
    rf"{_OWNER}(?:{_SAMPLING} ?(?:period|interval)|isi|dt|delta ?t|time ?step"
    r"|(?P<vague>period|interval|increment))(?:(?: in)? ?(?P<unit>\w+))?"
    r"|(?P<per>\w+) per sample"
)
_QUANTITY = re.compile(r"(\d{1,2}[, ]000(?![\d.])|\d*[.,]?\d+(?:e[-+]?\d\d?)?)[ ,;\t\"]*(\D*)")
_RATE_UNIT = re.compile(rf"(k|kilo)? ?(?:{HERTZ}|1?/s|samples per sec(?:ond)?)")


class Rate(NamedTuple):
    fs: float
    is_assumed: bool = False
    """Whether the rate comes from a sampling interval whose unit had to be guessed."""


def names_rate(name: str) -> bool:
    """Return whether a variable of this name may hold the sampling rate or interval."""
    words = fold(name)
    if interval := _INTERVAL_NAME.fullmatch(words):
        unit = interval["unit"] or interval["per"]
        return not unit or bool(seconds_per(unit))
    return bool(_RATE_NAME.fullmatch(words))


def stated_rate(name: str, value: str, unit: str = "") -> Rate | None:
    """Return the sampling rate that a named value gives, or None if it gives none.

    Examples are ``fs`` with ``0.5 kHz``, and ``sampleIntervalMs`` with ``4``. ``unit`` applies if
    neither has its own. A vague name, such as ``rate``, counts only with a unit and an ECG's rate.
    """
    words = fold(name)
    named = _RATE_NAME.fullmatch(words) or _INTERVAL_NAME.fullmatch(words)
    quantity = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", value[:100]).lower().strip(' "'))
    if not (named and quantity and names_rate(name)):
        return None
    unit = quantity[2].strip() or named["unit"] or named.groupdict().get("per") or unit.lower()
    rate = (_from_frequency if named.re is _RATE_NAME else _from_interval)(quantity[1], unit)
    is_credible = rate and (not named["vague"] or (unit and MIN_FS <= rate.fs <= MAX_FS))
    return rate if is_credible else None


def hertz(number: str, *, is_kilo: bool) -> float:
    """Convert a frequency as it is written to Hz. ``1,000`` and ``1.000`` are a thousand."""
    if re.fullmatch(r"\d{1,2}[,. ]000", number) and not is_kilo:
        return float(re.sub(r"\D", "", number))
    return _decimal(number) * (1000 if is_kilo else 1)


def _decimal(number: str) -> float:
    return float(number.replace(",", ".").replace(" ", ""))


def _from_frequency(number: str, unit: str) -> Rate | None:
    known = _RATE_UNIT.fullmatch(unit or "hz")
    fs = hertz(number, is_kilo=bool(known[1])) if known else 0
    return Rate(fs) if fs else None


def _from_interval(number: str, unit: str) -> Rate | None:
    if not (interval := _decimal(number)):
        return None
    if unit:
        unit_s = seconds_per(unit)
        return Rate(_rounded(1 / interval / unit_s)) if unit_s else None
    rates = (_rounded(per_s / interval) for per_s in (1, 1e3, 1e6, 1e9))
    return next((Rate(fs, True) for fs in rates if MIN_FS <= fs <= FASTEST_ASSUMED_FS), None)


def _rounded(fs: float) -> float:
    """Undo the rounding of an interval: 2.778 ms is 360 Hz."""
    return float(round(fs)) if abs(fs - round(fs)) < 1e-4 * fs else float(f"{fs:.9g}")

"""Interprets the notes above a table, which may give its sampling rate, its unit and its lead."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from profiler.formats.leads import fold, is_ecg, is_word_for_lead, names_only_a_lead
from profiler.formats.text.labels import is_known, is_time, seconds_per, split_unit
from profiler.formats.text.numbers import tidy
from profiler.formats.text.rates import HERTZ, hertz, stated_rate
from profiler.units import millivolts_per

_NUMBER = r"(?<![\d.])(\d{1,2}[, ]000(?![\d.])|\d{1,6}(?:[.,]\d+)?)"
_FREQUENCY = re.compile(rf"{_NUMBER}[ ,;\t\"]*(k?)(?:{HERTZ})(?!\w)")
_RATE_KEY = (
    r"(?:sampl\w{0,3}[ _]?(?:rate|freq\w{0,5})|abtast\w{1,8}|messrate|échantillonnage|muestreo"
    r"|\b(?:fs|sfreq|srate))"
)
_KEYED_RATE = re.compile(rf"{_RATE_KEY}(?: ?[\[(_]hz[\])]?)?[ ,;:=\t\"|]+{_NUMBER} ?(k?)")
_PER_SAMPLE = re.compile(r"(?<![\d.,])(\d{1,6}(?:[.,]\d+)?) ?([a-zμ]{1,12}) ?(?:/|per) ?sample\b")
_WATCH_RATE = re.compile(r'\D+[,;\t]"?(51\d(?:[.,]\d+)?) ?[^\d\s,;]{1,12}[,;\t]*')
_MAINS_HZ = (50, 60)
_NOT_A_RATE = re.compile(
    r"filt|pass|notch|mains|line ?freq|band|cut|netz|[hl]pf|\b[hl]p\b|фильтр|\d ?(?:-|to) ?\d+ ?hz"
)
_PERSONAL = re.compile(r"name|nom\b|nombre|nome|patient|paciente|subject|birth|\bdob\b|geburt")
_UNIT_KEY = re.compile(r"\bunit|einheit|unidad")


class Notes(NamedTuple):
    """The sampling rates, unit and lead name that were found in the lines above a table.

    The other text of those lines is left out, because it may identify the patient.
    """

    rates: tuple[float, ...] = ()
    unit: str = ""
    lead: str = ""
    is_rate_assumed: bool = False
    """Whether ``rates`` are bare frequencies, which no word identifies as the sampling rate."""


def is_note(cells: Sequence[str]) -> bool:
    """Return whether a row above a table is metadata, such as ``Unit,mV``, and not column names."""
    filled = [cell for cell in cells if cell.strip()]
    signals = [split_unit(cell) for cell in filled]
    if not filled or any(map(is_time, signals)):
        return False
    if any(map(is_word_for_lead, filled)) and any(map(is_ecg, signals)):
        return True
    if _PERSONAL.search(fold(filled[0])):
        return not any(names_only_a_lead(signal.label) for signal in signals)
    notes = read_notes([",".join(filled)])
    return len(filled) <= 2 and bool(notes.rates or (notes.unit and not is_known(filled[0])))


def read_notes(lines: Sequence[str]) -> Notes:
    """Extract the sampling rates, the unit and the lead's name from the lines above a table.

    Keys come in every language, so a rate or a unit is also recognised by its value alone.
    """
    keyed: list[float] = []
    others: list[float] = []
    unit = lead = ""
    for line in lines:
        text = tidy(line[:500]).strip(' \t,;|"')
        lowered = text.lower()
        if match := _KEYED_RATE.search(lowered):
            keyed.append(hertz(match[1], is_kilo=bool(match[2])))
        elif rate := _rate_by_interval(lowered):
            keyed.append(rate)
        elif (stated := stated_rate(*key_and_value(text))) and stated.fs not in _MAINS_HZ:
            (others if stated.is_assumed else keyed).append(stated.fs)
        elif (match := _FREQUENCY.search(lowered)) and not _NOT_A_RATE.search(lowered):
            others.append(hertz(match[1], is_kilo=bool(match[2])))
        key, *values = (part.strip(' "') for part in re.split(r"[,;:=|\t]+", text))
        if len(values) == 1 and not _PERSONAL.search(fold(key)):
            if millivolts_per(values[0]) and (
                values[0].lower() != "v" or _UNIT_KEY.search(lowered)
            ):
                unit = values[0]
            elif names_only_a_lead(values[0]) and is_word_for_lead(key):
                lead = values[0]
    others = [fs for fs in others if fs not in _MAINS_HZ]
    rates = keyed or (watch_rates(lines) if unit else [])
    return Notes(tuple(dict.fromkeys(rates or others)), unit, lead, bool(others and not rates))


def key_and_value(line: str) -> tuple[str, str]:
    """Split a note such as ``Sample period: 4 ms`` at its first separator."""
    key, *value = re.split(r"[,;:=|\t]+", tidy(line[:500]).strip(' \t,;|"#%'), maxsplit=1)
    return key.strip(' "'), "".join(value).strip(' "')


def _rate_by_interval(text: str) -> float | None:
    """Return the sampling rate that a note such as ``4 msec/sample`` gives, or None."""
    match = _PER_SAMPLE.search(text)
    period_s = float(match[1].replace(",", ".")) * (seconds_per(match[2]) or 0) if match else 0
    return float(f"{1 / period_s:.5g}") if period_s else None


def watch_rates(lines: Sequence[str]) -> list[float]:
    """Return the numbers in the lines above a table that look like an Apple Watch's sampling rate.

    They are recognised by being near 512, since the word for hertz depends on the language.
    """
    matches = (_WATCH_RATE.fullmatch(tidy(line[:200])) for line in lines)
    return [float(match[1].replace(",", ".")) for match in matches if match]

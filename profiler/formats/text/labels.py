"""Interprets column names and the notes above a table: units, rates, times and leads."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from profiler.formats.guards.limits import DAY_S
from profiler.formats.leads import fold, is_ecg, is_other, is_word_for_lead, names_only_a_lead
from profiler.formats.request import Signal
from profiler.formats.text.numbers import tidy
from profiler.units import millivolts_per

RATE_NAME = (
    r"(?:ecg )?(?:fs|sf|sr|srate|sfreq|fsample|hz|freq|frequency"
    r"|sampl(?:e|ing) ?(?:rate|freq|frequency))(?: ?ecg)?(?: hz)?"
)
"""A pattern for the name, after ``fold``, of a column or variable that holds the sampling rate."""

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
_LAST_WORD = re.compile(r"(.*?)(?:[ _/,.-]+(?:in[ _])?|(?<=[a-z])(?=[A-Z][a-z]))([^ _/,.-]+)")
_INTERVAL = re.compile(r"(0?\.\d{0,5}[1-9]\d{0,12}) sec")

_HERTZ = (
    r"hz|hert[sz]\w*|herc\w*|herz|sps|samples?/s\w*|гц|герц\w*|χερτζ"
    r"|ヘルツ|赫\w?|헤르츠|هرتز|הרץ|เฮิรตซ์|हर्ट्\S{1,2}"
)
_NUMBER = r"(?<![\d.])(\d{1,2}[, ]000(?![\d.])|\d{1,6}(?:[.,]\d+)?)"
_FREQUENCY = re.compile(rf"{_NUMBER}[ ,;\t\"]*(k?)(?:{_HERTZ})(?!\w)")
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
            keyed.append(_hertz(match))
        elif rate := _rate_by_interval(lowered):
            keyed.append(rate)
        elif (match := _FREQUENCY.search(lowered)) and not _NOT_A_RATE.search(lowered):
            others.append(_hertz(match))
        key, *values = (part.strip(' "') for part in re.split(r"[,;:=|\t]+", text))
        if len(values) == 1 and not _PERSONAL.search(fold(key)):
            if millivolts_per(values[0]) and (
                values[0].lower() != "v" or _UNIT_KEY.search(lowered)
            ):
                unit = values[0]
            elif names_only_a_lead(values[0]) and is_word_for_lead(key):
                lead = values[0]
    others = [hertz for hertz in others if hertz not in _MAINS_HZ]
    rates = keyed or (watch_rates(lines) if unit else [])
    return Notes(tuple(dict.fromkeys(rates or others)), unit, lead, bool(others and not rates))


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


def _hertz(match: re.Match[str]) -> float:
    grouped = re.fullmatch(r"\d{1,2}[,. ]000", match[1]) and not match[2]
    number = re.sub(r"\D", "", match[1]) if grouped else match[1].replace(",", ".").replace(" ", "")
    return float(number) * (1000 if match[2] else 1)

"""Interprets the words and flags with which files say that a lead carries no valid ECG.

Names and words are given here as ``leads.fold`` returns them.
"""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

OFF_WORDS = re.compile(
    r"(?:leads?|electrodes?|sensors?) ?(?:off|fail(?:ure)?|fault|disconnected)(?: detected)?"
    r"|disconnected|not connected|unplugged|detached|no (?:skin )?contact|no signal"
    r"|invalid(?: data| signal)?|(?:test|demo) ?(?:data|signal|mode)"
)
"""A pattern for the words that say, wherever they stand, that there is no valid signal."""

_OFF_STATUS = re.compile(rf"{OFF_WORDS.pattern}|off|signal lost|test|demo")
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "t", "wahr"), 1.0),
    **dict.fromkeys(("false", "no", "n", "f", "falsch"), 0.0),
}
_PART = r"(?:(?:leads?|electrodes?|sensor|skin|signal|data|sample|channel|connection) ?)"
_MOST_STATES = 16


class Sense(Enum):
    """How a flag says that a lead is off. Each value is a pattern for the names of such flags."""

    OFF_IF_SET = (
        rf"(?:is )?(?:{_PART}off|{_PART}?(?:disconnected|invalid)|(?:test|demo) mode)"
        r"(?: (?:flag|status|state|detect(?:ed|ion)|plus|minus|pos|neg|[pn]|[lr][al]))?"
        r"|(?:lod?|loff) ?(?:plus|minus|pos|neg|[pnm]|stat(?:us|[pn]))?|is (?:test|demo)(?: data)?"
    )
    OFF_IF_ZERO = (
        rf"(?:is |has )?(?:{_PART}on|{_PART}?(?:connected|contact|valid))"
        r"(?: (?:flag|status|state|detected|ok))?"
    )
    IN_WORDS = rf"{_PART}?(?:status|state|quality|flags?)"  # its numbers mean what each maker likes


class Flag(NamedTuple):
    """A column or variable that may say that a lead is off."""

    sense: Sense
    subject: str
    """The rest of the flag's name, such as ``v5`` or ``ppg``. If empty, it is about all leads."""

    def value_of(self, words: str) -> float:
        """Convert a flag that is written in words to a number. NaN means that it says nothing."""
        if _OFF_STATUS.fullmatch(words) and not (words == "off" and self.sense is Sense.OFF_IF_SET):
            return self.off_value
        return float("nan") if self.sense is Sense.IN_WORDS else _TRUTHS.get(words, float("nan"))

    def fits(self, values: NDArray[np.float64]) -> bool:
        """Return whether a column's first values can be a flag's, which are a few whole numbers."""
        states = np.unique(values[np.isfinite(values)])
        is_discrete = len(states) <= _MOST_STATES and bool((states == states.round()).all())
        return is_discrete or self.sense is Sense.IN_WORDS

    def is_off(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        if self.sense is Sense.OFF_IF_SET:
            return np.asarray(np.isfinite(values) & (values != 0))
        return np.asarray(values == self.off_value)

    @property
    def off_value(self) -> float:
        """A number with which this flag says that the lead is off."""
        return {Sense.OFF_IF_SET: 1.0, Sense.OFF_IF_ZERO: 0.0, Sense.IN_WORDS: -1e300}[self.sense]


_NAMES = [
    (sense, re.compile(rf"(?:(.+?) )??(?:{sense.value})(?: ?(\d+|i{{1,3}}|av[rlf]|v\d|e[ck]g))?"))
    for sense in Sense
]
_LEAD_OFF = re.compile(r"((?:lead )?(?:e[ck]g|i{1,3}|av[rlf]|v\d|ch ?\d+)) off")


def flag_named(words: str) -> Flag | None:
    """Return the flag that a name such as ``lead off`` or ``v5 status`` means, or else None."""
    if match := _LEAD_OFF.fullmatch(words):
        return Flag(Sense.OFF_IF_SET, match[1])
    for sense, name in _NAMES:
        if (match := name.fullmatch(words)) and not words.endswith(" lo"):  # "ECG lo" is low-pass
            return Flag(sense, " ".join(filter(None, match.groups())))
    return None

"""Finds and applies the columns that qualify a row's samples: lead-off flags, and units."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from profiler.formats.leads import fold, is_about
from profiler.formats.outages import Outage
from profiler.formats.request import Samples
from profiler.formats.statuses import Flag, flag_named
from profiler.formats.text.columns import Column
from profiler.formats.text.layout import Layout, Row
from profiler.formats.text.lead_off import MARK
from profiler.formats.text.notes import key_and_value
from profiler.formats.text.numbers import NumberStyle, is_missing
from profiler.units import millivolts_per

_UNIT_NAME = re.compile(r"(?:(.+) )?(?:units?|uom|einheit)")


class Qualifier(NamedTuple):
    """A column that says something about the samples in its row."""

    place: int
    leads: list[int]
    """The indices, among the chosen leads, of those that the column is about."""
    parse: Callable[[str], float]
    flag: Flag | None = None
    """How the column says that the leads are off. If None, its values are factors to scale by."""

    def parse_all(self, cells: Sequence[str]) -> Samples:
        known = {cell: self.parse(cell) for cell in set(cells)}
        return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))


def is_qualifier(name: str) -> bool:
    return bool(flag_named(fold(name)) or _UNIT_NAME.fullmatch(fold(name)))


def flag_value(flag: Flag, text: str) -> float:
    """Convert a flag's text, in digits or in words, to a number. NaN means that it says nothing."""
    if text.strip() == MARK:
        return flag.off_value
    number = NumberStyle("," if "," in text else ".").parse(text)
    return number if math.isfinite(number) else flag.value_of(fold(text))


def find_qualifiers(
    layout: Layout, rows: list[Row], leads: list[Column]
) -> tuple[list[Qualifier], list[Column]]:
    """Return a table's qualifiers, and its chosen leads with the units that those give them."""
    qualifiers, leads = [], list(leads)
    labels = [lead.signal.label for lead in leads]
    for place, name in enumerate(layout.names[: layout.width]):
        if not is_qualifier(name) or any(lead.place == place for lead in leads):
            continue
        cells = [row[place] for row in rows if place < len(row)]
        if flag := flag_named(fold(name)):
            about = [at for at, label in enumerate(labels) if is_about(flag.subject, label)]
            column = Qualifier(place, about, partial(flag_value, flag), flag)
            qualifiers += [column] if about and flag.fits(column.parse_all(cells)) else []
        elif unit := next((cell.strip() for cell in cells if millivolts_per(cell)), ""):
            subject = _UNIT_NAME.sub(r"\1", fold(name))
            about = [at for at, label in enumerate(labels) if is_about(subject, label)]
            about = [at for at in about if not leads[at].signal.unit]
            for at in about:
                leads[at] = leads[at]._replace(signal=leads[at].signal._replace(unit=unit))
            qualifiers += [Qualifier(place, about, partial(_factor_to, unit))] if about else []
    return qualifiers, leads


def _factor_to(unit: str, cell: str) -> float:
    """Return the factor from the unit in a cell to ``unit``, or NaN if it is no voltage."""
    return (
        1.0
        if is_missing(cell)
        else (millivolts_per(cell) or math.nan) / (millivolts_per(unit) or 1)
    )


def noted_outages(notes: Sequence[str], leads: Sequence[str]) -> list[Outage]:
    """Return an endless outage for each lead that a note such as ``Status: invalid`` is about."""
    return [
        Outage(0, math.inf, lead)
        for key, value in map(key_and_value, notes)
        if (flag := flag_named(fold(key))) and flag.is_off(np.array([flag_value(flag, value)]))[0]
        for lead in leads
        if is_about(flag.subject, lead)
    ]

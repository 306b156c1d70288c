"""Parses numbers in their local styles: decimal commas, thousands separators and units."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from profiler.formats.request import Samples

UNREADABLE = math.inf
"""The parsed value of a cell that holds text. An empty or explicitly missing cell gives NaN."""

_MISSING = re.compile(
    r"|[-+]?(?:nan|inf|infinity|∞)|n/?a|n\.a\.|null|none|nil|nat|[-.?*]{1,3}|!|#[\w/]{1,12}[!?]?",
    re.IGNORECASE,
)
_TIDY = {
    **dict.fromkeys(map(ord, "−–"), "-"),
    **dict.fromkeys(map(ord, "\u200e\u200f\u061c\ufeff\x1a\u066c"), ""),  # direction marks, mostly
    **dict.fromkeys(map(ord, "\u2019'\udca0"), " "),  # thousands separators
    0x066B: ".",  # the Arabic decimal mark
}
_NEGATIVE = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")
_WITH_UNIT = re.compile(r"[-+\d.,]*\d(?:[eE][-+]?\d+)? ?([mnuμ]?[sV]|secs?)")
_PLAIN = {mark: re.compile(rf"[-+]?(?:\d+\.?|\d*[{mark}]\d+)(?:[eE][-+]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?(?!0)\d{{1,3}}(?:[ {other}]\d{{3}})+(?:[{mark}]\d+)?")
    for mark, other in (".,", ",.")
}
_LONGEST = 64


class NumberStyle(NamedTuple):
    """How one column writes its numbers."""

    decimal: str = "."
    unit: str = ""
    """The unit that follows every number in the column, if there is one."""

    def parse(self, cell: str) -> float:
        """Return a cell's number, NaN if it is missing, or ``UNREADABLE`` if it is other text."""
        text = tidy(cell)
        if _MISSING.fullmatch(text):
            return math.nan
        text = text.removesuffix(self.unit).rstrip()
        if negative := _NEGATIVE.fullmatch(text):
            text = f"-{negative[1] or negative[2]}"
        if _GROUPED[self.decimal].fullmatch(text):
            text = re.sub(rf"[^-\d{self.decimal}]", "", text)
        if len(text) > _LONGEST or not _PLAIN[self.decimal].fullmatch(text):
            return UNREADABLE
        number = float(text.replace(",", "."))
        return number if math.isfinite(number) else math.nan

    def parse_all(self, cells: Sequence[str]) -> Samples:
        """Parse many cells into an array, by a faster way if all are plain numbers."""
        plain = cells if self.decimal == "." else _with_points(cells)
        try:
            numbers = np.fromiter(map(float, plain), np.float64, len(cells))
        except ValueError:
            known = {cell: self.parse(cell) for cell in set(cells)}
            return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))
        numbers[np.isinf(numbers)] = np.nan
        return numbers


def _with_points(cells: Sequence[str]) -> list[str]:
    """Replace decimal commas with points, so that ``float`` can parse the cells.

    An existing point becomes ``?``, which makes ``float`` fail and the careful parser take over.
    """
    return [cell.replace(".", "?").replace(",", ".") for cell in cells]


def tidy(cell: str) -> str:
    """Return a cell without quotes or padding, and with Unicode signs and separators made plain."""
    if not cell.isascii() or "'" in cell or "\x1a" in cell:
        cell = unicodedata.normalize("NFKC", cell.translate(_TIDY))
    return cell.strip(' \t"')


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(tidy(cell)))


def is_number(cell: str) -> bool:
    """Return whether a cell is a number in any of the supported styles."""
    text = tidy(cell)
    if len(text) > _LONGEST:
        return False
    if _PLAIN["."].fullmatch(text) or _WITH_UNIT.fullmatch(text):
        return True
    return any(math.isfinite(NumberStyle(mark).parse(text)) for mark in ",.")


def number_style(cells: Sequence[str], otherwise: str = "") -> NumberStyle:
    """Return the number style that parses most of a column's cells.

    ``otherwise`` is the decimal mark of the other columns, for when these cells leave it open.
    """
    texts = _texts(cells)
    unit = _unit(texts)
    marked = [text for text in texts if "." in text or "," in text]
    if not marked:
        return NumberStyle(otherwise or ".", unit)
    if mark := _better_mark(marked, unit):
        return NumberStyle(mark, unit)
    # Both readings fit, as when each mark has three digits after it. If the column also has numbers
    # such as 995, then the mark in 1,024 separates thousands.
    used, other = ",." if "," in marked[0] else ".,"
    has_hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in texts)
    return NumberStyle(other if has_hundreds else otherwise or used, unit)


def proven_mark(cells: Sequence[str]) -> str:
    """Return "." or ",", whichever parses more of the cells as a decimal mark, or "" in a tie."""
    texts = _texts(cells)
    return _better_mark(texts, _unit(texts))


def _texts(cells: Sequence[str]) -> list[str]:
    return [text for text in map(tidy, cells) if len(text) <= _LONGEST and not is_missing(text)]


def _unit(texts: list[str]) -> str:
    units = {match[1] if (match := _WITH_UNIT.fullmatch(text)) else "" for text in texts}
    return units.pop() if len(units) == 1 else ""


def _better_mark(texts: list[str], unit: str) -> str:
    points, commas = (
        sum(math.isfinite(NumberStyle(mark, unit).parse(text)) for text in set(texts))
        for mark in ".,"
    )
    return "" if points == commas else "." if points > commas else ","

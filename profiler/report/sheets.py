"""Lays a report's blocks out on printed sheets, splitting none and filling the sheets evenly."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from markupsafe import Markup

SHEET_HEIGHT = 250.0
"""A sheet's height in millimetres, less margins and footer. It fits both Letter and A4."""
HEADING_HEIGHT, TABLE_HEAD_HEIGHT = 8.0, 8.0
_FULL_ENOUGH = 0.7


class Section(NamedTuple):
    """A titled part of the report, whose heading is repeated on each sheet that it runs onto."""

    title: str = ""
    table_head: Markup | None = None
    """The table's header rows, if the section's blocks are the rows of a table."""
    style: str = ""
    note: str = ""
    """Small print that follows the title."""

    @property
    def height(self) -> float:
        return HEADING_HEIGHT * bool(self.title) + TABLE_HEAD_HEIGHT * bool(self.table_head)


class Block(NamedTuple):
    """A piece of HTML that is never split across sheets, with its height in millimetres."""

    section: Section
    height: float
    html: Markup


Sheet = list[Block]


def height_of(sheet: Iterable[Block]) -> float:
    return sum(
        section.height + sum(b.height for b in blocks) for section, blocks in sections(sheet)
    )


def sections(sheet: Iterable[Block]) -> list[tuple[Section, list[Block]]]:
    return [(section, list(group)) for section, group in groupby(sheet, lambda each: each.section)]


def lay_out(
    blocks: Sequence[Block], spares: Iterable[Sequence[Block]], height: float
) -> list[Sheet]:
    """Distribute a report's blocks of HTML, in order, over as few printed sheets as possible.

    ``spares`` are optional groups of blocks, each appended if it needs no extra sheet. If the last
    sheet is still too empty, the blocks are spread more evenly. Each sheet has room for ``height``.
    """
    if not (count := len(_packed(blocks, height))):
        return []
    for spare in spares:
        if len(_packed([*blocks, *spare], height)) == count:
            blocks = [*blocks, *spare]
    room, sheets = height, _packed(blocks, height)
    while height_of(sheets[-1]) < _FULL_ENOUGH * room:
        if len(evener := _packed(blocks, room := room - 5)) > count or room < height / 2:
            break
        sheets = evener
    return sheets


def _packed(blocks: Iterable[Block], room: float) -> list[Sheet]:
    sheets: list[Sheet] = []
    used = 0.0
    for block in blocks:
        is_continued = bool(sheets) and sheets[-1][-1].section == block.section
        used += block.height + block.section.height * (not is_continued)
        if not sheets or used > room:
            sheets.append([])
            used = block.height + block.section.height
        sheets[-1].append(block)
    return sheets

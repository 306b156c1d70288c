"""Recognises the text that a recorder prints in place of a sample while an electrode is off."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from profiler.formats.request import Request

MARK = "!"
"""The lead-off mark, as the AD8232's example sketch prints it. All others are changed to it."""

_SHORTEST_RUN = 24  # a line of symbols that repeats this often is not a title's decoration
_SHORTEST_RUN_OF_WORDS = 4
# The first lines are always searched, since a short run there would be mistaken for titles.
_TITLES = 100
_MOST_LEARNED = 16
_WORDS = r"(?:leads?|electrodes?)[ _-]?off(?: detected)?[!.]{0,3}|!{1,3}"
_ALONE = re.compile(rf'[ "]*(?:{_WORDS})[ ",;\t]*', re.IGNORECASE)
_IN_CELL = re.compile(rf'(?<=[,;|\t>:=])( ?)"?(?:{_WORDS})"?(?= ?(?:[,;|\t]|$))', re.IGNORECASE)


def with_marks(batches: Iterable[list[str]]) -> Iterator[list[str]]:
    """Yield the batches of lines with each message such as ``Leads off`` replaced by ``!``.

    A recorder prints these in place of samples while an electrode is off. Besides the known
    wordings, a line without digits counts if it repeats many times in a row.
    """
    learned: set[str] = set()
    for number, lines in enumerate(batches):
        searched = lines if _may_have_run(lines) else lines[: 0 if number else _TITLES]
        for line, run in groupby(searched):
            shortest = _SHORTEST_RUN_OF_WORDS if re.search(r"[^\W\d_]", line) else _SHORTEST_RUN
            if _is_words(line) and len(learned) < _MOST_LEARNED and len(list(run)) >= shortest:
                learned.add(line)
        if learned or _may_have_mark("".join(lines)):
            lines = [MARK if line in learned else _marked(line) for line in lines]
        yield lines


def _may_have_mark(text: str) -> bool:
    return MARK in text or "ff" in text or "FF" in text


def _may_have_run(lines: list[str]) -> bool:
    return any(map(_is_words, set(lines[::_SHORTEST_RUN])))


def _is_words(line: str) -> bool:
    """Return whether a line has text but no digits, and so could be a lead-off message.

    A line with NaN does not count. It is read as missing anyway, and may have several columns.
    """
    return not re.search(r"(?i)\d|nan", line) and bool(line.strip(' \t,;|"'))


def _marked(line: str) -> str:
    if not _may_have_mark(line):
        return line
    if _ALONE.fullmatch(line):
        return MARK
    return _IN_CELL.sub(rf"\1{MARK}", line) if re.match(r'[\s"\[-]*\d|\w+[:=]', line) else line


def reporting(batches: Iterable[list[str]], request: Request) -> Iterator[list[str]]:
    """Pass the batches of lines through, then tell the user how many said that a lead was off."""
    count = first = number = 0
    for lines in batches:
        if MARK in "".join(lines):
            marked = [at for at, line in enumerate(lines, number + 1) if _has_mark(line)]
            count, first = count + len(marked), first or min(marked, default=0)
        number += len(lines)
        yield lines
    if count:
        which = f"Line {first} says" if count == 1 else f"{count:,} rows, from line {first} on, say"
        request.notify(f"{which} that a lead is off. Read that as missing samples.")


def _has_mark(line: str) -> bool:
    return line == MARK or (MARK in line and bool(_IN_CELL.search(line)))

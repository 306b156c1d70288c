"""Reads a text table of samples. Its rate comes from a time column, a note or the user."""

import re
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path

from profiler.formats.gaps import admit_gaps, with_gaps
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.leads import Unlabelled, choose_leads
from profiler.formats.outages import with_outages
from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request
from profiler.formats.starts import settle
from profiler.formats.text.columns import Column, find_columns
from profiler.formats.text.dating import Head, start_sources
from profiler.formats.text.decoding import line_batches, recode
from profiler.formats.text.labelled import as_table, labels_in
from profiler.formats.text.layout import filled_width, find_layout, lost_rows, split
from profiler.formats.text.lead_off import MARK, reporting, with_marks
from profiler.formats.text.notes import read_notes
from profiler.formats.text.packets import has_packets, unpacked
from profiler.formats.text.qualifiers import find_qualifiers, noted_outages
from profiler.formats.text.rates import stated_rate
from profiler.formats.text.rows import RowReader
from profiler.formats.text.timing import noted_rate, timing

Batches = Iterable[list[str]]

_HEAD_LINES = 3000
_HEAD_LENGTH = 2**18


def read_table(path: Path, request: Request) -> Record:
    """Read a delimited text file, finding its layout, leads, rate, gaps and start time."""

    def stored() -> Batches:
        return with_marks(request.cleanup.enter_context(closing(line_batches(path))))

    reshape, numbers, head = _reshaping(stored, request)
    layout = find_layout(head)
    notes = read_notes(layout.notes)
    rows = [row for row in split(head[layout.first_row :], layout.separator) if filled_width(row)]
    times, columns = find_columns(layout, rows, notes, request)
    time = times[0] if times else None
    signals = [column.signal for column in columns]
    leads = [columns[at] for at in choose_leads(signals, request, Unlabelled.LAST_LEFT)]
    qualifiers, leads = find_qualifiers(layout, rows, leads)
    if lost := lost_rows(layout, rows):
        line = numbers[lost[0]] + 1
        which = (
            f"line {line}, which looks"
            if len(lost) == 1
            else f"{len(lost):,} lines, from line {line} on, which look"
        )
        request.notify(f"Left out {which} like damaged data above the table.")
    described = leads[0].signal.fs or (time.signal.fs if time else None)
    stated = [described] if described else list(notes.rates)
    if time is None or time.counts_rows:
        stated = stated or ([] if request.fs else _rate_in_column(columns))
        # If the rate is unknown, fail before a long file is read.
        fs = noted_rate(stated, time, request)
        if notes.is_rate_assumed and not (described or request.fs):
            request.notify(f"Took {fs:g} Hz, from a line above the table, for the sampling rate.")

    above = _lines_above(layout.first_row, numbers, head)
    reader = RowReader(layout._replace(first_row=above), time, leads, qualifiers, request)
    spool = reader.spool(_after(above, reshape(reporting(stored(), request))))
    fs, gaps = timing(spool.times(), time, stated, request)
    first_lead = 0 if time is None else 1

    def blocks() -> Blocks:
        starts = range(0, spool.length, BLOCK_ROWS)
        return with_gaps((spool.read(at, at + BLOCK_ROWS)[:, first_lead:] for at in starts), gaps)

    length = spool.length + admit_gaps(gaps, fs, request)
    start = settle(request, *start_sources(Head(layout, rows, reader.first_row(), fs, gaps), times))
    record = request.record([lead.signal._replace(fs=fs) for lead in leads], length, blocks, start)
    return with_outages(record, noted_outages(layout.notes, record.leads), request)


def _reshaping(
    stored: Callable[[], Batches], request: Request
) -> tuple[Callable[[Batches], Batches], list[int], list[str]]:
    """Choose the conversion that makes a text file an ordinary table, with one row per sample.

    Lines with several samples in a cell, such as ``[12, 15, 9]``, are expanded. Lines such as
    ``ECG:400,HR:72`` become columns. Any other file is left as it is. Each call of ``stored`` reads
    the file's lines from the start.

    Return the function that converts batches of lines, and then the indices and the text of the
    first converted lines, from which the caller works out the table's layout.
    """
    numbers, head = _head(stored())
    reshape: Callable[[Batches], Batches]
    if has_packets(head):
        reshape = unpacked
    elif labels := labels_in(head):
        reshape = partial(as_table, labels=labels, request=request)
    else:
        return iter, numbers, head
    return reshape, *_head(reshape(stored()))


def _head(batches: Batches) -> tuple[list[int], list[str]]:
    """Return the indices and the text of a file's first lines, for working out its table's layout.

    Lines that only say that a lead is off are skipped, because a file may begin with any number of
    them.
    """
    numbers: list[int] = []
    lines: list[str] = []
    length = 0
    marks: list[int] = []
    for number, line in enumerate(chain.from_iterable(batches)):
        if line == MARK:
            marks = marks or [number]
        else:
            numbers.append(number)
            lines.append(line)
            length += len(line)
        if len(lines) == _HEAD_LINES or length > _HEAD_LENGTH:
            break
    if marks and not any(re.search(r"\d|(?i:nan)", line) for line in lines):
        titles = bisect(numbers, marks[0])  # the lead is off throughout, so stand in for a sample
        return [*numbers[:titles], *marks], [*recode(lines[:titles]), "NaN"]
    return numbers, recode(lines)


def _lines_above(first_row: int, numbers: list[int], head: list[str]) -> int:
    """Return how many lines of titles and headers to skip before a text file's data.

    ``head`` is the file's first lines without those that say that a lead is off, ``numbers`` is
    each one's index in the file, and ``first_row`` is the first row of numbers in ``head``.
    Lead-off lines between the last title and that row count as data.
    """
    title = next((at for at in reversed(range(first_row)) if head[at].strip()), None)
    after_title = 0 if title is None else numbers[title] + 1
    unmarked = set(numbers)
    places = range(after_title, numbers[first_row])
    return next((place for place in places if place not in unmarked), numbers[first_row])


def _rate_in_column(columns: list[Column]) -> list[float]:
    """Return the sampling rates given by constant columns with names such as ``fs``."""
    constant = (column for column in columns if (column.head == column.head[0]).all())
    rates = (stated_rate(c.signal.label, str(c.head[0]), c.signal.unit) for c in constant)
    return [rate.fs for rate in rates if rate and not rate.is_assumed]


def _after(count: int, batches: Batches) -> Iterator[list[str]]:
    """Yield the batches without their first ``count`` lines."""
    for lines in batches:
        if count < len(lines):
            yield lines[count:]
        count = max(0, count - len(lines))

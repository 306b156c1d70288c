"""Builds a record from named vectors of numbers, which may be times, leads or lead-off flags."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from profiler.errors import InputError
from profiler.formats.gaps import admit_gaps, with_gaps
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.leads import Unlabelled, choose_leads, fold, is_about
from profiler.formats.outages import with_outages
from profiler.formats.record import Record
from profiler.formats.request import Request, Samples, Signal, printable
from profiler.formats.starts import settle
from profiler.formats.statuses import Flag, flag_named
from profiler.formats.stored import Readable
from profiler.formats.text.columns import LARGEST_TIME, Column, time_columns
from profiler.formats.text.dating import Head, start_sources
from profiler.formats.text.layout import WHOLE_LINE, Layout
from profiler.formats.text.numbers import NumberStyle
from profiler.formats.text.qualifiers import noted_outages
from profiler.formats.text.timing import timing
from profiler.formats.tracks import Piece, no_samples, track_blocks

HEAD_ROWS = 3000


class Vector(NamedTuple):
    column: Column
    samples: Readable
    is_dead: bool = False
    """Whether the file marks the whole vector as no valid signal."""


def vector_of(place: int, signal: Signal, samples: Readable) -> Vector:
    return Vector(Column(place, signal, NumberStyle(), samples.read(0, HEAD_ROWS)), samples)


def read_vectors(
    vectors: Sequence[Vector],
    request: Request,
    beside: Callable[[int], list[Vector]] = lambda rows: [],
    notes: Sequence[str] = (),
) -> Record:
    """Choose the ECG leads among vectors whose places are their indices, and return the record.

    ``beside`` returns further vectors of a given length, which may be times or flags but not leads.
    ``notes`` are lines of ``name: value``, which may give the start time or say that a lead is off.
    """
    inside = time_columns([vector.column for vector in vectors])
    others = [v for v in vectors if all(v.column.place != time.place for time in inside)]
    signals = [vector.column.signal for vector in others]
    dead = {at for at, vector in enumerate(others) if vector.is_dead}
    chosen = choose_leads(signals, request, Unlabelled.ALL, dead)
    leads = [others[at] for at in chosen]
    rows = max(lead.samples.length for lead in leads)
    further = beside(rows)
    timed = [Vector(column, vectors[column.place].samples) for column in inside]
    for vector in further:
        timed += [
            Vector(it, vector.samples) for it in time_columns([vector.column], is_alone=False)
        ]
    time, times = next((v[:2] for v in timed if v.samples.length == rows), (None, None))
    if times:
        _check_times(times)
    stated = leads[0].column.signal.fs
    fs, gaps = timing(times, time, [stated] if stated else [], request)

    rest = [*(vector for at, vector in enumerate(others) if at not in chosen), *further]
    flags = _raised_flags([vector for vector in rest if vector.samples.length == rows])
    tracks = [[Piece(0, lead.samples.length, _reader(lead, flags, request))] for lead in leads]
    head = Head(Layout(WHOLE_LINE, 0, 1, [], [], list(notes)), [], 0, fs, gaps)
    record = request.record(
        [lead.column.signal._replace(fs=fs) for lead in leads],
        rows + admit_gaps(gaps, fs, request),
        lambda: with_gaps(track_blocks(tracks, rows), gaps),
        settle(request, *start_sources(head, [time] if time else [])),
    )
    return with_outages(record, noted_outages(notes, record.leads), request)


def _blocks(samples: Readable) -> Iterator[Samples]:
    return (samples.read(at, at + BLOCK_ROWS) for at in range(0, samples.length, BLOCK_ROWS))


def _check_times(times: Readable) -> None:
    if not all((np.abs(block) < LARGEST_TIME).all() for block in _blocks(times)):
        raise InputError("some of its times are missing. Save it without them, and pass --fs.")


def _raised_flags(vectors: Sequence[Vector]) -> list[tuple[Flag, Readable]]:
    """Return the vectors that are lead-off flags, and say at some time that a lead is off."""
    return [
        (flag, vector.samples)
        for vector in vectors
        if (flag := flag_named(fold(vector.column.signal.label)))
        and flag.fits(vector.column.head)
        and any(flag.is_off(block).any() for block in _blocks(vector.samples))
    ]


def _reader(
    lead: Vector, flags: Sequence[tuple[Flag, Readable]], request: Request
) -> Callable[[int, int], Samples]:
    """Return a function that reads a lead's samples, with NaN where the file marks it as off."""
    label = lead.column.signal.label
    own = [(flag, values) for flag, values in flags if is_about(flag.subject, label)]
    if own or lead.is_dead:
        request.notify_missing(f"samples of {printable(label)} as without signal")

    def read(start: int, stop: int) -> Samples:
        samples = lead.samples.read(start, stop)
        for flag, values in own:
            samples = np.where(flag.is_off(values.read(start, stop)), np.nan, samples)
        return samples

    return no_samples if lead.is_dead else read

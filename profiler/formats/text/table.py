"""A table of samples, with its rate from a time column, from a note above it, or from the user."""

from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from detector.results import MIN_FS
from profiler.errors import InputError
from profiler.formats.gaps import Gap, admit_gaps, with_gaps
from profiler.formats.leads import Unlabelled, choose_leads
from profiler.formats.limits import BLOCK_ROWS
from profiler.formats.record import Record
from profiler.formats.request import RATE_TOLERANCE, Blocks, Request
from profiler.formats.starts import settle
from profiler.formats.text.columns import Column, find_columns
from profiler.formats.text.dating import Head, start_sources
from profiler.formats.text.decoding import line_batches, recode
from profiler.formats.text.labels import read_notes
from profiler.formats.text.layout import filled_width, find_layout, split
from profiler.formats.text.rows import RowReader, Spool
from profiler.formats.text.timeline import Timeline, counter_gaps, fit_timeline

_HEAD_LINES = 3000
_TIME_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_FASTEST_ASSUMED_FS = 4096.0  # beyond this, a slow signal in a larger unit is as likely


def read_table(path: Path, request: Request) -> Record:
    batches = request.cleanup.enter_context(closing(line_batches(path)))
    lines = next(batches, [])
    head = recode(lines[:_HEAD_LINES])
    layout = find_layout(head)
    notes = read_notes(layout.notes)
    rows = [row for row in split(head[layout.first_row :], layout.separator) if filled_width(row)]
    times, columns = find_columns(layout, rows, notes, request)
    time = times[0] if times else None
    signals = [column.signal for column in columns]
    leads = [columns[at] for at in choose_leads(signals, request, Unlabelled.LAST_LEFT)]
    described = leads[0].signal.fs or (time.signal.fs if time else None)
    stated = [described] if described else list(notes.rates)
    if time is None or time.counts_rows:
        fs = _noted_rate(stated, time, request)  # fails before a long file is read
        if notes.is_rate_assumed and not (described or request.fs):
            request.notify(f"Took {fs:g} Hz, from a line above the table, for the sampling rate.")

    body = chain([lines[layout.first_row :]], batches)
    reader = RowReader(layout, time, leads, request)
    spool = reader.spool(body)
    fs, gaps = _timing(spool, time, stated, request)
    first_lead = 0 if time is None else 1

    def blocks() -> Blocks:
        starts = range(0, spool.length, BLOCK_ROWS)
        return with_gaps((spool.read(at, at + BLOCK_ROWS)[:, first_lead:] for at in starts), gaps)

    length = spool.length + admit_gaps(gaps, fs, request)
    start = settle(request, *start_sources(Head(layout, rows, reader.first_row(), fs, gaps), times))
    return request.record([lead.signal._replace(fs=fs) for lead in leads], length, blocks, start)


def _timing(
    spool: Spool, time: Column | None, stated: list[float], request: Request
) -> tuple[float, list[Gap]]:
    if time is None:
        return _noted_rate(stated, time, request), []
    if time.counts_rows:
        step = float(np.median(time.steps))
        if step <= 0:
            raise InputError("the sample numbers do not rise. Sort the rows by them.")
        return _noted_rate(stated, time, request), counter_gaps(spool, step)
    timeline = fit_timeline(spool)
    if timeline is None:
        fs = _noted_rate(stated, time, request)
        request.notify("The time column does not advance, so it cannot show gaps.")
        return fs, []
    measured = _measured_rate(timeline, time, request)
    if measured is None:
        return _noted_rate(stated, time, request), timeline.gaps
    return _agreed_rate(measured, timeline, stated, request), timeline.gaps


def _noted_rate(stated: list[float], time: Column | None, request: Request) -> float:
    if len(stated) > 1:
        if request.fs is None:
            listed = " and ".join(f"{fs:g}" for fs in stated[:5])
            raise InputError(f"the notes above the table give {listed} Hz. Choose with --fs.")
        stated = [min(stated, key=lambda fs: abs(fs - (request.fs or 0)))]
    if not stated and request.fs is None and time is not None:
        cause = "only counts the rows" if time.counts_rows else "has no unit, or does not advance"
        raise InputError(
            f"column {time.place + 1} {cause}, so the sampling rate is unknown. "
            "Pass --fs, for example --fs 250."
        )
    return request.rate(stated[0] if stated else None)


def _measured_rate(timeline: Timeline, time: Column, request: Request) -> float | None:
    """The usual units lie a thousand apart, so at most one of them gives the rate of an ECG."""
    if time.unit_s:
        return 1 / (timeline.period * time.unit_s)
    for unit_s, name in _TIME_UNITS.items():
        fs = 1 / (timeline.period * unit_s)
        if MIN_FS * (1 - RATE_TOLERANCE) <= fs <= _FASTEST_ASSUMED_FS:
            is_epoch = 1e8 < np.abs(time.head[np.isfinite(time.head)]).max() * unit_s < 1e10
            if unit_s < 1 and not is_epoch and request.fs is None:
                request.notify(f"Took the time column to be in {name}, which gives {fs:.6g} Hz.")
            return fs
    return None


def _agreed_rate(
    measured: float, timeline: Timeline, stated: list[float], request: Request
) -> float:
    """A nominal rate that the stamps bear out, or else the roundest that they allow."""
    tolerance = max(RATE_TOLERANCE, min(timeline.uncertainty, 0.1)) * measured
    if stated and all(abs(fs - measured) > tolerance for fs in stated):
        raise InputError(
            f"the time column gives {measured:.6g} Hz, but a note above the table says "
            f"{stated[0]:g} Hz. Remove the one that is wrong."
        )
    for nominal in (*stated, request.fs):
        if nominal and abs(nominal - measured) <= tolerance:
            return request.rate(nominal)
    rounded = (round(measured, digits) for digits in range(7))
    close = (fs for fs in rounded if abs(fs - measured) <= timeline.uncertainty * measured)
    return request.rate(next(close, measured))

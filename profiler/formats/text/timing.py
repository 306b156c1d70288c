"""Decides a table's sampling rate and gaps, from its times, its stated rate or ``--fs``."""

import numpy as np

from detector.results import MIN_FS
from profiler.errors import InputError
from profiler.formats.gaps import Gap
from profiler.formats.guards.limits import DAY_S
from profiler.formats.request import RATE_TOLERANCE, Request
from profiler.formats.stored import Readable
from profiler.formats.text.columns import Column
from profiler.formats.text.rates import FASTEST_ASSUMED_FS
from profiler.formats.text.timeline import Timeline, counter_gaps, fit_timeline

_TIME_UNITS = {
    1.0: "seconds",
    1e-3: "milliseconds",
    1e-6: "microseconds",
    1e-9: "nanoseconds",
    DAY_S: "days",  # as spreadsheets and MATLAB count
}


def timing(
    stamps: Readable | None, time: Column | None, stated: list[float], request: Request
) -> tuple[float, list[Gap]]:
    """Return the sampling rate and the gaps of a table.

    ``stamps`` holds all the values of the column ``time``, if there is one. ``stated`` holds the
    rates that the file gives in other ways.
    """
    if time is None or stamps is None:
        return noted_rate(stated, time, request), []
    if time.counts_rows:
        step = float(np.median(time.steps))
        if step <= 0:
            raise InputError("the sample numbers do not rise. Sort the rows by them.")
        return noted_rate(stated, time, request), counter_gaps(stamps, step)
    timeline = fit_timeline(stamps)
    if timeline is None:
        fs = noted_rate(stated, time, request)
        request.notify("The time column does not advance, so it cannot show gaps.")
        return fs, []
    measured = _measured_rate(timeline, time, request)
    if measured is None:
        return noted_rate(stated, time, request), timeline.gaps
    return _agreed_rate(measured, timeline, stated, request), timeline.gaps


def noted_rate(stated: list[float], time: Column | None, request: Request) -> float:
    """Return the rate that the file states or the user gives, when no time column can give it.

    If the file states several, ``--fs`` must choose among them.
    """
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
    """Convert the fitted period to Hz, guessing the time column's unit if it has none.

    The usual units are far apart, so at most one gives a plausible rate for an ECG. Return None if
    none does.
    """
    if time.unit_s:
        return 1 / (timeline.period * time.unit_s)
    for unit_s, name in _TIME_UNITS.items():
        fs = 1 / (timeline.period * unit_s)
        if MIN_FS * (1 - RATE_TOLERANCE) <= fs <= FASTEST_ASSUMED_FS:
            is_epoch = 1e8 < np.abs(time.head[np.isfinite(time.head)]).max() * unit_s < 1e10
            if unit_s != 1 and not is_epoch and request.fs is None:
                request.notify(f"Took the time column to be in {name}, which gives {fs:.6g} Hz.")
            return fs
    return None


def _agreed_rate(
    measured: float, timeline: Timeline, stated: list[float], request: Request
) -> float:
    """Return the stated or the user's rate if the timestamps confirm it, or else the measured one.

    The measured rate is rounded. Raises ``InputError`` if it contradicts the others.
    """
    tolerance = max(RATE_TOLERANCE, min(timeline.uncertainty, 0.1)) * measured
    if stated and all(abs(fs - measured) > tolerance for fs in stated):
        raise InputError(
            f"the time column gives {measured:.6g} Hz, but the file also says "
            f"{stated[0]:g} Hz. Remove the one that is wrong."
        )
    for nominal in (*stated, request.fs):
        if nominal and abs(nominal - measured) <= tolerance:
            return request.rate(nominal)
    return request.rate(roundest_rate(measured, timeline))


def roundest_rate(measured: float, timeline: Timeline) -> float:
    """Round a sampling rate fitted to timestamps to the fewest decimals that its error allows."""
    rounded = (round(measured, digits) for digits in range(7))
    close = (fs for fs in rounded if abs(fs - measured) <= timeline.uncertainty * measured)
    return next(close, measured)

"""Decodes the stored minutes and hours into the periods that a report adds up."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

from profiler.analysis.terms import Window
from profiler.timeline.derived.periods import DATED, Period, Place
from profiler.timeline.derived.totals import RATE_SCALE, Counts, Mark, MarkType, Totals
from profiler.timeline.earlier.entries import WindowEntry
from profiler.timeline.earlier.hours import HOUR_S, Hour
from profiler.ward.streams import Timeline

_ROUNDING_S = 30  # the error to allow in an hour's usable time, which is rounded in each window


def stored_periods(
    windows: Iterable[WindowEntry], hours: Iterable[Hour], timeline: Timeline
) -> list[Period]:
    """Return a patient's stored history as periods, in order of time.

    An hour gives a period for each minute while all its minutes are kept, and after that one period
    for the whole hour. Withdrawn streams are left out, except from such an hour of the clock.
    """
    minutes, late = defaultdict(list), defaultdict(list)
    for entry in windows:
        part = Hour.of_window(entry)
        minutes[part.key].append((entry, part))
        if entry.recorded:
            late[entry.stream_number].append(entry.window)
    periods, withdrawn = [], {it.number for it in timeline.streams.values() if it.withdrawn}
    for hour in hours:
        parts = [part for _, part in minutes.get(hour.key, ())]
        if _content([hour]) > _content(parts):
            minutes.pop(hour.key, None)
            if hour.undated_stream not in withdrawn:
                periods.append(_of_hour(hour))
    for entry, part in chain.from_iterable(minutes.values()):
        minute = _of_minute(entry, part, timeline)
        if entry.window.usable_share < 1 and not entry.recorded:
            minute = _less_filled(minute, entry.window, late[entry.stream_number])
        if entry.stream_number not in withdrawn and (minute.recorded_s or not minute.length_s):
            periods.append(minute)
    return sorted(periods, key=lambda each: each[:2])


def _content(hours: list[Hour]) -> tuple[int, int, int]:
    """Return how much time and how many beats the hours hold, to tell if minutes are missing."""
    counted_ms = sum(each.totals.counts.length_ms for each in hours if each.totals)
    return counted_ms, sum(sum(each.classes) for each in hours), sum(h.usable_s for h in hours)


def _of_minute(entry: WindowEntry, hour: Hour, timeline: Timeline) -> Period:
    window = entry.window
    start = Place.of(timeline, entry.stream_number, entry.start_at, window.start_s)
    length_s = round(window.end_s - window.start_s, 3)
    end_s = start.later(length_s).seconds
    if totals := hour.totals:
        usable_s = totals.counts.usable_ms / 1000
        return Period(start, end_s, length_s, usable_s, 0.0, _classes(hour), totals)
    usable_s, totals = window.usable_share * length_s, _estimated(hour, start, length_s)
    return Period(start, end_s, length_s, usable_s, length_s, hour.classes, totals)


def _less_filled(minute: Period, window: Window, late: Iterable[Window]) -> Period:
    """Return a minute less the part of its gaps for which the signal arrived later.

    A gap first counts as recorded but unreadable. Signal that arrives late brings its own
    one-minute windows, ``late``, so that time would otherwise be counted twice.
    """
    filled_s = sum(
        min(window.end_s, each.end_s) - max(window.start_s, each.start_s)
        for each in late
        if each.start_s < window.end_s and window.start_s < each.end_s
    )
    return minute._replace(recorded_s=round(max(minute.usable_s, minute.recorded_s - filled_s), 3))


def _of_hour(hour: Hour) -> Period:
    first_ms, last_ms = hour.extent_ms or (0, 1000 * HOUR_S)
    start = Place(hour.undated_stream or DATED, hour.index * HOUR_S).later(first_ms / 1000)
    length_s = (last_ms - first_ms) / 1000
    totals = hour.totals or _estimated(hour, start, length_s)
    counted_s, usable_s = totals.counts.length_ms / 1000, totals.counts.usable_ms / 1000
    uncounted_s = hour.usable_s - usable_s
    uncounted_s *= not hour.totals or uncounted_s > _ROUNDING_S
    # The hour counts a filled gap twice, once as unreadable, so its recorded time is capped.
    recorded_s = min(counted_s, max(length_s, usable_s))
    times_s = recorded_s + uncounted_s, usable_s + uncounted_s, uncounted_s
    return Period(start, start.later(length_s).seconds, *times_s, _classes(hour), totals, True)


def _classes(hour: Hour) -> tuple[int, ...]:
    """Return the beats of each class, not counting fibrillation waves as ventricular beats."""
    normal, supraventricular, ventricular, unjudged = hour.classes
    waves = hour.totals.counts.fibrillation_waves if hour.totals else 0
    return normal, supraventricular, ventricular - waves, unjudged


def _estimated(hour: Hour, start: Place, length_s: float) -> Totals:
    """Estimate a report's totals for old data, from its stored heart rates and ST levels.

    Data from before storage format 4 has no totals of its own.
    """
    sizes, counts = dict[MarkType, int](), Counts()
    if hour.rates and hour.rates[0]:
        slowest_ms = round(60_000 * RATE_SCALE / hour.rates[0])
        sizes |= {MarkType.SLOWEST: slowest_ms, MarkType.FASTEST: hour.rates[1]}
        mean_ms = 60_000 * RATE_SCALE * hour.rated_minutes / hour.rate_sum
        counts = Counts(
            intervals=sum(hour.classes), intervals_ms=round(sum(hour.classes) * mean_ms)
        )
    if hour.st_uv:
        sizes |= {MarkType.ST_DEPRESSION: -hour.st_uv[0], MarkType.ST_ELEVATION: hour.st_uv[1]}
    place = round(1000 * start.seconds), round(1000 * length_s), 0, start.undated_stream
    clock_ms = None if start.undated_stream else 0
    return Totals(
        counts, {mark_type: [Mark(size, *place, clock_ms)] for mark_type, size in sizes.items()}
    )

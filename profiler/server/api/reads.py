"""Replies that take long to build. Each is a job for a child process, and gives its body."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import orjson

from profiler.report import Form, render_report
from profiler.store.client.connection import Store
from profiler.store.feed import Feed
from profiler.store.profiles import Profiles
from profiler.store.reading import Span
from profiler.ward import triage
from profiler.ward.chart import Chart
from profiler.ward.triage import Need

LARGE_WARD = 1000
LARGE_WARD_REUSE_S = 2.0
_large_wards: WeakKeyDictionary[Store, tuple[float, list[Chart]]] = WeakKeyDictionary()


def ward(
    store: Store, name: str | None, search: str, limit: int, offset: int, viewer: dict[str, Any]
) -> bytes:
    """Every open ward page asks every few seconds, so they share the reading of a large store."""
    profiles = Profiles(store)
    reuse_until, charts = _large_wards.get(store, (0.0, []))
    if len(charts) <= LARGE_WARD or time.monotonic() > reuse_until:
        charts = profiles.ward()
        _large_wards[store] = time.monotonic() + LARGE_WARD_REUSE_S, charts
    charts = [chart for chart in charts if name in (None, chart.ward)]
    found = _matches(charts, search) if search else charts
    end, now = offset + limit, round(time.time(), 3)
    return orjson.dumps(
        {
            "patients": profiles.summaries(found[offset:end]),
            "total": len(found),
            "next_offset": end if end < len(found) else None,
            "now": now,
            "tallies": _tallies(charts, now),
            "latest_emergency": _latest_emergency(charts),
            "viewer": viewer,
        }
    )


def _matches(charts: Sequence[Chart], search: str) -> list[Chart]:
    """Return the patients whose id contains the text in any case, with a whole id first."""
    wanted = search.casefold()
    found = (chart for chart in charts if wanted in chart.patient.casefold())
    return sorted(found, key=lambda it: (it.patient != search, it.patient.casefold() != wanted))


def _tallies(charts: Sequence[Chart], now: float) -> dict[str, int]:
    """A patient counts for each need that they have, so that no silent device hides behind one."""
    needs: Counter[Need] = Counter()
    for chart in charts:
        own = {need for need, *_ in triage.needs(chart, now)}
        needs.update(own | {Need.UNMONITORED} if triage.is_unmonitored(chart, now) else own)
    return {need.name.lower(): needs[need] for need in Need} | {
        "silent": sum(chart.streams.is_silent(now) for chart in charts),
        "discharged": sum(chart.discharged_at is not None for chart in charts),
    }


def _latest_emergency(charts: Sequence[Chart]) -> dict[str, Any] | None:
    emergencies: list[dict[str, Any]] = [
        {"patient": chart.patient, "warning": each.id, "kind": each.kind, "at": raised_at}
        for chart in charts
        for each in chart.alarms.open_kinds
        if each.is_emergency
        and (raised_at := chart.alarms.warned_at.get(each.kind, each.received_at))
    ]
    return max(emergencies, key=lambda each: each["at"], default=None)


def as_json(store: Store, read: Callable[..., Any], *arguments: Any) -> bytes:
    """What a method of ``Profiles`` reads."""
    return orjson.dumps(read(Profiles(store), *arguments))


def listed(store: Store, member: str, read: Callable[..., Any], *arguments: Any) -> bytes:
    """The same for a list, as an object's one member."""
    return orjson.dumps({member: read(Profiles(store), *arguments)})


def report(store: Store, patient: str, form: Form, span: Span) -> str:
    return render_report(Profiles(store), patient, form, span)


def collect_events(store: Store) -> None:
    Feed(store).collect()

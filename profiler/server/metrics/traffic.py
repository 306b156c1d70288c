"""The server's own rate, errors and latency. Kept in Redis, so every worker reports the same."""

import time
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from profiler.store.client.connection import Store
from profiler.store.service import read_traffic

BOUNDS_S = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0)

# Its fields: "samples", "requests ROUTE STATUS", "bucket ROUTE INDEX" and "microseconds ROUTE".
Counts = Counter[tuple[str | int, ...]]


class Traffic:
    """One worker's counts of requests and samples, since they were last added to the store."""

    def __init__(self) -> None:
        self.counts: Counts = Counter()

    def note_request(self, route: str, status: int, seconds: float) -> None:
        counts = self.counts
        counts["requests", route, status] += 1
        counts["bucket", route, bisect_left(BOUNDS_S, seconds)] += 1
        counts["microseconds", route] += int(seconds * 1e6)

    def note_samples(self, samples: int) -> None:
        if samples:
            self.counts["samples",] += samples

    def take(self) -> Counts:
        """Return the counts, and start again from zero."""
        counts, self.counts = self.counts, Counter()
        return counts


class Metered:
    """ASGI middleware that counts each request under its route's name."""

    def __init__(self, app: ASGIApp, traffic: Traffic) -> None:
        self._app = app
        self._traffic = traffic

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        status, start = 500, time.perf_counter()

        async def send_and_note(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, send_and_note)
        finally:
            route = getattr(scope.get("route"), "name", "unknown")
            self._traffic.note_request(route, status, time.perf_counter() - start)


class TrafficCollector:
    """A prometheus-client collector of the request and sample totals that are kept in Redis."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        counts = read_traffic(self._store)
        requests = CounterMetricFamily(
            "ecg_http_requests", "Requests answered by all workers.", labels=["route", "status"]
        )
        buckets: dict[str, list[int]] = defaultdict(lambda: [0] * (len(BOUNDS_S) + 1))
        for (kind, *labels), count in sorted(counts.items()):
            if kind == "requests":
                requests.add_metric(labels, count)
            elif kind == "bucket":
                buckets[labels[0]][int(labels[1])] = count
        yield requests

        durations = HistogramMetricFamily(
            "ecg_http_request_duration_seconds", "Time to answer a request.", labels=["route"]
        )
        for route, in_bucket in buckets.items():
            cumulative = zip([*map(str, BOUNDS_S), "+Inf"], accumulate(in_bucket), strict=True)
            durations.add_metric([route], list(cumulative), counts["microseconds", route] / 1e6)
        yield durations

        yield CounterMetricFamily(
            "ecg_ingested_samples",
            "New samples committed, counting all leads of an instant as one.",
            counts.get(("samples",), 0),
        )

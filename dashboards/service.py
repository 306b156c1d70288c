"""The service dashboard, which shows ingest, latency, errors, the store and the archive.

The service's counters live in Redis, so every replica reports the total of all replicas. The
queries therefore take the maximum across replicas, and not the sum.
"""

from grafana_foundation_sdk.builders import dashboard, stat, timeseries

from dashboards.parts import board, dashed, graph, number, over_time, steps, words


def _requests(selector: str, by: str) -> str:
    """Return PromQL for the rate of the requests that match ``selector``, grouped ``by`` labels."""
    rates = f"rate(ecg_http_requests_total{{{selector}}}[$__rate_interval])"
    return f"sum by ({by}) (max by (route, status) ({rates}))"


def _latency(quantile: float) -> str:
    buckets = 'rate(ecg_http_request_duration_seconds_bucket{route="chunks"}[$__rate_interval])'
    return f"histogram_quantile({quantile}, max by (le) ({buckets}))"


def _share(statuses: str) -> str:
    """Return PromQL for the share of requests whose status matches the pattern ``statuses``.

    If there are requests but none matches, the result is 0 rather than "no data".
    """
    total = _requests("", "")
    return f"({_requests(f'status=~{statuses!r}', '')} or 0 * {total}) / ({total} > 0)"


def build() -> dashboard.Dashboard:
    chunks = _requests('route="chunks", status=~"2.."', "")
    panels = [
        number(
            "Replicas up",
            "Servers whose last scrape succeeded. A scrape fails while Redis is down.",
            'sum(up{job="ecg-profiler"}) or vector(0)',
        ).thresholds(steps("red", (1, "green"))),
        number("Open streams", "Streams that have not ended.", "max(ecg_streams_open)"),
        number("Chunks", "Live chunks acknowledged each second.", chunks, "reqps").decimals(1),
        number("Chunk latency", "99th percentile, commit included.", _latency(0.99), "s")
        .decimals(1)
        .thresholds(steps("green", (0.25, "orange"), (1, "red"))),
        number(
            "Store durability",
            "Whether every Redis primary logs its commits to disk.",
            "min(ecg_store_append_only)",
        ).mappings(words({0: ("No log", "orange"), 1: ("Logged", "green")})),
        number(
            "Store writes",
            "Whether every Redis primary takes writes, and its last write to disk succeeded.",
            'min({__name__=~"ecg_store_writable|ecg_store_persistence_ok"})',
        ).mappings(words({0: ("FAILING", "red"), 1: ("Writing", "green")})),
        graph(
            "Ingest rate",
            "New samples committed each second, live and uploaded.",
            "suffix: samples/s",
            over_time("Samples", "max(rate(ecg_ingested_samples_total[$__rate_interval]))"),
        ).min(0),
        graph(
            "Chunk latency",
            "From a live chunk's arrival to its acknowledgement.",
            "s",
            over_time("Median", _latency(0.5)),
            over_time("p99", _latency(0.99)),
        ).min(0),
        graph(
            "Requests",
            "Requests a second, by route.",
            "reqps",
            over_time("Requests", _requests("", "route"), "{{route}}"),
        ).min(0),
        graph(
            "Errors",
            "The share of requests that failed (5xx) or were refused (4xx).",
            "percentunit",
            over_time("Failed", _share("5..")),
            over_time("Refused", _share("4..")),
        )
        .min(0)
        .axis_soft_max(0.05),
        graph(
            "Store memory",
            "Each Redis primary against the smallest maxmemory. A full store refuses chunks.",
            "bytes",
            over_time("Used", "max by (node) (ecg_store_memory_bytes)", "{{node}}"),
            over_time("Limit", "min(ecg_store_memory_limit_bytes)"),
        )
        .override_by_name("Limit", dashed("red"))
        .min(0)
        .span(8),
        graph(
            "Patients in the scrape",
            "Capped and expired patients have no series. None of them has a warning.",
            "none",
            over_time("Patients", "max by (state) (ecg_patients)", "{{state}}"),
        )
        .min(0)
        .span(8),
        graph(
            "Scrape duration",
            "Each must stay under its job's timeout.",
            "s",
            over_time(
                "Scrape", 'max by (job) (scrape_duration_seconds{job=~"ecg-profiler.*"})', "{{job}}"
            ),
        )
        .min(0)
        .span(8),
        *_archive_panels(),
    ]
    description = "Ingest, latency, errors, the store and the archive."
    return board("ecg-service", "ECG service", description, panels)


def _archive_panels() -> list[stat.Panel | timeseries.Panel]:
    return [
        number("Archive", "Whether it takes every replica's writes.", "min(ecg_archive_up)")
        .mappings(words({0: ("DOWN", "red"), 1: ("Writing", "green")}))
        .span(6),
        number(
            "Full ECG",
            "It is kept if the store has a folder or a bucket as its archive.",
            "min(ecg_archive_keeps_full_ecg)",
        )
        .mappings(words({0: ("Not kept", "orange"), 1: ("Kept", "green")}))
        .span(6),
        number(
            "Archive's room",
            "What its folder may still take. A bucket has no data here.",
            "min(ecg_archive_room_bytes)",
            "bytes",
        )
        .decimals(1)
        .span(6),
        number(
            "Samples dropped",
            "In the last day, from backlogs that the archive could not take.",
            "max(increase(ecg_archive_dropped_samples_total[1d]))",
            "short",
        )
        .decimals(1)
        .thresholds(steps("green", (1, "red")))
        .span(6),
        graph(
            "Archive backlog",
            "What waits in Redis. A patient who passes the limit loses their oldest ECG.",
            "bytes",
            over_time("All patients", "max(ecg_archive_backlog_bytes)"),
            over_time("Largest", "max(ecg_archive_backlog_largest_bytes)"),
            over_time("Limit", "min(ecg_archive_backlog_limit_bytes)"),
        )
        .override_by_name("Limit", dashed("red"))
        .min(0),
        graph(
            "Longest wait for the archive",
            "It stays under about 5 minutes while the archivers keep up.",
            "s",
            over_time("Oldest", "max(ecg_archive_backlog_age_seconds)"),
        ).min(0),
    ]

"""The health of the archive, and what waits for it in Redis."""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from profiler.errors import ArchiveError
from profiler.store.archives import archive_room, keeps_full_ecg
from profiler.store.backlogs import backlogs_in, dropped_samples
from profiler.store.client.connection import Store
from profiler.store.keys import SHARDS
from profiler.store.outages import check_takes_writes, impatiently
from profiler.timeline.shedding import BacklogLimit


def archive_health(store: Store) -> Iterator[Metric]:
    """Yield the archive's series. An archive that hangs holds this up only briefly."""
    is_kept, is_up = keeps_full_ecg(store), False
    with suppress(ArchiveError):
        if is_kept:
            impatiently(store, partial(check_takes_writes, store))
        is_up = True
    yield GaugeMetricFamily("ecg_archive_up", "1 if the archive took a write just now.", is_up)
    yield GaugeMetricFamily(
        "ecg_archive_keeps_full_ecg", "0 if there is no folder or bucket for the ECG.", is_kept
    )
    with suppress(ArchiveError):
        if (room := impatiently(store, partial(archive_room, store))) is not None:
            yield GaugeMetricFamily(
                "ecg_archive_room_bytes", "What the archive's folder may still take.", room
            )

    backlogs, now = backlogs_in(store, range(SHARDS)), time.time()
    sizes = [each.size for each in backlogs]
    ages_s = [now - each.oldest_at for each in backlogs if each.oldest_at]
    for name, description, value in (
        ("bytes", "What waits in Redis for the archive.", sum(sizes)),
        ("largest_bytes", "The most that waits of one patient.", max(sizes, default=0)),
        ("limit_bytes", "The most that may wait of one.", BacklogLimit.from_environment().size),
        ("age_seconds", "How long the oldest of it has waited.", round(max([0, *ages_s]), 3)),
    ):
        yield GaugeMetricFamily(f"ecg_archive_backlog_{name}", description, value)
    yield CounterMetricFamily(
        "ecg_archive_dropped_samples",
        "Samples that were dropped from a backlog, counting all leads of an instant as one.",
        dropped_samples(store),
    )

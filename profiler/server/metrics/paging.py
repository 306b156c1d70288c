"""The series that alerts about patients are based on. The scrape's limits never cut them."""

from collections.abc import Collection, Iterator, Sequence

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from profiler.analysis.warnings.catalogue import GRAVITY
from profiler.store.client.connection import Store
from profiler.store.keys import SHARDS
from profiler.store.wards import watched_charts
from profiler.ward.alarms import OpenKind
from profiler.ward.chart import Chart

_FLAG = {False: "false", True: "true"}
_DEVICE = "device", "taken_off"
"""The labels that ``_device`` fills. They come last, so that a series can go without them."""


def paging_series(store: Store, now: float, others: Sequence[Chart]) -> Iterator[Metric]:
    """Yield the series of open warnings, and of unmonitored and unidentified patients.

    ``others`` are further patients to list, whose charts were read earlier. Unreadable shards are
    counted in a gauge, and ``StoreError`` is raised only if no shard can be read.
    """
    watched, errors = watched_charts(store, now)
    if len(errors) == SHARDS:
        raise errors[0]
    yield GaugeMetricFamily(
        "ecg_store_unreadable_shards",
        f"Of the {SHARDS} shards, those whose patients are missing from this scrape.",
        len(errors),
    )
    yield _open(watched, others)
    yield _repeats(watched, now)
    yield _changes(watched)
    yield _unmonitored(watched, now)
    yield _unidentified(watched)
    charts = {chart.patient: chart for chart in (*others, *watched)}.values()
    yield _devices(charts)
    yield from _times(charts)


def _device(chart: Chart) -> tuple[str, ...]:
    """Return the values of the labels ``device`` and ``taken_off``, as far as they apply.

    A patient who was taken off keeps the last device, so that an alert that is still open neither
    pages anew nor forgets where they were.
    """
    if chart.device:
        return (chart.device,)
    stream = chart.streams.current
    sends_under_own_id = stream is not None and stream.is_live and not stream.source
    return (chart.last_device, "true") if chart.last_device and not sends_under_own_id else ()


def _open(watched: Sequence[Chart], others: Sequence[Chart]) -> Metric:
    family = GaugeMetricFamily(
        "ecg_warning_open",
        "1 while a warning of this kind needs a person, be it live or recorded.",
        labels=["patient", "kind"],
    )
    values = {(chart.patient, kind): 0 for chart in others for kind in GRAVITY}
    values |= {
        (chart.patient, each.kind): 1 for chart in watched for each in chart.alarms.open_kinds
    }
    for labels, value in values.items():
        family.add_metric(labels, value)
    return family


def _repeats(charts: Sequence[Chart], now: float) -> Metric:
    family = GaugeMetricFamily(
        "ecg_warning_repeats",
        "How many warnings of this kind are open. Absent if none is.",
        labels=["patient", "kind", "ward", "recorded", "snoozed", "answered", *_DEVICE],
    )
    for chart in charts:
        for each in chart.alarms.open_kinds:
            flags = _FLAG[each.recorded], _FLAG[chart.alarms.is_snoozed(each.kind, now)]
            labels = chart.patient, each.kind, chart.ward or "", *flags, _answered(chart, each)
            family.add_metric([*labels, *_device(chart)], each.count)
    return family


def _answered(chart: Chart, item: OpenKind) -> str:
    """Return the ``answered`` label: how many emergencies of this kind are no longer open.

    The label makes a new emergency a new series, even if no scrape came between it and the answer
    to the last one. A repeat leaves the label as it is, and each acknowledgement of that kind
    raises it. It is empty for a warning that is not an emergency.
    """
    if not item.is_emergency:
        return ""
    still_open = sum(each.count for each in chart.alarms.open_kinds if each.kind == item.kind)
    return str(max(0, chart.alarms.warnings_raised.get(item.kind, 0) - still_open))


def _changes(charts: Sequence[Chart]) -> Metric:
    family = GaugeMetricFamily(
        "ecg_profile_change",
        "1 for what an open, live profile_change was raised for.",
        labels=["patient", "change"],
    )
    for chart in charts:
        for each in chart.alarms.open_kinds:
            if each.change and not each.recorded:
                family.add_metric([chart.patient, each.change], 1)
    return family


def _unmonitored(charts: Sequence[Chart], now: float) -> Metric:
    family = GaugeMetricFamily(
        "ecg_unmonitored",
        "1 while the device is silent, or a fault makes the stored patient unusable.",
        labels=["patient", "ward", "cause", *_DEVICE],
    )
    for chart in charts:
        if chart.fault or chart.streams.is_silent(now):
            cause = "fault" if chart.fault else "silent"
            family.add_metric([chart.patient, chart.ward or "", cause, *_device(chart)], 1)
    return family


def _unidentified(charts: Sequence[Chart]) -> Metric:
    family = GaugeMetricFamily(
        "ecg_unidentified",
        "1 while the patient is provisional or readmitted, and nobody has said who they are.",
        labels=["patient", "ward", "cause", *_DEVICE],
    )
    for chart in charts:
        questions = {"provisional": chart.is_unidentified, "readmitted": chart.readmitted}
        for cause, is_open in questions.items():
            if is_open:
                family.add_metric([chart.patient, chart.ward or "", cause, *_device(chart)], 1)
    return family


def _devices(charts: Collection[Chart]) -> Metric:
    family = GaugeMetricFamily(
        "ecg_patient_device",
        "1 for the device that the patient is on, or with taken_off the one they were last on.",
        labels=["patient", *_DEVICE],
    )
    for chart in charts:
        if device := _device(chart):
            family.add_metric([chart.patient, *device], 1)
    return family


def _times(charts: Collection[Chart]) -> Iterator[Metric]:
    raised = GaugeMetricFamily(
        "ecg_warning_raised_timestamp_seconds",
        "When the warning was last raised. Absent if it never was.",
        labels=["patient", "kind"],
    )
    snoozed = GaugeMetricFamily(
        "ecg_warning_snoozed_until_timestamp_seconds",
        "When the kind's snooze ends, or ended.",
        labels=["patient", "kind"],
    )
    for chart in charts:
        for kind, raised_at in chart.alarms.warned_at.items():
            raised.add_metric([chart.patient, kind], raised_at)
        for kind, snooze in chart.alarms.snoozed.items():
            snoozed.add_metric([chart.patient, kind], snooze.until)
    yield from (raised, snoozed)

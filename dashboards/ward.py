"""The ward: who needs attention. Replicas report the same series, hence ``max by``."""

from grafana_foundation_sdk.builders import common, dashboard, table
from grafana_foundation_sdk.models.common import TableColoredBackgroundCellOptions

from dashboards.parts import board, graph, listing, number, over_time, rows, settings, steps, words
from profiler.analysis.warnings.catalogue import CRITICAL, WarningKind
from profiler.store.chart import RECENT_WARNING_S, SILENT_AFTER_S

_IS_CRITICAL = f'kind=~"{"|".join(CRITICAL)}"'
_IS_LESSER = _IS_CRITICAL.replace("=~", "!~")
_AREA = "max by (patient) (ecg_abnormal_area_ratio)"
_QUIET_S = "(time() - max by (patient) (ecg_last_sample_timestamp_seconds))"
_STREAMING = "max by (patient) (ecg_streaming)"
_RAISED_AGO_S = "time() - max by (patient, kind) (ecg_warning_raised_timestamp_seconds)"
_ACTIVE = "max by (patient, kind) (ecg_warning_active) == 1"
_FILLED = TableColoredBackgroundCellOptions()
_PATIENT_LINK = {
    "title": "Open this patient",
    "url": "/d/ecg-patient?var-patient=${__value.raw:percentencode}"
    "&${datasource:queryparam}&${__url_time_range}",
}


def build() -> dashboard.Dashboard:
    panels = [
        number(
            "Critical",
            f"Patients with any of: {', '.join(kind.entry.title.lower() for kind in CRITICAL)}.",
            f"sum(max by (patient) (ecg_warning_active{{{_IS_CRITICAL}}}))",
        ).thresholds(steps("green", (1, "red"))),
        number(
            "Other warnings",
            "Patients with any other active warning.",
            f"sum(max by (patient) (ecg_warning_active{{{_IS_LESSER}}}))",
        ).thresholds(steps("green", (1, "orange"))),
        number(
            "Silent devices",
            f"Open streams with no samples for {SILENT_AFTER_S} s.",
            f"sum(({_QUIET_S} > bool {SILENT_AFTER_S}) * {_STREAMING})",
        ).thresholds(steps("green", (1, "blue"))),
        number("Open streams", "Streams that have not ended.", "max(ecg_streams_open)"),
        number(
            "Not shown",
            "Patients without a warning that the scrape's cap leaves out.",
            'max(ecg_patients{state="capped"})',
        ).thresholds(steps("text", (1, "orange"))),
        number(
            "Monitor",
            "While it is down, nothing on this dashboard is current.",
            'max(up{job="ecg-profiler"}) or vector(0)',
        ).mappings(words({0: ("DOWN", "red"), 1: ("Up", "green")})),
        _warnings("Critical warnings", "Active now. Go to the patient.", _active(_IS_CRITICAL)),
        _warnings("Other active warnings", "Active now. Review them.", _active(_IS_LESSER)),
        _warnings(
            "Recent warnings",
            f"Raised in the last {RECENT_WARNING_S // 60} minutes, and now over.",
            f"{_RAISED_AGO_S} < {RECENT_WARNING_S} unless {_ACTIVE}",
        ),
        _ranking(),
        _silent(),
        graph(
            "Largest abnormal areas",
            "The five patients with the largest share of abnormal beats at each moment.",
            "percentunit",
            over_time("Area", f"topk(5, {_AREA})", "{{patient}}"),
        )
        .min(0)
        .span(24),
    ]
    return board("ecg-ward", "ECG ward", "Who needs attention, and why.", panels)


def _active(kinds: str) -> str:
    return f"{_RAISED_AGO_S} and max by (patient, kind) (ecg_warning_active{{{kinds}}}) == 1"


def _of_patients(panel: table.Panel) -> table.Panel:
    return panel.override_by_name("patient", settings(displayName="Patient", links=[_PATIENT_LINK]))


def _warnings(title: str, description: str, expression: str) -> table.Panel:
    names = {k: (k.entry.title, "red" if k in CRITICAL else "orange") for k in WarningKind}
    kinds = settings(displayName="Warning", mappings=words(names), custom_cellOptions=_FILLED)
    return (
        _of_patients(listing(title, description, "Raised ago", rows("Age", expression)))
        .sort_by([common.TableSortByFieldState().display_name("Raised ago")])
        .override_by_name("kind", kinds)
        .override_by_name("Value", settings(displayName="Raised ago", unit="s", decimals=0))
        .span(8)
        .height(8)
    )


def _silent() -> table.Panel:
    panel = listing(
        "Silent devices",
        "These patients are not being monitored. A stream that ended properly is not listed.",
        "Silent for",
        rows("Silence", f"{_QUIET_S} > {SILENT_AFTER_S} and {_STREAMING} == 1"),
    )
    return (
        _of_patients(panel)
        .override_by_name("Value", settings(displayName="Silent for", unit="s", decimals=0))
        .span(8)
        .height(13)
    )


def _ranking() -> table.Panel:
    panel = listing(
        "Patients by abnormal area",
        "The share of the last minute's beats that differ from each patient's own normal.",
        "Abnormal area",
        rows("Area", _AREA),
        rows("Threshold", "max by (patient) (ecg_abnormal_area_threshold_ratio)"),
        rows("Rate", "max by (patient) (ecg_heart_rate_bpm)"),
        rows("Learning", "max by (patient) (ecg_learning)"),
        rows("Age", _QUIET_S),
    )
    bar = {"type": "gauge", "mode": "basic"}
    colour = {"mode": "fixed", "fixedColor": "orange"}
    learning = words({0: ("learned", "text"), 1: ("still learning", "blue")})
    columns = {
        "Area": settings(displayName="Abnormal area", unit="percentunit", min=0, max=1)
        + settings(custom_cellOptions=bar, color=colour),
        "Threshold": settings(displayName="Threshold", unit="percentunit"),
        "Rate": settings(displayName="Heart rate", unit="suffix: bpm"),
        "Learning": settings(displayName="Profile", mappings=learning),
        "Age": settings(displayName="Last sample", unit="s"),
    }
    for query, column in columns.items():
        panel.override_by_name(f"Value #{query}", column)
    return _of_patients(panel).decimals(0).span(16).height(13)

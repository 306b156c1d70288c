"""The ward dashboard, which shows the patients who need attention.

Every replica reports the same series, so the queries use ``max by`` to drop the duplicates.
"""

from grafana_foundation_sdk.builders import common, dashboard, table
from grafana_foundation_sdk.builders.prometheus import Dataquery
from grafana_foundation_sdk.models.common import TableColoredBackgroundCellOptions

from dashboards.parts import (
    DURATION,
    board,
    current,
    graph,
    how_many,
    listing,
    number,
    over_time,
    rows,
    settings,
    steps,
    with_device,
    words,
)
from profiler.analysis.warnings.catalogue import CRITICAL, WarningKind
from profiler.ward.alarms import RECENT_WARNING_S
from profiler.ward.streams import SILENT_AFTER_S

_IS_CRITICAL = f'kind=~"{"|".join(CRITICAL)}"'
_IS_LESSER = _IS_CRITICAL.replace("=~", "!~")
_AREA = "max by (patient) (ecg_abnormal_area_ratio)"
_QUIET_S = "(time() - max by (patient) (ecg_last_sample_timestamp_seconds))"
_LIVE_CRITICAL = f'recorded="false", {_IS_CRITICAL}'
_LIVE_LESSER = f'recorded="false", {_IS_LESSER}'
_SILENT = f"""max by (patient) ({current("ecg_unmonitored", 'cause="silent"')})"""
_RAISED_AGO_S = "time() - max by (patient, kind) (ecg_warning_raised_timestamp_seconds)"
_FILLED = TableColoredBackgroundCellOptions()
_RAISED_AGO = settings(displayName="Raised ago", unit=DURATION)
_COUNT = settings(displayName="Open", unit="none")
_MONITOR = (
    f"2 * group(ecg_patients) and max({current('ecg_store_unreadable_shards')}) == 0"
    " or group(ecg_store_unreadable_shards) or vector(0)"
)
_PATIENT_LINK = {
    "title": "Open this patient",
    "url": "/d/ecg-patient?var-patient=${__value.raw:percentencode}"
    "&${datasource:queryparam}&${__url_time_range}",
}


def build() -> dashboard.Dashboard:
    counts = [
        number(
            "Critical",
            "Patients with a live emergency that nobody has acknowledged, even if it is over.",
            how_many(f"group by (patient) ({_open(_LIVE_CRITICAL)})"),
        ).thresholds(steps("green", (1, "red"))),
        number(
            "Other warnings",
            "Patients with any other live warning that is open.",
            how_many(f"group by (patient) ({_open(_LIVE_LESSER)})"),
        ).thresholds(steps("green", (1, "orange"))),
        number(
            "Not monitored",
            f"No samples have come for {SILENT_AFTER_S} s, or the stored patient cannot be used.",
            how_many(f"max by (patient) ({current('ecg_unmonitored')})"),
        ).thresholds(steps("green", (1, "blue"))),
        number(
            "Unidentified",
            "Patients who are provisional or readmitted. Say on the ward page who they are.",
            how_many(f"group by (patient) ({current('ecg_unidentified')})"),
        ).thresholds(steps("green", (1, "blue"))),
        number("Open streams", "Streams that have not ended.", "max(ecg_streams_open)"),
        number(
            "Not shown",
            "Patients without a warning that the scrape's cap leaves out.",
            'max(ecg_patients{state="capped"})',
        ).thresholds(steps("text", (1, "orange"))),
    ]
    panels = [
        *(each.span(3) for each in counts),
        number(
            "Monitor",
            "Unless it is up, this dashboard is not current, or leaves patients out.",
            _MONITOR,
        )
        .mappings(words({0: ("DOWN", "red"), 1: ("PARTLY UP", "red"), 2: ("Up", "green")}))
        .span(6),
        _open_warnings(
            "Open critical warnings", "Go to the patient, then acknowledge.", _LIVE_CRITICAL
        ),
        _open_warnings("Other open warnings", "Going on now, snoozed or not.", _LIVE_LESSER),
        _warnings(
            "Recent warnings",
            f"Raised in the last {RECENT_WARNING_S // 60} minutes, and over or acknowledged.",
            _located_rows("Age", f"{_RAISED_AGO_S} < {RECENT_WARNING_S} unless {_open()}"),
        ).override_by_name("Value", _RAISED_AGO),
        _warnings(
            "Open findings in recordings",
            "Found in a record or in past data, and so not happening now.",
            _located_rows("Open", _open('recorded="true"')),
            live=False,
        ).override_by_name("Value", _COUNT),
        _ranking(),
        _unmonitored(),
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


def _open(matchers: str = "") -> str:
    """Return PromQL for the number of open warnings, by patient and kind."""
    return f"max by (patient, kind) ({current('ecg_warning_repeats', matchers)})"


def _of_patients(panel: table.Panel) -> table.Panel:
    """Name a table's patient and device columns, and link each patient to their own dashboard."""
    panel.override_by_name("patient", settings(displayName="Patient", links=[_PATIENT_LINK]))
    return panel.override_by_name("device", settings(displayName="Device"))


def _located_rows(name: str, expression: str) -> Dataquery:
    """Build a table's query about patients, with a column for the device that each is on."""
    return rows(name, with_device(expression))


def _open_warnings(title: str, description: str, matchers: str) -> table.Panel:
    ages = _located_rows("Age", f"{_RAISED_AGO_S} and {_open(matchers)}")
    return (
        _warnings(title, description, _located_rows("Open", _open(matchers)), ages)
        .override_by_name("Value #Open", _COUNT)
        .override_by_name("Value #Age", _RAISED_AGO)
    )


def _warnings(title: str, description: str, *queries: Dataquery, live: bool = True) -> table.Panel:
    """Build a table of warnings, with each kind shown by its title and colour.

    Live warnings are listed latest first. With ``live=False`` they are sorted by patient and are
    purple, so that a finding in a recording never has the colours of an alarm.
    """
    grave, lesser = ("red", "orange") if live else ("purple", "purple")
    names = {k: (k.entry.title, grave if k in CRITICAL else lesser) for k in WarningKind}
    kinds = settings(displayName="Warning", mappings=words(names), custom_cellOptions=_FILLED)
    order = "Raised ago" if live else "Patient"
    return (
        _of_patients(listing(title, description, order, *queries))
        .sort_by([common.TableSortByFieldState().display_name(order)])
        .override_by_name("kind", kinds)
        .span(12)
        .height(8)
    )


def _unmonitored() -> table.Panel:
    """Build the table of patients whose device is silent or whose stored data is unusable."""
    everyone = f"max by (patient) ({current('ecg_unmonitored')})"
    panel = listing(
        "Not monitored",
        "Silent devices, and faults in the store. A stream that ended properly is not listed.",
        "Last sample",
        _located_rows("Fault", f"0 * {_SILENT} or {everyone}"),
        _located_rows("Age", f"{_QUIET_S} and {everyone}"),
    )
    causes = words({0: ("Device silent", "blue"), 1: ("Stored data unusable", "red")})
    return (
        _of_patients(panel)
        .override_by_name("Value #Fault", settings(displayName="Why", mappings=causes))
        .override_by_name("Value #Age", settings(displayName="Last sample", unit=DURATION))
        .span(8)
        .height(13)
    )


def _ranking() -> table.Panel:
    """Build the table that ranks patients by their abnormal area."""
    panel = listing(
        "Patients by abnormal area",
        "The share of the last minute's beats that differ from each patient's own normal.",
        "Abnormal area",
        _located_rows("Area", _AREA),
        _located_rows("Threshold", "max by (patient) (ecg_abnormal_area_threshold_ratio)"),
        _located_rows("Rate", "max by (patient) (ecg_heart_rate_bpm)"),
        _located_rows("Learning", "max by (patient) (ecg_learning)"),
        _located_rows("Age", _QUIET_S),
    )
    bar = {"type": "gauge", "mode": "basic"}
    colour = {"mode": "fixed", "fixedColor": "orange"}
    learning = words({0: ("learned", "text"), 1: ("still learning", "blue")})
    columns = {
        "Area": settings(displayName="Abnormal area", unit="percentunit", decimals=1)
        + settings(min=0, max=1)
        + settings(custom_cellOptions=bar, color=colour),
        "Threshold": settings(displayName="Threshold", unit="percentunit", decimals=1),
        "Rate": settings(displayName="Heart rate", unit="suffix: bpm"),
        "Learning": settings(displayName="Profile", mappings=learning),
        "Age": settings(displayName="Last sample", unit=DURATION),
    }
    for query, column in columns.items():
        panel.override_by_name(f"Value #{query}", column)
    return _of_patients(panel).decimals(0).span(16).height(13)

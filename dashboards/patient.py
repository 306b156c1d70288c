"""The patient dashboard, which shows one patient's warnings, profile and trends over time."""

from grafana_foundation_sdk.builders import (
    barchart,
    common,
    dashboard,
    statetimeline,
    timeseries,
    trend,
)
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from dashboards.parts import (
    DATA_SOURCE,
    DURATION,
    board,
    current,
    dashed,
    fixed,
    graph,
    how_many,
    label,
    legend,
    number,
    over_time,
    rows,
    settings,
    steps,
    transformation,
    with_device,
    words,
)
from profiler.ward.streams import SILENT_AFTER_S

_WHO = 'patient="$patient"'
_PATIENT = f"{{{_WHO}}}"
_AREA = f"max(ecg_abnormal_area_ratio{_PATIENT})"
_RATE = f"max(ecg_heart_rate_bpm{_PATIENT})"
_CLASSES = {
    "N": ("N normal", "blue"),
    "S": ("S supraventricular", "yellow"),
    "V": ("V ventricular", "red"),
    "Q": ("Q not judged", "gray"),
}


def build() -> dashboard.Dashboard:
    area = "The share of the last minute's beats that differ from this patient's normal."
    ward = f"group by (ward) (topk(1, timestamp(ecg_patient_ward{_PATIENT})))"
    listed = f"group by (patient) (ecg_streaming{_PATIENT})"
    now = [
        label(
            "Device",
            "The one that the patient is on, or was last on.",
            with_device(listed),
            "device",
        ),
        label(
            "Ward",
            "The one that the patient is on.",
            f'{ward} or on () label_replace({listed}, "ward", "none", "", "")',
            "ward",
        ),
        number(
            "Open warnings",
            "Those that need a person, repeats and recorded findings included.",
            how_many(f"max by (kind, recorded) ({current('ecg_warning_repeats', _WHO)})"),
        ).thresholds(steps("green", (1, "red"))),
        number("Heart rate", "Over the latest beats.", _RATE, "suffix: bpm"),
        number("Abnormal area", area, _AREA, "percentunit").decimals(1),
        number(
            "Profile",
            "While it is still learning there is no abnormal area. Rhythm warnings are on.",
            f"max(ecg_learning{_PATIENT})",
        ).mappings(words({0: ("Learned", "green"), 1: ("Still learning", "blue")})),
        number(
            "Stream", "Whether more samples are expected.", f"max(ecg_streaming{_PATIENT})"
        ).mappings(words({0: ("Ended", "text"), 1: ("Open", "green")})),
        number(
            "Last sample",
            "How old these figures are, the scrape's own delay included.",
            f"time() - max(ecg_last_sample_timestamp_seconds{_PATIENT})",
            DURATION,
        ).thresholds(steps("green", (SILENT_AFTER_S, "red"))),
    ]
    panels = [
        *(each.span(3) for each in now),
        _timeline(),
        _rhythms(),
        graph(
            "Abnormal area against its threshold and baseline",
            f"{area} It warns when it stays over the red line. The grey one is usual.",
            "percentunit",
            over_time("Area", _AREA),
            over_time("Baseline", f"max(ecg_baseline_area_ratio{_PATIENT})"),
            over_time("Threshold", f"max(ecg_abnormal_area_threshold_ratio{_PATIENT})"),
        )
        .min(0)
        .fill_opacity(20)
        .override_by_name("Area", settings(color=fixed("orange")))
        .override_by_name("Threshold", dashed("red"))
        .override_by_name("Baseline", dashed("gray")),
        _curve(),
        _typical_beats(),
        _beats(),
        graph("Heart rate", "Beats a minute.", "suffix: bpm", over_time("Rate", _RATE)),
        graph(
            "ST deviation",
            "Each lead against the patient's own baseline. Empty when the unit is unknown: ST off.",
            "volt",
            over_time("ST", f"max by (lead) (ecg_st_deviation_volts{_PATIENT})", "{{lead}}"),
        )
        .axis_soft_min(-0.0002)
        .axis_soft_max(0.0002),
        graph(
            "Signal quality",
            "The share of the signal that was fit to analyse.",
            "percentunit",
            over_time("Usable", f"max(ecg_signal_usable_ratio{_PATIENT})"),
        )
        .min(0)
        .max(1),
        graph(
            "PR, QRS and QT",
            "Of each minute's usual beat, with QTc by Fridericia. A gap is what could not be "
            "measured, such as PR in fibrillation.",
            "s",
            over_time("PR", f"max(ecg_pr_interval_seconds{_PATIENT})"),
            over_time("QRS", f"max(ecg_qrs_duration_seconds{_PATIENT})"),
            over_time("QT", f"max(ecg_qt_interval_seconds{_PATIENT})"),
            over_time("QTc", f"max(ecg_qtc_interval_seconds{_PATIENT})"),
        ).min(0),
        graph(
            "Heart rate variability",
            "Of each minute's normal-to-normal intervals. A day's SDNN is larger than a minute's.",
            "s",
            over_time("SDNN", f"max(ecg_sdnn_seconds{_PATIENT})"),
            over_time("RMSSD", f"max(ecg_rmssd_seconds{_PATIENT})"),
        ).min(0),
    ]
    choice = (
        dashboard.QueryVariable("patient")
        .label("Patient")
        .datasource(DATA_SOURCE)
        .query("label_values(ecg_streaming, patient)")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )
    description = "One patient's warnings, profile and trends."
    return board("ecg-patient", "ECG patient", description, panels).with_variable(choice)


def _timeline() -> statetimeline.Panel:
    """Build the panel that shows when each kind of warning was active or open."""
    raised = f"ecg_warning_raised_timestamp_seconds{_PATIENT}"
    warned = (
        f"group by (kind) ({raised} > time() - 2 * $__interval_ms / 1000)"
        f" or max by (kind) (max_over_time(ecg_warning_active{_PATIENT}[$__interval]))"
    )
    opened = f"max by (kind) (max_over_time(ecg_warning_open{_PATIENT}[$__interval]))"
    states = {0: ("none", "transparent"), 1: ("open", "orange"), 2: ("active", "red")}
    return (
        statetimeline.Panel()
        .title("Warning timeline")
        .description("When each warning was active, however briefly, and while it was open.")
        .with_target(over_time("Warned", f"2 * ({warned}) > 0 or {opened}", "{{kind}}"))
        .interval("30s")
        .mappings(words(states))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("red"))
        .show_value(options.VisibilityMode.NEVER)
        .merge_values(True)
        .legend(legend().show_legend(False))
        .span(24)
        .height(8)
    )


def _rhythms() -> statetimeline.Panel:
    """Build the panel that shows the rhythm at each scrape, and when block was not judged."""
    named = f"max by (rhythm) (max_over_time(ecg_rhythm{_PATIENT}[$__interval]))"
    unjudged = f"min(min_over_time(ecg_block_judged{_PATIENT}[$__interval])) == 0"
    either = f'{named} or label_replace({unjudged}, "rhythm", "block not judged", "", "")'
    return (
        statetimeline.Panel()
        .title("Rhythm")
        .description("The rhythm at each scrape, up to 30 s late. The report has shorter episodes.")
        .with_target(over_time("Rhythm", either, "{{rhythm}}"))
        .interval("30s")
        .mappings(words({0: ("not judged", "gray"), 1: ("present", "blue")}))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("blue"))
        .show_value(options.VisibilityMode.NEVER)
        .merge_values(True)
        .legend(legend().show_legend(False))
        .span(24)
        .height(6)
    )


def _curve() -> barchart.Panel:
    """Build the bar chart of the patient's profile curve, with the baseline as an outline."""
    usual = f'label_replace(ecg_baseline_curve{_PATIENT}, "region", "baseline", "", "")'
    bars = f"sqrt(max by (bin, region) (ecg_profile_curve{_PATIENT} or {usual}))"
    panel = (
        barchart.Panel()
        .title("Profile curve")
        .description(
            "The counters by signature, on a square-root scale. Usual beats build the normal "
            "region; unusual ones, its tails. The outline is the baseline. "
            "Only the worst patients' curves are exported."
        )
        .with_target(rows("Curve", bars))
        .with_transformation(transformation("sortBy", sort=[{"field": "bin"}]))
        .with_transformation(
            transformation(
                "groupingToMatrix",
                rowField="bin",
                columnField="region",
                valueField="Value",
                emptyValue="null",
            )
        )
        .unit("none")
        .axis_label("square root of count")
        .orientation(options.VizOrientation.VERTICAL)
        .stacking(options.StackingMode.NORMAL)
        .show_value(options.VisibilityMode.NEVER)
        .x_tick_label_spacing(100)
        .legend(legend())
        .span(12)
        .height(8)
    )
    for region, colour in {"normal": "blue", "tail": "orange", "learning": "gray"}.items():
        panel.override_by_name(region, settings(color=fixed(colour)))
    apart = options.StackingConfig(options.StackingMode.NONE)
    outline = settings(color=fixed("gray"), custom_fillOpacity=0, custom_stacking=apart)
    return panel.override_by_name("baseline", outline)


def _typical_beats() -> trend.Panel:
    # This is the name that the groupingToMatrix transformation gives its first column.
    ms = "ms\\beat"
    return (
        trend.Panel()
        .title("Typical beats")
        .description(
            "The mean QRS of the bell, its largest humps and the baseline, by milliseconds. "
            "Exported with the curve, for a patient who has a hump or an open warning."
        )
        .with_target(rows("Beats", f"max by (ms, beat) (ecg_typical_beat{_PATIENT})"))
        .with_transformation(
            transformation(
                "groupingToMatrix",
                rowField="ms",
                columnField="beat",
                valueField="Value",
                emptyValue="null",
            )
        )
        .with_transformation(
            transformation(
                "convertFieldType", conversions=[{"targetField": ms, "destinationType": "number"}]
            )
        )
        .with_transformation(transformation("sortBy", sort=[{"field": ms}]))
        .x_field(ms)
        .unit("none")
        .line_width(2)
        .legend(legend())
        .override_by_name("bell", settings(color=fixed("blue")))
        .override_by_name("baseline", dashed("gray"))
        .span(12)
        .height(8)
    )


def _beats() -> timeseries.Panel:
    """Build the stacked graph of beats a minute in each class."""
    rate = f"60 * max by (class) (rate(ecg_beats_total{_PATIENT}[$__rate_interval]))"
    panel = (
        graph(
            "Beats by class",
            "Beats a minute of each class, stacked.",
            "suffix: /min",
            over_time("Beats", rate, "{{class}}"),
        )
        .interval("1m")
        .min(0)
        .fill_opacity(60)
        .line_width(0)
        .stacking(common.StackingConfig().mode(options.StackingMode.NORMAL))
    )
    for letter, (name, colour) in _CLASSES.items():
        panel.override_by_name(letter, settings(displayName=name, color=fixed(colour)))
    return panel

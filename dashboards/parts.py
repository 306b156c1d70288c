"""The panels, queries and styles from which all the Grafana dashboards are built."""

from collections.abc import Mapping, Sequence
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATA_SOURCE = options.DataSourceRef("prometheus", "${datasource}")
DURATION = "dthms"
"""The Grafana unit that shows a duration as 01:30:00.

The unit "s" would scale it to the largest unit of time, and round it.
"""
_TAG = "ecg-profiler"


def board(uid: str, title: str, description: str, panels: Sequence[Any]) -> dashboard.Dashboard:
    """Build a dashboard with a choice of data source and links to the other ECG dashboards.

    The panels are laid out in order, in rows of 24 columns.
    """
    others = (
        dashboard.DashboardLink("ECG dashboards")
        .type(model.DashboardLinkType.DASHBOARDS)
        .tags([_TAG])
        .include_vars(True)
        .keep_time(True)
        # Show the links directly. By default they are inside a menu.
        .placement(None)
    )
    source = dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
    built = (
        dashboard.Dashboard(title)
        .uid(uid)
        .description(description)
        .tags([_TAG])
        .refresh("10s")
        .time("now-1h", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others)
        .with_variable(source)
    )
    for number, panel in enumerate(panels, 1):
        built.with_panel(panel.id(number).datasource(DATA_SOURCE))
    return built


def current(metric: str, matchers: str = "") -> str:
    """Return PromQL that selects only those series of a metric that the newest scrape reported.

    The full scrape lags the scrape of the warnings, so its series may be out of date.
    """
    series, newest = f"{metric}{{{matchers}}}", "max(timestamp(ecg_store_unreadable_shards))"
    return f"({series} unless timestamp({series}) < scalar({newest}))"


def how_many(expression: str) -> str:
    """Return PromQL for the sum of an expression's series.

    If there are no series, the result is 0 while every shard of the store is readable, and "no
    data" otherwise.
    """
    return f"sum({expression}) or max({current('ecg_store_unreadable_shards')}) == 0"


def with_device(expression: str) -> str:
    """Return PromQL that adds the label ``device`` to an expression's series, by their patient.

    It reads "bed-4", "last on bed-4" for a patient who was taken off, or "none".
    """
    taken_off = 'timestamp(ecg_patient_device{taken_off="true"})'
    devices = (
        'timestamp(ecg_patient_device{taken_off=""})'
        f' or label_replace({taken_off}, "device", "last on $1", "device", "(.+)")'
    )
    newest = f"group by (patient, device) (topk by (patient) (1, {devices}))"
    return (
        f"({expression}) * on (patient) group_left (device) {newest}"
        f' or on (patient) label_replace({expression}, "device", "none", "", "")'
    )


def over_time(name: str, expression: str, legend: str | None = None) -> prometheus.Dataquery:
    """Build a Prometheus range query, for a panel that plots values against time."""
    return _query(name, expression).range().legend_format(legend or name)


def rows(name: str, expression: str) -> prometheus.Dataquery:
    """Build an instant Prometheus query whose result is a table with a column for each label.

    If a panel has several queries, Grafana calls this one's value column "Value #name".
    """
    return _query(name, expression).instant().format(PromQueryFormat.TABLE)


def number(title: str, description: str, expression: str, unit: str = "none") -> stat.Panel:
    """Build a stat panel that shows the current value of an expression as one large number.

    The panel is grey when there is no data, so that an outage does not look like good news.
    """
    missing = model.SpecialValueMap(
        model.DashboardSpecialValueMapOptions(
            model.SpecialValueMatch.NULL_AND_NAN, model.ValueMappingResult("No data", "gray")
        )
    )
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .with_target(_query("Now", expression).instant())
        .unit(unit)
        .decimals(0)
        .mappings([missing])
        .thresholds(steps("text"))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(options.BigValueGraphMode.NONE)
        .span(4)
        .height(4)
    )


def label(title: str, description: str, expression: str, name: str) -> stat.Panel:
    """Build a stat panel that shows the label ``name`` of an expression's one series."""
    return (
        number(title, description, expression)
        .targets([_query("Now", expression).instant().legend_format(f"{{{{{name}}}}}")])
        .text_mode(options.BigValueTextMode.NAME)
    )


def graph(title: str, description: str, unit: str, *queries: Any) -> timeseries.Panel:
    """Build a half-width panel that plots the queries against time."""
    return (
        timeseries.Panel()
        .title(title)
        .description(description)
        .targets(list(queries))
        .unit(unit)
        .line_width(2)
        .legend(legend())
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
        .span(12)
        .height(8)
    )


def listing(title: str, description: str, sort_by: str, *queries: Any) -> table.Panel:
    """Build a table panel that merges the queries' rows where their labels agree.

    The rows are sorted by the column ``sort_by``, largest first.
    """
    return (
        table.Panel()
        .title(title)
        .description(description)
        .targets(list(queries))
        .with_transformation(transformation("merge"))
        .with_transformation(transformation("organize", excludeByName={"Time": True}))
        .sort_by([common.TableSortByFieldState().display_name(sort_by).desc(True)])
    )


def legend() -> common.VizLegendOptions:
    return (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(options.LegendDisplayMode.LIST)
        .placement(options.LegendPlacement.BOTTOM)
    )


def steps(base: str, *rest: tuple[float, str]) -> dashboard.ThresholdsConfig:
    """Build a panel's colour thresholds from a base colour and (value, colour) pairs.

    Each pair's colour applies from its value upwards.
    """
    levels = [model.Threshold(None, base), *(model.Threshold(*step) for step in rest)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def words(meanings: Mapping[Any, tuple[str, str]]) -> list[model.ValueMapping]:
    """Build value mappings that show a (text, colour) in place of each given number."""
    results = {str(value): model.ValueMappingResult(*each) for value, each in meanings.items()}
    return [model.ValueMap(results)]


def settings(**properties: Any) -> list[model.DynamicConfigValue]:
    """Turn keyword arguments into the properties of a Grafana field override.

    An underscore stands for a dot, so ``custom_lineStyle`` sets ``custom.lineStyle``.
    """
    return [
        model.DynamicConfigValue(name.replace("_", "."), value)
        for name, value in properties.items()
    ]


def fixed(colour: str) -> model.FieldColor:
    return model.FieldColor(model.FieldColorModeId.FIXED, colour)


def dashed(colour: str) -> list[model.DynamicConfigValue]:
    """Return the override properties that draw a series as a dashed line with no fill."""
    style = options.LineStyle("dash", [10, 10])
    return settings(color=fixed(colour), custom_lineStyle=style, custom_fillOpacity=0)


def transformation(name: str, **choices: Any) -> model.DataTransformerConfig:
    return model.DataTransformerConfig(name, options=choices)


def _query(name: str, expression: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id(name).expr(expression).datasource(DATA_SOURCE)

"""``ecg-profiler evaluate``, which scores the monitor on a folder of labelled records."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from detector.methods import Method
from profiler.analysis.terms import Scheme, WarningKind
from profiler.cli import options
from profiler.cli.evaluate_findings import evaluate_findings
from profiler.cli.evaluate_intervals import evaluate_intervals
from profiler.cli.evaluate_rhythms import evaluate_rhythms
from profiler.cli.evaluate_spans import evaluate_spans
from profiler.cli.output import out, percent, print_json, printable, progress, table, unicode_name
from profiler.cli.records import for_each_record
from profiler.errors import InputError

if TYPE_CHECKING:
    from profiler.formats import Record

Json = Mapping[str, Any]

_BEDSIDE_ROWS = {
    "Records": ("records", "{:,}"),
    "  with asystole, fibrillation or a run": ("records_with_arrest_or_run", "{:,}"),
    "Hours": ("hours", "{:.1f}"),
    "  under signal_lost": ("signal_lost_share", "{:.2%}"),
    "Critical warnings but tachycardia": ("critical_except_tachycardia", "{:,}"),
    "st_shift/h": ("st_shift_per_hour", "{:.2f}"),
    "False asystole or bradycardia/h": ("false_asystole_or_bradycardia_per_hour", "{:.2f}"),
    "False fibrillation/h": ("false_fibrillation_per_hour", "{:.2f}"),
    "False emergencies": ("false_emergencies", "{:,}"),
    "Fibrillation warned of in time": ("fibrillation", "{0[warned]} of {0[episodes]}"),
}


def evaluate(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="WFDB records with .atr annotations, .npz beats, wave boundaries, or a "
            "labels.csv of alarms, rhythms or findings.",
        ),
    ],
    method: options.MethodOption = Method.HYBRID,
    scheme: Annotated[
        Scheme | None, typer.Option(help="Score this scheme alone.", show_default="both")
    ] = None,
    detection_only: Annotated[
        bool,
        typer.Option(
            "--detection-only", help="Skip classes and warnings, as any other --method does."
        ),
    ] = False,
    halves: Annotated[
        bool,
        typer.Option(
            "--halves",
            help="Also total each half: development and held_out. Implied without .atr files.",
        ),
    ] = False,
    fs: options.FsOption = None,
    lead: options.LeadOption = None,
    unit: options.UnitOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Score beats, classes, warnings or intervals against the labels that a folder holds."""
    from profiler.evaluation.findings import records_with_findings
    from profiler.evaluation.labels import LabelledRecord, labelled_records
    from profiler.evaluation.records import Scores, score_record, totals
    from profiler.evaluation.rhythm_spans import strips_with_spans
    from profiler.evaluation.rhythms import labelled_short_records
    from profiler.evaluation.waves import delineated_records

    schemes = [each for each in Scheme if scheme in (None, each)]
    if detection_only or method is not Method.HYBRID:
        schemes = []
    if strips := strips_with_spans(folder):
        _need_analysis(folder, "rhythms", schemes)
        raise typer.Exit(evaluate_spans(strips, fs, lead, unit, as_json=as_json))
    if short_records := labelled_short_records(folder):
        _need_analysis(folder, "rhythms", schemes)
        raise typer.Exit(evaluate_rhythms(short_records, fs, lead, unit, as_json=as_json))
    if with_findings := records_with_findings(folder):
        _need_analysis(folder, "findings", schemes)
        raise typer.Exit(evaluate_findings(with_findings, fs, lead, unit, as_json=as_json))
    if not any(folder.glob("*.atr")) and (delineated := delineated_records(folder)):
        _need_analysis(folder, "wave boundaries", schemes)
        raise typer.Exit(evaluate_intervals(delineated, fs, lead, unit, as_json=as_json))
    records, status = labelled_records(folder), 0
    if records[0].alarm:
        _need_analysis(folder, "alarms", schemes)
    scores: dict[str, Scores] = {}
    with progress(folder.name, len(records)) as show:
        for done, labels in enumerate(records, 1):

            def score(record: "Record", labels: LabelledRecord = labels) -> None:
                scores[labels.name] = score_record(record, labels, method, schemes)

            status |= for_each_record([str(labels.header)], fs, lead, unit, score)
            show(done)

    # Annotations cannot tell whether half of their records were kept out of training.
    to_halve = records if halves or not records[0].annotations else []
    results = [
        {"record": unicode_name(name), "total": total, "method": method.value, **each.as_json()}
        for total, group in ((False, scores), (True, totals(scores, to_halve)))
        for name, each in group.items()
    ]
    if as_json:
        for result in results:
            print_json(result)
    elif results:
        _print_tables(results, method, schemes)
    raise typer.Exit(status)


def _need_analysis(folder: Path, labels: str, schemes: list[Scheme]) -> None:
    """Raise ``InputError`` if only beat detection is to be scored, but the folder labels no beats.

    ``labels`` says what the folder labels instead, such as "rhythms". ``schemes``, the beat
    classifiers to score, is empty when the user asked for detection alone.
    """
    if not schemes:
        raise InputError(
            f"{folder}: its labels are {labels}, so there are no beats to score. "
            "Leave out --detection-only and --method."
        )


def _print_tables(results: list[dict[str, Any]], method: Method, schemes: list[Scheme]) -> None:
    """Print the tables of scores that the folder's labels can support.

    Without reference beats, the tables of detection, classes and warnings are left out, since every
    beat and most warnings would show as false. Detection stays if nothing else was scored.
    """
    gross = results[-1]
    has_beats = gross["detection"]["beats"] > 0
    if has_beats or not schemes:
        _print_detection(results, method)
    for scheme in schemes:
        if has_beats and gross["episodes"]:
            _print_classes(results, scheme)
            _print_pacing(results, scheme)
            _print_rhythms(gross["rhythm_spans"][scheme], scheme)
            _print_warnings(gross["episodes"][scheme], scheme)
        groups = {each["record"]: each["bedside"][scheme] for each in results if each["total"]}
        _print_bedside(groups, scheme)
        if gross["bedside"][scheme]["alarms"]:
            _print_alarms(groups, scheme)


def _print_detection(results: list[dict[str, Any]], method: Method) -> None:
    def cells(result: Json) -> list[str]:
        score = result["detection"]
        ratios = ("sensitivity", "positive_predictivity", "error_rate")
        return [
            *(f"{score[name]:,}" for name in ("beats", "fn", "fp")),
            *(percent(score[name], 2) for name in ratios),
            _number(score["mean_time_error_ms"], "{:.1f} ms"),
        ]

    headings = "Record", ">Beats", ">Missed", ">False", ">Se", ">+P", ">Errors", ">Time error"
    _print_rows(table(*headings, title=f"Detection by {method}, whole records"), results, cells)


def _print_classes(results: list[dict[str, Any]], scheme: Scheme) -> None:
    def cells(result: Json) -> list[str]:
        score = result["classes"][scheme]
        ratios = [f"{c}_{name}" for c in "vs" for name in ("sensitivity", "positive_predictivity")]
        return [
            f"{score['beats']:,}",
            *(percent(score[name], 2) for name in ("accuracy", "area_error")),
            *(percent(score[name]) for name in ratios),
        ]

    headings = "Record", ">Beats", ">Accuracy", ">Area error", ">V Se", ">V +P", ">S Se", ">S +P"
    title = f"Classes, {scheme} scheme, unpaced records from minute 5"
    if scored := [result for result in results if result["classes"][scheme]["beats"]]:
        _print_rows(table(*headings, title=title), scored, cells)


def _print_pacing(results: list[dict[str, Any]], scheme: Scheme) -> None:
    def cells(result: Json) -> list[str]:
        score = result["pacing"][scheme]
        return [
            *(f"{score[name]:,}" for name in ("tp", "fn", "fp", "fusions_marked")),
            *(percent(score[name], 2) for name in ("sensitivity", "positive_predictivity")),
        ]

    headings = "Record", ">Marked", ">Missed", ">False", ">Fusions marked", ">Se", ">+P"
    title = f"Paced beats, {scheme} scheme, whole records"
    if scored := [result for result in results if any(result["pacing"][scheme].values())]:
        _print_rows(table(*headings, title=title), scored, cells)


def _print_rhythms(scores: Json, scheme: Scheme) -> None:
    headings = "Rhythm", ">Annotated", ">Named", ">Se", ">+P"
    listing = table(*headings, title=f"Rhythms by duration, {scheme} scheme, whole records")
    for rhythm, score in scores.items():
        listing.add_row(
            rhythm,
            *(f"{score[name]:,.0f} s" for name in ("reference_s", "named_s")),
            *(percent(score[name]) for name in ("sensitivity", "positive_predictivity")),
        )
    if scores:
        out.print(listing, "")


def _print_warnings(score: Json, scheme: Scheme) -> None:
    headings = "Kind", ">Raised", ">False/h", ">Episodes", ">Se", ">+P", ">Delay"
    listing = table(*headings, title=f"Warnings, {scheme} scheme, {score['hours']:.1f} hours")
    for kind in WarningKind:
        figures = score.get(kind) or score["delays"].get(kind) or {}
        listing.add_row(
            kind,
            f"{score['warnings'][kind]:,}",
            _number(score["false_per_hour"][kind], "{:.2f}"),
            _number(figures.get("episodes"), "{:,}"),
            percent(figures.get("sensitivity")),
            percent(figures.get("positive_predictivity")),
            _number(figures.get("median_delay_s"), "{:.1f} s"),
        )
    out.print(listing)
    out.print("Delay is the median. A dash: the annotations cannot say.\n", style="dim")


def _print_bedside(groups: Mapping[str, Json], scheme: Scheme) -> None:
    headings = (f">{name}" for name in groups)
    listing = table("Measure", *headings, title=f"Bedside measures, {scheme} scheme")
    for measure, (key, form) in _BEDSIDE_ROWS.items():
        if any(score[key] is not None for score in groups.values()):
            listing.add_row(measure, *(_number(score[key], form) for score in groups.values()))
    out.print(listing, "")


def _print_alarms(groups: Mapping[str, Json], scheme: Scheme) -> None:
    headings = "Records", "Alarm", ">True, raised", ">False, repeated", ">Score"
    listing = table(*headings, title=f"Labelled alarms, {scheme} scheme")
    for name, score in groups.items():
        for kind, figures in {**score["alarms_by_kind"], "all": score["alarms"]}.items():
            listing.add_row(
                name,
                kind,
                "{true_raised} of {true}".format_map(figures),
                "{false_raised} of {false}".format_map(figures),
                f"{100 * figures['challenge_score']:.1f}",
                style="bold" if kind == "all" else None,
            )
    out.print(listing)
    out.print("The score is that of the PhysioNet 2015 Challenge.\n", style="dim")


def _print_rows(
    listing: Table, results: list[dict[str, Any]], cells: Callable[[Json], list[str]]
) -> None:
    for result in results:
        style = "bold" if result["total"] else None
        listing.add_row(printable(result["record"]), *cells(result), style=style)
    out.print(listing, "")


def _number(value: float | Json | None, form: str) -> str:
    return "-" if value is None else form.format(value)

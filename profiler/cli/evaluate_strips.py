"""``ecg-profiler evaluate``, for a folder of short records with a rhythm each."""

from typing import TYPE_CHECKING, Any

from profiler.cli.output import out, percent, print_json, progress, table, unicode_name
from profiler.cli.records import for_each_record

if TYPE_CHECKING:
    from profiler.evaluation.rhythms import LabelledStrip, StripResult
    from profiler.formats import Record


def evaluate_strips(
    strips: "list[LabelledStrip]",
    fs: float | None,
    lead: list[str] | None,
    unit: str | None,
    *,
    as_json: bool,
) -> int:
    """Returns the exit status."""
    from profiler.evaluation.labels import DEVELOPMENT, HELD_OUT
    from profiler.evaluation.records import GROSS
    from profiler.evaluation.rhythms import HELD_OUT_FOLD, judge_strip, score_strips

    groups: dict[str, list[StripResult]] = {DEVELOPMENT: [], HELD_OUT: [], GROSS: []}
    status = 0
    with progress(strips[0].header.parent.name, len(strips)) as show:
        for done, strip in enumerate(strips, 1):

            def judge(record: "Record", strip: "LabelledStrip" = strip) -> None:
                result = judge_strip(record, strip.rhythm)
                for group in HELD_OUT if strip.fold == HELD_OUT_FOLD else DEVELOPMENT, GROSS:
                    groups[group].append(result)
                if as_json:
                    name = unicode_name(strip.header.stem)
                    print_json({"record": name, "total": False, **result._asdict()})

            status |= for_each_record([str(strip.header)], fs, lead, unit, judge)
            show(done)

    scores = {name: score_strips(results) for name, results in groups.items() if results}
    if as_json:
        for name, score in scores.items():
            print_json({"record": name, "total": True, "rhythms": score})
    elif scores:
        _print_scores(scores)
    return status


def _print_scores(scores: dict[str, dict[str, Any]]) -> None:
    def figure(value: float | None) -> str:
        return "-" if value is None else f"{value:.3f}"

    groups = list(scores.values())
    listing = table("Measure", *(f">{name}" for name in scores), title="Rhythms of strips")
    listing.add_row("Records", *(f"{each['records']:,}" for each in groups))
    listing.add_row("Mean F1", *(figure(each["mean_f1"]) for each in groups), style="bold")
    for rhythm in groups[0]["f1"]:
        listing.add_row(f"  F1 of {rhythm}", *(figure(each["f1"][rhythm]) for each in groups))
    warned = (figure(each["fibrillation_warning_f1"]) for each in groups)
    listing.add_row("F1 of the fibrillation warning", *warned)
    missed = (percent(each["fibrillation_called_normal"]) for each in groups)
    listing.add_row("Fibrillation called normal", *missed)
    out.print(listing)
    out.print("The mean leaves out unreadable, as the PhysioNet 2017 Challenge did.", style="dim")

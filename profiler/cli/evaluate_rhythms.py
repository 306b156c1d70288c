"""``ecg-profiler evaluate``, for a folder of short records with a rhythm each."""

from typing import TYPE_CHECKING, Any

from profiler.cli.evaluate_folds import judge_in_folds
from profiler.cli.output import out, percent, print_json, table, unicode_name

if TYPE_CHECKING:
    from profiler.evaluation.rhythms import LabelledShortRecord, RhythmResult
    from profiler.formats import Record


def evaluate_rhythms(
    short_records: "list[LabelledShortRecord]",
    fs: float | None,
    lead: list[str] | None,
    unit: str | None,
    *,
    as_json: bool,
) -> int:
    """Classify each short recording's rhythm, and print the scores against the labelled rhythms.

    Return the command's exit status.
    """
    from profiler.evaluation.rhythms import judge_rhythm, score_rhythms

    def judge(record: "Record", labels: "LabelledShortRecord") -> "RhythmResult":
        result = judge_rhythm(record, labels.rhythm)
        if as_json:
            name = unicode_name(labels.header.stem)
            print_json({"record": name, "total": False, **result._asdict()})
        return result

    status, groups = judge_in_folds(short_records, judge, fs, lambda _: lead, unit)
    scores = {name: score_rhythms(results) for name, results in groups.items()}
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

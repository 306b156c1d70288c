"""``ecg-profiler evaluate``, for a folder of short records that are labelled with rhythm spans."""

from typing import TYPE_CHECKING, Any

from profiler.analysis.terms import RhythmName
from profiler.cli.evaluate_folds import judge_in_folds
from profiler.cli.output import out, percent, print_json, table, unicode_name

if TYPE_CHECKING:
    from profiler.evaluation.rhythm_spans import StripWithSpans
    from profiler.formats import Record


def evaluate_spans(
    strips: "list[StripWithSpans]",
    fs: float | None,
    lead: list[str] | None,
    unit: str | None,
    *,
    as_json: bool,
) -> int:
    """Name the rhythms of each short record, and print the scores against the labelled ones.

    Return the command's exit status.
    """
    from profiler.evaluation.records import GROSS, analyse
    from profiler.evaluation.rhythm_spans import score_strips

    def judge(record: "Record", strip: "StripWithSpans") -> tuple[list[RhythmName], ...]:
        named = sorted({span.rhythm for span in analyse(record)[0].rhythm_spans})
        if as_json:
            names = {"labelled": sorted(strip.rhythms), "named": named}
            print_json({"record": unicode_name(strip.header.stem), "total": False} | names)
        return sorted(strip.rhythms), named

    status, groups = judge_in_folds(strips, judge, fs, lambda _: lead, unit)
    # Only the whole set is scored, since a fifth of it holds too few of each rhythm.
    if results := groups.get(GROSS):
        score = score_strips((labelled, named) for labelled, named in results)
        if as_json:
            print_json({"record": GROSS, "total": True, "rhythm_spans": score})
        else:
            _print_score(score)
    return status


def _print_score(score: dict[str, Any]) -> None:
    listing = table("Measure", ">Result", title=f"Rhythms in {score['records']:,} strips")
    listing.add_row("Mean F1", f"{score['mean_f1']:.3f}", style="bold")
    for rhythm, f1 in score["f1"].items():
        listing.add_row(f"  F1 of {rhythm}", f"{f1:.3f}")
    listing.add_row("Strips with Wenckebach or AV block found", percent(score["blocks_found"]))
    listing.add_row("Other strips so called", percent(score["others_called_block"]))
    out.print(listing)
    out.print("A strip has the rhythm of each span. Flutter counts as fibrillation.", style="dim")

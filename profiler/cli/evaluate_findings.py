"""``ecg-profiler evaluate``, for a folder of short records that are labelled with findings."""

from typing import TYPE_CHECKING, Any

from profiler.cli.evaluate_folds import judge_in_folds
from profiler.cli.output import out, percent, print_json, table, unicode_name

if TYPE_CHECKING:
    from profiler.evaluation.findings import FindingsResult, RecordWithFindings
    from profiler.formats import Record


def evaluate_findings(
    records: "list[RecordWithFindings]",
    fs: float | None,
    lead: list[str] | None,
    unit: str | None,
    *,
    as_json: bool,
) -> int:
    """Read each short record, and print the scores of its findings against the labelled ones.

    Return the command's exit status.
    """
    from profiler.evaluation.findings import judge_findings, score_findings
    from profiler.evaluation.records import GROSS

    def judge(record: "Record", labels: "RecordWithFindings") -> "FindingsResult":
        result = judge_findings(record, labels.labels)
        if as_json:
            names = {key: sorted(each) for key, each in result._asdict().items()}
            print_json({"record": unicode_name(labels.header.stem), "total": False} | names)
        return result

    status, groups = judge_in_folds(records, judge, fs, lambda _: lead, unit)
    # Only the whole set is scored, since a fifth of it holds too few of each finding.
    if results := groups.get(GROSS):
        scores = score_findings(results)
        if as_json:
            print_json({"record": GROSS, "total": True, "findings": scores})
        else:
            _print_scores(scores, len(results))
    return status


def _print_scores(scores: dict[str, dict[str, Any]], records: int) -> None:
    headings = "Finding", ">Labelled", ">Found", ">Se", ">+P", ">F1"
    listing = table(*headings, title=f"Findings in {records:,} strips")
    for name, score in scores.items():
        listing.add_row(
            name,
            *(f"{score[key]:,}" for key in ("labelled", "found")),
            *(percent(score[key]) for key in ("sensitivity", "positive_predictivity")),
            "-" if score["f1"] is None else f"{score['f1']:.3f}",
        )
    out.print(listing)
    out.print("A finding without a label counts as false, although it may be true.", style="dim")

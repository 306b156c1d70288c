"""``ecg-profiler evaluate``, for a folder of records with wave boundaries."""

from typing import TYPE_CHECKING, Any

from profiler.cli.evaluate_folds import judge_in_folds
from profiler.cli.output import out, percent, print_json, table, unicode_name

if TYPE_CHECKING:
    from profiler.evaluation.intervals import IntervalResult
    from profiler.evaluation.waves import DelineatedRecord
    from profiler.formats import Record


def evaluate_intervals(
    records: "list[DelineatedRecord]",
    fs: float | None,
    lead: list[str] | None,
    unit: str | None,
    *,
    as_json: bool,
) -> int:
    """Compare our PR, QRS and QT intervals with the records' labels, and print the scores.

    Return the command's exit status.
    """
    from profiler.evaluation.intervals import judge_intervals, score_intervals

    def judge(record: "Record", labels: "DelineatedRecord") -> "IntervalResult":
        result = judge_intervals(record, labels)
        if as_json:
            figures = {f"{k}_ms": v._asdict() for k, v in result._asdict().items()}
            print_json({"record": unicode_name(labels.header.stem), "total": False} | figures)
        return result

    status, groups = judge_in_folds(records, judge, fs, lambda each: lead or each.leads, unit)
    scores = {name: score_intervals(results) for name, results in groups.items()}
    if as_json:
        for name, score in scores.items():
            print_json({"record": name, "total": True, "intervals": score})
    elif scores:
        _print_scores(scores)
    return status


def _print_scores(scores: dict[str, dict[str, dict[str, Any]]]) -> None:
    def milliseconds(value: float | None) -> str:
        return "-" if value is None else f"{value:.1f} ms"

    listing = table(
        "Measure", *(f">{name}" for name in scores), title="Intervals of the usual beat"
    )
    for interval in next(iter(scores.values())):
        groups = [score[interval] for score in scores.values()]
        errors = (milliseconds(each["mean_error_ms"]) for each in groups)
        listing.add_row(f"Mean error of {interval.upper()}", *errors, style="bold")
        listing.add_row("  bias", *(milliseconds(each["bias_ms"]) for each in groups))
        listing.add_row("  records marked", *(f"{each['marked']:,}" for each in groups))
        listing.add_row("  given, of those", *(percent(each["given_share"]) for each in groups))
        unmarked = (f"{each['given_unmarked']} of {each['unmarked']}" for each in groups)
        listing.add_row("  given, of the others", *unmarked)
    out.print(listing)
    out.print("Of LUDB and the QT Database, only held_out was not fitted on.", style="dim")

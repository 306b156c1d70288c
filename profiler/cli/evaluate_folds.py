"""The loop that ``evaluate`` runs over any folder whose records are dealt into folds."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

from profiler.cli.output import progress
from profiler.cli.records import for_each_record

if TYPE_CHECKING:
    from profiler.formats import Record


class _InFold(Protocol):
    @property
    def header(self) -> Path: ...

    @property
    def fold(self) -> int: ...


_Labels = TypeVar("_Labels", bound=_InFold)
_Result = TypeVar("_Result")


def judge_in_folds(
    records: Sequence[_Labels],
    judge: Callable[["Record", _Labels], _Result],
    fs: float | None,
    leads_of: Callable[[_Labels], Sequence[str] | None],
    unit: str | None,
) -> tuple[int, dict[str, list[_Result]]]:
    """Score each labelled record with ``judge``, and return the exit status and the results.

    The results are grouped by the record's fold of the data set, as development or held out, and
    all are also in the group "gross". An empty group is left out. A bad record is reported, and
    does not stop the others.
    """
    from profiler.evaluation.labels import DEVELOPMENT, HELD_OUT
    from profiler.evaluation.records import GROSS
    from profiler.evaluation.rhythms import HELD_OUT_FOLD

    groups: dict[str, list[_Result]] = {DEVELOPMENT: [], HELD_OUT: [], GROSS: []}
    status = 0
    with progress(records[0].header.parent.name, len(records)) as show:
        for done, labels in enumerate(records, 1):

            def collect(record: "Record", labels: _Labels = labels) -> None:
                result = judge(record, labels)
                for group in HELD_OUT if labels.fold == HELD_OUT_FOLD else DEVELOPMENT, GROSS:
                    groups[group].append(result)

            status |= for_each_record([str(labels.header)], fs, leads_of(labels), unit, collect)
            show(done)
    return status, {name: results for name, results in groups.items() if results}

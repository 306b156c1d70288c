"""Names the conduction findings that a minute's or a strip's intervals show."""

from profiler.analysis.terms import Conduction, Intervals


def conduction_in(intervals: Intervals) -> tuple[Conduction, ...]:
    """Return the findings that these intervals show. One that was not measured shows none."""
    pr, qrs, _, qtc = (each or 0.0 for each in intervals)
    is_shown = pr > 200, qrs >= 120, qtc >= 500
    return tuple(finding for finding, shown in zip(Conduction, is_shown, strict=True) if shown)

"""Names the conduction findings that a minute's or a strip's intervals show."""

from profiler.analysis.terms import INDEPENDENT_LEADS, Conduction, Intervals

# The textbook's limit is 200 ms. Ours allow for the error of measurement, which is greater in the
# few leads of a watch or a Holter than in a 12-lead ECG.
_LONGEST_PR_MS, _LONGEST_12_LEAD_PR_MS = 220, 205
_SURELY_WIDE_QRS_MS = 130
_WIDE_QRS_MS, _NORMAL_QRS_MS = 120, 90
_LONG_QTC_MS = 500


def conduction_in(intervals: Intervals, leads: int = 1) -> tuple[Conduction, ...]:
    """Return the findings that these intervals show. One that was not measured shows none.

    ``leads`` is the number of leads of the ECG in which they were measured.
    """
    longest_pr_ms = _LONGEST_12_LEAD_PR_MS if leads >= INDEPENDENT_LEADS else _LONGEST_PR_MS
    is_shown = {
        Conduction.FIRST_DEGREE_BLOCK: (intervals.pr or 0) > longest_pr_ms,
        Conduction.WIDE_QRS: (intervals.qrs or 0) >= _WIDE_QRS_MS,
        Conduction.LONG_QT: (intervals.qtc or 0) - qrs_allowance_ms(intervals) >= _LONG_QTC_MS,
    }
    return tuple(finding for finding in Conduction if is_shown[finding])


def rules_out_normal(intervals: Intervals, leads: int) -> bool:
    """Whether a strip with these intervals cannot be called normal.

    Any finding rules that out, except a QRS that is only just wide and was seen in few leads.
    """
    findings = set(conduction_in(intervals, leads))
    if leads < INDEPENDENT_LEADS and (intervals.qrs or 0) < _SURELY_WIDE_QRS_MS:
        findings.discard(Conduction.WIDE_QRS)
    return bool(findings)


def qrs_allowance_ms(intervals: Intervals) -> float:
    """Return how much of the QTc is due to a wide QRS, and so is no slow repolarisation.

    That is the QRS's excess over a normal 90 ms. It is 0 if the QRS is narrow or was not measured.
    """
    qrs_ms = intervals.qrs or 0.0
    return qrs_ms - _NORMAL_QRS_MS if qrs_ms >= _WIDE_QRS_MS else 0.0

"""Corrects a stream's stored warnings by what the analysis found once a gap was filled.

No warning is taken back, since the staff may have acted on it. One that the gap cut short gets its
true end, the pieces of one episode count as one, and an episode that the gap hid is added.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from profiler.analysis.terms import WarningKind
from profiler.store.changes import Results
from profiler.store.client.commits import Commit
from profiler.store.filing.history import Filing
from profiler.store.filing.warnings import new_warning
from profiler.store.patient import StoredPatient
from profiler.ward.warning import Outcome, StoredWarning

# The first says that nobody was watching, which stays true. The second compares with a baseline
# that has moved on since.
_NOT_REPEATABLE = WarningKind.SIGNAL_LOST, WarningKind.PROFILE_CHANGE
_SLACK_S = 1.0


def mend_warnings(filing: Filing, results: Results, from_s: float, to_s: float) -> None:
    """Apply the episodes of ``results`` that touch the filled time from ``from_s`` to ``to_s``."""
    ledger, number = filing.patient.ledger, results.stream.number
    own = [
        each
        for each in ledger.warnings.values()
        if each.stream_number == number and not each.repeats
    ]
    found = list(_episodes(filing, results))
    for episode in found:
        if episode.kind not in _NOT_REPEATABLE and meets(episode, from_s, to_s):
            span_s = episode.onset_s, episode.until_s or episode.raised_s
            if pieces := [it for it in own if it.kind == episode.kind and meets(it, *span_s)]:
                _join(filing, pieces, episode)
            else:
                add_episode(filing.patient, filing.commit, episode, filing.now)
    losses = [each for each in found if each.kind == WarningKind.SIGNAL_LOST]
    for each in own:
        if each.kind == WarningKind.SIGNAL_LOST and each.outcome == Outcome.UNOBSERVED:
            end_s = each.until_s or 0.0
            if from_s <= end_s <= to_s and not any(meets(it, end_s, end_s) for it in losses):
                each.outcome = Outcome.RECOVERED
                ledger.put(each)


def _episodes(filing: Filing, results: Results) -> Iterator[StoredWarning]:
    """Yield each episode of the results as a warning that is over, and is not stored yet."""
    active = {}
    for episode, ending in results.warnings:
        if ending is None:
            active[episode.kind] = new_warning(filing, episode, results)
        else:
            outcome = Outcome.RECOVERED if ending.is_recovery else Outcome.UNOBSERVED
            warning = active.pop(episode.kind)
            warning.cleared_s, warning.until_s = episode.cleared_s, round(ending.until_s, 3)
            yield replace(warning, outcome=outcome)
    assert results.stop
    for kind, warning in active.items():
        until_s = round(results.stop.held_until_s[kind], 3)
        yield replace(
            warning, cleared_s=results.stop.at_s, until_s=until_s, outcome=Outcome.UNOBSERVED
        )


def meets(warning: StoredWarning, from_s: float, to_s: float) -> bool:
    """Whether a warning's condition was seen in this time. One with no outcome still goes on."""
    until_s = math.inf if warning.until_s is None else warning.until_s
    return warning.onset_s <= to_s + _SLACK_S and from_s - _SLACK_S <= until_s


def add_episode(patient: StoredPatient, commit: Commit, episode: StoredWarning, now: float) -> None:
    """Store an episode that no earlier analysis found, and announce its raising and its end."""
    ledger, raised = patient.ledger, patient.chart.alarms.warnings_raised
    raised[episode.kind.value] = raised.get(episode.kind, 0) + 1
    ledger.add(commit, episode, now)
    ledger.announce(commit, episode, "ended", now)


def _join(filing: Filing, pieces: list[StoredWarning], episode: StoredWarning) -> None:
    """Make one of an episode's stored pieces span all of it, and mark the others as its repeats.

    That one is the piece that goes on live if there is one, and else the first that was live.
    """
    main = min(pieces, key=lambda it: (it.recorded, it.outcome is not None, it.raised_s))
    whole = [episode, *(each for each in pieces if each.outcome)]
    main.onset_s = min(each.onset_s for each in (main, *whole))
    if main.outcome:
        # Where two ends are as good as one, that which was seen is the true one.
        last = max(
            whole, key=lambda it: (it.until_s or 0) + _SLACK_S * (it.outcome == Outcome.RECOVERED)
        )
        main.until_s, main.outcome = last.until_s, last.outcome
        if main.cleared_s is not None:
            main.cleared_s = max(main.cleared_s, last.cleared_s or 0.0)
    filing.patient.ledger.put(main)
    for each in pieces:
        if each is not main and each.outcome:
            filing.patient.ledger.set_repeat(filing.commit, each, main, filing.now)

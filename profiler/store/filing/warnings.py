"""Raises and ends a patient's stored warnings as an analysis found them."""

from profiler.analysis.terms import Episode, WarningKind
from profiler.analysis.warnings.catalogue import ARRESTS, CRITICAL
from profiler.store.changes import Results
from profiler.store.filing.history import Filing
from profiler.store.ledger import Ownership, of_present, of_side
from profiler.ward.streams import Liveness
from profiler.ward.warning import Outcome, StoredWarning


def correct_liveness(filing: Filing, results: Results) -> None:
    """Relabel a stream's warnings once it turns out to be live, or to be a backlog.

    A warning is either live (happening now) or recorded (found in past data). A recorded warning
    that is already over stays recorded.
    """
    if not results.proved_live and results.proved_past_from_s is None:
        return
    ledger, from_s = filing.patient.ledger, results.proved_past_from_s
    for warning in ledger.warnings.values():
        if warning.stream_number != results.stream.number:
            continue
        if from_s is not None and not warning.recorded and warning.raised_s > from_s:
            ledger.set_recorded(filing.commit, warning, True, filing.now)
        elif results.proved_live and _goes_on_unheard(filing, warning):
            ledger.set_recorded(filing.commit, warning, False, filing.now)
            filing.patient.chart.alarms.warned_at[warning.kind.value] = round(filing.now, 3)


def _goes_on_unheard(filing: Filing, warning: StoredWarning) -> bool:
    """Whether a warning is active and ``recorded``, but would page if its stream were live."""
    is_active = warning.cleared_s is None
    return warning.recorded and is_active and _is_live(filing, warning.kind, Liveness.LIVE)


def file_warnings(filing: Filing, results: Results) -> list[Episode]:
    """Store the warnings that the results raise or end, and return those raised or cleared."""
    if not results.warnings and not results.stop:
        return []
    active, changed = filing.patient.ledger.active(_ownership(filing, results)), []
    for episode, ending in results.warnings:
        if ending is None:
            warning = active[episode.kind] = _raise(filing, episode, results)
        else:
            warning = active.pop(episode.kind)
            warning.cleared_s = episode.cleared_s
            _end(filing, warning, ending.until_s, is_recovery=ending.is_recovery)
        changed.append(warning.episode)
    if stop := results.stop:
        for kind, warning in active.items():
            if stop.clears:
                warning.cleared_s = stop.at_s
                changed.append(warning.episode)
            _end(filing, warning, stop.held_until_s.get(kind, stop.at_s), is_recovery=False)
    return changed


def _ownership(filing: Filing, results: Results) -> Ownership:
    stream, current = results.stream, filing.patient.chart.streams.current
    return of_side(stream.number, current) if filing.is_side else of_present(stream)


def _is_live(filing: Filing, kind: WarningKind, liveness: Liveness) -> bool:
    """Whether a warning of this kind counts as happening now, in a stream of this liveness.

    In a stream that is in doubt, only a critical kind does. A second device's lost signal does not,
    because the current stream still watches the patient.
    """
    if liveness is Liveness.LIVE:
        return not (filing.is_side and kind == WarningKind.SIGNAL_LOST)
    return liveness is Liveness.UNSURE and kind in CRITICAL


def new_warning(filing: Filing, episode: Episode, results: Results) -> StoredWarning:
    """Return the warning to store for an episode that the results raise."""
    stream, kind = results.stream, episode.kind
    is_live = _is_live(filing, kind, results.liveness)
    return StoredWarning(
        *(kind, filing.model_set, stream.number, int(filing.now), stream.start_at),
        *(episode.onset_s, episode.raised_s),
        recorded=not is_live or stream.is_record,
        withdrawn=stream.withdrawn,
        backfilled=results.liveness is Liveness.PAST,
        change=results.changes[episode.raised_s] if kind == WarningKind.PROFILE_CHANGE else None,
        lead=results.shifted_leads[episode.raised_s] if kind == WarningKind.ST_SHIFT else None,
    )


def _raise(filing: Filing, episode: Episode, results: Results) -> StoredWarning:
    alarms, kind = filing.patient.chart.alarms, episode.kind
    warning = new_warning(filing, episode, results)
    filing.patient.ledger.add(filing.commit, warning, filing.now)
    alarms.warnings_raised[kind.value] = alarms.warnings_raised.get(kind, 0) + 1
    if _is_live(filing, kind, results.liveness):
        alarms.warned_at[kind.value] = round(filing.now, 3)
    return warning


def _end(filing: Filing, warning: StoredWarning, until_s: float, *, is_recovery: bool) -> None:
    outcome = Outcome.RECOVERED if is_recovery else Outcome.UNOBSERVED
    filing.patient.ledger.end(filing.commit, warning, outcome, until_s, filing.now)
    if warning.kind in ARRESTS and not warning.recorded:
        filing.patient.chart.alarms.in_arrest = not is_recovery

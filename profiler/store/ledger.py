"""Stores each change to a patient's warnings with its event, and decides which warnings are kept.

The ledger holds the warnings that have a strip, and any chunk may read it. A warning that loses its
strip moves to the list ``Part.WITHOUT_STRIPS`` if it is open or was acknowledged, and is otherwise
dropped. Chunks never read that list: only readers and people's edits do.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import itemgetter

import orjson

from profiler.analysis.warnings.catalogue import CRITICAL, GRAVITY
from profiler.store.client.commits import Commit
from profiler.store.codecs.entries import encode_warning
from profiler.store.codecs.history import Retention
from profiler.store.keys import Part
from profiler.store.writing import PatientCommit
from profiler.ward.alarms import OpenKind
from profiler.ward.chart import Chart
from profiler.ward.streams import Stream
from profiler.ward.warning import Acknowledgement, Outcome, StoredWarning

MAX_ACKNOWLEDGED_WITHOUT_STRIPS = 500
"""How many acknowledged warnings are kept after they have lost their strips."""
_STRIP_BUDGET_BYTES = 7000  # for each kept warning: enough for two leads
_FEWEST_BUDGETED = 40
_ASSURED_RANKS = 2  # each kind's latest and longest, before any kind's third

Ownership = Callable[[StoredWarning], bool]
"""A test of whether a warning belongs to one particular analysis."""


def is_of_present(warning: StoredWarning, current: Stream | None) -> bool:
    """Whether a warning was raised by the analysis of the patient's current stream.

    The stream's number is not enough to tell. Late chunks that fill a live stream's gaps are
    analysed separately, and their warnings have the same number but are ``recorded``.
    """
    if current is None:
        return False
    return (warning.stream_number, warning.recorded) == (current.number, current.is_record)


def of_present(current: Stream | None) -> Ownership:
    """Return a predicate that picks the warnings raised by the current stream's analysis."""
    return lambda warning: is_of_present(warning, current)


def of_side(stream_number: int, current: Stream | None) -> Ownership:
    """Return a predicate that picks a stream's warnings from outside the current analysis.

    Those come from a separate analysis of past data, or of a second device.
    """
    return lambda it: it.stream_number == stream_number and not is_of_present(it, current)


class Ledger:
    """A patient's warnings that are active or still have a strip, by id.

    A method that changes a warning does so in memory, and adds the same change to the given commit.
    """

    def __init__(self, warnings: Iterable[StoredWarning], created_at: float | None) -> None:
        self.created_at = created_at
        self.warnings = {warning.id: warning for warning in warnings}
        self.awaiting_signal = [each for each in self.warnings.values() if each.awaits_signal]
        self.has_changed = False
        """Whether a warning has changed since ``sum_up`` last updated the chart."""

    def active(self, is_own: Ownership) -> dict[str, StoredWarning]:
        """Return the warnings of one analysis that have not cleared, by kind."""
        found = [
            (each.kind.value, each)
            for each in self.warnings.values()
            if each.cleared_s is None and is_own(each)
        ]
        return dict(sorted(found, key=itemgetter(0)))

    def active_kinds(self, chart: Chart, current: Stream) -> list[str]:
        """Return the kinds of warning that are active in the current stream's analysis.

        They are taken from the chart, unless a warning has changed since it was updated.
        """
        return list(self.active(of_present(current))) if self.has_changed else chart.alarms.active

    def kinds_in(self, stream_number: int) -> set[str]:
        """Return the kinds of warning raised in this stream, among those active or with a strip."""
        return {w.kind.value for w in self.warnings.values() if w.stream_number == stream_number}

    def add(self, commit: Commit, warning: StoredWarning, now: float) -> None:
        """Store a newly raised warning, and announce it as ``raised``."""
        if earlier := self.warnings.get(warning.id):  # cleared and raised again in one instant
            warning.onset_s = earlier.onset_s
        self.warnings[warning.id] = warning
        self.awaiting_signal = [each for each in self.warnings.values() if each.awaits_signal]
        self._save(commit, warning)
        self.announce(commit, warning, "raised", now)

    def end(
        self, commit: Commit, warning: StoredWarning, outcome: Outcome, until_s: float, now: float
    ) -> None:
        """Save a warning that is over. Unless it has an outcome, set one and announce it."""
        if warning.outcome is None:
            warning.outcome, warning.until_s = outcome, round(until_s, 3)
            self.announce(commit, warning, "ended", now)
        self._save(commit, warning)

    def cut_short(self, commit: Commit, at_s: float, now: float, is_own: Ownership) -> None:
        """End an analysis's active warnings as unobserved, because it is dropped at ``at_s``.

        The strips of its warnings stop waiting for more ECG.
        """
        for warning in self.active(is_own).values():
            warning.cleared_s = at_s
            self.end(commit, warning, Outcome.UNOBSERVED, at_s, now)
        for warning in list(self.awaiting_signal):
            if is_own(warning):
                self.complete_strip(commit, warning)

    def set_recorded(
        self, commit: Commit, warning: StoredWarning, recorded: bool, now: float
    ) -> None:
        """Correct whether a warning is live, and raise it again so that followers learn of it."""
        warning.recorded = recorded
        self._save(commit, warning)
        self.announce(commit, warning, "raised", now)

    def set_strip(self, commit: PatientCommit, warning: StoredWarning, strip: bytes) -> None:
        """Store a warning's strip, in place of any earlier one."""
        warning.strip_bytes = len(strip)
        commit.set_strip(warning.id, strip)
        self._save(commit, warning)

    def complete_strip(self, commit: Commit, warning: StoredWarning) -> None:
        """Mark a warning's strip as finished, so that no later chunk extends it."""
        warning.awaits_signal = False
        self.awaiting_signal.remove(warning)
        self._save(commit, warning)

    def acknowledge(
        self, commit: Commit, warning: StoredWarning, acknowledgement: Acknowledgement
    ) -> None:
        """Add an answer to a warning, and announce it as ``acknowledged``.

        If the warning has lost its strip, the caller must then call ``save_without_strips``.
        """
        warning.answers.append(acknowledgement)
        if warning.id in self.warnings:
            self._save(commit, warning)
        self.announce(commit, warning, "acknowledged", acknowledgement.at)

    def save_without_strips(
        self, commit: Commit, chart: Chart, warnings: list[StoredWarning]
    ) -> None:
        """Rewrite the list of warnings without strips, and the chart's summary of the open ones.

        Of the acknowledged ones, only the latest ``MAX_ACKNOWLEDGED_WITHOUT_STRIPS`` are kept.
        """
        answered = sorted((each.acknowledged.at, each.id) for each in warnings if each.acknowledged)
        dropped = {warning for _, warning in answered[:-MAX_ACKNOWLEDGED_WITHOUT_STRIPS]}
        kept = [encode_warning(each) for each in warnings if each.id not in dropped]
        commit.append(Part.WITHOUT_STRIPS, kept, len(kept))
        chart.alarms.kinds_without_strips, self.has_changed = _open_kinds(warnings, []), True

    def trim(self, commit: PatientCommit, chart: Chart, keep: Retention) -> None:
        """Remove the cleared warnings that exceed the retention limits, with their strips.

        The most informative stay. A removed warning that is open or acknowledged moves to
        ``Part.WITHOUT_STRIPS``.
        """
        room_bytes = max(keep.warnings, _FEWEST_BUDGETED) * _STRIP_BUDGET_BYTES
        over = [each for each in self.warnings.values() if each.cleared_s is not None]
        for place, warning in enumerate(_most_telling_first(over)):
            room_bytes -= warning.strip_bytes
            if (place < keep.warnings and room_bytes >= 0) or warning.awaits_signal:
                continue
            del self.warnings[warning.id]
            commit.add("HDEL", Part.HEAD, warning.id)
            commit.remove_strip(warning.id)
            if warning.is_open or warning.acknowledged:
                commit.append(
                    Part.WITHOUT_STRIPS, [encode_warning(replace(warning, strip_bytes=0))]
                )
                alarms = chart.alarms
                alarms.kinds_without_strips = _open_kinds([warning], alarms.kinds_without_strips)

    def sum_up(self, chart: Chart) -> None:
        """Update the chart's summary of active and open warnings, for the ward's list and pager."""
        alarms, current = chart.alarms, chart.streams.current
        alarms.active = list(self.active(of_present(current)))
        beside = self.active(lambda it: not it.recorded and not is_of_present(it, current))
        alarms.emergencies_beside = [kind for kind in beside if kind in CRITICAL]
        alarms.open_kinds = _open_kinds(self.warnings.values(), alarms.kinds_without_strips)
        self.has_changed = False

    def announce(self, commit: Commit, warning: StoredWarning, change: str, now: float) -> None:
        """Add an event about a warning to the commit, from where it reaches the event feed."""
        event = [commit.patient, warning.id, change, round(now, 3), warning.recorded]
        commit.add("XADD", Part.OUTBOX, "*", "event", orjson.dumps([*event, self.created_at]))
        commit.has_events = True

    def _save(self, commit: Commit, warning: StoredWarning) -> None:
        commit.add("HSET", Part.HEAD, warning.id, encode_warning(warning))
        self.has_changed = True


def _by_arrival(warning: StoredWarning) -> tuple[int, float]:
    return warning.stream_number, warning.raised_s


def _most_telling_first(warnings: list[StoredWarning]) -> list[StoredWarning]:
    """Sort warnings by how much their strips deserve to be kept.

    Each kind's latest and longest come first, then the rest of the critical kinds, and then the
    other kinds. The kinds take turns, and each alternates between its next latest and next longest.
    """
    queues = defaultdict(list)
    for each in sorted(warnings, key=_by_arrival, reverse=True):
        queues[each.kind, each.recorded, each.is_open].append(each)
    ranks: dict[str, int] = {}
    for latest in queues.values():
        longest = sorted(latest, key=StoredWarning.lasted_s, reverse=True)
        by_turns = dict.fromkeys(w.id for pair in zip(latest, longest, strict=True) for w in pair)
        ranks |= {warning: rank for rank, warning in enumerate(by_turns)}

    def place(each: StoredWarning) -> tuple[bool, bool, int, bool, bool, int]:
        rank, is_minor = ranks[each.id], each.kind not in CRITICAL
        is_spare = rank >= _ASSURED_RANKS
        return is_spare, is_minor, rank, not each.is_open, each.recorded, GRAVITY[each.kind]

    return sorted(warnings, key=place)


def _open_kinds(warnings: Iterable[StoredWarning], others: list[OpenKind]) -> list[OpenKind]:
    """Sum up the open warnings by kind, and merge them with the summaries in ``others``.

    Live kinds come before recorded ones, and within each the gravest is first.
    """
    kinds = {(each.recorded, GRAVITY[each.kind]): each for each in others}
    for each in sorted((each for each in warnings if each.is_open), key=_by_arrival):
        onset_at = None if each.start_at is None else round(each.start_at + each.onset_s, 3)
        latest = each.id, each.received_at, onset_at, each.outcome, each.change_name, each.lead
        item = OpenKind(each.kind.value, each.recorded, 1, each.outcome is None, *latest)
        if before := kinds.get(key := (each.recorded, GRAVITY[each.kind])):
            later = before if before.received_at > item.received_at else item
            item = replace(later, count=before.count + 1, active=before.active or item.active)
        kinds[key] = item
    return [kinds[key] for key in sorted(kinds)]

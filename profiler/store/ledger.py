"""A patient's warnings: each step of their lives, the event that tells of it, and which are kept.

The ledger holds those that have a strip, and every chunk may read it. One that loses its strip
goes to the shelf if it is open or was acknowledged, and only readers and people touch it there.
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

SHELVED_ACKNOWLEDGEMENTS = 500
_STRIP_BUDGET_BYTES = 7000  # for each kept warning: enough for two leads
_FEWEST_BUDGETED = 40
_ASSURED_RANKS = 2  # each kind's latest and longest, before any kind's third

Ownership = Callable[[StoredWarning], bool]
"""Tells the warnings of one analysis from those of the others."""


def is_of_present(warning: StoredWarning, current: Stream | None) -> bool:
    """What a live stream's late chunks raised is recorded, and belongs to a side analysis."""
    if current is None:
        return False
    return (warning.stream_number, warning.recorded) == (current.number, current.is_record)


def of_present(current: Stream | None) -> Ownership:
    return lambda warning: is_of_present(warning, current)


def of_side(stream_number: int, current: Stream | None) -> Ownership:
    return lambda it: it.stream_number == stream_number and not is_of_present(it, current)


class Ledger:
    """Each change goes into a commit as it is made."""

    def __init__(self, warnings: Iterable[StoredWarning], created_at: float | None) -> None:
        self.created_at = created_at
        self.warnings = {warning.id: warning for warning in warnings}
        self.awaiting_signal = [each for each in self.warnings.values() if each.awaits_signal]
        self.has_changed = False
        """Since the chart was last brought up to date."""

    def active(self, is_own: Ownership) -> dict[str, StoredWarning]:
        """By kind, the warnings of one analysis that have not cleared."""
        found = [
            (each.kind.value, each)
            for each in self.warnings.values()
            if each.cleared_s is None and is_own(each)
        ]
        return dict(sorted(found, key=itemgetter(0)))

    def active_kinds(self, chart: Chart, current: Stream) -> list[str]:
        """Those of the present. Unless one has changed, the chart knows them."""
        return list(self.active(of_present(current))) if self.has_changed else chart.alarms.active

    def kinds_in(self, stream_number: int) -> set[str]:
        return {w.kind.value for w in self.warnings.values() if w.stream_number == stream_number}

    def add(self, commit: Commit, warning: StoredWarning, now: float) -> None:
        if earlier := self.warnings.get(warning.id):  # cleared and raised again in one instant
            warning.onset_s = earlier.onset_s
        self.warnings[warning.id] = warning
        self.awaiting_signal = [each for each in self.warnings.values() if each.awaits_signal]
        self._save(commit, warning)
        self.announce(commit, warning, "raised", now)

    def end(
        self, commit: Commit, warning: StoredWarning, outcome: Outcome, until_s: float, now: float
    ) -> None:
        """The first outcome stands."""
        if warning.outcome is None:
            warning.outcome, warning.until_s = outcome, round(until_s, 3)
            self.announce(commit, warning, "ended", now)
        self._save(commit, warning)

    def cut_short(self, commit: Commit, at_s: float, now: float, is_own: Ownership) -> None:
        """Clear the active warnings of an analysis that is dropped where it stands."""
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
        warning.strip_bytes = len(strip)
        commit.set_strip(warning.id, strip)
        self._save(commit, warning)

    def complete_strip(self, commit: Commit, warning: StoredWarning) -> None:
        warning.awaits_signal = False
        self.awaiting_signal.remove(warning)
        self._save(commit, warning)

    def acknowledge(
        self, commit: Commit, warning: StoredWarning, acknowledgement: Acknowledgement
    ) -> None:
        """For one on the shelf, the caller then saves the shelf."""
        warning.answers.append(acknowledgement)
        if warning.id in self.warnings:
            self._save(commit, warning)
        self.announce(commit, warning, "acknowledged", acknowledgement.at)

    def save_shelf(self, commit: Commit, chart: Chart, shelf: list[StoredWarning]) -> None:
        answered = sorted((each.acknowledged.at, each.id) for each in shelf if each.acknowledged)
        dropped = {warning for _, warning in answered[:-SHELVED_ACKNOWLEDGEMENTS]}
        kept = [encode_warning(each) for each in shelf if each.id not in dropped]
        commit.append(Part.SHELF, kept, len(kept))
        chart.alarms.shelved_kinds, self.has_changed = _open_kinds(shelf, []), True

    def trim(self, commit: PatientCommit, chart: Chart, keep: Retention) -> None:
        """Keep the strips of the most telling warnings that are over."""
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
                commit.append(Part.SHELF, [encode_warning(replace(warning, strip_bytes=0))])
                chart.alarms.shelved_kinds = _open_kinds([warning], chart.alarms.shelved_kinds)

    def sum_up(self, chart: Chart) -> None:
        """Put into the chart what the ward's list and the pager need."""
        chart.alarms.active = list(self.active(of_present(chart.streams.current)))
        beside = self.active(
            lambda it: not it.recorded and not is_of_present(it, chart.streams.current)
        )
        chart.alarms.emergencies_beside = [kind for kind in beside if kind in CRITICAL]
        chart.alarms.open_kinds = _open_kinds(self.warnings.values(), chart.alarms.shelved_kinds)
        self.has_changed = False

    def announce(self, commit: Commit, warning: StoredWarning, change: str, now: float) -> None:
        event = [commit.patient, warning.id, change, round(now, 3), warning.recorded]
        commit.add("XADD", Part.OUTBOX, "*", "event", orjson.dumps([*event, self.created_at]))
        commit.has_events = True

    def _save(self, commit: Commit, warning: StoredWarning) -> None:
        commit.add("HSET", Part.HEAD, warning.id, encode_warning(warning))
        self.has_changed = True


def _by_arrival(warning: StoredWarning) -> tuple[int, float]:
    return warning.stream_number, warning.raised_s


def _most_telling_first(warnings: list[StoredWarning]) -> list[StoredWarning]:
    """The kinds take turns, each with its latest and its longest by turns. Critical ones first."""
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
    """Live before recorded, and then the gravest first."""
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

"""Stores each change to a patient's warnings with its event.

Every warning goes to the archive. The ledger is the working copy in Redis, which any chunk may
read: the warnings that are active, and the few of those that are over that people need most.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from operator import itemgetter

import orjson

from profiler.analysis.warnings.catalogue import CRITICAL, GRAVITY
from profiler.store.client.commits import Commit
from profiler.store.codecs.entries import encode_warning
from profiler.store.keys import Part
from profiler.ward.alarms import OpenKind
from profiler.ward.chart import Chart
from profiler.ward.streams import Stream
from profiler.ward.warning import Acknowledgement, Outcome, StoredWarning

KEPT_AT_HAND = 40
"""How many warnings that are over stay in Redis, where they can be answered without the archive."""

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
    """A patient's warnings that are active or kept at hand, by id.

    Its methods change a warning in memory and announce that. ``save`` then stores the changes.
    """

    def __init__(self, warnings: Iterable[StoredWarning], created_at: float | None) -> None:
        self.created_at = created_at
        self.warnings = {warning.id: warning for warning in warnings}
        self.changed: dict[str, StoredWarning | None] = {}
        """The warnings that have changed since the last ``save``, by id. None if it is removed."""
        self._stored = set(self.warnings)
        self._is_whole = False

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
        return list(self.active(of_present(current))) if self.changed else chart.alarms.active

    def kinds_in(self, stream_number: int) -> set[str]:
        """Return the kinds of warning raised in this stream, among those at hand."""
        return {w.kind.value for w in self.warnings.values() if w.stream_number == stream_number}

    def of_stream(self, stream_number: int) -> list[StoredWarning]:
        """Return the warnings that were raised in this stream, among those at hand."""
        return [each for each in self.warnings.values() if each.stream_number == stream_number]

    def recall(self, archived: Iterable[StoredWarning]) -> None:
        """Take in all the warnings that only the archive has, so that they can be changed."""
        self.warnings = {each.id: each for each in archived} | self.warnings
        self._is_whole = True

    def put(self, warning: StoredWarning) -> None:
        """Have a new or changed warning stored, without an event."""
        self.warnings[warning.id] = self.changed[warning.id] = warning

    def remove(self, warning: StoredWarning) -> None:
        """Take a warning out of the patient's record, without an event."""
        del self.warnings[warning.id]
        self.changed[warning.id] = None

    def add(self, commit: Commit, warning: StoredWarning, now: float) -> None:
        """Store a newly raised warning, and announce it as ``raised``."""
        if earlier := self.warnings.get(warning.id):  # cleared and raised again in one instant
            warning.onset_s = earlier.onset_s
        self.put(warning)
        self._announce_raised(commit, warning, now)

    def end(
        self, commit: Commit, warning: StoredWarning, outcome: Outcome, until_s: float, now: float
    ) -> None:
        """Save a warning that is over. Unless it has an outcome, set one and announce it."""
        if warning.outcome is None:
            warning.outcome, warning.until_s = outcome, round(until_s, 3)
            self.announce(commit, warning, "ended", now)
        self.put(warning)

    def cut_short(self, commit: Commit, at_s: float, now: float, is_own: Ownership) -> None:
        """End an analysis's active warnings as unobserved, because it is dropped at ``at_s``."""
        for warning in self.active(is_own).values():
            warning.cleared_s = at_s
            self.end(commit, warning, Outcome.UNOBSERVED, at_s, now)

    def set_recorded(
        self, commit: Commit, warning: StoredWarning, recorded: bool, now: float
    ) -> None:
        """Correct whether a warning is live, and raise it again so that followers learn of it."""
        warning.recorded = recorded
        self.put(warning)
        self._announce_raised(commit, warning, now)

    def set_withdrawn(
        self, commit: Commit, warning: StoredWarning, withdrawn: bool, now: float
    ) -> None:
        """Note whether a warning's stream is withdrawn, and announce if that closes or opens it."""
        was_open, warning.withdrawn = warning.is_open, withdrawn
        self.put(warning)
        if was_open and not warning.is_open:
            self._announce_withdrawn(commit, warning, now)
        elif warning.is_open and not was_open:
            self.announce_open(commit, warning, now)

    def supersede(self, commit: Commit, warning: StoredWarning, now: float) -> None:
        """Note that a warning came of another person's profile, and announce if that closes it."""
        was_open, warning.superseded = warning.is_open, True
        self.put(warning)
        if was_open and not warning.is_open:
            self._announce_withdrawn(commit, warning, now)

    def acknowledge(
        self, commit: Commit, warning: StoredWarning, acknowledgement: Acknowledgement
    ) -> None:
        """Add an answer to a warning, and announce it as ``acknowledged``."""
        warning.answers.append(acknowledgement)
        self.put(warning)
        self.announce(commit, warning, "acknowledged", acknowledgement.at)

    def set_repeat(
        self, commit: Commit, warning: StoredWarning, of: StoredWarning | None, now: float
    ) -> None:
        """Note that a warning only repeats another. If it is a recorded one, that closes it.

        Followers of the feed learn of that as ``acknowledged``, which is how they close one. If
        ``of`` is None it repeats nothing any more, and is raised anew if that opens it.
        """
        was_open, warning.repeats = warning.is_open, of.id if of else None
        self.put(warning)
        if was_open and not warning.is_open:
            self.announce(commit, warning, "acknowledged", now)
        elif warning.is_open and not was_open:
            self.announce_open(commit, warning, now)

    def save(self, commit: Commit, chart: Chart) -> None:
        """Store the warnings that stay at hand, let the others go, and update the chart."""
        alarms = chart.alarms
        if self._is_whole:
            alarms.archived_count, alarms.archived_kinds, self._is_whole = 0, [], False
        over = (each for each in self.warnings.values() if each.cleared_s is not None)
        leaving = [self.warnings.pop(each.id) for each in _most_needed_first(over)[KEPT_AT_HAND:]]
        alarms.archived_count += len(leaving)
        alarms.archived_kinds = _open_kinds(leaving, alarms.archived_kinds)
        for name, warning in self.warnings.items():
            if name in self.changed or name not in self._stored:
                commit.add("HSET", Part.HEAD, name, encode_warning(warning))
        for name in self._stored - self.warnings.keys():
            commit.add("HDEL", Part.HEAD, name)
        self._stored, self.changed = set(self.warnings), {}
        self.sum_up(chart)

    def sum_up(self, chart: Chart) -> None:
        """Update the chart's summary of active and open warnings, for the ward's list and pager."""
        alarms, current = chart.alarms, chart.streams.current
        alarms.active = list(self.active(of_present(current)))
        beside = self.active(lambda it: not it.recorded and not is_of_present(it, current))
        alarms.emergencies_beside = [kind for kind in beside if kind in CRITICAL]
        alarms.open_kinds = _open_kinds(self.warnings.values(), alarms.archived_kinds)

    def announce(self, commit: Commit, warning: StoredWarning, change: str, now: float) -> None:
        """Add an event about a warning to the commit, from where it reaches the event feed."""
        event = [commit.patient, warning.id, change, round(now, 3), warning.recorded]
        event += self.created_at, warning.onset_s, warning.onset_at
        commit.add("XADD", Part.OUTBOX, "*", "event", orjson.dumps(event))
        commit.has_events = True

    def announce_open(self, commit: Commit, warning: StoredWarning, now: float) -> None:
        """Tell followers of an open warning that they do not know, or take to be closed."""
        self.announce(commit, warning, "raised", now)
        if warning.outcome:
            self.announce(commit, warning, "ended", now)

    def announce_erased(self, commit: Commit, warning: StoredWarning, now: float) -> None:
        """Announce that a warning is gone, if it is open or still going on.

        A follower of the feed may know only ``ended`` and ``acknowledged``, so the warning gets
        those that would close it, before ``erased`` gives the reason.
        """
        if warning.outcome and not warning.is_open:
            return
        if warning.outcome is None:
            warning.outcome = Outcome.UNOBSERVED
            self.announce(commit, warning, "ended", now)
        if warning.is_open:
            self.announce(commit, warning, "acknowledged", now)
        self.announce(commit, warning, "erased", now)

    def _announce_raised(self, commit: Commit, warning: StoredWarning, now: float) -> None:
        self.announce(commit, warning, "raised", now)
        if warning.withdrawn and warning.recorded:
            self._announce_withdrawn(commit, warning, now)

    def _announce_withdrawn(self, commit: Commit, warning: StoredWarning, now: float) -> None:
        """Close a warning for followers that know only ``acknowledged``, and give the reason."""
        self.announce(commit, warning, "acknowledged", now)
        self.announce(commit, warning, "withdrawn", now)


def _by_arrival(warning: StoredWarning) -> tuple[int, float]:
    return warning.stream_number, warning.raised_s


def _most_needed_first(warnings: Iterable[StoredWarning]) -> list[StoredWarning]:
    """Sort warnings by how much they are needed at hand.

    Each kind's latest comes first. Then come the open ones, the live before the recorded, and
    last the others. Within each of those groups the kinds take turns, from their latest back.
    """
    seen, places = Counter[object](), {}
    for each in (latest := sorted(warnings, key=_by_arrival, reverse=True)):
        rank = seen[group := (each.kind, each.recorded, each.is_open)]
        seen[group] += 1
        places[each.id] = rank > 0, not each.is_open, each.recorded, rank, GRAVITY[each.kind]
    return sorted(latest, key=lambda each: places[each.id])


def _open_kinds(warnings: Iterable[StoredWarning], others: list[OpenKind]) -> list[OpenKind]:
    """Sum up the open warnings by kind, and merge them with the summaries in ``others``.

    Live kinds come before recorded ones, and within each the gravest is first.
    """
    kinds = {(each.recorded, GRAVITY[each.kind]): each for each in others}
    for each in sorted((each for each in warnings if each.is_open), key=_by_arrival):
        latest = each.id, each.received_at, each.onset_at, each.outcome, each.change_name, each.lead
        item = OpenKind(each.kind.value, each.recorded, 1, each.outcome is None, *latest)
        if before := kinds.get(key := (each.recorded, GRAVITY[each.kind])):
            later = before if before.received_at > item.received_at else item
            item = replace(later, count=before.count + 1, active=before.active or item.active)
        kinds[key] = item
    return [kinds[key] for key in sorted(kinds)]

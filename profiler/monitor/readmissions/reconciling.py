"""Brings a stream's stored warnings in line with an analysis that had only this person to go by.

A warning that is found again keeps its id and its answers. One that is not is superseded: it leaves
the figures, but if it was raised live it stays open until a person answers it.
"""

import time

from profiler.analysis.terms import WarningKind
from profiler.analysis.warnings.catalogue import ARRESTS
from profiler.monitor.refills.mending import add_episode, meets
from profiler.store.client.commits import Commit
from profiler.store.ledger import of_present
from profiler.store.patient import StoredPatient
from profiler.timeline.overlaps.settled import repeats_own
from profiler.ward.streams import Stream
from profiler.ward.warning import Outcome, StoredWarning

_LOST = WarningKind.SIGNAL_LOST
_NEVER_SUPERSEDED = {*ARRESTS, _LOST}  # no profile has a say in them


class Reconciling:
    """Corrects one stream's warnings, in a ledger that has all of its patient's.

    ``takes_over`` says that the new analysis will be given the stream's next chunk. Exactly its
    active warnings must then be active in the ledger. Otherwise those that go on are left alone.
    """

    def __init__(
        self, stored: StoredPatient, commit: Commit, stream: Stream, *, takes_over: bool
    ) -> None:
        self._stored, self._ledger, self._commit = stored, stored.ledger, commit
        self._stream, self._takes_over, self._now = stream, takes_over, time.time()
        self._active = self._ledger.active(of_present(stream)) if takes_over else {}
        self._unmatched = [
            each
            for each in self._ledger.of_stream(stream.number)
            if each.outcome is None or not repeats_own(each)
        ]

    def apply(self, found: list[StoredWarning], from_s: float, to_s: float) -> None:
        """Apply the warnings that the new analysis ``found`` between these seconds."""
        for episode in sorted(found, key=lambda it: (it.outcome is not None, it.raised_s)):
            if episode.outcome is None:
                self._go_on(episode)
            elif episode.kind != _LOST:  # nobody was watching then, whatever came later
                self._match(episode, to_s)
        for each in self._unmatched:
            if self._is_active(each):
                each.cleared_s = to_s
                self._ledger.end(self._commit, each, Outcome.UNOBSERVED, to_s, self._now)
            is_covered = each.outcome and from_s <= each.onset_s and each.raised_s <= to_s
            if is_covered and each.kind not in _NEVER_SUPERSEDED:
                each.cleared_s = to_s if each.cleared_s is None else each.cleared_s
                self._ledger.supersede(self._commit, each, self._now)

    def _go_on(self, episode: StoredWarning) -> None:
        """Have an active warning stand for an episode that goes on, and raise one if need be."""
        pieces = self._claim(episode)
        if not self._takes_over:
            return
        if main := self._active.get(episode.kind):
            main.onset_s = min(episode.onset_s, main.raised_s)
            self._ledger.put(main)
        else:
            main, alarms, kind = episode, self._stored.chart.alarms, episode.kind.value
            main.received_at = int(self._now)
            if main.id in self._ledger.warnings:  # the first analysis has raised it, and ended it
                main.raised_s = self._stream.end_s
            self._ledger.add(self._commit, main, self._now)
            alarms.warnings_raised[kind] = alarms.warnings_raised.get(kind, 0) + 1
            if not main.recorded:
                alarms.warned_at[kind] = round(self._now, 3)
        self._mark_repeats(pieces, main)

    def _match(self, episode: StoredWarning, to_s: float) -> None:
        """Give a stored warning the times of an episode that is over, or else add that episode."""
        cleared_s = to_s if episode.cleared_s is None else episode.cleared_s
        if not (pieces := self._claim(episode)):
            episode.recorded, episode.cleared_s = True, cleared_s
            episode.backfilled = not self._stream.is_record or episode.id in self._ledger.warnings
            add_episode(self._stored, self._commit, episode, self._now)
            return
        main = min(pieces, key=lambda it: (it.outcome is not None, it.recorded, it.raised_s))
        if main.outcome or self._is_active(main):
            assert episode.outcome
            assert episode.until_s is not None
            self._ledger.end(self._commit, main, episode.outcome, episode.until_s, self._now)
            was_open, main.onset_s = main.is_open, min(episode.onset_s, main.raised_s)
            main.outcome, main.until_s, main.superseded = episode.outcome, episode.until_s, False
            if main.cleared_s is not None or episode.cleared_s is not None:
                main.cleared_s = cleared_s
            if main.is_open and not was_open:
                self._ledger.announce_open(self._commit, main, self._now)
        self._mark_repeats(pieces, main)

    def _claim(self, episode: StoredWarning) -> list[StoredWarning]:
        """Return the stored warnings of an episode, which no other episode can have after this."""
        until_s = self._stream.end_s if episode.until_s is None else episode.until_s
        alike = (each for each in self._unmatched if each.kind == episode.kind)
        pieces = [each for each in alike if meets(each, episode.onset_s, until_s)]
        self._unmatched = [each for each in self._unmatched if each not in pieces]
        return pieces

    def _mark_repeats(self, pieces: list[StoredWarning], main: StoredWarning) -> None:
        for each in pieces:
            if each is not main and each.outcome:
                self._ledger.set_repeat(self._commit, each, main, self._now)

    def _is_active(self, warning: StoredWarning) -> bool:
        return warning is self._active.get(warning.kind)

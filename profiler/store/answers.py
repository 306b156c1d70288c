"""A clinician's answers to warnings."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from profiler.errors import ConflictError, LimitError
from profiler.store import reading
from profiler.store.commits import Commit
from profiler.store.connection import Store
from profiler.store.editing import Details, change
from profiler.store.patient import StoredPatient
from profiler.store.warning import Acknowledgement, StoredWarning, Verdict

MAX_NOTE_LENGTH = 1000
MAX_ACKNOWLEDGED_AT_ONCE = 1000


def acknowledge(
    store: Store,
    patient: str,
    warnings: Sequence[str],
    actor: str,
    verdict: Verdict,
    note: str = "",
    *,
    amend: bool = False,
) -> dict[str, Any]:
    """Answer a warning, and those of its repeats that are still open. Returns the first."""
    if len(note) > MAX_NOTE_LENGTH:
        raise LimitError(f"A note has at most {MAX_NOTE_LENGTH:,} characters.")
    if len(warnings) > MAX_ACKNOWLEDGED_AT_ONCE:
        raise LimitError(f"Acknowledge at most {MAX_ACKNOWLEDGED_AT_ONCE:,} warnings at once.")
    note = "".join(c for c in note if c.isspace() or c.isprintable() or c in "\u200c\u200d")
    answer, named = Acknowledgement(actor, round(time.time(), 3), verdict, note), {}

    def edit(stored: StoredPatient, commit: Commit) -> Details | None:
        shelf = stored.shelf()
        known = stored.ledger.warnings | {each.id: each for each in shelf}
        first, *repeats = (_find(known, each, patient) for each in dict.fromkeys(warnings))
        named["first"], due = first, [each for each in repeats if each.is_open]
        if _is_news(first, answer, amend=amend):
            due.insert(0, first)
        if not due:
            return None
        for warning in due:
            stored.ledger.acknowledge(commit, warning, answer)
        if shelf:
            stored.ledger.save_shelf(commit, stored.chart, shelf)
        stored.save_chart(commit)
        # The note is about the patient, and the audit log outlives their deletion.
        return {"warnings": [each.id for each in due], "verdict": verdict}

    stored = change(store, patient, "acknowledge", actor, edit, parts=reading.WARNING_PARTS)
    return reading.warning_json(stored, named["first"], stored.timeline())


def _find(known: dict[str, StoredWarning], warning: str, patient: str) -> StoredWarning:
    if warning not in known:
        raise reading.unknown_warning(patient, warning)
    return known[warning]


def _is_news(warning: StoredWarning, answer: Acknowledgement, *, amend: bool) -> bool:
    """A retry changes nothing, and nobody overwrites a colleague unawares."""
    if (earlier := warning.acknowledged) is None:
        return True
    if earlier == replace(answer, at=earlier.at):
        return False
    if not amend:
        raise ConflictError(
            "already-acknowledged",
            f"{earlier.by} has acknowledged this warning as {earlier.verdict}. "
            "To replace that answer, amend it.",
        )
    return True

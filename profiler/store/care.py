"""What the ward's staff do: acknowledge, snooze, set thresholds, move and discharge."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from profiler.analysis.warnings.catalogue import (
    CRITICAL,
    GRAVITY,
    THRESHOLDS,
    Thresholds,
    WarningKind,
)
from profiler.errors import ConflictError, InputError, LimitError
from profiler.store import reading
from profiler.store.chart import Chart, Snooze
from profiler.store.commits import Commit
from profiler.store.connection import Store
from profiler.store.editing import Details, change
from profiler.store.keys import BACKFILL_STATE, Part, check_ward
from profiler.store.patient import StoredPatient
from profiler.store.warning import Acknowledgement, StoredWarning, Verdict

MAX_NOTE_LENGTH = 1000
MAX_SNOOZE_MINUTES = 24 * 60
MAX_ACKNOWLEDGED_AT_ONCE = 1000
_ACCEPTED = "Accepted as the new baseline."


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


def snooze(store: Store, patient: str, kind: str, minutes: float, actor: str) -> None:
    """The kind is still raised and shown, but pages nobody. Zero minutes end a snooze."""
    if kind not in GRAVITY or kind in CRITICAL:
        kinds = ", ".join(each for each in GRAVITY if each not in CRITICAL)
        raise InputError(f"Only a kind that is not critical can be snoozed: {kinds}.")
    if not 0 <= minutes <= MAX_SNOOZE_MINUTES:
        raise InputError(f"A snooze lasts up to {MAX_SNOOZE_MINUTES} minutes, not {minutes}.")

    def edit(stored: StoredPatient, commit: Commit) -> Details:
        chart, now = stored.chart, time.time()
        chart.snoozed[kind] = Snooze(round(now + 60 * minutes, 3) if minutes else 0.0, actor)
        chart.snoozed = {k: each for k, each in chart.snoozed.items() if chart.is_snoozed(k, now)}
        stored.save_chart(commit)
        return {"kind": kind, "minutes": minutes}

    change(store, patient, "snooze", actor, edit)


def accept_baseline(store: Store, patient: str, actor: str) -> None:
    """Take the present as what is usual for the patient. That answers a ``profile_change``."""

    def edit(stored: StoredPatient, commit: Commit) -> Details:
        chart = stored.chart
        if chart.learning:
            detail = f"Patient {patient!r} is still being learned, so there is nothing to accept."
            raise ConflictError("still-learning", detail)
        old, answered = chart.baseline_area, []
        chart.accepts_baseline, chart.baseline_area = True, chart.abnormal_area
        warning = stored.ledger.active(backfilled=False).get(WarningKind.PROFILE_CHANGE)
        if warning and warning.is_open:
            answer = Acknowledgement(actor, round(time.time(), 3), Verdict.TRUE, _ACCEPTED)
            stored.ledger.acknowledge(commit, warning, answer)
            answered.append(warning.id)
        stored.save_chart(commit)
        areas = {"old": {"baseline_area": old}, "new": {"baseline_area": chart.baseline_area}}
        return areas | {"warnings": answered}

    change(store, patient, "baseline", actor, edit)


def set_thresholds(store: Store, patient: str, changes: Mapping[str, float], actor: str) -> Chart:
    """Takes effect with the next chunk. It may come before the patient's first."""
    if unknown := sorted(changes.keys() - THRESHOLDS.keys()):
        raise InputError(
            f"There is no threshold {unknown[0]!r}. There are: {', '.join(THRESHOLDS)}."
        )
    Thresholds(**changes)
    typed = {name: type(THRESHOLDS[name].default)(value) for name, value in changes.items()}

    def edit(stored: StoredPatient, commit: Commit) -> Details:
        chart, old = stored.chart, asdict(stored.chart.thresholds)
        _check_agreement(old | typed, typed)
        if chart.earlier_thresholds is None:
            chart.earlier_thresholds = chart.threshold_changes
        chart.threshold_changes = chart.threshold_changes | typed
        stored.save_chart(commit)
        return {"old": {name: old[name] for name in typed}, "new": typed}

    return change(store, patient, "thresholds", actor, edit, create=True).chart


def _check_agreement(limits: Mapping[str, float], changed: Mapping[str, float]) -> None:
    """Only where one changes, so that what an earlier release let through blocks nothing else."""
    slow, fast = limits["bradycardia_bpm"], limits["tachycardia_bpm"]
    if slow >= fast and changed.keys() & {"bradycardia_bpm", "tachycardia_bpm"}:
        raise InputError(
            f"bradycardia_bpm ({slow:g}) must be below tachycardia_bpm ({fast:g}), "
            "or every heart rate would raise a warning."
        )


def unknown_patient_notice(chart: Chart) -> str | None:
    """A mistyped id would otherwise take the change in silence."""
    if chart.stream_count:
        return None
    return f"Patient {chart.patient!r} has never sent data. If that is unexpected, check the id."


def move(store: Store, patient: str, ward: str | None, actor: str) -> None:
    """To a ward, or to none. It may come before the patient's first chunk."""
    if ward is not None:
        check_ward(ward)

    def edit(stored: StoredPatient, commit: Commit) -> Details:
        old, stored.chart.ward = stored.chart.ward, ward
        stored.save_chart(commit)
        return {"old": {"ward": old}, "new": {"ward": ward}}

    change(store, patient, "move", actor, edit, create=True)


def discharge(store: Store, patient: str, actor: str) -> None:
    """End the monitoring. Critical warnings stay open, and a new live stream admits them again."""

    def edit(stored: StoredPatient, commit: Commit) -> Details | None:
        chart = stored.chart
        if chart.discharged_at is not None:
            return None
        if chart.stream and (chart.stream.ended or chart.stream.is_live):  # an upload may finish
            stop_present(stored, commit)
            chart.stream.ended = True
            for part in Part.WORKING, Part.SAMPLES:
                commit.add("DEL", part)
        chart.discharged_at, chart.snoozed, chart.in_arrest = round(time.time(), 3), {}, False
        stored.save_chart(commit)
        return {}

    change(store, patient, "discharge", actor, edit)


def stop_present(stored: StoredPatient, commit: Commit) -> None:
    """Its active warnings end unobserved."""
    stream = stored.chart.stream
    stored.ledger.cut_short(commit, stream.end_s if stream else 0.0, time.time(), backfilled=False)


def stop_backfill(stored: StoredPatient, commit: Commit) -> None:
    if position := stored.chart.backfill:
        stored.ledger.cut_short(commit, position.end_s, time.time(), backfilled=True)
        stored.chart.backfill = None
        for part in BACKFILL_STATE:
            commit.add("DEL", part)

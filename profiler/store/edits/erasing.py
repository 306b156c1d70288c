"""Tells the event feed that a patient is erased, by a deletion or by an import in their place."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import orjson

from profiler.analysis.terms import WarningKind
from profiler.errors import UnusablePatientError
from profiler.store.client.commits import Commands, Commit
from profiler.store.client.connection import Store
from profiler.store.codecs.entries import decode_warning
from profiler.store.edits.editing import ERASURE, Details, Erasure
from profiler.store.keys import Part
from profiler.store.ledger import Ledger
from profiler.store.patient import naming_damage
from profiler.ward.warning import StoredWarning


def announce_erasure(store: Store, commit: Commit, archived: Iterable[StoredWarning]) -> Details:
    """Add the events that close an erased patient's warnings, and return details for the audit.

    The warnings are decoded one by one, because a patient whose data is damaged can be erased too.
    ``archived`` has those that may not be in Redis.
    """
    commands = Commands(commit.patient)
    commands.add("HGET", Part.WARD, commit.patient)
    commands.add("HGETALL", Part.HEAD)
    chart, head = commands.read(store)
    if chart is None and not head:
        return {"erased_open_warnings": 0}

    erasure, now, open_count = _erasure_of(chart), time.time(), 0
    ledger = Ledger((), erasure.created_at)
    fields = dict(zip(head[::2], head[1::2], strict=True))
    fields.pop(b"revision", None)
    # They are copied, since the commit may have to be built again.
    others = [replace(each) for each in archived if each.id.encode() not in fields]
    for warning in [*others, *(_decoded(it) or _named_by(name) for name, it in fields.items())]:
        if warning:
            open_count += warning.is_open
            ledger.announce_erased(commit, warning, now)
    return {"erased_open_warnings": open_count, ERASURE: erasure._asdict()}


def _erasure_of(chart: bytes | None) -> Erasure:
    """Read the patient's time of creation and ward from a stored chart that may be damaged."""
    members: Any = {}
    with suppress(ValueError, TypeError):
        members = dict(orjson.loads(chart or b""))
    created_at, ward = members.get("created_at"), members.get("ward")
    return Erasure(
        created_at if isinstance(created_at, float | int) else None,
        ward if isinstance(ward, str) else None,
    )


def _decoded(stored: bytes) -> StoredWarning | None:
    with suppress(UnusablePatientError), naming_damage(""):
        return decode_warning(stored)
    return None


def _named_by(warning_id: bytes) -> StoredWarning | None:
    """Rebuild a damaged warning from its id, as one that is still going on. None if that fails."""
    with suppress(ValueError):
        number, kind, raised_ms, *past = warning_id.decode().split("-")
        raised_s = int(raised_ms) / 1000
        warning = StoredWarning(WarningKind(kind), 0, int(number), 0, None, raised_s, raised_s)
        warning.recorded = warning.backfilled = bool(past)
        return warning
    return None

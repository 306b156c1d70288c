"""Commits a person's change to a stored patient together with its entry in the audit log."""

import time
from collections.abc import Callable, Sequence
from typing import Any, Final, NamedTuple

import orjson

from profiler.errors import StoreUnavailableError, UnusablePatientError
from profiler.replies.activity import Action, AuditDetails, AuditEntry
from profiler.store.client.commits import Commands, Commit
from profiler.store.client.connection import Store
from profiler.store.keys import SHARDS, Part, check_patient_id, shard_key, shard_of
from profiler.store.migrations.upgrading import upgrade
from profiler.store.patient import StoredPatient
from profiler.store.read_log import entered_reads
from profiler.store.tokens import TOKEN_AUDIT


class Details(AuditDetails, total=False):
    """What an edit adds to its audit entry."""

    erasure: dict[str, Any]


Edit = Callable[[StoredPatient, Commit], Details | None]
"""Adds a change to a commit. It returns the audit details, or None if nothing needs changing."""

ERASURE: Final = "erasure"
"""The member of a stored audit entry that holds an ``Erasure``. Readers of the log never see it."""

_AUDIT_ENTRIES_PER_SHARD = 1000
_ATTEMPTS = 100  # a fast replay commits often, and each commit makes ours stale


class Erasure(NamedTuple):
    """What the audit log remembers of a patient who was deleted or replaced."""

    created_at: float | None
    """When the patient was created, which tells them from others who have had the same id."""
    ward: str | None


def change(
    store: Store,
    patient: str,
    action: Action,
    actor: str,
    edit: Edit,
    *,
    parts: Sequence[Part] = (),
    create: bool = False,
    erases: bool = False,
) -> StoredPatient:
    """Make a person's change with ``revise``, and commit an audit entry together with it."""

    def audited(stored: StoredPatient, commit: Commit) -> bool:
        if (details := edit(stored, commit)) is None:
            return False
        ward = stored.chart.ward
        entry = AuditEntry(at=time.time(), action=action, patient=patient, actor=actor, ward=ward)
        commit.append(Part.AUDIT, [orjson.dumps({**entry, **details})], _AUDIT_ENTRIES_PER_SHARD)
        return True

    return revise(store, patient, audited, parts=parts, create=create, erases=erases)


def revise(
    store: Store,
    patient: str,
    edit: Callable[[StoredPatient, Commit], bool],
    *,
    parts: Sequence[Part] = (),
    create: bool = False,
    erases: bool = False,
) -> StoredPatient:
    """Read a patient, apply ``edit``, commit it unless it returns False, and return the patient.

    If another commit comes in between, the patient is read and edited again. ``parts`` names what
    the edit needs besides the chart and the ledger of warnings. With ``create``, the patient need
    not exist yet. An edit that ``erases`` the patient is given a blank one in place of one that is
    unusable.
    """
    for _ in range(_ATTEMPTS):
        try:
            stored = StoredPatient.read(store, patient, parts)
            if stored.is_outdated:
                upgrade(store, patient)
                continue
        except UnusablePatientError:
            if not erases:
                raise
            stored = _blank_in_place_of(store, patient)
        commit = Commit(patient, (stored if create else stored.existing()).revision)
        # A full store must still let an emergency be answered, and an operator make room.
        if not edit(stored, commit) or commit.apply(store, even_if_full=not create):
            return stored
    raise StoreUnavailableError(f"Patient {patient!r} keeps changing. Try again.")


def typed_text(text: str) -> str:
    """Return what a person typed without the control characters that could disguise or hide it."""
    return "".join(c for c in text if c.isspace() or c.isprintable() or c in "\u200c\u200d")


def audit(
    store: Store, ward: str | None = None, patient: str | None = None, *, reads: bool = False
) -> list[AuditEntry]:
    """Return the audit log's changes, and with ``reads`` its reads too, oldest first.

    With a ``ward``, return only what was done to patients while they were on that ward, and to its
    tokens. With a ``patient``, return only the entries of that id.
    """
    shards = range(SHARDS) if patient is None else [shard_of(check_patient_id(patient))]
    with store.client() as client, client.pipeline(transaction=False) as pipeline:
        for shard in shards:
            pipeline.lrange(shard_key(shard, Part.AUDIT), 0, -1)
        pipeline.lrange(TOKEN_AUDIT, 0, -1)
        entries = [orjson.loads(entry) for entries in pipeline.execute() for entry in entries]
    for entry in entries:
        entry.pop(ERASURE, None)
    entries += entered_reads(store, shards) if reads else []
    wanted = (
        e for e in entries if ward in (None, e.get("ward")) and patient in (None, e["patient"])
    )
    return sorted(wanted, key=lambda entry: entry["at"])


def erasures(store: Store, patient: str) -> list[Erasure]:
    """Return each time that a patient with this id was deleted or replaced, oldest first."""
    commands = Commands(patient)
    commands.add("LRANGE", Part.AUDIT, 0, -1)
    [stored] = commands.read(store)
    entries = (orjson.loads(each) for each in stored if ERASURE.encode() in each)
    return [Erasure(**it[ERASURE]) for it in entries if it["patient"] == patient and ERASURE in it]


def _blank_in_place_of(store: Store, patient: str) -> StoredPatient:
    """Return an empty patient that has an unusable one's revision, so a commit can replace it."""
    commands, blank = Commands(patient), StoredPatient.blank(patient)
    commands.add("HGET", Part.HEAD, "revision")
    commands.add("HKEYS", Part.HEAD)
    revision, names = commands.read(store)
    blank.revision, blank.head_fields = revision or b"", [n for n in names if n != b"revision"]
    return blank

"""The replies of the event feed and the audit log."""

from collections.abc import Mapping
from typing import Annotated, Literal, NotRequired

from profiler.replies.base import About, EpochSeconds, Kind, Recorded, Reply, Verdict


class Event(Reply):
    """One step in a warning's life: it was raised, ended, acknowledged, withdrawn or erased."""

    patient: str
    warning: str
    kind: Kind
    change: Literal["raised", "ended", "acknowledged", "withdrawn", "erased"]
    at: EpochSeconds
    recorded: Recorded
    cursor: str


class Events(Reply):
    """One page of the event feed, oldest first."""

    events: list[Event]
    next: Annotated[str, About("The cursor to go on from.")]


Action = Literal[
    "acknowledge",
    "snooze",
    "baseline",
    "thresholds",
    "details",
    "read",
    "move",
    "discharge",
    "reset",
    "delete",
    "import",
    "symptom",
    "correct",
]
Readable = Literal["details", "ecg", "report"]


class AuditDetails(Reply, total=False):
    """The members of an audit entry that only some actions have."""

    old: Mapping[str, bool | float | str | None] | None
    new: Mapping[str, bool | float | str | None] | None
    changed: Annotated[list[str] | None, About("The names of the details that were changed.")]
    what: Annotated[Readable | None, About("What was read.")]
    stream: int | None
    warnings: list[str] | None
    verdict: Verdict | None
    kind: Kind | None
    minutes: float | None
    erased_open_warnings: int | None


class AuditEntry(AuditDetails):
    """One change to a patient, or a read of their data. The optional members depend on `action`."""

    at: EpochSeconds
    action: Action
    patient: str
    actor: str
    ward: NotRequired[str | None]


class Audit(Reply):
    """The audit log, oldest first."""

    entries: list[AuditEntry]

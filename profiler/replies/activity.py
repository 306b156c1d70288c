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
    "move",
    "discharge",
    "reset",
    "delete",
    "import",
    "symptom",
    "correct",
]


class AuditDetails(Reply, total=False):
    """The members of an audit entry that only some actions have."""

    old: Mapping[str, bool | float | str | None] | None
    new: Mapping[str, bool | float | str | None] | None
    stream: int | None
    warnings: list[str] | None
    verdict: Verdict | None
    kind: Kind | None
    minutes: float | None
    erased_open_warnings: int | None


class AuditEntry(AuditDetails):
    """One change that a person made to a patient. The optional members depend on the action."""

    at: EpochSeconds
    action: Action
    patient: str
    actor: str
    ward: NotRequired[str | None]


class Audit(Reply):
    """The audit log, oldest first."""

    entries: list[AuditEntry]

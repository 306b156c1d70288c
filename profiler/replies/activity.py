"""The replies of the event feed and the audit log."""

from typing import Annotated, Literal, NotRequired

from profiler.replies.base import About, EpochSeconds, Kind, Recorded, Reply, Verdict


class Event(Reply):
    """One step in a warning's life: it was raised, ended, acknowledged or erased."""

    patient: str
    warning: str
    kind: Kind
    change: Literal["raised", "ended", "acknowledged", "erased"]
    at: EpochSeconds
    recorded: Recorded
    cursor: str


class Events(Reply):
    """One page of the event feed, oldest first."""

    events: list[Event]
    next: Annotated[str, About("The cursor to go on from.")]


class AuditEntry(Reply):
    """One change that a person made to a patient. The members after `ward` depend on the action."""

    at: EpochSeconds
    action: Literal[
        "acknowledge",
        "snooze",
        "baseline",
        "thresholds",
        "move",
        "discharge",
        "reset",
        "delete",
        "import",
    ]
    patient: str
    actor: str
    ward: NotRequired[str | None]
    old: NotRequired[dict[str, float | str | None] | None]
    new: NotRequired[dict[str, float | str | None] | None]
    warnings: NotRequired[list[str] | None]
    verdict: NotRequired[Verdict | None]
    kind: NotRequired[Kind | None]
    minutes: NotRequired[float | None]
    erased_open_warnings: NotRequired[int | None]


class Audit(Reply):
    """The audit log, oldest first."""

    entries: list[AuditEntry]

"""A summary of a patient's warnings, which is all that the ward's list and the pager need."""

from dataclasses import dataclass, field

from profiler.analysis.warnings.catalogue import CRITICAL

RECENT_WARNING_S = 600


@dataclass
class OpenKind:
    """A patient's open warnings of one kind, live or recorded, as one item."""

    kind: str
    recorded: bool
    count: int
    active: bool
    """Whether one of them is going on."""
    id: str
    """The latest one's id. The members that follow are also of the latest."""
    received_at: int
    onset_at: float | None
    outcome: str | None
    change: str | None = None
    lead: str | None = None

    @property
    def is_emergency(self) -> bool:
        return self.kind in CRITICAL and not self.recorded


@dataclass
class Snooze:
    until: float
    by: str


@dataclass
class AlarmState:
    """Which kinds of warning a patient has had, and which are active, open or snoozed."""

    warnings_raised: dict[str, int] = field(default_factory=dict)
    warned_at: dict[str, float] = field(default_factory=dict)
    """The time of day at which each kind was last raised."""
    active: list[str] = field(default_factory=list)
    """The kinds that have not cleared in the current stream."""
    emergencies_beside: list[str] = field(default_factory=list)
    """The live critical kinds that are going on in other streams."""
    seen_until_s: dict[str, float] = field(default_factory=dict)
    """Where in the current stream each active kind's condition was last seen."""
    open_kinds: list[OpenKind] = field(default_factory=list)
    shelved_kinds: list[OpenKind] = field(default_factory=list)
    """The part of ``open_kinds`` whose warnings have lost their strips, and no chunk reads."""
    snoozed: dict[str, Snooze] = field(default_factory=dict)
    in_arrest: bool = False
    """The signal was lost in asystole or fibrillation, and no rhythm has been seen since."""

    @property
    def active_kinds(self) -> set[str]:
        """The kinds that are active in the current stream, or are emergencies in another."""
        return {*self.active, *self.emergencies_beside}

    def warned_lately(self, now: float) -> bool:
        return any(now - at <= RECENT_WARNING_S for at in self.warned_at.values())

    def is_snoozed(self, kind: str, now: float) -> bool:
        return kind in self.snoozed and now < self.snoozed[kind].until

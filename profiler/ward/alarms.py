"""The part of a chart that sums up a patient's warnings.

Triage and the pager work from this summary, so that they need not read the warnings themselves.
A warning is active while its condition goes on, and open until someone acknowledges it.
"""

from collections import Counter
from dataclasses import dataclass, field

from profiler.analysis.warnings.catalogue import CRITICAL

RECENT_WARNING_S = 600


@dataclass
class OpenKind:
    """A summary of a patient's warnings of one kind that still need attention.

    Live warnings, and those found in recorded data, have separate summaries.
    """

    kind: str
    recorded: bool
    count: int
    active: bool
    """Whether at least one of these warnings is still going on."""
    id: str
    """The id of the latest of these warnings. The fields that follow also describe that one."""
    received_at: int
    onset_at: float | None
    outcome: str | None
    change: str | None = None
    lead: str | None = None

    @property
    def is_emergency(self) -> bool:
        """Whether these warnings are of a critical kind and were raised live."""
        return self.kind in CRITICAL and not self.recorded


@dataclass
class Snooze:
    """Until when, in seconds since 1970, a kind of warning does not page, and who asked for it."""

    until: float
    by: str


@dataclass
class AlarmState:
    """Which kinds of warning a patient has had, and which are active, open or snoozed."""

    warnings_raised: dict[str, int] = field(default_factory=dict)
    """How many warnings of each kind have been raised."""
    moved_in: dict[str, int] = field(default_factory=dict)
    """How many of each kind came with moved streams, less those that left with one."""
    uncounted: dict[str, int] = field(default_factory=dict)
    """How many of each kind only repeat another, or are of a withdrawn stream."""
    warned_at: dict[str, float] = field(default_factory=dict)
    """When each kind was last raised live, in seconds since 1970."""
    active: list[str] = field(default_factory=list)
    """The kinds of warning that were raised in the current stream and have not cleared."""
    emergencies_beside: list[str] = field(default_factory=list)
    """The critical kinds that are going on live in a stream other than the current one."""
    seen_until_s: dict[str, float] = field(default_factory=dict)
    """For each active kind, the second of the current stream at which it was last seen."""
    open_kinds: list[OpenKind] = field(default_factory=list)
    """The open warnings, summed up by kind: live before recorded, and then gravest first."""
    archived_count: int = 0
    """How many warnings only the archive has, since Redis keeps few of those that are over."""
    archived_kinds: list[OpenKind] = field(default_factory=list)
    """The summary of the open ones among those, which ``open_kinds`` includes."""
    snoozed: dict[str, Snooze] = field(default_factory=dict)
    """The snooze of each kind that has one. It may have run out: see ``is_snoozed``."""
    in_arrest: bool = False
    """Whether the signal was lost in an arrest (asystole or VF), with no rhythm seen since."""

    @property
    def active_kinds(self) -> set[str]:
        """The kinds that are active in the current stream, or are emergencies in another."""
        return {*self.active, *self.emergencies_beside}

    @property
    def counted(self) -> dict[str, int]:
        """How many warnings of each kind count, once overlaps and corrections are allowed for."""
        counts = Counter(self.warnings_raised)
        counts.update(self.moved_in)
        return dict(counts - Counter(self.uncounted))

    def warned_lately(self, now: float) -> bool:
        """Whether any live warning was raised in the last ``RECENT_WARNING_S`` seconds."""
        return any(now - at <= RECENT_WARNING_S for at in self.warned_at.values())

    def is_snoozed(self, kind: str, now: float) -> bool:
        """Whether this kind of warning has a snooze that has not run out."""
        return kind in self.snoozed and now < self.snoozed[kind].until

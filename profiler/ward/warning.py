"""A stored warning, from its raising to its acknowledgement."""

from dataclasses import dataclass, field
from enum import StrEnum

from profiler.analysis.terms import Change, Episode, WarningKind
from profiler.analysis.warnings.catalogue import Severity


class Outcome(StrEnum):
    RECOVERED = "recovered"
    UNOBSERVED = "unobserved"


class Verdict(StrEnum):
    TRUE = "true"
    FALSE = "false"
    UNSURE = "unsure"


@dataclass
class Acknowledgement:
    by: str
    at: float
    verdict: Verdict
    note: str


@dataclass(slots=True)
class StoredWarning:
    """Seconds count from its stream's start."""

    kind: WarningKind
    model_set: int
    stream_number: int
    received_at: int
    start_at: float | None
    onset_s: float
    raised_s: float
    cleared_s: float | None = None
    """None while it is active. One that a stream ends in stays so until the next stream."""
    until_s: float | None = None
    """Where its condition was last seen. Known once it has an outcome."""
    outcome: Outcome | None = None
    strip_bytes: int = 0
    recorded: bool = False
    """Found in a record or in late chunks, and so not in the present."""
    backfilled: bool = False
    """Raised in past data, beside the patient's current stream. Its id says so."""
    awaits_signal: bool = False
    """Its strip still lacks the seconds that follow it."""
    excused: bool = False
    """It was over before the store kept acknowledgements."""
    change: Change | None = None
    """Of a ``profile_change``."""
    lead: str | None = None
    """Of an ``st_shift``: the lead that had shifted most when it was raised."""
    answers: list[Acknowledgement] = field(default_factory=list)
    """Every acknowledgement that it has had, oldest first."""

    @property
    def id(self) -> str:
        """The same however the stream was cut into chunks."""
        return f"{self.stream_number}-{self.kind}-{round(self.raised_s * 1000)}" + (
            "-past" if self.backfilled else ""
        )

    @property
    def acknowledged(self) -> Acknowledgement | None:
        """The latest answer."""
        return self.answers[-1] if self.answers else None

    @property
    def is_open(self) -> bool:
        """Whether it needs a person."""
        severity = self.kind.entry.severity
        if self.acknowledged or self.excused:
            return False
        if severity == Severity.CRITICAL or self.outcome is None:
            return True
        # A record that ends in it gives nobody the time to see it while it is active.
        is_unresolved = self.recorded and self.outcome == Outcome.UNOBSERVED
        return is_unresolved and severity != Severity.TECHNICAL

    @property
    def change_name(self) -> str | None:
        return self.change.name.lower() if self.change else None

    @property
    def episode(self) -> Episode:
        return Episode(self.kind, self.onset_s, self.raised_s, self.cleared_s)

    def lasted_s(self, seen_until_s: float = 0.0) -> float:
        """So far, if it is still going on."""
        end_s = max(seen_until_s, self.raised_s) if self.until_s is None else self.until_s
        return round(max(0.0, end_s - self.onset_s), 3)

"""A stored warning, from its raising to its acknowledgement."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from profiler.analysis.terms import Change, Episode, WarningKind
from profiler.analysis.warnings.catalogue import Severity

_TICK_S = 0.001  # answers are dated to the millisecond


class Outcome(StrEnum):
    """How a warning ended: the signal showed a recovery, or the signal or stream ended first."""

    RECOVERED = "recovered"
    UNOBSERVED = "unobserved"


class Verdict(StrEnum):
    """A clinician's answer as to whether a warning was real."""

    TRUE = "true"
    FALSE = "false"
    UNSURE = "unsure"


@dataclass
class Acknowledgement:
    """One person's answer to a warning: who gave it, when, their verdict and their note."""

    by: str
    at: float
    verdict: Verdict
    note: str


@dataclass(slots=True)
class StoredWarning:
    """One warning of a patient, with its times, its outcome and the answers that it has had.

    Times that end in ``_s`` count from its stream's start, and those in ``_at`` from 1970.
    """

    kind: WarningKind
    model_set: int
    stream_number: int
    received_at: int
    start_at: float | None
    onset_s: float
    raised_s: float
    cleared_s: float | None = None
    """When it cleared, or None while active. If its stream ends first, None until the next one."""
    until_s: float | None = None
    """When the warning's condition was last seen. None until the warning has an outcome."""
    outcome: Outcome | None = None
    recorded: bool = False
    """Whether it was found in a record or in past data, and so is not happening now."""
    backfilled: bool = False
    """Whether a side analysis raised it in past data. Its id then ends in ``-past``."""
    excused: bool = False
    """Whether it needs no answer, because it was over before the store kept acknowledgements."""
    change: Change | None = None
    """For a ``profile_change``, what changed. None for other kinds."""
    lead: str | None = None
    """For an ``st_shift``, the lead that had shifted most when the warning was raised."""
    answers: list[Acknowledgement] = field(default_factory=list)
    """Every acknowledgement that it has had, oldest first."""
    is_earlier: bool = False
    """Whether a release without the archive raised it, and counted it in its hour's totals."""
    repeats: str | None = None
    """The id of the warning that stands for the same episode, if this one only repeats it."""
    withdrawn: bool = False
    """Whether its stream is withdrawn. That closes it if it is ``recorded``, but not if live."""
    superseded: bool = False
    """Whether only another person's profile or limits raised it. That closes it likewise."""

    @property
    def id(self) -> str:
        """The warning's id within its patient, which does not depend on the chunks' sizes."""
        return f"{self.stream_number}-{self.kind}-{round(self.raised_s * 1000)}" + (
            "-past" if self.backfilled else ""
        )

    @property
    def acknowledged(self) -> Acknowledgement | None:
        """The latest answer, which is the one that counts, or None if there is none."""
        return self.answers[-1] if self.answers else None

    @property
    def is_open(self) -> bool:
        """Whether the warning still needs a person's attention."""
        severity = self.kind.entry.severity
        is_set_aside = self.recorded and (self.repeats or self.withdrawn or self.superseded)
        if self.acknowledged or self.excused or is_set_aside:
            return False
        if severity == Severity.CRITICAL or self.outcome is None:
            return True
        # If a record ends during the warning, nobody could see it while it was active.
        is_unresolved = self.recorded and self.outcome == Outcome.UNOBSERVED
        return is_unresolved and severity != Severity.TECHNICAL

    @property
    def onset_at(self) -> float | None:
        """When it began, by the start that its stream had when it was raised. None if undated."""
        return None if self.start_at is None else round(self.start_at + self.onset_s, 3)

    @property
    def is_void(self) -> bool:
        """Whether it counts in no figure, because it is superseded and nobody has found it true."""
        answer = self.acknowledged
        return self.superseded and not (answer and answer.verdict is Verdict.TRUE)

    @property
    def change_name(self) -> str | None:
        return self.change.name.lower() if self.change else None

    @property
    def episode(self) -> Episode:
        return Episode(self.kind, self.onset_s, self.raised_s, self.cleared_s)

    def lasted_s(self, seen_until_s: float = 0.0) -> float:
        """Return how long the condition was seen. One that goes on counts to ``seen_until_s``."""
        end_s = max(seen_until_s, self.raised_s) if self.until_s is None else self.until_s
        return round(max(0.0, end_s - self.onset_s), 3)


def time_after_answers(warnings: Iterable[StoredWarning], now: float) -> float:
    """Return the time for a new answer: ``now``, or just after the latest if that is not before.

    ``replaces`` relies on this order, which must hold even if two servers' clocks differ.
    """
    latest_at = max((each.acknowledged.at for each in warnings if each.acknowledged), default=0.0)
    return round(max(now, latest_at + _TICK_S), 3)

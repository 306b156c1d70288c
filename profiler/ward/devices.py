"""A device, and its placements: the periods for which it was on each patient."""

import os
import time
from dataclasses import dataclass, field

from profiler.ward.sources import Source

REMEMBERED_PLACEMENTS = 32


@dataclass
class Share:
    """The offsets of one of a device's streams that came during one placement."""

    first: int
    end: int
    gaps: list[tuple[int, int]]
    """The ranges of those offsets that had not come when the placement ended."""
    opening: str | None
    """A digest of the samples from ``first`` on."""

    def has_all(self, first: int, end: int) -> bool:
        """Whether every sample of this range of offsets had come."""
        return not any(max(first, a) < min(end, b) for a, b in self.gaps)


@dataclass
class Placement:
    """One period for which a device is on a patient."""

    patient: str
    confined_to: str | None = None
    """The ward that the patient must be on, if whoever asked for this may reach no other."""
    is_provisional: bool = False
    """Whether the patient is to be created as a provisional one."""
    restarted: str | None = None
    """The id of a stream whose offsets began again at 0, if that is why this placement began."""
    id: str = field(default_factory=lambda: os.urandom(8).hex())
    from_at: float = 0.0
    to_at: float | None = None
    is_accepted: bool = False
    """Whether the patient's chart has taken the placement, without which no chunk commits."""
    created_at: float | None = None
    """When the patient was created, which tells them from others who have had the same id."""
    shares: dict[str, Share] = field(default_factory=dict)
    """Once it has ended, what came of each stream, by the stream's id."""
    owed: tuple[float, float] | None = None
    """If the device was silent at the end: when that silence began and ended, by its own clock."""


@dataclass
class Device:
    """A bedside monitor or a patch, which is on one patient at a time."""

    id: str
    ward: str | None = None
    """The ward of its patient, as of the last change, or of its last patient."""
    home_ward: str | None = None
    """The ward where it stands, if it has one. Whoever is put on it moves there."""
    placement: Placement | None = None
    ending: Placement | None = None
    """The placement that a change has replaced, until its patient has been taken off."""
    changed_by: str | None = None
    """Who asked for the latest change, for the audit log. None if the device's signal caused it."""
    earlier: list[Placement] = field(default_factory=list)
    """The latest placements that have ended, oldest first."""
    last_sample_at: float | None = None
    """When the last samples of those placements arrived."""

    def source(self, placement: Placement, is_late: bool = False) -> Source:
        return Source(self.id, placement.id, is_late)

    def shared_until(self, stream_id: str) -> int:
        """Return the offset of a stream up to which its samples are of earlier placements."""
        ends = (it.shares[stream_id].end for it in self.earlier if stream_id in it.shares)
        return max(ends, default=0)

    def begin_change(self, placement: Placement | None, actor: str | None) -> None:
        """Replace the placement. The steps that this leaves are for ``monitor.devices.placing``."""
        self.ending, self.placement, self.changed_by = self.placement, placement, actor
        now = time.time()
        if self.ending:
            self.ending.to_at = now
        if placement:
            placement.from_at = now

    def remember(self, ended: Placement) -> None:
        """Add the placement that was ending to the earlier ones."""
        self.ending, self.earlier = None, [*self.earlier, ended][-REMEMBERED_PLACEMENTS:]

    def accept(self, created_at: float | None, ward: str | None) -> None:
        """Note that the chart of a patient with this creation time and ward has the placement."""
        assert self.placement
        self.placement.is_accepted, self.placement.created_at = True, created_at
        self.ward = ward or self.ward
        for each in self.earlier:
            each.shares.pop(self.placement.restarted or "", None)

    def placement_at(self, at: float) -> Placement | None:
        """Return the earlier placement that a clock time falls in, if any."""
        return next((it for it in self.earlier if it.from_at <= at < (it.to_at or 0.0)), None)

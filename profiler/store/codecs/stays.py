"""The entries of ``Part.EARLIER_STAYS``: what was known of a patient when they were readmitted."""

from typing import Any, Self

import msgspec

from profiler.store.keys import Part
from profiler.ward.chart import ProfileState, Vitals

KEPT_PARTS = (
    *(Part.COUNTERS, Part.PROFILE, Part.OTHER_LEADS_COUNTERS, Part.OTHER_LEADS_PROFILE),
    *(Part.DETAILS, Part.DETAILS_AT_DISCHARGE),
)


class EarlierStay(msgspec.Struct):
    """A copy of what later signal and edits overwrite, in case those are another person's."""

    parts: dict[Part, bytes]
    """Those of ``KEPT_PARTS`` that the patient had."""
    profile: ProfileState
    vitals: Vitals
    threshold_changes: dict[str, Any]
    last_sample_at: float | None
    readmitting_stream: int

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        return msgspec.msgpack.decode(stored, type=cls)

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self)

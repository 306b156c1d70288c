"""A commit that also applies its changes to the parts of the patient that are in memory."""

from collections.abc import Sequence
from typing import Any

from profiler.store.client.commits import Commit
from profiler.store.keys import Part

_GONE = b""


class PatientCommit(Commit):
    """A commit that also makes its changes to lists and strips in ``parts``, the copy in memory.

    A part that was not read is changed only in the store. A patient who began blank has every part
    in memory, and so can be reported on without any store.
    """

    def __init__(self, patient: str, base_revision: bytes, parts: dict[Part, Any]) -> None:
        super().__init__(patient, base_revision)
        self._parts = parts

    def append(self, part: Part, entries: Sequence[bytes], keep: int | None = None) -> None:
        super().append(part, entries, keep)
        if entries and (known := self._parts.get(part)) is not None:
            self._parts[part] = [*known, *entries][-(keep or 0) :]

    def replace_entry(self, part: Part, from_end: int, entry: bytes) -> None:
        """Overwrite an entry of a list that was read. ``from_end`` is -1 for the newest."""
        self.add("LSET", part, from_end, entry)
        self._parts[part][from_end] = entry

    def remove_entries(self, part: Part, places: Sequence[int]) -> None:
        """Remove the entries of a list that are at these indices."""
        for place in places:
            self.add("LSET", part, place, _GONE)
        if places:
            self.add("LREM", part, 0, _GONE)
        if (known := self._parts.get(part)) is not None:
            self._parts[part] = [each for place, each in enumerate(known) if place not in places]

    def set_strip(self, warning_id: str, strip: bytes) -> None:
        self.add("HSET", Part.EVIDENCE, warning_id, strip)
        self._parts.get(Part.EVIDENCE, {})[warning_id] = strip

    def remove_strip(self, warning_id: str) -> None:
        self.add("HDEL", Part.EVIDENCE, warning_id)
        self._parts.get(Part.EVIDENCE, {}).pop(warning_id, None)

"""Drops the oldest samples of a journal that the archive cannot take, and notes the holes.

The entries that lose their samples are condensed into few, which keep their findings and notes.
The journal then begins with an entry that counts those, so that they need not be read again.
Nothing here uses the archive.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import msgspec

from profiler.analysis.warnings.catalogue import CRITICAL
from profiler.archive.contents import Hole, Note, Table, latest
from profiler.environment import with_environment
from profiler.errors import InputError
from profiler.store import journal
from profiler.store.backlogs import memory_share
from profiler.store.client.connection import Store
from profiler.store.codecs.journal import Entry, JournalFindings, JournalSamples
from profiler.store.codecs.samples import pack_samples, unpack_samples
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient, naming_damage
from profiler.timeline.display import MARGIN_S, shown_of
from profiler.timeline.record import RECORD_PARTS, findings_in
from profiler.ward.streams import Stream
from profiler.ward.warning import StoredWarning

_MOST_MB = 1024
_FULL_SHARE = 0.9  # of maxmemory. EcgStoreNearlyFull fires before it
_LEFT_SHARE = 0.9  # of the limit, so that one shedding lasts for a while
_NEWEST_BYTES = 128 * 2**10  # these always stay, for the live trace
_LEAST_BYTES = 32 * 2**10
_BATCH_BYTES = 2 * 2**20
_LOOKAHEAD = 64  # entries, in which a warning may be raised whose ECG begins before them


@dataclass(frozen=True, slots=True)
class BacklogLimit:
    """How much of one patient's record may wait in Redis while the archive is down."""

    mb: int = 32

    def __post_init__(self) -> None:
        if not 1 <= self.mb <= _MOST_MB:
            raise InputError(f"The backlog's limit is from 1 to {_MOST_MB:,} MB.")

    @classmethod
    def from_environment(cls) -> Self:
        """Read ``ECG_PROFILER_BACKLOG_MB``, or raise ``InputError`` if it is unusable."""
        return with_environment(cls(), "ECG_PROFILER_BACKLOG_")

    @property
    def size(self) -> int:
        return self.mb * 2**20


def shed_backlog(store: Store, patient: str, limit: BacklogLimit) -> None:
    """Drop a patient's oldest waiting samples if their journal is past the limit.

    If Redis is nearly full, any journal loses some, since a full Redis would refuse chunks.
    """
    size = journal.waiting(store, patient)[1]
    if size < _NEWEST_BYTES + _LEAST_BYTES:
        return
    if size > limit.size or memory_share(store, patient) > _FULL_SHARE:
        while _shed_batch(store, patient, round(_LEFT_SHARE * min(size, limit.size)), limit):
            pass


def _shed_batch(store: Store, patient: str, target: int, limit: BacklogLimit) -> bool:
    """Condense some entries if the journal is larger than ``target``, and return whether it did."""
    with naming_damage(patient):
        count, size = journal.waiting(store, patient)
        if size <= target or not (first := journal.oldest(store, patient)):
            return False
        oldest = Entry.decode(first)
        done, done_size = oldest.condensed or (0, 0)
        spare = size - done_size - _NEWEST_BYTES
        if spare < _LEAST_BYTES:
            return False
        wanted = min(max(size - target, _LEAST_BYTES), spare, _BATCH_BYTES)
        guess = 1 + wanted * (count - done) // (size - done_size)
        # The entry before and those after are read for their warnings.
        before, end = min(done, 1), done + guess + min(guess, _LOOKAHEAD)
        stored = StoredPatient.read(store, patient, RECORD_PARTS, slice(done - before, end))
        read = stored.parts[Part.JOURNAL]
        if stored.is_outdated or not (batch := _leading(read[before:], wanted)):
            return False
        entries = list(map(Entry.decode, read))
        warnings = _critical_warnings(stored, entries) if done_size < limit.size / 2 else []
        own = entries[before : before + len(batch)]
        condensed, dropped = _condensed(own, stored.streams(), warnings)
        counter = Entry(oldest.at, condensed=(max(done, 1) + 1, done_size + len(condensed)))
    change = journal.Condensing(done, batch, condensed, dropped, first, counter.encode())
    return journal.condense(store, patient, change)


def _leading(entries: list[bytes], size: int) -> list[bytes]:
    """Return as few of the first entries as make up a size, or all if they do not."""
    for count, each in enumerate(entries, 1):
        if (size := size - len(each)) <= 0:
            return entries[:count]
    return entries


def _critical_warnings(stored: StoredPatient, entries: list[Entry]) -> list[StoredWarning]:
    rows = (it.value for it in _latest_notes(entries) if it.table is Table.WARNINGS)
    noted = [msgspec.json.decode(it, type=StoredWarning) for it in rows if it != b"null"]
    return [each for each in (*noted, *stored.ledger.warnings.values()) if each.kind in CRITICAL]


def _condensed(
    entries: list[Entry], streams: list[Stream], warnings: list[StoredWarning]
) -> tuple[bytes, int]:
    """Join entries into one that has only the samples around the warnings, and notes of the holes.

    Return it, and the number of samples that were dropped.
    """
    kept: list[JournalSamples] = []
    holes: list[Hole] = []
    by_number = {each.number: each for each in streams}
    for part in (each for entry in entries for each in entry.samples):
        at, stream = part.first, by_number.get(part.stream_number)
        for piece in _around(warnings, part, stream) if stream else ():
            holes.append(Hole(part.stream_number, at, piece.first, "archive_unavailable"))
            kept.append(piece)
            at = piece.end
        holes.append(Hole(part.stream_number, at, part.end, "archive_unavailable"))
    holes = _joined(holes)
    notes = _latest_notes(entries) + [
        Note(Table.HOLES, f"{it.stream_number}-dropped-{it.first}", 0, msgspec.json.encode(it))
        for it in holes
    ]
    findings = [
        JournalFindings.pack(number, it)
        for number, own in findings_in(entries).items()
        for it in own
    ]
    dropped = sum(each.end - each.first for each in holes)
    return Entry(entries[0].at, kept, findings, notes).encode(), dropped


def _around(
    warnings: list[StoredWarning], part: JournalSamples, stream: Stream
) -> Iterator[JournalSamples]:
    """Yield the pieces of some samples that the warnings' strips are cut from, in order."""
    at = part.first
    for from_s, to_s in sorted(shown_of(w) for w in warnings if w.stream_number == stream.number):
        first = max(at, int((from_s - 2 * MARGIN_S) * stream.fs))
        if first < (end := min(part.end, int((to_s + 2 * MARGIN_S) * stream.fs))):
            values = unpack_samples([part.packed], len(stream.leads))
            values = values[first - part.first : end - part.first]
            yield JournalSamples(stream.number, first, end, part.rewinds, pack_samples(values))
            at = end


def _joined(holes: Iterable[Hole]) -> list[Hole]:
    """Join the holes that touch, and leave out the empty ones."""
    joined: list[Hole] = []
    for each in sorted(holes, key=lambda it: (it.stream_number, it.first)):
        last = joined[-1] if joined else None
        if last and last.stream_number == each.stream_number and each.first <= last.end:
            joined[-1] = msgspec.structs.replace(last, end=max(last.end, each.end))
        elif each.first < each.end:
            joined.append(each)
    return joined


def _latest_notes(entries: list[Entry]) -> list[Note]:
    tables = defaultdict(list)
    for note in (each for entry in entries for each in entry.notes):
        tables[note.table].append(note)
    return [each for notes in tables.values() for each in latest(notes).values()]

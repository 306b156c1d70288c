"""Cuts a finished window's strips for the report, from the signal that is kept for display."""

from collections.abc import Iterator, Sequence

import numpy as np

from profiler.analysis.signal.trace import TRACE_HZ
from profiler.analysis.terms import PIECE_S, Strip, UsualBeat, Window
from profiler.analysis.totals import LONG_INTERVAL_MS, Mark, MarkType, is_counted
from profiler.store.changes import Measured
from profiler.store.codecs.excerpts import (
    ENTRY,
    ROW_S,
    encode_excerpt,
    entry_of,
    read_index,
    worth_keeping,
)
from profiler.store.codecs.history import Retention
from profiler.store.codecs.numbers import milliseconds
from profiler.store.codecs.strips import (
    Piece,
    between,
    encode_strip,
    leads_to_show,
    position_of,
    unpack_pieces,
)
from profiler.store.keys import Part
from profiler.store.writing import PatientCommit
from profiler.ward.streams import Stream

_LEAD_IN_S = 1.0
_FINEST_BEAT_MV = 0.002  # a fine resolution, because the usual beat is drawn enlarged


class Excerpter:
    """Cuts the strips that the report shows for each minute of a stream, from its recent ECG."""

    def __init__(self, stream: Stream, stored_pieces: Sequence[bytes]) -> None:
        self._stream = stream
        positions = ((*position_of(each), each) for each in stored_pieces if each)
        self._pieces = [(at_s, each) for number, at_s, each in positions if number == stream.number]
        self._unpacked: dict[bytes, Piece] = {}

    def file(
        self,
        commit: PatientCommit,
        index: bytes | None,
        window: Window,
        found: Measured,
        keep: Retention,
    ) -> bytes:
        """Store the window's strips that are worth keeping, and remove those that they displace.

        ``index`` is the packed index of the stored strips. Return the new index.
        """
        offered, earlier = list(self._offered(window, found)), read_index(index)
        entries = np.concatenate([earlier, np.array([entry_of(*e) for e in offered], ENTRY)])
        is_kept = worth_keeping(entries, keep.report_strips, keep.hours)
        for (mark_type, mark), is_wanted in zip(offered, is_kept[len(earlier) :], strict=True):
            if is_wanted:
                if mark_type not in found.excerpts:
                    usual = found.usual_beat if mark_type is MarkType.TYPICAL else None
                    found.excerpts[mark_type] = self._cut(window, mark_type, mark, usual)
                commit.append(Part.EXCERPTS, [found.excerpts[mark_type]])
        # Remove after appending, so that the list is never empty during the commit.
        commit.remove_entries(Part.EXCERPTS, np.flatnonzero(~is_kept[: len(earlier)]).tolist())
        return entries[is_kept].tobytes()

    def _offered(self, window: Window, found: Measured) -> Iterator[tuple[MarkType, Mark]]:
        """Yield the minute's moments that merit a report strip, such as a pause or the top rate.

        Only the first of each type is considered, and only if its ECG is still kept.
        """
        if not found.totals:
            return
        place = self._stream.number, milliseconds(self._stream.start_at)
        for mark_type, marks in found.totals.placed(
            *place, round(1000 * window.start_s)
        ).marks.items():
            is_telling = (
                mark_type is not MarkType.LONG_INTERVAL or marks[0].size >= LONG_INTERVAL_MS
            )
            last_s = marks[0].end_ms / 1000
            if is_telling and any(0 < last_s - at_s <= PIECE_S for at_s, _ in self._pieces):
                yield mark_type, marks[0]

    def _cut(
        self, window: Window, mark_type: MarkType, mark: Mark, usual: UsualBeat | None
    ) -> bytes:
        """Cut and encode the report's strip of the moment ``mark``, such as a pause.

        ``usual``, the minute's average normal beat, is appended if given. The strip ends within the
        minute, since later samples may not have arrived.
        """
        first_s, last_s = mark.start_ms / 1000, mark.end_ms / 1000
        is_long = is_counted(mark_type, mark) and last_s - first_s + _LEAD_IN_S > ROW_S
        length_s = ROW_S * (1 + is_long)
        end_s = min(max((first_s + last_s + length_s) / 2, last_s + _LEAD_IN_S / 2), window.end_s)
        first_s = self._within(end_s - length_s, end_s)[0][0]
        start_s = max(end_s - length_s, first_s)  # no earlier than the ECG that is kept
        end_s = min(start_s + length_s, window.end_s)
        # The classes of the last beats are stored with the next piece, so read that too.
        pieces = [self._unpack(each) for _, each in self._within(start_s, end_s + PIECE_S)]
        piece = between(pieces, start_s, end_s)
        names, calibrated = piece.leads, piece.calibrated
        leads = leads_to_show(names, piece.signal)
        strip = Strip(piece.start_s, piece.fs, piece.signal[leads], list(map(tuple, piece.beats)))
        packed = encode_strip(strip, [names[each] for each in leads], calibrated=calibrated)
        if not usual:
            return encode_excerpt(packed)
        beat, names = Strip(0.0, TRACE_HZ, usual.signal, []), [names[i] for i in usual.leads]
        packed += encode_strip(beat, names, calibrated=calibrated, finest_mv=_FINEST_BEAT_MV)
        return encode_excerpt(packed, usual.intervals, usual.boundaries_s)

    def _within(self, start_s: float, end_s: float) -> list[tuple[float, bytes]]:
        return [each for each in self._pieces if start_s - PIECE_S < each[0] < end_s]

    def _unpack(self, stored: bytes) -> Piece:
        if stored not in self._unpacked:
            [self._unpacked[stored]] = unpack_pieces(stored)
        return self._unpacked[stored]

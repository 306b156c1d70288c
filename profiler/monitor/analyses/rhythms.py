"""Classifies the rhythm of a short record once it has ended, from the ECG kept for display."""

from collections.abc import Collection, Iterable

import numpy as np
from msgspec.structs import replace

from detector.kernels import Floats
from profiler.analysis.rhythm.reader import read_rhythm
from profiler.analysis.signal.strips import STRIP_HZ
from profiler.analysis.terms import (
    SHORT_RECORD_MAX_S,
    SHORT_RECORD_MIN_S,
    Episode,
    Rhythm,
    WarningKind,
    Window,
)
from profiler.analysis.totals import with_totals
from profiler.analysis.warnings.unjudged import after_reading
from profiler.store.changes import Results
from profiler.store.codecs.strips import Piece, unpack_pieces
from profiler.ward.streams import Stream

_FIBRILLATION = WarningKind.ATRIAL_FIBRILLATION


def is_short_record(stream: Stream) -> bool:
    """Whether the stream is a record still short enough to have its rhythm read as a whole."""
    return stream.is_record and stream.end_s <= SHORT_RECORD_MAX_S


def with_reading(
    results: list[Results], stream: Stream, kept: Iterable[bytes], warned: Collection[str]
) -> list[Results]:
    """Classify the rhythm of a short record that has ended, and add it to the last of its results.

    ``kept`` has the encoded pieces of ECG from the record's earlier chunks, and ``warned`` the
    kinds of warning that those raised. A reading of atrial fibrillation also raises that warning,
    unless the record already has it.
    """
    own = [each for each in results if each.stream.number == stream.number]
    packed = [*kept, *(piece for each in own for piece in each.pieces)]
    if not own or not (stop := (last := results[-1]).stop):
        return results
    kinds = {*warned, *(episode.kind for each in own for episode, _ in each.warnings)}
    pieces = [piece for each in packed for piece in unpack_pieces(each)]
    classes = [beat_class for piece in pieces for _, beat_class, _ in piece.beats]
    reading = read_rhythm(whole_signal(pieces, stream), classes, kinds)

    is_long_enough = stream.end_s >= SHORT_RECORD_MIN_S
    obstacles = after_reading(last.not_judged, reading, is_long_enough=is_long_enough)
    last = replace(last, reading=reading, whole=b"".join(packed), not_judged=obstacles)
    if reading.rhythm is Rhythm.ATRIAL_FIBRILLATION and _FIBRILLATION not in kinds:
        episode = Episode(_FIBRILLATION, pieces[0].start_s, stop.at_s)
        last.warnings = [*last.warnings, (episode, None)]
        last.stop = stop._replace(held_until_s=stop.held_until_s | {_FIBRILLATION: stop.at_s})
        _count_as_fibrillation(last, round(1000 * stop.at_s))
    return [*results[:-1], last]


def _count_as_fibrillation(last: Results, for_ms: int) -> None:
    """Count the record's duration as atrial fibrillation in the totals for the report.

    All of it goes to the last window, since an earlier window may be stored already.
    """
    if last.measured and (totals := last.measured[-1].totals):
        totals = totals._replace(counts=totals.counts.fibrillating(for_ms))
        last.measured = [*last.measured[:-1], last.measured[-1]._replace(totals=totals)]
        last.windows = [*last.windows[:-1], with_totals(Window(*last.windows[-1]), totals)]


def whole_signal(pieces: Iterable[Piece], stream: Stream) -> Floats:
    """Join a stream's pieces of ECG into one leads x samples array, with NaN where none reaches."""
    signal = np.full((len(stream.leads), int(stream.end_s * STRIP_HZ)), np.nan, np.float32)
    for piece in pieces:
        at = round(piece.start_s * STRIP_HZ)
        shown = piece.signal[[piece.leads.index(lead) for lead in stream.leads]]
        signal[:, at : at + shown.shape[1]] = shown[:, : max(0, signal.shape[1] - at)]
    return signal

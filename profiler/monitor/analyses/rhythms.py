"""Classifies the rhythm of a short record as a whole, once it has ended."""

from collections.abc import Collection, Sequence

from msgspec.structs import replace

from detector.kernels import Floats
from profiler.analysis.rhythm.reader import as_read, read_rhythm
from profiler.analysis.terms import (
    SHORT_RECORD_MIN_S,
    Episode,
    Intervals,
    Rhythm,
    Variability,
    WarningKind,
    Window,
)
from profiler.analysis.warnings.unjudged import after_reading
from profiler.archive.contents import ArchivedWindow
from profiler.store.changes import Results

_FIBRILLATION = WarningKind.ATRIAL_FIBRILLATION


def with_reading(
    results: list[Results],
    samples: Floats,
    classes: Sequence[int],
    warned: Collection[str],
    windows: Sequence[ArchivedWindow | Window] = (),
) -> list[Results]:
    """Classify the rhythm of a short record that has ended, and add it to the last of its results.

    ``samples`` is the whole record. Its earlier chunks gave beats of these ``classes``, the kinds
    of warning in ``warned``, and the ``windows``. A reading of atrial fibrillation also raises that
    warning, unless the record already has it.
    """
    if not (stop := (last := results[-1]).stop):
        return results
    stream = last.stream
    own = [each for each in results if each.stream.number == stream.number]
    kinds = {*warned, *(episode.kind for each in own for episode, _ in each.warnings)}
    classes = [*classes, *(beat.beat_class for each in own for beat in each.beats)]
    intervals = [
        Intervals(*window.intervals_ms)
        for window in (*windows, *(window for each in own for window in each.windows))
        if window.end_s - window.start_s >= SHORT_RECORD_MIN_S  # a shorter one has too few beats
    ]
    reading = read_rhythm(as_read(samples, stream.fs, stream.unit), classes, kinds, intervals)

    is_long_enough = stream.end_s >= SHORT_RECORD_MIN_S
    obstacles = after_reading(last.not_judged, reading, is_long_enough=is_long_enough)
    last = replace(last, reading=reading, not_judged=obstacles)
    if reading.rhythm is Rhythm.ATRIAL_FIBRILLATION and _FIBRILLATION not in kinds:
        last.warnings = [*last.warnings, (Episode(_FIBRILLATION, 0.0, stop.at_s), None)]
        last.stop = stop._replace(held_until_s=stop.held_until_s | {_FIBRILLATION: stop.at_s})
        _count_as_fibrillation(last, round(1000 * stop.at_s))
    return [*results[:-1], last]


def _count_as_fibrillation(last: Results, for_ms: int) -> None:
    """Count the record's duration as atrial fibrillation, in which PR and variability are void.

    All of it goes to the last window, since an earlier window may be stored already.
    """
    if last.windows:
        window, intervals = Window(*last.windows[-1]), last.windows[-1].intervals_ms
        window.measured(intervals._replace(pr=None), Variability())
        last.windows = [*last.windows[:-1], window]
        last.details = [*last.details[:-1], last.details[-1]._replace(fibrillation_ms=for_ms)]

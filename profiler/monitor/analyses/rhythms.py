"""Classifies the rhythm of a short record as a whole, once it has ended."""

from collections.abc import Collection, Sequence

from msgspec.structs import replace

from detector.kernels import Floats
from profiler.analysis.rhythm.reader import as_read, read_rhythm
from profiler.analysis.rhythm.spans import is_mostly_flutter, with_named_rhythms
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
from profiler.archive.contents import Findings
from profiler.store.changes import Results

_FIBRILLATION, _FLUTTER = WarningKind.ATRIAL_FIBRILLATION, WarningKind.ATRIAL_FLUTTER


def with_reading(
    results: list[Results],
    samples: Floats,
    earlier: Sequence[Findings] = (),
    warned: Collection[str] = (),
) -> list[Results]:
    """Classify the rhythm of a short record that has ended, and add it to the last of its results.

    ``samples`` is the whole record. Its earlier chunks gave the findings in ``earlier``, and the
    kinds of warning in ``warned``. A reading of atrial fibrillation raises that warning, and so
    does flutter in most of the record, unless the record already has it.
    """
    if not (stop := (last := results[-1]).stop):
        return results
    stream = last.stream
    own = [each for each in results if each.stream.number == stream.number]
    kinds = {*warned, *(episode.kind for each in own for episode, _ in each.warnings)}
    classes = [it for each in earlier for it in each.beats["beat_class"].tolist()]
    classes += [beat.beat_class for each in own for beat in each.beats]
    parts: list[Findings | Results] = [*earlier, *own]
    spans = [span for each in parts for span in each.rhythm_spans]
    intervals = [
        Intervals(*window.intervals_ms)
        for each in parts
        for window in each.windows
        if window.end_s - window.start_s >= SHORT_RECORD_MIN_S  # a shorter one has too few beats
    ]
    reading = read_rhythm(as_read(samples, stream.fs, stream.unit), classes, kinds, intervals)
    reading = with_named_rhythms(reading, spans, is_warned=_FIBRILLATION in kinds)

    is_long_enough = stream.end_s >= SHORT_RECORD_MIN_S
    obstacles = after_reading(last.not_judged, reading, is_long_enough=is_long_enough)
    last = replace(last, reading=reading, not_judged=obstacles)
    if reading.rhythm is Rhythm.ATRIAL_FIBRILLATION and _FIBRILLATION not in kinds:
        _warn_throughout(last, _FIBRILLATION)
        _count_as_fibrillation(last, round(1000 * stop.at_s))
    if reading.heart_rate_bpm and is_mostly_flutter(spans, stop.at_s) and _FLUTTER not in kinds:
        _warn_throughout(last, _FLUTTER)
    return [*results[:-1], last]


def _warn_throughout(last: Results, kind: WarningKind) -> None:
    stop = last.stop
    assert stop
    last.warnings = [*last.warnings, (Episode(kind, 0.0, stop.at_s), None)]
    last.stop = stop._replace(held_until_s=stop.held_until_s | {kind: stop.at_s})


def _count_as_fibrillation(last: Results, for_ms: int) -> None:
    """Count the record's duration as atrial fibrillation, in which PR and variability are void.

    All of it goes to the last window, since an earlier window may be stored already.
    """
    if last.windows:
        window, intervals = Window(*last.windows[-1]), last.windows[-1].intervals_ms
        window.measured(intervals._replace(pr=None), Variability())
        last.windows = [*last.windows[:-1], window]
        last.details = [*last.details[:-1], last.details[-1]._replace(fibrillation_ms=for_ms)]

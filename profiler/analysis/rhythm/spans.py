"""Corrects a short record's reading by the rhythms that were named as it was analysed."""

from collections.abc import Iterable

from profiler.analysis.terms import Reading, Rhythm, RhythmName, RhythmSpan

_UNREMARKABLE = RhythmName.SINUS, RhythmName.NOISE
_BLOCKS = {RhythmName.WENCKEBACH, RhythmName.AV_BLOCK}
_IRREGULAR_ATRIA = {RhythmName.ATRIAL_FIBRILLATION, RhythmName.ATRIAL_FLUTTER}


def with_named_rhythms(
    reading: Reading, spans: Iterable[RhythmSpan], *, is_warned: bool
) -> Reading:
    """Return the reading of a record with these spans, which is not normal with any odd rhythm.

    Block is irregular too, and the model takes it for atrial fibrillation. So block overrules that
    reading, unless fibrillation was also named or ``is_warned`` of.
    """
    named = {span.rhythm for span in spans}
    seen = [each.value for each in RhythmName if each in named and each not in _UNREMARKABLE]
    if reading.rhythm is Rhythm.NORMAL and seen == [RhythmName.ATRIAL_FIBRILLATION]:
        return reading  # the model is all but sure that there is none, and it judges strips better
    is_block = named & _BLOCKS and not (is_warned or named & _IRREGULAR_ATRIA)
    is_fibrillation = reading.rhythm is Rhythm.ATRIAL_FIBRILLATION and not is_block
    if not seen or is_fibrillation or reading.heart_rate_bpm is None:
        return reading
    return reading._replace(rhythm=Rhythm.OTHER, seen=tuple(dict.fromkeys((*reading.seen, *seen))))


def is_mostly_flutter(spans: Iterable[RhythmSpan], length_s: float) -> bool:
    flutter = (span for span in spans if span.rhythm is RhythmName.ATRIAL_FLUTTER)
    return sum(span.end_s - span.onset_s for span in flutter) > length_s / 2

"""Rhythm spans are cut, overlaid and joined without losing time, and survive the archive."""

import gzip

import numpy as np

from profiler.analysis.terms import RhythmName, RhythmSpan, Wave
from profiler.archive.codecs import decode_findings, encode_findings
from profiler.archive.contents import BEAT, WAVE, Findings, merged
from profiler.archive.dividing import by_hour, extent_s
from profiler.archive.spans import cut, extend_spans, overlaid
from profiler.ward.streams import Stream

SINUS, BLOCK, NOISE = RhythmName.SINUS, RhythmName.AV_BLOCK, RhythmName.NOISE


def spans(*rows):
    return [RhythmSpan(*row) for row in rows]


def findings(rhythm_spans, waves=()):
    return Findings(np.empty(0, BEAT), [], 0, 0, 0, rhythm_spans, np.array(list(waves), WAVE))


def test_a_later_piece_holds_over_an_earlier_one():
    found = overlaid(spans((SINUS, 0, 10), (NOISE, 10, 30, 20), (SINUS, 30, 40), (SINUS, 5, 25)))
    assert found == spans((SINUS, 0, 25), (NOISE, 25, 30, 5), (SINUS, 30, 40))


def test_stored_spans_keep_the_unjudged_time_where_it_lay():
    stored = overlaid(spans((SINUS, 0, 10), (SINUS, 10, 20), (SINUS, 20, 30, 4), (SINUS, 30, 40)))
    assert len(stored) == 3
    assert [it.block_unjudged_s for it in cut(stored, 0, 25)] == [0, 2]


def test_replies_join_their_pieces_and_call_a_gap_noise_until_it_is_filled():
    whole = spans((SINUS, 0, 10, 1))
    extend_spans(whole, spans((SINUS, 10, 20, 2), (SINUS, 500, 510)))
    assert whole == spans((SINUS, 0, 20, 3), (NOISE, 20, 500, 480), (SINUS, 500, 510))
    extend_spans(whole, spans((BLOCK, 20, 500)))
    assert whole == spans((SINUS, 0, 20, 3), (BLOCK, 20, 500), (SINUS, 500, 510))


def test_findings_with_no_beat_are_divided_among_hours_and_read_back_once():
    stream, waves = (
        Stream("s", 1, 100.0, "mV", ["II"]),
        [(360_050, Wave.P), (359_900, Wave.FLUTTER)],
    )
    [whole] = merged([findings(spans((BLOCK, 3590, 3610)), waves)] * 2)
    hours = by_hour([whole], stream)
    assert [extent_s(hours[it], stream) for it in (0, 1)] == [(3590, 3600), (3600, 3610)]
    [read] = merged(it for own in hours.values() for it in decode_findings(encode_findings(own)))
    assert (read.rhythm_spans, read.waves.tolist()) == (spans((BLOCK, 3590, 3610)), sorted(waves))


def test_an_object_from_before_rhythms_has_no_spans():
    text = gzip.decompress(encode_findings([findings([])]))
    earlier = text.replace(b',"rhythm_spans":[],"waves":{}', b"")
    assert earlier != text
    [read] = decode_findings(gzip.compress(earlier))
    assert (read.rhythm_spans, len(read.waves)) == ([], 0)

"""The totals of a rhythm do not depend on how its time was cut and summed."""

from hypothesis import given
from hypothesis import strategies as st

from profiler.analysis.terms import RhythmName, RhythmSpan, WarningKind
from profiler.timeline.derived.burdens import Burden, Occurrence
from profiler.timeline.derived.totals import Counts, Totals
from profiler.timeline.derived.verdicts import Judged, Verdicts
from profiler.timeline.earlier.totals import totals_as_numbers, totals_from_numbers
from profiler.ward.warning import Verdict


@given(st.text("x.", min_size=1, max_size=200).filter(lambda it: "x" in it), st.integers(1, 40))
def test_episodes_are_joined_across_any_cuts(minutes, size):
    parts = [
        [
            Burden.of(Occurrence(1, at, at + 1))
            for at in range(first, first + size)
            if minutes[at : at + 1] == "x"
        ]
        for first in range(0, len(minutes), size)
    ]
    whole = Burden.sum([Burden.sum(each) for each in parts if each])
    runs = minutes.replace(".", " ").split()
    assert (whole.length_ms, whole.episodes) == (minutes.count("x"), len(runs))
    assert whole.kept[0].length_ms == max(map(len, runs))


def test_a_condensed_hour_keeps_its_burdens():
    burden = Burden(9000, 4, [Occurrence(2, 0, 5000), Occurrence(2, 7000, 8000)])
    totals = Totals(Counts(named_ms=9), {}, {"sinus": burden, "long_qt": burden})
    assert totals_from_numbers(totals_as_numbers(totals)) == totals


def test_a_false_block_leaves_with_its_edges_and_the_next_one_stays():
    block, sinus = RhythmName.AV_BLOCK, RhythmName.SINUS
    rows = (sinus, 0, 8), (block, 8, 40), (sinus, 40, 50), (block, 50, 70)
    spans = [RhythmSpan(*each) for each in rows]
    false = Judged(WarningKind.AV_BLOCK, Verdict.FALSE, 10, 18, 37, 45)
    assert Verdicts([false]).spans(spans) == [spans[0], *spans[2:]]
    assert Verdicts([false._replace(verdict=Verdict.UNSURE)]).spans(spans) == spans

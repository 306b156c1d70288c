import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from profiler.analysis.totals import Counts, Mark, MarkType, Totals
from profiler.store.codecs.excerpts import ENTRY, entry_of, worth_keeping
from profiler.store.codecs.totals import totals_as_numbers, totals_from_numbers

MINUTE_MS, DAY_MINUTES = 60_000, 1440
NUMBERS = st.integers(-(2**40), 2**40) | st.just(0)
MARKS = st.builds(Mark, NUMBERS, NUMBERS, NUMBERS, NUMBERS, st.integers(1, 3), st.none() | NUMBERS)


@given(
    st.lists(NUMBERS, max_size=len(Counts._fields)),
    st.dictionaries(st.sampled_from(MarkType), st.lists(MARKS, min_size=1, max_size=3)),
)
def test_totals_come_back(counts, marks):
    totals = Totals(Counts(*counts), marks)
    assert totals_from_numbers(totals_as_numbers(totals)) == totals


def kept_of(sizes, every_minutes, most):
    kept = np.zeros(0, ENTRY)
    for place, size in enumerate(sizes):
        mark = Mark(size, place * every_minutes * MINUTE_MS, 0, 0, 1, 10**12)
        kept = np.append(kept, np.array([entry_of(MarkType.FASTEST, mark)], ENTRY))
        kept = kept[worth_keeping(kept, most, hours=840)]
    return kept


def test_the_best_stays_and_the_recent_past_keeps_more_than_the_distant():
    sizes = np.random.default_rng(0).permutation(30 * 144)
    kept = kept_of(sizes.tolist(), 10, most=40)
    days = kept["start_ms"] // (DAY_MINUTES * MINUTE_MS)
    assert len(kept) == 40
    assert kept["size"].max() == sizes.max()
    assert np.diff([0, *days]).max() <= 5
    assert (days == 29).sum() > (days < 5).sum() > 0


def test_even_the_best_goes_when_its_hour_does():
    assert kept_of([9] + [1] * 34, DAY_MINUTES, most=5)["size"].max() == 9
    assert kept_of([9] + [1] * 36, DAY_MINUTES, most=5)["size"].max() == 1

import math

from hypothesis import example, given, settings
from hypothesis import strategies as st

from profiler.figures import rounded

DIGITS = st.integers(0, 9)


@settings(max_examples=500)
@given(st.floats() | st.floats(-2e9, 2e9) | st.floats(-3, 3), DIGITS)
@example(-0.3, 0)
@example(-0.0, 3)
@example(2.675, 2)
def test_any_number_is_rounded_as_python_does(value, digits):
    assert repr(rounded(value, digits)) == repr(round(value, digits))


@settings(max_examples=500)
@given(st.integers(-(10**14), 10**14), DIGITS)
def test_so_are_the_numbers_nearest_to_a_tie(whole, digits):
    tie = (whole + 0.5) / 10**digits
    for value in math.nextafter(tie, -math.inf), tie, math.nextafter(tie, math.inf):
        assert repr(rounded(value, digits)) == repr(round(value, digits))

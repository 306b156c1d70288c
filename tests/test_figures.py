import numpy as np

from profiler.figures import rounded


def test_unknown_figure_stays_unknown():
    assert rounded(None, 1) is None


def test_numpy_number_is_rounded_to_a_plain_float():
    figure = rounded(np.float32(72.46), 1)
    assert (type(figure), figure) == (float, 72.5)

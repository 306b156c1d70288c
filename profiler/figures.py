"""Arithmetic on figures that may be unknown, which is None."""

from typing import overload

_SCALES = tuple(10.0**digits for digits in range(10))
_NO_FRACTION = 1.5 * 2**52  # a float of this size holds only whole numbers


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


@overload
def rounded(value: float, digits: int) -> float: ...
@overload
def rounded(value: float | None, digits: int) -> float | None: ...
def rounded(value: float | None, digits: int) -> float | None:
    """Exactly ``round``, which goes by way of text. That is needed only near a tie."""
    if value is None:
        return None
    scale = _SCALES[digits]
    scaled = float(value) * scale
    nearest = scaled + _NO_FRACTION - _NO_FRACTION
    if -0.49 < nearest - scaled < 0.49 and -1e13 < scaled < 1e13:
        return nearest / scale if nearest else 0.0 * scaled  # which keeps its sign
    return round(float(value), digits)

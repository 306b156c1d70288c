"""Arithmetic on figures that may be unknown. An unknown figure is None."""

from typing import overload


def ratio(part: float, whole: float) -> float | None:
    """Return ``part / whole``, or None if ``whole`` is zero."""
    return part / whole if whole else None


@overload
def rounded(value: float, digits: int) -> float: ...
@overload
def rounded(value: float | None, digits: int) -> float | None: ...
def rounded(value: float | None, digits: int) -> float | None:
    """Round a figure to a plain Python float, even if it is NumPy's. None stays None."""
    return None if value is None else round(float(value), digits)

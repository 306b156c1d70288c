"""Arithmetic on figures that may be unknown, which is None."""


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits)

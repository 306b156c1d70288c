"""Arithmetic on figures that may be unknown, which is None."""

_SCALES = tuple(10.0**digits for digits in range(10))


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round_quickly(float(value), digits)


def round_quickly(value: float, digits: int) -> float:
    """Exactly ``round``, which goes by way of text. That is needed only near a tie, or zero."""
    scale = _SCALES[digits]
    scaled = value * scale
    if 1 < abs(scaled) < 1e13 and abs((nearest := round(scaled)) - scaled) < 0.49:
        return nearest / scale
    return round(value, digits)

"""Recovers the counts of an A/D converter from a lead's samples, with the scale that undoes it."""

from collections.abc import Iterator

import msgspec
import numpy as np
from numpy.typing import NDArray

_MOST_COUNT = 2**23 - 2  # 24 bits, with room for the count that marks a missing sample
_MOST_DECIMALS = 6
_NAN_BITS = 0x7FC00000
_SAMPLES_PER_EXCEPTION = 10  # with more exceptions than that, plain floats take less room


class Scale(msgspec.Struct, omit_defaults=True):
    """Turns one lead's counts into its samples: ``count * step + offset``, rounded to float32."""

    step: float
    offset: float
    decimals: int | None = None
    """The decimals to round to first, for samples that were once text."""
    missing: int | None = None
    """The count that stands for NaN."""
    exceptions: dict[int, float] = {}
    """The exact sample of each count for which the formula is slightly off, by rising count."""

    def values(self, counts: NDArray[np.int32]) -> NDArray[np.float32]:
        """Return the samples that these counts stand for."""
        exact = counts * self.step + self.offset
        values = (exact if self.decimals is None else exact.round(self.decimals)).astype(np.float32)
        values += np.float32(0)  # turns -0.0 into 0.0
        if self.exceptions:
            listed = np.array(list(self.exceptions), np.int32)
            rows = np.flatnonzero(np.isin(counts, listed))
            values[rows] = np.array(list(self.exceptions.values()))[
                listed.searchsorted(counts[rows])
            ]
        if self.missing is not None:
            values[counts == self.missing] = np.nan
        return values

    def counts(self, values: NDArray[np.float32]) -> NDArray[np.float64]:
        """Return the nearest count of each sample, or NaN where it is missing."""
        counts = np.subtract(values, self.offset, dtype=np.float64)
        counts *= 1 / self.step
        return np.rint(counts, out=counts)


def to_counts(lead: NDArray[np.float32], counts: NDArray[np.int32]) -> Scale | None:
    """Fill ``counts`` with a lead's counts, and return the scale that gives back its exact bits.

    Return None if the samples are not whole steps. The scale is fitted to the lead's distinct
    values, its levels, and checked on each of them, which costs far less than on each sample.
    """
    if not len(lead):
        return None
    bits = np.sort(lead.view(np.int32))
    bits = bits[np.append(True, bits[1:] != bits[:-1])]
    levels = np.sort(bits[bits != _NAN_BITS].view(np.float32))
    if not np.isfinite(levels).all():
        return None
    with np.errstate(all="ignore"):  # a wild guess may overflow, and is then rejected
        for scale in _guesses(levels):
            if _make_exact(scale, levels, 1 + len(lead) // _SAMPLES_PER_EXCEPTION):
                break
        else:
            return None
    nearest = scale.counts(lead)
    if len(levels) < len(bits):
        # Just below the others, since a large jump would cost many bits.
        scale.missing = int(scale.counts(levels[:1])[0]) - 1 if len(levels) else 0
        nearest[np.isnan(nearest)] = scale.missing
    counts[:] = nearest
    return scale


def _make_exact(scale: Scale, levels: NDArray[np.float32], most_exceptions: int) -> bool:
    """Give a scale the exceptions that it needs, and return whether it then restores each level."""
    if not 0 < scale.step < np.inf:
        return False
    nearest = scale.counts(levels)
    if not (np.abs(nearest) <= _MOST_COUNT).all():
        return False
    counts, bits = nearest.astype(np.int32), levels.view(np.int32)
    is_off = scale.values(counts).view(np.int32) != bits
    if np.count_nonzero(is_off) > most_exceptions:
        return False
    scale.exceptions = dict(zip(counts[is_off].tolist(), levels[is_off].tolist(), strict=True))
    return np.array_equal(scale.values(counts).view(np.int32), bits)


def _guesses(levels: NDArray[np.float32]) -> Iterator[Scale]:
    """Yield the scales that rising levels may have come from, the coarsest first."""
    exact = levels.astype(np.float64)
    if len(levels) < 2:
        yield Scale(1.0, float(exact.sum()))
        return
    decimals = _decimals(levels)
    last_digit = 0.0 if decimals is None else 10.0**-decimals
    gaps = np.diff(exact)
    step = _step(gaps)
    counts = np.append(0, np.rint(gaps / step).cumsum())
    counts -= counts[np.abs(exact).argmin()]
    # Small floats are rounded less than large ones, so they say more about the scale.
    rounding = np.maximum(np.abs(np.spacing(levels), dtype=np.float64), max(last_digit, step / 1e8))
    yield Scale(*_fit_line(counts, exact, rounding**-2), decimals)
    if decimals is not None:
        yield Scale(last_digit, round(float(exact[0] + exact[-1]) / 2, decimals), decimals)


def _decimals(levels: NDArray[np.float32]) -> int | None:
    """Return the fewest decimals that write every level exactly, if there are so few."""
    exact = levels.astype(np.float64)
    for decimals in range(_MOST_DECIMALS + 1):
        if np.array_equal(exact.round(decimals).astype(np.float32), levels):
            return decimals
    return None


def _step(gaps: NDArray[np.float64]) -> float:
    """Estimate the converter's step from the narrowest gaps between levels, then wider ones."""
    step = gaps[gaps <= 1.75 * gaps.min()].mean()
    for most_steps in 4, 64:
        narrow = gaps[gaps < most_steps * step]
        step = narrow.sum() / np.rint(narrow / step).sum()
    return float(step)


def _fit_line(
    x: NDArray[np.float64], y: NDArray[np.float64], weights: NDArray[np.float64]
) -> tuple[float, float]:
    """Return the slope and the intercept of a weighted least-squares line."""
    weights = weights / weights.sum()
    mean_x, mean_y = (weights * x).sum(), (weights * y).sum()
    leverage = weights * (x - mean_x)
    slope = (leverage * (y - mean_y)).sum() / (leverage * (x - mean_x)).sum()
    return float(slope), float(mean_y - slope * mean_x)

"""Reads the samples of a chunk's body straight into their final form, if they are plain.

A JSON parser makes an object of each sample, which takes a tenth of a chunk's time. Whatever is
not plain is left to the general decoders, and so are all the errors.
"""

import numpy as np
from numpy.typing import NDArray

from detector.jit import kernel, subroutine
from detector.results import MAX_LEADS

_MOST_DIGITS = 15  # so many are exact as a double, and one division then rounds correctly
_LARGEST = 1e11  # safely below what a chunk takes for a marker
_MINUS, _POINT, _ZERO, _COMMA, _SPACE, _END = b"-.0, ]"


def split_off_samples(body: bytes) -> tuple[bytes, NDArray[np.float32]] | None:
    """The body with each list emptied, and what they held as samples x lists."""
    rest, firsts, at = list[bytes](), list[int](), 0
    while (first := body.find(b"[", at) + 1) and len(firsts) <= MAX_LEADS:
        rest.append(body[at:first])
        firsts.append(first)
        if (at := body.find(b"]", first)) < 0:
            return None
    if not 0 < len(firsts) <= MAX_LEADS:
        return None
    length = body.count(b",", firsts[-1], at) + 1
    samples = np.empty((length, len(firsts)), np.float32)
    if not _read_lists(np.frombuffer(body, np.uint8), np.array(firsts), samples):
        return None
    return b"".join([*rest, body[at:]]), samples


def scale_counts(
    counts: NDArray[np.int16], gain: float, missing: int
) -> NDArray[np.float32] | None:
    """Each over the gain, or NaN if it is ``missing``."""
    if gain * _LARGEST < 2**15:
        return None
    _scale(counts, gain, missing, samples := np.empty(counts.shape, np.float32))
    return samples


def warm_up_decoding() -> None:
    split_off_samples(b"[0]")
    scale_counts(np.frombuffer(bytes(2), "<i2").reshape(1, 1), 1.0, 0)


@kernel
def _scale(
    counts: NDArray[np.int16], gain: float, missing: int, samples: NDArray[np.float32]
) -> None:
    for row in range(len(counts)):
        for lead in range(counts.shape[1]):
            count = counts[row, lead]
            samples[row, lead] = np.nan if count == missing else count / gain


@kernel
def _read_lists(
    text: NDArray[np.uint8], firsts: NDArray[np.int64], samples: NDArray[np.float32]
) -> bool:
    """Each list is known to have its closing bracket, at which any reading stops."""
    for column in range(len(firsts)):
        at = firsts[column]
        for row in range(len(samples)):
            at, value = _read_decimal(text, at + (text[at] == _SPACE))
            ending = _COMMA if row + 1 < len(samples) else _END
            if at < 0 or text[at] != ending or abs(value) > _LARGEST:
                return False
            samples[row, column], at = value, at + 1
    return True


@subroutine
def _read_decimal(text: NDArray[np.uint8], at: int) -> tuple[int, float]:
    """Where it ends, or -1 if it is not one, and its value."""
    is_negative = text[at] == _MINUS
    first = at + is_negative
    end, digits = _read_digits(text, first, 0)
    count, scale = end - first, 1.0
    if count == 0 or (count > 1 and text[first] == _ZERO):
        return -1, 0.0
    if text[end] == _POINT:
        first = end + 1
        end, digits = _read_digits(text, first, digits)
        count += end - first if end > first else _MOST_DIGITS
        for _ in range(min(end - first, _MOST_DIGITS)):
            scale *= 10
    return end if count <= _MOST_DIGITS else -1, (-digits if is_negative else digits) / scale


@subroutine
def _read_digits(text: NDArray[np.uint8], at: int, digits: int) -> tuple[int, int]:
    while _ZERO <= text[at] <= _ZERO + 9:
        at, digits = at + 1, 10 * digits + text[at] - _ZERO
    return at, digits

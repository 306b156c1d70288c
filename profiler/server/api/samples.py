"""Reads the samples of a chunk's body straight into their final form, if they are plain.

A JSON parser makes an object of each sample, which takes a tenth of a chunk's time. Whatever is
not plain is left to the general decoders, and so are all the errors.
"""

import numpy as np
from numpy.typing import NDArray

from detector.kernels import kernel, subroutine
from detector.results import MAX_LEADS

_MOST_DIGITS = 15  # so many are exact as a double, and one division then rounds correctly
_LARGEST = 1e11  # safely below what a chunk takes for a marker
_POWERS_OF_TEN = 10.0 ** np.arange(_MOST_DIGITS + 1)
_MINUS, _POINT, _ZERO, _COMMA, _SPACE, _START, _END = b"-.0, []"

_Bytes = NDArray[np.uint8]


def split_off_samples(body: bytes) -> tuple[bytes, NDArray[np.float32]] | None:
    """The body with each list emptied, and what they held as samples x lists."""
    rest, values = np.empty(len(body), np.uint8), np.empty(len(body) // 2, np.float32)
    text = np.frombuffer(body, np.uint8)
    rest_size, lists, length = _read_lists(text, body.rfind(b"]"), rest, values)
    if not 0 < lists <= MAX_LEADS:
        return None
    return rest[:rest_size].tobytes(), values[: lists * length].reshape(lists, length).T.copy()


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
    text: _Bytes, last_end: int, rest: _Bytes, values: NDArray[np.float32]
) -> tuple[int, int, int]:
    """The size of the rest, how many lists there are or else 0, and the length of each."""
    at = rest_size = lists = length = 0
    while at < len(text):
        rest[rest_size], at, rest_size = text[at], at + 1, rest_size + 1
        if text[at - 1] == _START:
            if at > last_end:
                return 0, 0, 0
            at, count = _read_list(text, at, values[lists * length :])
            if count == 0 or (lists and count != length):
                return 0, 0, 0
            lists, length = lists + 1, count
    return rest_size, lists, length


@subroutine
def _read_list(text: _Bytes, at: int, values: NDArray[np.float32]) -> tuple[int, int]:
    """Where it ends, and its length or else 0. A closing bracket must follow, to stop at."""
    for count in range(len(values)):
        at += _byte(text, at) == _SPACE
        is_negative = _byte(text, at) == _MINUS
        first = at + is_negative
        point, digits = _read_digits(text, first, 0)
        at, decimals = point, 0
        if _byte(text, point) == _POINT:
            at, digits = _read_digits(text, point + 1, digits)
            decimals = at - point - 1 if at > point + 1 else _MOST_DIGITS
        is_padded = point > first + 1 and _byte(text, first) == _ZERO
        if point == first or is_padded or point - first + decimals > _MOST_DIGITS:
            break
        value = (1 - 2 * is_negative) * digits / _POWERS_OF_TEN[np.uint64(decimals)]
        if abs(value) > _LARGEST:
            break
        values[count] = value
        if _byte(text, at) != _COMMA:
            return at, (count + 1) * (_byte(text, at) == _END)
        at += 1
    return 0, 0


@subroutine
def _read_digits(text: _Bytes, at: int, digits: int) -> tuple[int, int]:
    while _ZERO <= _byte(text, at) <= _ZERO + 9:
        at, digits = at + 1, 10 * digits + _byte(text, at) - _ZERO
    return at, digits


@subroutine
def _byte(text: _Bytes, at: int) -> int:
    """An index that might be negative costs a check."""
    return text[np.uint64(at)]  # type: ignore[no-any-return]

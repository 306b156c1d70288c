"""Ring buffers and similar fixed-size arrays, which hold the latest entries of a sequence."""

from typing import Any

from numpy.typing import NDArray

from detector.kernels.jit import subroutine


@subroutine
def get(ring: NDArray[Any], position: int) -> Any:
    """Return a ring buffer's entry at a position of the sequence.

    A structured entry is a view, so it can be changed in place.
    """
    return ring[position % len(ring)]


@subroutine
def put(ring: NDArray[Any], position: int, entry: Any) -> None:
    ring[position % len(ring)] = entry


@subroutine
def put_first(newest_first: NDArray[Any], entry: Any) -> None:
    """Insert an entry at the front of a newest-first array, and drop the oldest.

    Every entry moves, so this suits a short history that is read far more often than it grows.
    """
    for i in range(len(newest_first) - 1, 0, -1):
        newest_first[i] = newest_first[i - 1]
    newest_first[0] = entry


@subroutine
def put_ranked(ranked: NDArray[Any], count: int, value: float) -> None:
    """Insert a value in order among the first ``count`` entries, which are sorted ascending."""
    while count and ranked[count - 1] > value:
        ranked[count] = ranked[count - 1]
        count -= 1
    ranked[count] = value

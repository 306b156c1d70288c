"""Decodes the ADC counts in a WFDB signal file.

The two commonest formats, 16 and 212, are decoded here, because importing the wfdb package takes
longer than analysing a half-hour record. The package decodes the others.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from profiler.errors import InputError
from profiler.formats.wfdb.header import SignalSpec

Counts = NDArray[np.signedinteger]
_MISSING_IN_OUR_FORMATS = {"16": -(2**15), "212": -(2**11)}


def read_counts(
    path: Path, specs: list[SignalSpec], frames: int, step: int
) -> Iterator[list[Counts]]:
    """Yield the ADC counts of every signal in one file, ``step`` frames at a time."""
    read = _by_ourselves if specs[0].format in _MISSING_IN_OUR_FORMATS else _by_wfdb
    previous = [spec.first for spec in specs]  # format 8 stores differences
    for start in range(0, frames, step):
        with decoding():
            signals = read(path, specs, range(start, min(start + step, frames)), frames, previous)
        previous = [int(signal[-1]) for signal in signals]
        yield signals


def missing_count(form: str) -> int | None:
    """Return the ADC value that marks a missing sample in a WFDB format, or None if it has none."""
    if form in _MISSING_IN_OUR_FORMATS:
        return _MISSING_IN_OUR_FORMATS[form]
    from wfdb.io._signal import INVALID_SAMPLE_VALUE

    return INVALID_SAMPLE_VALUE[form]  # type: ignore[no-any-return]


@contextmanager
def decoding() -> Iterator[None]:
    """Turn a decoder's exceptions, except ``OSError``, into an ``InputError`` without a path."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # wfdb raises any type, even Exception, and shows paths in it
        raise InputError("a signal file does not fit its header. Get a sound copy.") from error


def _by_ourselves(path: Path, specs: list[SignalSpec], wanted: range, *_: object) -> list[Counts]:
    edges = list(accumulate((spec.per_frame for spec in specs), initial=0))
    first, count = wanted.start * edges[-1], len(wanted) * edges[-1]
    if specs[0].format == "16":
        counts = np.fromfile(path, "<i2", count, offset=specs[0].offset + 2 * first)
    else:
        size = -(-3 * (first % 2 + count) // 2)
        packed = np.fromfile(path, np.uint8, size, offset=specs[0].offset + first // 2 * 3)
        counts = _from_212(packed)[first % 2 :]
    frames = counts.reshape(len(wanted), edges[-1])
    return [frames[:, start:end].ravel() for start, end in pairwise(edges)]


def _from_212(packed: NDArray[np.uint8]) -> NDArray[np.int16]:
    """Unpack WFDB format 212 into signed 12-bit counts.

    Three bytes hold two counts: the first's low byte, both high nibbles, and the second's low byte.
    """
    triples = np.pad(packed, (0, -len(packed) % 3)).reshape(-1, 3).astype(np.int16)
    counts = triples[:, ::2] | np.stack([triples[:, 1] & 0x0F, triples[:, 1] >> 4], axis=1) << 8
    return np.asarray(counts << 4 >> 4).ravel()[: 2 * len(packed) // 3]  # shifts extend the sign


def _by_wfdb(
    path: Path, specs: list[SignalSpec], wanted: range, frames: int, previous: list[int]
) -> list[Counts]:
    # wfdb.rdrecord would parse the header anew for each block, and cannot read part of a record
    # whose length is missing or wrong. This is the function under it.
    from wfdb.io._signal import _rd_dat_signals

    return _rd_dat_signals(  # type: ignore[no-any-return]
        file_name=path.name,
        dir_name=str(path.parent),
        pn_dir=None,
        fmt=specs[0].format,
        n_sig=len(specs),
        sig_len=frames,
        byte_offset=specs[0].offset,
        samps_per_frame=[spec.per_frame for spec in specs],
        skew=[0] * len(specs),
        init_value=previous,
        sampfrom=wanted.start,
        sampto=wanted.stop,
    )

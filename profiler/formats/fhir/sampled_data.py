"""Decodes the samples and the time offsets of a FHIR SampledData element."""

import re
from collections.abc import Iterator

import numpy as np

from profiler.errors import InputError
from profiler.formats.fhir.resources import as_object, number_in
from profiler.formats.fhir.series import Series
from profiler.formats.request import Request, Samples
from profiler.formats.text.columns import LARGEST_TIME

_NOT_MEASURED = {"E": "nan", "L": "-inf", "U": "inf"}
_ERROR = re.compile(r"[Ee](?<!\S.)(?!\S)")
_PIECE = re.compile(r"\S.{0,200000}\S{0,100}", re.DOTALL)  # split in pieces, to bound memory


def count_rows(series: Series) -> int:
    return sum(map(len, _words(series.sampled["data"]))) // series.dimensions


def decode(series: Series, request: Request) -> Samples:
    """Decode a FHIR SampledData element to samples x dimensions, with origin and factor applied.

    The code E becomes NaN. L and U become the lower and upper limits of detection, as in a clipped
    signal, or NaN if no limit is given. Samples that the document marks as faulty are all NaN.
    """
    if series.fault:
        request.notify_missing(f"samples of {series.label or 'the ECG'} as {series.fault}")
        return np.full((count_rows(series), series.dimensions), np.nan)
    origin = number_in(as_object(series.sampled.get("origin")), "value") or 0.0
    factor = number_in(series.sampled, "factor")
    if factor == 0:
        raise InputError("SampledData has a factor of 0, which erases the signal. Correct it.")
    points = _points(series, request)
    if _ERROR.search(series.sampled["data"]):
        request.notify_missing(f"samples of {series.label or 'the ECG'} as errors")
    below, above = np.isneginf(points), np.isposinf(points)
    points[below | above] = np.nan
    with np.errstate(over="ignore"):
        points *= factor or 1.0
        points += origin
    for beyond, key, outermost in (below, "lowerLimit", np.fmin), (above, "upperLimit", np.fmax):
        if beyond.any() and (limit := number_in(series.sampled, key)) is not None:
            points[beyond] = outermost.reduce(points, initial=limit)
    short = -len(points) % series.dimensions
    return np.append(points, [np.nan] * short).reshape(-1, series.dimensions)


def offsets_ms(series: Series) -> Samples | None:
    """Return each sample's time in ms from its FHIR Observation's start, if the file lists them.

    They come from the ``offsets`` of SampledData in FHIR R5. Without those, the result is None.
    """
    if series.sampled.get("offsets") is None:
        return None
    if series.unit_ms is None:
        raise InputError(
            "SampledData has offsets, but its intervalUnit is no unit of time. Add it."
        )
    try:
        pieces = [np.array(words, np.float64) for words in _words(series.sampled["offsets"])]
        offsets = np.concatenate([np.empty(0), *pieces])
        if not (np.abs(offsets) < LARGEST_TIME).all():
            raise ValueError
    except ValueError:
        raise InputError(
            "SampledData's offsets must be a string of decimals with spaces between. "
            "Correct the export."
        ) from None
    if len(offsets) != (rows := count_rows(series)):
        raise InputError(
            f"SampledData has {len(offsets):,} offsets for {rows:,} samples. Correct the export."
        )
    return offsets * series.unit_ms


def _words(text: object) -> Iterator[list[str]]:
    return (piece[0].split() for piece in _PIECE.finditer(str(text)))


def _points(series: Series, request: Request) -> Samples:
    def point(word: str) -> float:
        try:
            return float(_NOT_MEASURED.get(word.upper(), word))
        except ValueError:
            if not series.sampled.get("codeMap"):
                raise
        request.notify("The data holds codes of its codeMap. Read them as missing samples.")
        return np.nan

    try:
        if not isinstance(series.sampled["data"], str):
            raise ValueError
        pieces = [np.array(list(map(point, words))) for words in _words(series.sampled["data"])]
    except ValueError:
        raise InputError(
            "SampledData's data must be a string of decimals, E, L and U with spaces between. "
            "Correct the export."
        ) from None
    return np.concatenate([np.empty(0), *pieces])

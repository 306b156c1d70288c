"""The stored form of ECG strips. A long strip is stored as its pieces, one after another."""

import zlib
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from profiler.analysis.terms import BeatClass, Strip
from profiler.replies import history
from profiler.store.codecs.deflate import deflate
from profiler.ward.beats import reason_names

_MISSING = 255
_LEVEL_VALUES = np.array([*range(_MISSING), np.nan])
_FINEST_MV = 0.01  # a tenth of a millimetre on paper. Finer steps would store mostly noise
_TINY = 1e-30  # the resolution of a lead that is flat or missing
_DIGITS = 4
_RHYTHM_LEADS = "II", "MLII", "V1"
_LONGEST_S = 4000  # longer than any real strip, so that a damaged one cannot take all memory


class Piece(NamedTuple):
    """A decoded stretch of ECG for display, with its beats. ``signal`` is leads x samples."""

    start_s: float
    fs: float
    calibrated: bool
    leads: list[str]
    signal: NDArray[np.float64]
    beats: list[list[Any]]
    stream_number: int | None

    @property
    def end_s(self) -> float:
        return float(self.start_s + self.signal.shape[1] / self.fs)

    def shifted(self, by_s: float) -> "Piece":
        """Return the piece with its start and its beats' times later by ``by_s`` seconds."""
        beats = [[round(time_s + by_s, 3), *rest] for time_s, *rest in self.beats]
        return self._replace(start_s=self.start_s + by_s, beats=beats)


def encode_strip(
    strip: Strip,
    leads: list[str],
    *,
    calibrated: bool,
    stream_number: int | None = None,
    finest_mv: float = _FINEST_MV,
    is_fleeting: bool = False,
) -> bytes:
    """Encode a strip as one stored piece, with its signal rounded to 8-bit levels.

    The piece is a JSON header, a newline, and the deflated differences between each lead's levels.
    ``is_fleeting`` says that the next chunk will replace the piece, so it is not worth compressing.
    """
    start_s, fs, signal, beats = strip
    signal, differences = np.ascontiguousarray(signal), np.empty(signal.shape, np.uint8)
    scales = np.empty((2, len(signal)), signal.dtype)
    _levels().to_levels(signal, finest_mv if calibrated else _TINY, _MISSING, scales, differences)
    header = start_s, fs, calibrated, leads, scales[0], beats, scales[1], stream_number
    packed = deflate(differences.tobytes(), 0 if is_fleeting else zlib.Z_DEFAULT_COMPRESSION)
    return b"%b\n%b" % (orjson.dumps(header, option=orjson.OPT_SERIALIZE_NUMPY), packed)


@cache
def _levels() -> Any:
    """Import the kernel when it is first needed, so that reading strips does not load Numba."""
    return import_module("profiler.store.codecs.levels")


def leads_to_show(names: Sequence[str], signal: NDArray[np.float64]) -> list[int]:
    """Return the indices of up to two leads to display.

    Leads that are not flat come first, then those that show rhythm best, and then the earliest.
    """
    if len(names) <= 2:
        return list(range(len(names)))
    is_dead = [not (np.abs(np.diff(lead)) > 0).any() for lead in signal]
    ranks = [(is_dead[i], name.upper() not in _RHYTHM_LEADS, i) for i, name in enumerate(names)]
    return sorted(lead for *_, lead in sorted(ranks)[:2])


def position_of(piece: bytes) -> tuple[int | None, float]:
    """Return which stream an encoded stretch of ECG is from, and the second at which it starts."""
    header = orjson.loads(piece[: piece.index(b"\n")])
    return header[7], header[0]


def unpack_pieces(stored: bytes) -> Iterator[Piece]:
    """Decode a stored ECG strip, and yield each of the stretches of signal that make it up."""
    while stored:
        header, _, stored = stored.partition(b"\n")
        start_s, fs, calibrated, leads, resolutions, beats, *joinable = orjson.loads(header)
        lows, stream_number = joinable or ([0.0] * len(leads), None)
        inflate = zlib.decompressobj()
        differences = np.frombuffer(inflate.decompress(stored, 2**20), np.uint8)
        if not inflate.eof:
            raise ValueError("a strip is cut short")
        stored, levels = inflate.unused_data, differences.reshape(len(leads), -1)
        scales = np.array([resolutions, lows], float)[:, :, None]
        signal = _LEVEL_VALUES.take(np.add.accumulate(levels, 1, np.uint8)) * scales[0] + scales[1]
        yield Piece(start_s, fs, calibrated, leads, signal, beats, stream_number)


def between(pieces: Sequence[Piece], start_s: float, end_s: float) -> Piece:
    """Join stretches of ECG into one from ``start_s`` to ``end_s``, with NaN where none reaches."""
    last = pieces[-1]
    points = round(min(end_s - start_s, _LONGEST_S) * min(last.fs, 1000))
    signal = np.full((len(last.leads), points), np.nan)
    for piece in pieces:
        at = round((piece.start_s - start_s) * last.fs)
        shown = piece.signal[:, max(0, -at) : max(0, points - at)]
        signal[:, max(0, at) : max(0, at) + shown.shape[1]] = shown
    beats = sorted(beat for each in pieces for beat in each.beats if start_s <= beat[0] < end_s)
    return last._replace(start_s=round(start_s, 3), signal=signal, beats=beats)


def decode_strip(stored: bytes) -> history.Strip | None:
    """Return a stored strip as the API shows it, or None if it is empty."""
    return joined(list(unpack_pieces(stored)))


def joined(pieces: Sequence[Piece], last_s: float = _LONGEST_S) -> history.Strip | None:
    """Join stretches of ECG into one strip as the API shows it, or return None without any.

    Only the last ``last_s`` seconds are kept. Each lead is centred on its median, and samples that
    no piece covers are None.
    """
    if not pieces:
        return None
    fs, leads, first_s = pieces[-1].fs, pieces[-1].leads, min(each.start_s for each in pieces)
    end = round((max(each.end_s for each in pieces) - first_s) * fs)
    start = max(0, end - round(min(last_s, _LONGEST_S) * min(fs, 1000)))
    start_s, _, _, _, signal, *_ = between(pieces, first_s + start / fs, first_s + end / fs)
    return {
        "start_s": start_s,
        "fs": fs,
        "unit": "mV" if pieces[-1].calibrated else None,
        "leads": {lead: _centred(samples) for lead, samples in zip(leads, signal, strict=True)},
        "beats": [
            {"time_s": time_s, "class": BeatClass(beat_class).name, "reasons": reason_names(reason)}
            for time_s, beat_class, reason in sorted(b for each in pieces for b in each.beats)
            if time_s >= start_s or (len(pieces) == 1 and not start)
        ],
    }


def _centred(samples: NDArray[np.float64]) -> list[float | None]:
    """Return the samples less their median, rounded, with None for a missing one.

    A strip has few distinct values, so each value is rounded only once.
    """
    present = samples[~np.isnan(samples)]
    values, places = np.unique(samples - (np.median(present) if len(present) else 0), False, True)
    written = [None if np.isnan(each) else float(f"{each:.{_DIGITS}g}") for each in values.tolist()]
    return [written[place] for place in places.tolist()]

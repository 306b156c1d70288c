"""Reads ISHNE Holter files. The fields that name the patient are never decoded."""

import struct
from binascii import crc_hqx
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from profiler.errors import InputError
from profiler.formats.guards.limits import MIB
from profiler.formats.leads import STANDARD_LEADS, Unlabelled
from profiler.formats.record import Record
from profiler.formats.request import Request, Samples, Signal, unique_names
from profiler.formats.starts import Stated, at_time
from profiler.formats.stored import Stored, interleaved
from profiler.formats.tracks import Waveform, read_waveforms

SIGNATURE = b"ISHNE1.0"

_HEADER = np.dtype(
    {
        "names": [
            "length",
            "offset",
            "date",
            "time",
            "leads",
            "codes",
            "quality",
            "nanovolts",
            "fs",
        ],
        "formats": ["<u4", "<u4", "3<i2", "3<i2", "<i2", "12<i2", "12<i2", "12<i2", "<i2"],
        "offsets": [14, 22, 138, 150, 156, 158, 182, 206, 272],
        "itemsize": 522,
    }
)
_CHECKED_FROM = 10  # after the signature and the checksum
_LEAD_NAMES = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), 2))
_SAMPLE = np.dtype("<i2")
_LEAD_FAULT = -32768
_AT_TIMES_OFF, _OFTEN_OFF = 4, 5  # lead qualities: disconnected for under and over 10% of the time
_SILENT_NV = 100_000  # from peak to peak, which is less than any QRS
_SILENT_S = 3  # longer than the wait between two beats of a slow heart


class _OftenOff(NamedTuple):
    """A lead that was often disconnected, at times that the header does not give.

    Its long silences are read as missing samples, since they would otherwise pass for asystole.
    """

    stored: Stored
    fs: int

    @property
    def length(self) -> int:
        return self.stored.length

    def read(self, start: int, stop: int) -> Samples:
        first = max(start // self.fs - _SILENT_S, 0) * self.fs
        samples = self.stored.read(first, (stop // self.fs + 1 + _SILENT_S) * self.fs)
        seconds = np.pad(samples, (0, -len(samples) % self.fs), "edge").reshape(-1, self.fs)
        is_silent = ~(np.fmax.reduce(seconds, 1) - np.fmin.reduce(seconds, 1) >= _SILENT_NV)
        run = np.ones(_SILENT_S)
        ends_a_silence = np.convolve(is_silent, run) == _SILENT_S
        seconds[np.convolve(ends_a_silence, run, "valid") > 0] = np.nan
        return seconds.ravel()[start - first : stop - first]


def read_ishne(path: Path, request: Request) -> Record:
    with path.open("rb") as file:
        head = file.read(MIB)
    if len(head) < _HEADER.itemsize:
        raise InputError("the file ends within its ISHNE header. Get a complete copy.")
    header = np.frombuffer(head, _HEADER, 1)[0]
    count, offset = int(header["leads"]), int(header["offset"])
    if not 1 <= count <= len(header["codes"]):
        raise InputError(f"the ISHNE header gives {count} leads. Export the file again.")
    if offset < _HEADER.itemsize:
        raise InputError("the ISHNE header puts the samples inside itself. Export the file again.")
    fs = request.rate(float(header["fs"]))
    _check_sum(head[:offset], request)
    rows = max(0, path.stat().st_size - offset) // (count * _SAMPLE.itemsize)
    _check_length(rows, int(header["length"]), count, fs, request)

    codes = header["codes"][:count].tolist()
    names = unique_names([_LEAD_NAMES.get(code, f"ECG {at}") for at, code in enumerate(codes, 1)])
    waveforms = [
        _waveform(Signal(name, "", fs), samples, nanovolts, quality, request)
        for name, samples, nanovolts, quality in zip(
            names,
            interleaved(path, offset, _SAMPLE, rows, count),
            header["nanovolts"][:count].tolist(),
            header["quality"][:count].tolist(),
            strict=True,
        )
    ]
    day, time = header["date"].tolist(), header["time"].tolist()
    return read_waveforms(waveforms, request, Unlabelled.ONLY_ECG, lambda: _start(day, time))


def _waveform(
    signal: Signal, stored: Stored, nanovolts: int, quality: int, request: Request
) -> Waveform:
    """Apply the resolution and the quality that the header gives a lead."""
    stored = stored._replace(gain=max(nanovolts, 1), missing=_LEAD_FAULT)
    signal = signal._replace(unit="nV" if nanovolts > 0 else "")
    if quality == _OFTEN_OFF and signal.unit:
        request.notify(
            f"The file marks {signal.label} as often disconnected, but not when. "
            f"Read its silences of {_SILENT_S} s or more as missing samples."
        )
        return Waveform(signal, _OftenOff(stored, round(request.rate(signal.fs))))
    if quality in (_AT_TIMES_OFF, _OFTEN_OFF):
        request.notify(
            f"The file marks {signal.label} as disconnected at times, but not when. "
            "Read it as it is, so a pause may be a disconnection."
        )
    return Waveform(signal, stored)


def _check_sum(header: bytes, request: Request) -> None:
    """Add a notice if the header fails its checksum.

    The file is not refused, because some writers omit the checksum and anonymisers leave it stale.
    """
    computed = crc_hqx(header[_CHECKED_FROM:], 0xFFFF)
    stated = header[len(SIGNATURE) : _CHECKED_FROM]
    if stated not in (bytes(2), struct.pack("<H", computed), struct.pack(">H", computed)):
        request.notify("The header fails its checksum: it was edited or damaged. Read it as it is.")


def _check_length(rows: int, announced: int, leads: int, fs: float, request: Request) -> None:
    """Add a notice if the header's length disagrees with the samples that the file holds.

    Writers give the length as one lead's samples, as all samples or as bytes, so each is accepted.
    """
    if announced in (0, rows, rows * leads, rows * leads * _SAMPLE.itemsize):
        return
    if rows < announced:
        request.notify(
            f"The file is truncated: it holds {rows:,} samples of each lead, {rows / fs:,.1f} s, "
            f"and the header announces {announced:,}. Read what is there."
        )
    else:
        request.notify(
            f"The header announces {announced:,} samples, and the file holds {rows:,}. Read all."
        )


def _start(day: list[int], time: list[int]) -> Stated | None:
    if max(day) <= 0 or min(time) < 0:  # 0 and -9 stand for what is unknown
        return None
    hour, minute, second = time
    return Stated(at_time(date(*day[::-1]), hour, minute, second))

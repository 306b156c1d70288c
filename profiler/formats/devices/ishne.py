"""Reads ISHNE Holter files. The fields that name the patient are never decoded."""

import struct
from binascii import crc_hqx
from datetime import date
from pathlib import Path

import numpy as np

from profiler.errors import InputError
from profiler.formats.guards.limits import MIB
from profiler.formats.leads import STANDARD_LEADS, Unlabelled
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal, unique_names
from profiler.formats.starts import Stated, at_time
from profiler.formats.stored import interleaved
from profiler.formats.tracks import Waveform, read_waveforms

SIGNATURE = b"ISHNE1.0"

_HEADER = np.dtype(
    {
        "names": ["length", "offset", "date", "time", "leads", "codes", "nanovolts", "fs"],
        "formats": ["<u4", "<u4", "3<i2", "3<i2", "<i2", "12<i2", "12<i2", "<i2"],
        "offsets": [14, 22, 138, 150, 156, 158, 206, 272],
        "itemsize": 522,
    }
)
_CHECKED_FROM = 10  # after the signature and the checksum
_LEAD_NAMES = dict(enumerate(("X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"), 2))
_SAMPLE = np.dtype("<i2")
_LEAD_FAULT = -32768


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
        Waveform(
            Signal(name, "nV" if nanovolts > 0 else "", fs),
            samples._replace(gain=max(nanovolts, 1), missing=_LEAD_FAULT),
        )
        for name, nanovolts, samples in zip(
            names,
            header["nanovolts"][:count].tolist(),
            interleaved(path, offset, _SAMPLE, rows, count),
            strict=True,
        )
    ]
    day, time = header["date"].tolist(), header["time"].tolist()
    return read_waveforms(waveforms, request, Unlabelled.ONLY_ECG, lambda: _start(day, time))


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

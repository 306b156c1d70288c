"""Encodes samples without loss, as the content of one archived object.

Samples that are whole steps of a converter become FLAC, and any others become NumPy's ``.npz``.
docs/archive.md describes both.
"""

import io
import zipfile
import zlib

import msgspec
import numpy as np
from numpy.typing import NDArray

from profiler.archive.scales import Scale, to_counts

_FLAC, _NPZ = ".flac", ".npz"
_MOST_FLAC_HZ = 65_535  # above it, FLAC's frames can state only some rates
_MOST_NPY_BYTES = 2**28  # more than the longest object of the most leads at the highest rate


class _Header(msgspec.Struct):
    """The JSON in a FLAC object's comment."""

    fs: float
    rows: int
    leads: list[Scale]


def encode_samples(values: NDArray[np.float32], fs: float) -> tuple[str, bytes]:
    """Encode samples x leads, and return the suffix of the object's name and its content."""
    leads = np.ascontiguousarray(values.T, "<f4")
    counts, scales = np.empty(leads.shape, np.int32), []
    for lead, its_counts in zip(leads, counts, strict=True):
        if not (scale := to_counts(lead, its_counts)):
            return _NPZ, _write_npz(leads)
        scales.append(scale)
    return _FLAC, _write_flac(counts, _Header(float(fs), len(values), scales))


def decode_samples(suffix: str, content: bytes, first: int, end: int) -> NDArray[np.float32]:
    """Return rows ``first`` to ``end`` of an object. Raise ``ValueError`` if it is damaged."""
    if suffix not in (_FLAC, _NPZ):
        raise ValueError(f"{suffix!r} is not a known format of ECG")
    return (_read_flac if suffix == _FLAC else _read_npz)(content, slice(first, end))


def _write_flac(counts: NDArray[np.int32], header: _Header) -> bytes:
    """Write the leads one after another in one channel, since FLAC has at most eight channels."""
    import soundfile

    rate, file = min(max(round(header.fs), 1), _MOST_FLAC_HZ), io.BytesIO()
    comment = msgspec.json.encode(header).decode()
    with soundfile.SoundFile(file, "w", rate, 1, "PCM_24", format="FLAC") as flac:
        flac.comment, flac.title = comment, _checksum(comment)
        flac.write(counts.ravel() << 8)  # libsndfile takes the upper 24 bits
    return file.getvalue()


def _read_flac(content: bytes, wanted: slice) -> NDArray[np.float32]:
    import soundfile

    try:
        with soundfile.SoundFile(io.BytesIO(content)) as flac:
            if flac.title != _checksum(flac.comment):
                raise ValueError("its FLAC comment is damaged")
            header = msgspec.json.decode(flac.comment, type=_Header)
            rows = range(header.rows)[wanted]
            values = np.empty((len(rows), len(header.leads)), np.float32)
            for lead, scale in enumerate(header.leads if rows else ()):
                flac.seek(lead * header.rows + rows.start)
                counts = flac.read(len(rows), "int32")
                if counts.shape != (len(rows),):
                    raise ValueError("its FLAC frames end early")
                values[:, lead] = scale.values(counts >> 8)
    except (soundfile.SoundFileError, msgspec.DecodeError) as error:
        raise ValueError("it is not sound FLAC") from error
    return values


def _checksum(comment: str) -> str:
    """Return the title that guards the comment, which FLAC's own checksums do not cover."""
    return f"crc32 {zlib.crc32(comment.encode()):08x}"


def _write_npz(leads: NDArray[np.float32]) -> bytes:
    """Write the floats' bytes as 4 x leads x samples, which deflates better and faster."""
    planes = np.moveaxis(leads.view(np.uint8).reshape(*leads.shape, 4), 2, 0)
    with (
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as npz,
        npz.open("bytes.npy", "w") as member,
    ):
        np.save(member, np.ascontiguousarray(planes))
    return file.getvalue()


def _read_npz(content: bytes, wanted: slice) -> NDArray[np.float32]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as npz, npz.open("bytes.npy") as member:
            planes = np.load(io.BytesIO(member.read(_MOST_NPY_BYTES)))  # whole, to check its CRC
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError) as error:
        raise ValueError("it is not a sound .npz file") from error
    return np.ascontiguousarray(planes[:, :, wanted].T).view("<f4")[:, :, 0]

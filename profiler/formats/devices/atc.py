"""Reads AliveCor's ATC files, from Kardia recorders. Of the info block, only the date is read."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.guards.limits import MIB
from profiler.formats.leads import STANDARD_LEADS, Unlabelled
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal
from profiler.formats.starts import Stated, read_moment
from profiler.formats.stored import Stored
from profiler.formats.tracks import Waveform, read_waveforms

SIGNATURE = b"ALIVE\0\0\0"
MAX_BLOCKS = 1000

_FIRST_BLOCK = 12  # after the signature and the version
_BLOCK_HEAD = struct.Struct("<4sI")
_CHECKSUM_BYTES = 4
_FORMAT = struct.Struct("<BHH")
_SIGNED_16_BITS = 1
_DATE_BYTES = 32
_LEADS = {b"ecg%c" % mark: lead for mark, lead in zip(b" 23456789abc", STANDARD_LEADS, strict=True)}
_SAMPLE = np.dtype("<i2")


class _Block(NamedTuple):
    offset: int
    size: int


def read_atc(path: Path, request: Request) -> Record:
    blocks: dict[bytes, _Block] = {}
    with path.open("rb") as file:
        for name, block in _blocks(file, path.stat().st_size, request):
            if name in _LEADS and name in blocks:
                raise InputError(f"the ATC file holds lead {_LEADS[name]} twice. Export it again.")
            blocks[name] = block
        described = _start_of(file, blocks.get(b"fmt "), _FORMAT.size)
        recorded = _start_of(file, blocks.get(b"info"), _DATE_BYTES)
    if len(described) < _FORMAT.size:
        raise InputError("the ATC file has no format block. Get a complete copy.")
    encoding, fs, nanovolts = _FORMAT.unpack(described)
    if encoding != _SIGNED_16_BITS:
        raise InputError(f"ATC has no sample format {encoding}. Export the file again.")
    waveforms = [
        Waveform(
            Signal(lead, "nV" if nanovolts else "", fs),
            Stored(path, blocks[name].offset, _SAMPLE, blocks[name].size // 2, gain=nanovolts or 1),
        )
        for name, lead in _LEADS.items()
        if name in blocks and blocks[name].size  # a lead that was not recorded may be empty
    ]
    return read_waveforms(waveforms, request, Unlabelled.ONLY_ECG, lambda: _start(recorded))


def _blocks(file: BinaryIO, file_bytes: int, request: Request) -> Iterator[tuple[bytes, _Block]]:
    """Yield the name and position of each block of an ATC file, after verifying its checksum."""
    file.seek(_FIRST_BLOCK)
    has_lead = False
    for number in range(1, MAX_BLOCKS + 1):
        head = file.read(_BLOCK_HEAD.size)
        if not head.strip(b"\0"):
            return
        name, size = _BLOCK_HEAD.unpack(head.ljust(_BLOCK_HEAD.size, b"\0"))
        block = _Block(file.tell(), size)
        if block.offset + size + _CHECKSUM_BYTES > file_bytes:
            if name in _LEADS or not has_lead:
                raise InputError(
                    f"the ATC file is truncated in block {number}, before its checksum. "
                    "Get a complete copy."
                )
            request.notify("The file is truncated after its last whole lead. Read what is there.")
            return
        total = (sum(head) + _byte_sum(file, size)) % 2**32
        if total != int.from_bytes(file.read(_CHECKSUM_BYTES), "little"):
            raise InputError(
                f"block {number} of the ATC file fails its checksum, so it is damaged. "
                "Get a sound copy."
            )
        has_lead |= name in _LEADS
        yield name, block
    raise LimitError(f"the ATC file has {MAX_BLOCKS:,} blocks, the limit. Export it again.")


def _byte_sum(file: BinaryIO, size: int) -> int:
    """Return the sum of the next ``size`` bytes, for a block's checksum.

    The specification calls the checksum a CRC, but the recorders write a plain sum.
    """
    pieces = (file.read(min(MIB, size - done)) for done in range(0, size, MIB))
    return sum(int(np.frombuffer(piece, np.uint8).sum(dtype=np.int64)) for piece in pieces)


def _start_of(file: BinaryIO, block: _Block | None, size: int) -> bytes:
    if block is None:
        return b""
    file.seek(block.offset)
    return file.read(min(size, block.size))


def _start(recorded: bytes) -> Stated | None:
    text = recorded.partition(b"\0")[0].decode("latin-1").strip()
    return read_moment(text) if text else None

"""Decompresses deflated data that is embedded in a file, within the size limit."""

import zlib
from typing import BinaryIO

from profiler.errors import InputError
from profiler.formats.guards.limits import MIB, check_bytes
from profiler.formats.request import Request


def inflate(
    source: BinaryIO, size: int, target: BinaryIO, request: Request, *, has_header: bool = True
) -> None:
    """Decompress the next ``size`` bytes of ``source``, and append the result to ``target``.

    The size limit applies to the whole of ``target``, including what it held before. ``has_header``
    says whether the data is a zlib stream, and not raw deflate.
    """
    inflater = zlib.decompressobj(zlib.MAX_WBITS if has_header else -zlib.MAX_WBITS)
    try:
        while not inflater.eof:
            piece = inflater.unconsumed_tail
            if not piece:
                piece = source.read(min(size, MIB // 16))
                size -= len(piece)
            content = inflater.decompress(piece, MIB)
            if not (piece or content):
                raise zlib.error
            check_bytes("its content", target.tell() + len(content), request.limits.expanded_bytes)
            target.write(content)
    except zlib.error:
        raise InputError(
            "its compressed data is damaged or truncated. Get a complete copy."
        ) from None

"""What client and server agree on: the binary form of a chunk, and its limits."""

import orjson

from profiler.monitor.chunks import Chunk

BINARY_TYPE = "application/octet-stream"
MAX_CHUNK_BYTES = 4 * 2**20  # a minute of twelve leads at 1 kHz is 2.9 MB in binary
MAX_HEADER_BYTES = 16_384
MISSING_INT16 = -32768


def encode_chunk(chunk: Chunk) -> bytes:
    """Encode a chunk as a binary request body: a line of JSON, and then float32 samples.

    The samples go frame by frame, where a frame is one sample of each lead.
    """
    header = {
        "stream": chunk.stream,
        "offset": chunk.offset,
        "fs": chunk.fs,
        "unit": chunk.unit,
        "leads": chunk.leads,
        "final": chunk.final,
    }
    if chunk.start:  # an older server refuses the member
        header["start"] = chunk.start
    return orjson.dumps(header) + b"\n" + chunk.samples.astype("<f4", copy=False).tobytes()


def longest_chunk_s(fs: float, leads: int) -> float:
    """Return how many seconds of signal fit in the largest binary chunk that a server takes."""
    return (MAX_CHUNK_BYTES - MAX_HEADER_BYTES) // (4 * leads) / fs

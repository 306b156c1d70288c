"""What client and server agree on: the binary form of a chunk, and its limits."""

import orjson

from profiler.monitor.chunks import Chunk

BINARY_TYPE = "application/octet-stream"
MAX_CHUNK_BYTES = 4 * 2**20  # a minute of twelve leads at 1 kHz is 2.9 MB in binary
MAX_HEADER_BYTES = 16_384
MISSING_INT16 = -32768


def encode_chunk(chunk: Chunk) -> bytes:
    """A line of JSON, then the samples, one frame of all leads after another."""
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
    return (MAX_CHUNK_BYTES - MAX_HEADER_BYTES) // (4 * leads) / fs

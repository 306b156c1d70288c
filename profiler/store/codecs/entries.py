"""Encodes warnings, streams and side analyses as entries of Redis lists and hashes."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Self

import msgspec
import orjson

from profiler.ward.streams import Stream
from profiler.ward.warning import StoredWarning

encode_warning = msgspec.json.Encoder().encode
decode_warning = msgspec.json.Decoder(StoredWarning).decode


def encode_stream(stream: Stream) -> bytes:
    """Write a stream that is not the current one, as a JSON array of its fields in order."""
    return orjson.dumps([getattr(stream, each.name) for each in fields(Stream)])


def decode_stream(stored: bytes) -> Stream:
    return msgspec.convert(vars(Stream(*orjson.loads(stored))), Stream)


class StreamExtent(msgspec.Struct):
    """The fields that place a stream in time, which are far quicker to decode than all of it."""

    number: int
    fs: float
    offset: int = 0
    start_at: float | None = None
    datings: Sequence[tuple[float, float]] = ()

    @classmethod
    def decode(cls, stored: bytes) -> Self | None:
        """Read what ``encode_stream`` wrote. None if that stream has left for another patient."""
        if (stream := Stream(*orjson.loads(stored))).has_left:
            return None
        return cls(stream.number, stream.fs, stream.offset, stream.start_at, stream.datings)

    def may_meet(self, from_at: float, to_at: float) -> bool:
        """Return False if the stream certainly has nothing between two clock times."""
        if self.start_at is None:
            return False
        earliest_at = latest_at = self.start_at
        for _, start_at in self.datings:
            earliest_at, latest_at = min(earliest_at, start_at), max(latest_at, start_at)
        return earliest_at < to_at and from_at < latest_at + self.offset / self.fs


class SideState(msgspec.Struct, array_like=True):
    """The saved arrays from which to resume the analysis of a backlog or a second device."""

    stream_number: int
    counters: bytes
    profile: bytes
    working: bytes

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        return msgspec.msgpack.decode(stored, type=cls)

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self)

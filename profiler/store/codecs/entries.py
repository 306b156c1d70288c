"""Encodes warnings, streams and side analyses as entries of Redis lists and hashes."""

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

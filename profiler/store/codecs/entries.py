"""Encodes warnings, streams, readings and side analyses as entries of Redis lists and hashes."""

from dataclasses import fields
from typing import Any, Self

import msgspec
import orjson

from profiler.analysis.terms import Change, WarningKind
from profiler.store.codecs.numbers import in_seconds, milliseconds, pack_numbers, unpack_numbers
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.streams import Stream
from profiler.ward.warning import Acknowledgement, Outcome, StoredWarning

_OUTCOMES = (None, Outcome.RECOVERED, Outcome.UNOBSERVED)  # stored by index
_FLAGS = ("recorded", "backfilled", "awaits_signal", "excused")  # low bits; ``change`` follows


def encode_warning(warning: StoredWarning) -> bytes:
    """Encode a warning as a JSON row, a newline and packed numbers.

    The form is compact because open warnings are kept however many there are.
    """
    times_s = (
        warning.start_at,
        warning.onset_s,
        warning.raised_s,
        warning.cleared_s,
        warning.until_s,
    )
    flags = sum(getattr(warning, name) << bit for bit, name in enumerate(_FLAGS))
    row = [
        *(warning.model_set, warning.stream_number, warning.received_at),
        *map(milliseconds, times_s),
        *(_OUTCOMES.index(warning.outcome), warning.strip_bytes),
        flags | (warning.change or 0) << len(_FLAGS),
    ]
    return orjson.dumps([warning.kind, warning.answers, warning.lead]) + b"\n" + pack_numbers(row)


def decode_warning(stored: bytes) -> StoredWarning:
    words, _, packed = stored.partition(b"\n")
    kind, answers, lead = orjson.loads(words)
    row: list[Any] = unpack_numbers(packed)
    *source, start_at, onset, raised, cleared, until, outcome, strip_bytes, flags = row
    model_set, stream_number, received_at = map(int, source)
    warning = StoredWarning(
        *(WarningKind(kind), model_set, stream_number, received_at, in_seconds(start_at)),
        *(onset / 1000, raised / 1000, in_seconds(cleared), in_seconds(until)),
        *(_OUTCOMES[outcome], int(strip_bytes)),
    )
    for bit, name in enumerate(_FLAGS):
        setattr(warning, name, bool(flags >> bit & 1))
    warning.change = Change(change) if (change := flags >> len(_FLAGS)) else None
    warning.lead = msgspec.convert(lead, str | None)
    warning.answers = msgspec.convert(answers, list[Acknowledgement])
    return warning


def encode_stream(stream: Stream) -> bytes:
    """Write a stream that is not the current one, as a JSON array of its fields in order."""
    return orjson.dumps([getattr(stream, each.name) for each in fields(Stream)])


def decode_stream(stored: bytes) -> Stream:
    return msgspec.convert(vars(Stream(*orjson.loads(stored))), Stream)


def encode_reading(reading: StoredRhythm, strip: bytes) -> bytes:
    return orjson.dumps(reading) + b"\n" + strip


def decode_reading(stored: bytes) -> tuple[StoredRhythm, bytes]:
    """Decode a stored short record into the rhythm found in it, and its still encoded ECG."""
    members, _, strip = stored.partition(b"\n")
    return msgspec.json.decode(members, type=StoredRhythm), strip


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

"""The schema of a chunk's body, JSON or binary, and its decoding into a ``Chunk``.

The models check every member but the samples, for which pydantic would be too slow.
"""

import struct
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, SkipValidation, ValidationError

from detector.results import MAX_FS, MAX_LEADS, MIN_FS
from profiler.errors import InputError
from profiler.monitor.chunks import MAX_NAME_LENGTH, MAX_OFFSET, Chunk, check_leads
from profiler.monitor.wire import BINARY_TYPE, MAX_HEADER_BYTES, MISSING_INT16
from profiler.server.api.bodies import parse_json
from profiler.server.api.problems import RefusalError, invalid

_Model = TypeVar("_Model", bound=BaseModel)
_NAME: Any = {"minLength": 1, "maxLength": MAX_NAME_LENGTH}
_SAMPLE_TYPES: dict[str, np.dtype[Any]] = {"float32": np.dtype("<f4"), "int16": np.dtype("<i2")}


def _stated(description: str, **limits: Any) -> Any:
    """Return a field whose limits appear in the OpenAPI description, but are not checked here.

    ``Chunk`` enforces them, with clearer messages.
    """
    return Field(description=description, json_schema_extra=limits)


Name = Annotated[str, Field(json_schema_extra=_NAME)]


class _Position(BaseModel):
    """The members that JSON and binary chunks share."""

    model_config = ConfigDict(strict=True, extra="forbid")

    stream: Annotated[Name, Field(description="Any id. A new one starts a new stream.")]
    offset: Annotated[
        float,
        _stated("The first sample's index.", type="integer", minimum=0, maximum=MAX_OFFSET),
    ]
    fs: Annotated[float, _stated("Samples a second.", minimum=MIN_FS, maximum=MAX_FS)]
    unit: Annotated[Name | None, Field(description="V, mV or uV. ST monitoring needs it.")] = None
    final: Annotated[bool, Field(description="Ends the stream, and flushes it.")] = False
    start: Annotated[
        str | None,
        _stated("The time of the stream's sample 0, with its offset.", format="date-time"),
    ] = None


class JsonChunk(_Position):
    """Consecutive samples of one stream."""

    leads: Annotated[
        dict[str, SkipValidation[list[float | None]]],
        _stated(
            "Each lead's samples, as many in each. null is a missing sample.",
            minProperties=1,
            maxProperties=MAX_LEADS,
            propertyNames=_NAME,
        ),
    ]


class BinaryHeader(_Position):
    """The first line of a binary chunk. Little-endian frames, a sample of each lead, follow."""

    leads: Annotated[
        list[Name], _stated("Their names.", minItems=1, maxItems=MAX_LEADS, uniqueItems=True)
    ]
    format: Annotated[
        Literal["float32", "int16"], Field(description="NaN, or -32768, is a missing sample.")
    ] = "float32"
    gain: Annotated[float, Field(ge=1e-9, le=1e12, description="Steps per unit.")] = 1.0


def decode_chunk(body: bytes, content_type: str) -> Chunk:
    """Decode a request's body: as binary if its content type says so, and otherwise as JSON."""
    is_binary = content_type.lower().startswith(BINARY_TYPE)
    return decode_binary(body) if is_binary else decode_json(body)


def decode_json(body: bytes) -> Chunk:
    """Decode a body that has the form of ``JsonChunk``."""
    fields = _validated(JsonChunk, parse_json(body))
    check_leads(list(fields.leads))
    # struct would take true for 1. Each of true, false and null has a "u" or an "s", which no
    # number has. A lead name that has one only costs time.
    samples_text = body[body.find(b"[") : body.rfind(b"]")]
    plain = b"u" not in samples_text and b"s" not in samples_text
    columns = [_packed(lead, values, plain) for lead, values in fields.leads.items()]
    if len(set(map(len, columns))) > 1:
        raise InputError("Every lead must have as many samples. Write a missing one as null.")
    samples = np.frombuffer(b"".join(columns)).reshape(len(columns), -1).T
    return _chunk(fields, list(fields.leads), samples)


def decode_binary(body: bytes) -> Chunk:
    """Decode a body that is a ``BinaryHeader``, a newline, and frames of samples."""
    end = body.find(b"\n", 0, MAX_HEADER_BYTES)
    if end < 0:
        detail = f"A binary chunk starts with a line of JSON, of up to {MAX_HEADER_BYTES:,} bytes."
        raise RefusalError("malformed-body", detail)
    header = _validated(BinaryHeader, parse_json(body[:end], "The first line"))
    check_leads(header.leads)
    sample_type, frames = _SAMPLE_TYPES[header.format], body[end + 1 :]
    if len(frames) % (frame_bytes := sample_type.itemsize * len(header.leads)):
        detail = f"{len(frames):,} bytes of samples are not whole frames of {frame_bytes} bytes."
        raise RefusalError("malformed-body", detail)
    samples = np.frombuffer(frames, sample_type).reshape(-1, len(header.leads))
    if header.format == "int16":
        samples = np.where(samples == MISSING_INT16, np.nan, samples / header.gain)
    elif header.gain != 1:
        with np.errstate(invalid="ignore"):  # any bytes may come, signalling NaNs among them
            samples = samples.astype(np.float64) / header.gain
    return _chunk(header, header.leads, samples)


def _validated(model: type[_Model], parsed: Any) -> _Model:
    if not isinstance(parsed, dict):
        raise InputError("A chunk is a JSON object, with stream, offset, fs and leads.")
    try:
        return model.model_validate(parsed)
    except ValidationError as error:
        raise invalid(error.errors(include_input=False, include_url=False)) from None


def _packed(lead: str, values: Any, plain: bool) -> bytes:
    """Return one lead's samples as the bytes of doubles, with NaN for null.

    ``plain`` says that the list holds no true, false or null. ``struct`` can then pack it, three
    times as fast as NumPy.
    """
    if type(values) is list:
        try:
            if plain:
                return struct.pack(f"{len(values)}d", *values)
        except struct.error:
            pass
        if set(map(type, values)) <= {int, float, type(None)}:
            return np.array(values, np.float64).tobytes()
    raise InputError(f"Lead {lead!r} must be a list of numbers, with null for a missing one.")


def _chunk(position: _Position, leads: list[str], samples: NDArray[Any]) -> Chunk:
    return Chunk(
        stream=position.stream,
        offset=position.offset,  # type: ignore[arg-type]  # JSON cannot tell 360.0 from 360
        fs=position.fs,
        leads=leads,
        samples=samples,
        unit=position.unit,
        final=position.final,
        start=position.start,
    )

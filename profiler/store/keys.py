"""The names of the Redis keys, and the ids that may appear in them."""

import re
import zlib
from enum import StrEnum

from profiler.errors import InputError

SHARDS = 1024
"""A shard's patients share a hash tag with its ward list, so one commit can change both."""

MAX_ID_LENGTH = 64
_ID = re.compile(r"\w(?:[\w .@+=(),-]*[\w.)-])?")


class Part(StrEnum):
    """What a key holds. docs/storage.md gives each format."""

    WARD = "ward"
    AUDIT = "audit"
    HEAD = "head"
    COUNTERS = "counters"
    PROFILE = "profile"
    WORKING = "stream"
    SAMPLES = "samples"
    CURVE = "curve"
    WINDOWS = "windows"
    WARNINGS = "warnings"
    BEATS = "beats"
    STRIPS = "strips"
    RECEIPTS = "receipts"
    STREAMS = "streams"


SHARD_PARTS = (Part.WARD, Part.AUDIT)
PATIENT_PARTS = tuple(part for part in Part if part not in SHARD_PARTS)


def check_patient_id(patient: str) -> str:
    """Return the id, or refuse one that could not safely name a key, a label and a route."""
    if len(patient) > MAX_ID_LENGTH or not _ID.fullmatch(patient):
        raise InputError(
            f"{patient[: MAX_ID_LENGTH + 1]!r} cannot be a patient id. Use up to {MAX_ID_LENGTH} "
            "letters and digits, with spaces and any of _ . - @ + = ( ) , between them."
        )
    return patient


def shard_key(shard: int, part: Part) -> str:
    return f"ecg:{{{shard}}}:{part}"


def key(patient: str, part: Part) -> str:
    shard = zlib.crc32(patient.encode()) % SHARDS
    if part in SHARD_PARTS:
        return shard_key(shard, part)
    return f"ecg:{{{shard}}}:{patient}:{part}"

"""A patient as one JSON document, to move between stores."""

import json
from base64 import b64decode, b64encode
from typing import Any

import mmh3
import orjson

from profiler.errors import InputError, StoreError
from profiler.store.chart import Chart
from profiler.store.commits import Commit
from profiler.store.history import encode_entry
from profiler.store.keys import Part
from profiler.store.migrations import FORMAT, check_format
from profiler.store.patient import StoredPatient
from profiler.store.profiles import Profiles

MAX_DOCUMENT_BYTES = 256 * 2**20
_KIND = "ecg-profiler profile"
_ARRAYS = (Part.COUNTERS, Part.PROFILE, Part.CURVE)
_LISTS = (Part.WINDOWS, Part.WARNINGS, Part.BEATS, Part.STRIPS, Part.STREAMS)


def export_profile(profiles: Profiles, patient: str) -> bytes:
    """Everything but the open stream's last seconds, which belong to the store that has it."""
    stored = StoredPatient.read(profiles.store, patient, (*_ARRAYS, *_LISTS)).existing()
    content = {
        "chart": orjson.loads(stored.chart.encode()),
        "active": [_text(encode_entry(warning)) for _, warning in sorted(stored.active.items())],
        **{part.value: _text(stored.parts[part] or b"") for part in _ARRAYS},
        **{part.value: list(map(_text, stored.parts[part])) for part in _LISTS},
    }
    document = {"kind": _KIND, "format": FORMAT, "checksum": _checksum(content), "content": content}
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def import_profile(
    profiles: Profiles,
    document: bytes,
    source: str,
    actor: str,
    *,
    patient: str | None = None,
    replace: bool = False,
) -> Chart:
    """Store an exported patient, under their own id unless another is given."""
    content = _verified_content(document, source)
    parts = {part: b64decode(content[part]) for part in _ARRAYS}
    lists = {part: content[part] for part in _LISTS} | {Part.HEAD: content["active"]}
    decoded = parts | {part: list(map(b64decode, entries)) for part, entries in lists.items()}
    imported = StoredPatient.of(b"", orjson.dumps(content["chart"]), decoded)
    chart = imported.chart
    chart.patient = chart.patient if patient is None else patient

    def edit(stored: StoredPatient, commit: Commit) -> None:
        if stored.revision and not replace:
            raise InputError(
                f"Patient {chart.patient!r} is in the store already. "
                "Pass --replace, or another id as --patient."
            )
        for kind in stored.active:
            commit.add("HDEL", Part.HEAD, kind)
        stored.chart = chart
        imported.save_whole(commit)

    return profiles.change(chart.patient, "import", actor, edit, create=True)


def _verified_content(document: bytes, source: str) -> Any:
    try:
        parsed = json.loads(document)  # unlike orjson, it reads what a Windows shell redirects
        if parsed["kind"] != _KIND:
            raise ValueError
        check_format(parsed["format"], source)
        intact = _checksum(parsed["content"]) == parsed["checksum"]
    except StoreError as error:
        raise InputError(str(error)) from None
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{source}: not a whole file from `profile export`.") from None
    if not intact:
        raise InputError(f"{source}: changed since it was exported: the checksum does not match.")
    return parsed["content"]


def _checksum(content: Any) -> str:
    # Tools that reformat JSON may write 360.0 as 360, so every number counts as a float.
    as_floats = json.loads(json.dumps(content), parse_int=float)
    return mmh3.hash_bytes(json.dumps(as_floats, sort_keys=True).encode()).hex()


def _text(stored: bytes) -> str:
    return b64encode(stored).decode()

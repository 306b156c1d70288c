"""Exports and imports a patient as one JSON document, to move them between stores."""

import json
import time
from base64 import b64decode, b64encode
from typing import Any

import mmh3
import orjson

from profiler.errors import InputError, StoreError, UnusablePatientError
from profiler.store.client.commits import Commit
from profiler.store.codecs.chart import encode_chart
from profiler.store.codecs.entries import encode_warning
from profiler.store.edits.editing import Details, change
from profiler.store.edits.erasing import announce_erasure
from profiler.store.keys import Part, check_patient_id
from profiler.store.migrations import FORMAT, check_format
from profiler.store.patient import OTHER_LEADS_PARTS, StoredPatient, naming_damage
from profiler.timeline.profiles import Profiles
from profiler.ward.chart import Chart

MAX_DOCUMENT_BYTES = 256 * 2**20
_KIND = "ecg-profiler profile"
_ARRAYS = (Part.COUNTERS, Part.PROFILE, Part.CURVE, *OTHER_LEADS_PARTS)
_LISTS = (Part.STREAMS,)


def export_profile(profiles: Profiles, patient: str) -> bytes:
    """Return a patient's chart, profile, warnings and history as a JSON document with a checksum.

    It leaves out what only the running analyses and the live trace need: the working state, the
    samples since the last checkpoint, the receipts and the latest ECG.
    """
    parts = (*_ARRAYS, *_LISTS, Part.EVIDENCE)
    stored = StoredPatient.read(profiles.store, patient, parts).existing()
    content = {
        "chart": orjson.loads(encode_chart(stored.chart)) | {"created_at": None},
        "active": [
            _text(encode_warning(each)) for _, each in sorted(stored.ledger.warnings.items())
        ],
        "evidence": {name: _text(it) for name, it in sorted(stored.parts[Part.EVIDENCE].items())},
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
    """Check and store an exported patient, and return their chart.

    They keep their own id unless ``patient`` gives another. ``source`` names the document in
    errors. An ``InputError`` refuses a damaged document, or an id that is in use without
    ``replace``.
    """
    imported = _usable_patient(_verified_content(document, source), source)
    chart = imported.chart
    chart.patient = check_patient_id(chart.patient if patient is None else patient)

    def edit(stored: StoredPatient, commit: Commit) -> Details:
        if stored.revision and not replace:
            raise InputError(
                f"Patient {chart.patient!r} is in the store already. "
                "Pass --replace, or another id as --patient."
            )
        details = announce_erasure(profiles.store, commit)
        stored.chart = chart
        chart.created_at = imported.ledger.created_at = time.time()
        for warning in (*imported.warnings_without_strips(), *imported.ledger.warnings.values()):
            if warning.is_open:
                imported.ledger.announce(commit, warning, "raised", chart.created_at)
        imported.save_whole(commit, stored.head_fields)
        return details

    change(profiles.store, chart.patient, "import", actor, edit, create=True, erases=True)
    if replace:
        profiles.store.compact()  # as after a deletion, so that the old patient leaves the disk
    return chart


def _usable_patient(content: Any, source: str) -> StoredPatient:
    """Decode and vet an export's content, or raise an ``InputError`` that says what is wrong."""
    from profiler.timeline.vetting import vet

    try:
        with naming_damage(""):
            parts: dict[Part, Any] = {part: b64decode(content.get(part, "")) for part in _ARRAYS}
            lists = {part: content.get(part, []) for part in _LISTS} | {
                Part.HEAD: content["active"]
            }
            parts |= {part: list(map(b64decode, entries)) for part, entries in lists.items()}
            parts[Part.EVIDENCE] = {k: b64decode(v) for k, v in content.get("evidence", {}).items()}
            imported = StoredPatient.of(b"", _with_whole_numbers(content["chart"]), parts)
            vet(imported)
    except UnusablePatientError as error:
        raise InputError(f"{source}: cannot be imported: {error.cause}.") from None
    return imported


def _with_whole_numbers(value: Any) -> Any:
    """Turn each whole float into an int, since tools that reformat JSON may write 360 as 360.0."""
    text = json.dumps(value, allow_nan=False)
    return json.loads(text, parse_float=lambda n: int(f) if (f := float(n)).is_integer() else f)


def _verified_content(document: bytes, source: str) -> Any:
    """Parse an export and return its content, after checking its kind, format and checksum."""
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

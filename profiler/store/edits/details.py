"""Checks and stores a patient's personal details. No error and no audit entry has their values."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from typing import Any, get_args

from profiler.errors import InputError
from profiler.replies.details import PersonalDetails, RecordNumber, Sex
from profiler.store.client.commits import Commit
from profiler.store.client.connection import Store
from profiler.store.details import decode_details, encode_details, no_details
from profiler.store.edits.editing import Details, change, typed_text
from profiler.store.keys import Part
from profiler.store.patient import StoredPatient, naming_damage

MAX_LENGTHS = {
    "name": 200,
    "identifier.system": 200,
    "identifier.value": 64,
    "indication": 500,
    "medication": 1000,
}
_EARLIEST_BIRTH_YEAR = 1850  # an old recording may be of an old person
_EARLIEST_ZONE = timezone(timedelta(hours=14))  # where a date begins first
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_UNDECODED_BYTE = re.compile("[\ud800-\udfff]")


def replace_details(store: Store, patient: str, given: object, actor: str) -> PersonalDetails:
    """Replace all of a patient's details with the JSON object ``given``, and return them.

    An unknown patient is created, so that they can be named before their first chunk.
    """
    details = checked_details(given)

    def edit(stored: StoredPatient, commit: Commit) -> Details | None:
        old: Mapping[str, object] = {}
        with suppress(ValueError):  # damaged details are mended by replacing them
            old = decode_details(stored.parts[Part.DETAILS]) or no_details()
        return _write(stored, commit, old, details)

    change(store, patient, "details", actor, edit, parts=[Part.DETAILS], create=True)
    return details


def amend_details(store: Store, patient: str, changes: Mapping[str, str], actor: str) -> None:
    """Change some members of a patient's details, and keep the rest. An empty text clears one.

    The identifier's members are named ``identifier.system`` and ``identifier.value``. Clearing the
    value clears the system too. An unknown patient is created.
    """

    def edit(stored: StoredPatient, commit: Commit) -> Details | None:
        with naming_damage(patient):
            old = decode_details(stored.parts[Part.DETAILS]) or no_details()
        is_number_cleared = not changes.get("identifier.value", "kept").strip()
        identifier = {} if is_number_cleared else dict(old["identifier"] or {})
        given: dict[str, object] = {**old, "identifier": identifier}
        for name, text in changes.items():
            within, _, member = name.rpartition(".")
            (identifier if within else given)[member] = text
        return _write(stored, commit, old, checked_details(given))

    change(store, patient, "details", actor, edit, parts=[Part.DETAILS], create=True)


def checked_details(given: object) -> PersonalDetails:
    """Return details as they are stored, or raise an ``InputError`` that names the bad member.

    A member that is absent or blank becomes null. Texts lose their control characters and surplus
    spaces, and only the indication and the medication keep their lines.
    """
    members = _members(given, PersonalDetails, "The details are")
    return {
        "name": _text(members.get("name"), "name"),
        "birth_date": _birth_date(members.get("birth_date")),
        "sex": _sex(members.get("sex")),
        "identifier": _record_number(members.get("identifier")),
        "indication": _text(members.get("indication"), "indication", between_lines="\n"),
        "medication": _text(members.get("medication"), "medication", between_lines="\n"),
    }


def _write(
    stored: StoredPatient, commit: Commit, old: Mapping[str, object], new: PersonalDetails
) -> Details | None:
    changed = [name for name, value in new.items() if name not in old or old[name] != value]
    if stored.revision and not changed:
        return None
    if content := encode_details(new):
        commit.add("SET", Part.DETAILS, content)
    else:
        commit.add("DEL", Part.DETAILS)
    stored.save_chart(commit)
    return {"changed": changed}


def _members(given: object, shape: type, subject: str) -> dict[str, Any]:
    if not isinstance(given, dict) or not given.keys() <= shape.__annotations__.keys():
        names = ", ".join(shape.__annotations__)
        raise InputError(f"{subject} an object with no other members than: {names}.")
    return given


def _text(given: object, member: str, between_lines: str = " ") -> str | None:
    if given is None:
        return None
    if not isinstance(given, str):
        raise InputError(f"{member} must be a string, or null.")
    if _UNDECODED_BYTE.search(given):
        raise InputError(f"{member} has bytes that are not UTF-8.")
    lines = (" ".join(line.split()) for line in typed_text(given).splitlines())
    text = between_lines.join(filter(None, lines))
    if len(text) > MAX_LENGTHS[member]:
        raise InputError(f"{member} has at most {MAX_LENGTHS[member]:,} characters.")
    return text or None


def _birth_date(given: object) -> str | None:
    if given in (None, ""):
        return None
    if not isinstance(given, str) or not _DATE.fullmatch(given):
        raise InputError("birth_date must be written as YYYY-MM-DD.")
    try:
        born = date.fromisoformat(given)
    except ValueError:
        raise InputError("birth_date is no day of the calendar. Write it as YYYY-MM-DD.") from None
    if born > datetime.now(_EARLIEST_ZONE).date():
        raise InputError("birth_date is in the future.")
    if born.year < _EARLIEST_BIRTH_YEAR:
        raise InputError(f"birth_date is before {_EARLIEST_BIRTH_YEAR}.")
    return given


def _sex(given: Any) -> Sex | None:
    if given not in (None, "", *get_args(Sex)):
        raise InputError(f"sex must be one of: {', '.join(get_args(Sex))}.")
    return given or None


def _record_number(given: object) -> RecordNumber | None:
    members = {} if given is None else _members(given, RecordNumber, "identifier is")
    system = _text(members.get("system"), "identifier.system")
    if value := _text(members.get("value"), "identifier.value"):
        return {"system": system, "value": value}
    if system:
        raise InputError("identifier has a system, but no value. Give the record number too.")
    return None

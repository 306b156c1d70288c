"""Reads patients' personal details, which are kept apart from their charts.

Metrics, the feed and the logs are made from charts, so they cannot show a name by mistake.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

import msgspec

from profiler.replies.details import PersonalDetails
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Call, Script
from profiler.store.keys import Part, key, shard_of
from profiler.store.patient import StoredPatient, naming_damage

_GET_ALL = Script("#!lua flags=no-writes\nreturn redis.call('MGET', unpack(KEYS))")
_DECODER = msgspec.json.Decoder(PersonalDetails)


def no_details() -> PersonalDetails:
    """Return the details of a patient for whom none were entered."""
    return PersonalDetails(
        name=None, birth_date=None, sex=None, identifier=None, indication=None, medication=None
    )


def encode_details(details: PersonalDetails) -> bytes:
    """Return the content of ``Part.DETAILS``, which is empty if every member is null."""
    return msgspec.json.encode(details) if any(details.values()) else b""


def decode_details(stored: bytes | None) -> PersonalDetails | None:
    """Decode ``Part.DETAILS``, or return None if it is empty. Damage raises ``ValueError``."""
    try:
        return _DECODER.decode(stored) if stored else None
    except ValueError:  # the decoder's own message may quote a value, and would be logged
        raise ValueError("their personal details are damaged, and must be entered again") from None


def read_details(store: Store, patient: str) -> PersonalDetails:
    """Return a patient's details, or raise ``UnknownPatientError``."""
    stored = StoredPatient.read(store, patient, [Part.DETAILS]).existing()
    with naming_damage(patient):
        return decode_details(stored.parts[Part.DETAILS]) or no_details()


def find_details(store: Store, patients: Iterable[str]) -> dict[str, PersonalDetails]:
    """Return the details of those of the patients who have any, by id, in one round trip.

    Damaged details are left out, so that they never hide a ward's list.
    """
    by_shard = defaultdict(list)
    for patient in patients:
        by_shard[shard_of(patient)].append(patient)
    calls: list[Call] = [
        (len(ids), *(key(it, Part.DETAILS) for it in ids)) for ids in by_shard.values()
    ]
    found = {}
    for ids, reply in zip(by_shard.values(), store.run_all(_GET_ALL, calls), strict=True):
        for patient, stored in zip(ids, reply, strict=True):
            with suppress(ValueError):
                if details := decode_details(stored):
                    found[patient] = details
    return found

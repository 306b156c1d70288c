"""Writes a patient's personal details as FHIR R4 resources, for the report's Bundle."""

import re

from profiler.replies.details import PersonalDetails, RecordNumber
from profiler.store.reading import Json

_ABSOLUTE_URI = re.compile(r"(https?://|urn:)[!-~]+")
_RECORD_NUMBER = {"system": "http://terminology.hl7.org/CodeSystem/v2-0203", "code": "MR"}


def patient_members(patient: str, details: PersonalDetails) -> Json:
    """Return the members of a Patient. The name is not split, since only its owner knows how."""
    number = details["identifier"]
    members = {
        "identifier": [*([_identifier(number)] if number else []), {"value": patient}],
        "name": details["name"] and [{"text": details["name"]}],
        "gender": details["sex"],
        "birthDate": details["birth_date"],
    }
    return {name: value for name, value in members.items() if value}


def request_members(indication: str, subject: Json, code: Json) -> Json:
    """Return the members of the ServiceRequest on which the report is based.

    In R4 a DiagnosticReport has no reason of its own.
    """
    request = {"status": "unknown", "intent": "order", "code": code, "subject": subject}
    return request | {"reasonCode": [{"text": indication}]}


def medication_members(medication: str, subject: Json) -> Json:
    """Return the members of a MedicationStatement. Nobody has said when the drugs were taken."""
    concept = {"text": medication}
    return {"status": "unknown", "medicationCodeableConcept": concept, "subject": subject}


def _identifier(number: RecordNumber) -> Json:
    """Return an Identifier. Its system must be a URI, so any other text names its assigner."""
    identifier: Json = {"type": {"coding": [_RECORD_NUMBER]}, "value": number["value"]}
    if not (system := number["system"]):
        return identifier
    is_uri = _ABSOLUTE_URI.fullmatch(system)
    return identifier | ({"system": system} if is_uri else {"assigner": {"display": system}})

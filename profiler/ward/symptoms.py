"""A symptom that a patient reported, as it is stored."""

from dataclasses import dataclass

MAX_TEXT_LENGTH = 500


@dataclass(frozen=True)
class Symptom:
    """A moment at which the patient felt something. It belongs to no stream, only to its time."""

    id: str
    at: float
    """When it was felt, in seconds since 1970."""
    text: str
    """What was felt. Empty for the press of a button."""
    by: str
    """Who entered it, named as in the audit log."""

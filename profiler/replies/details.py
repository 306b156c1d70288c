"""The reply that gives a patient's personal details."""

from typing import Annotated, Literal

from profiler.replies.base import About, Reply

Sex = Literal["female", "male", "other", "unknown"]


class RecordNumber(Reply):
    """A medical record number, and the system that issued it."""

    system: Annotated[str | None, About("A URI, as FHIR has it, or else the issuer's name.")]
    value: str


class PersonalDetails(Reply):
    """Who a patient is, and why they are monitored. What nobody has entered is null."""

    name: str | None
    birth_date: Annotated[str | None, About("As YYYY-MM-DD.")]
    sex: Sex | None
    identifier: RecordNumber | None
    indication: str | None
    medication: str | None

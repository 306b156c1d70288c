"""The replies that give the symptoms that a patient reported."""

from typing import Annotated

from profiler.replies.base import About, Reply


class Symptom(Reply):
    """A moment at which the patient felt something."""

    id: str
    at: Annotated[float, About("When it was felt, in seconds since 1970.")]
    text: Annotated[str, About("What was felt. Empty for the press of a button.")]
    by: Annotated[str, About("Who entered it, named as in the audit log.")]


class Symptoms(Reply):
    """A patient's symptoms, oldest first."""

    symptoms: list[Symptom]

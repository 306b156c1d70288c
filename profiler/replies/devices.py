"""The replies about devices, and to what a device sends under its own id."""

from typing import Annotated

from profiler.replies.base import About, EpochSeconds, Reply
from profiler.replies.findings import Update
from profiler.replies.symptoms import Symptom


class ListedDevice(Reply):
    """A bedside monitor or a patch, and whom it is on."""

    device: str
    patient: Annotated[str | None, About("Null while it is on nobody.")]
    ward: Annotated[str | None, About("Its patient's, or else where it stands or last was.")]
    last_sample_at: EpochSeconds | None


class PlacedDevice(ListedDevice):
    """A device after a change of its patient."""

    notices: Annotated[list[str], About("Show them: one may say that its signal is refused.")]


class Devices(Reply):
    """The devices that have sent anything or been put on a patient, in the order of their ids."""

    devices: list[ListedDevice]


class DeviceUpdate(Update):
    """The findings of a device's chunk, and the patient under whom its last samples are filed."""

    patient: Annotated[
        str | None, About("Null for a duplicate whose patient was erased or is out of reach.")
    ]


class DeviceSymptom(Symptom):
    """A symptom from a device's button, and the patient under whom it is filed."""

    patient: str

"""Ties a stream to the device that sent it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """A device, during one of its placements on a patient.

    Streams from different sources are different streams, even if their ids are the same.
    """

    device: str
    placement: str
    """A random id, which tells this placement from every other."""
    is_late: bool = False
    """Whether the samples were first sent after the placement had ended. They are past data."""

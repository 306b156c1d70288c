"""The keys that only earlier formats had. Migrations read them, and an upgrade deletes them."""

from enum import StrEnum


class FormerPart(StrEnum):
    """The kinds of data that Redis held for a patient up to format 6, by their key's suffix."""

    WINDOWS = "windows"
    HOURS = "hours"
    EVIDENCE = "evidence"
    WITHOUT_STRIPS = "warnings"
    SIGNAL = "signal"
    LATEST = "latest"
    BEATS = "beats"
    STRIPS = "strips"
    RHYTHMS = "rhythms"
    EXCERPTS = "excerpts"
    EXCERPT_INDEX = "excerpt-index"
    PAST_SIGNAL = "past-signal"
    PAST_WINDOWS = "past-windows"
    PAST_HOURS = "past-hours"
    PAST_BEATS = "past-beats"
    PAST_STRIPS = "past-strips"
    PAST_RHYTHMS = "past-rhythms"
    PAST_RECEIPTS = "past-receipts"
    PAST_COUNTERS = "past-counters"
    PAST_PROFILE = "past-profile"
    PAST_WORKING = "past-stream"


FORMER_STRINGS = (
    *(FormerPart.PAST_COUNTERS, FormerPart.PAST_PROFILE, FormerPart.PAST_WORKING),
    *(FormerPart.LATEST, FormerPart.EXCERPT_INDEX),
)
"""Those that were Redis strings. ``EVIDENCE`` was a hash, and the others were lists."""

"""Brings what an earlier release stored up to this one's format. docs/storage.md says how."""

from importlib import import_module
from typing import Any

from profiler.errors import UnusablePatientError
from profiler.store.keys import Part

FORMAT = 6
FIRST_FORMAT_WITH_OPEN_KINDS = 3
"""An older chart's summary of its open warnings has to be made from the warnings themselves."""


def check_format(found: int, subject: str) -> None:
    if found > FORMAT:
        raise UnusablePatientError(
            f"{subject} is stored in format version {found}, newer than version {FORMAT}, "
            "which this release reads. Upgrade ecg-profiler."
        )


def migrate(chart: dict[str, Any], parts: dict[Part, Any]) -> None:
    """Change a chart, and whichever of its patient's parts were read, in memory."""
    check_format(chart["format"], f"Patient {chart.get('patient')}")
    while chart["format"] < FORMAT:
        import_module(f"{__name__}.format_{chart['format']}").to_next_format(chart, parts)
        chart["format"] += 1

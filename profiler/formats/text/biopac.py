"""Reads the header of BIOPAC's text exports, which lists each channel's name and unit."""

import re
from collections.abc import Sequence

from profiler.formats.leads import is_ecg, is_other
from profiler.formats.request import Signal

_CHANNELS = re.compile(r"(\d{1,3}) channels?")
_COLUMN = re.compile(r"CH\d+", re.IGNORECASE)


def with_channel_names(signals: list[Signal], notes: Sequence[str]) -> list[Signal]:
    """Give columns such as ``CH1`` the names and units that a BIOPAC export lists for them.

    ``notes`` are the lines above the table. Without such a list, the signals are unchanged.
    """
    lines = [line.strip(' \t,;"') for line in notes]
    counted = next((at for at, line in enumerate(lines) if _CHANNELS.fullmatch(line)), None)
    places = [at for at, signal in enumerate(signals) if _COLUMN.fullmatch(signal.label)]
    if counted is None or len(lines) - counted <= 2 * len(places):
        return signals
    named = list(signals)
    for at, name, unit in zip(
        places, lines[counted + 1 :: 2], lines[counted + 2 :: 2], strict=False
    ):
        # A name that is no known sensor is dropped, since it may identify the patient.
        is_sensor = is_ecg(Signal(name)) or is_other(Signal(name))
        named[at] = Signal(
            f"{signals[at].label} ({name})" if is_sensor else signals[at].label, unit
        )
    return named


def is_counts_row(row: Sequence[str], following: Sequence[str], notes: Sequence[str]) -> bool:
    """Return whether ``row`` is BIOPAC's row of sample counts, and not the first row of data."""
    cells = [cell.strip().removesuffix(" samples") for cell in row if cell.strip()]
    if not (cells and all(cell.isdecimal() and len(cell) > 2 for cell in cells)):
        return False
    lacks_time = not row[0].strip() and bool(following and following[0].strip())
    is_listed = any(_CHANNELS.fullmatch(line.strip(' \t,;"')) for line in notes)
    values = [cell.strip(" -") for cell in following[1:] or following if cell.strip()]
    stand_out = any(not value.isdecimal() or len(value) < len(cells[0]) - 1 for value in values)
    return (lacks_time and is_listed) or (stand_out and (lacks_time or is_listed))

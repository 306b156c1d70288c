"""Reads the header of OpenSignals files, from BITalino and biosignalsplux devices."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import orjson

from profiler.errors import InputError
from profiler.formats.guards.json_guard import check_depth
from profiler.formats.request import Signal
from profiler.formats.starts import Stated, read_moment


def opensignals_columns(notes: Sequence[str]) -> list[Signal | None] | None:
    """Return the signal in each column of an OpenSignals file, or None for any other file.

    The entry for a counter or a digital port is None.
    """
    devices = _devices(notes)
    with _parsing():
        return None if devices is None else [column for one in devices for column in _columns(one)]


def opensignals_first_row(notes: Sequence[str]) -> int | None:
    """Return the index of an OpenSignals file's first line of data, which follows ``EndOfHeader``.

    The result is None if ``notes``, the file's first lines, have no such marker. Using it keeps a
    damaged first row of data from being taken for part of the header.
    """
    ends = (at + 1 for at, line in enumerate(notes) if line.strip('#",; \t\r\n') == "EndOfHeader")
    return next(ends, None)


def opensignals_start(notes: Sequence[str]) -> Stated | None:
    """Return the start time of the first device in an OpenSignals header that has one, or None.

    All the devices share the same rows, so one time serves for all.
    """
    for device in _devices(notes) or []:
        if device.get("date") and device.get("time"):
            return read_moment(f"{device['date']} {device['time']}"[:100])
    return None


def _devices(notes: Sequence[str]) -> list[dict[str, Any]] | None:
    if not any("opensignals" in line.lower() for line in notes[:5]):
        return None
    line = next((line for line in notes if line.lstrip('#" ').startswith("{")), None)
    if line is None:
        return None
    body = line[line.index("{") : line.rfind("}") + 1].encode(errors="replace")
    check_depth(body)
    with _parsing():
        return sorted(orjson.loads(body).values(), key=lambda device: device.get("position", 0))


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
        raise InputError("the OpenSignals header is damaged. Export the file again.") from None


def _columns(device: dict[str, Any]) -> list[Signal | None]:
    """Return the signal in each of one device's columns, or None for a column without a sensor.

    The sensors fill the last columns. Their labels are free text, so each is named by its sensor
    type and its port instead.
    """
    fs = float(device["sampling rate"])
    ports, sensors = list(device["column"]), list(device["sensor"])
    first = len(ports) - len(sensors)
    converted = bool(device.get("convertedValues"))
    analog = [
        Signal(f"{sensor} {port}", "mV" if converted and str(sensor).startswith("ECG") else "", fs)
        for port, sensor in zip(ports[first:], sensors, strict=True)
    ]
    return [*[None] * first, *analog]

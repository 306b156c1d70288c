"""Parses WFDB headers.

The wfdb package is not used for this, because a header decides which files are opened, and so must
be checked. The package also drops letters outside ASCII, which turns µV into V.
"""

import math
import re
from datetime import date
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from profiler.errors import InputError, LimitError
from profiler.formats.guards.limits import MIB, check_bytes
from profiler.formats.starts import Stated, at_time
from profiler.formats.text.decoding import encoding_of

ABSENT = "~"  # stands for the file of a signal or segment that was not recorded
MAX_HEADER_BYTES = MIB
MAX_SIGNALS = 256
MAX_SEGMENTS = 10_000
_NULL_FORMAT = 0  # marks a signal that is not stored, whatever its file is called
_DEFAULT_FS = 250.0  # both defaults are the specification's
_DEFAULT_GAIN = 200.0

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD_LINE = re.compile(
    rf"(?P<name>(?:[A-Za-z]:)?[^\s,;:]+?)(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,9}})"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:[/(]\S*)?(?:\s+(?P<length>\d{{1,18}})(?:\s(?P<base>.*))?)?)?"
)
_SIGNAL_LINE = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,3})(?:x(?P<per_frame>\d{1,4}))?"
    r"(?::(?P<skew>\d{1,6}))?(?:\+(?P<offset>\d{1,12}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,18}})\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,18})(?:\s+(?P<first>-?\d{1,10})(?:\s+-?\d+){0,2})?)?)?"
    r"(?:\s+(?P<label>.*))?)?"
)
_SEGMENT_LINE = re.compile(r"(?P<name>\S+)\s+(?P<length>\d{1,18})")
_BASE = re.compile(
    r"(?:(?:(?P<hour>\d\d?):)?(?P<minute>\d\d?):)?(?P<second>\d\d?(?:\.\d*)?)"
    r"(?:\s+(?P<day>\d\d?)/(?P<month>\d\d?)/(?P<year>\d{1,4})(?:\s.*)?)?"
)


class SignalSpec(NamedTuple):
    """One signal's line in a WFDB header: its file, storage format and calibration."""

    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    first: int
    unit: str
    """The physical unit, which is empty for a signal that is not calibrated."""
    label: str


class Header(NamedTuple):
    """A parsed WFDB header, which lists either signals or the names and lengths of segments."""

    fs: float
    length: int | None
    signals: list[SignalSpec]
    segments: list[tuple[str, int]]
    base: str = ""
    """The record's start time and date, as the header writes them."""


class _Line(NamedTuple):
    number: int
    text: str


def looks_like_header(start: bytes) -> bool:
    lines = [line.text for line in _lines(start)]
    record = _RECORD_LINE.fullmatch(lines[0]) if len(lines) > 1 else None
    if not record:
        return False
    if record["segments"] and _SEGMENT_LINE.fullmatch(lines[1]):
        return True
    signals = takewhile(bool, map(_SIGNAL_LINE.fullmatch, lines[1:]))
    return any(signal and re.search(r"\.[A-Za-z]\w*$", signal["file"]) for signal in signals)


def read_header(path: Path) -> Header:
    check_bytes("the WFDB header", path.stat().st_size, MAX_HEADER_BYTES)
    first, *rest = _lines(path.read_bytes()) or [_Line(1, "")]
    record = _match(_RECORD_LINE, first)
    name, segments = record["name"], record["segments"]
    if segments and rest and rest[0].text.startswith(f"{name}/{segments}."):
        name, segments = f"{name}/{segments}", None  # a folder and a record, as in mitdb/100
    folder = re.sub(r"[^/\\]*$", "", name)
    count = int(segments or record["signals"])
    kind, most = ("segments", MAX_SEGMENTS) if segments else ("signals", MAX_SIGNALS)
    if count > most:
        raise LimitError(f"{count:,} {kind} are over the limit of {most:,}. Export fewer.")
    if len(rest) < count:
        raise InputError(
            f"the WFDB header announces {count} {kind} and describes {len(rest)}. "
            "Get a complete copy."
        )
    fs = float(record["fs"] or _DEFAULT_FS)
    length = int(record["length"] or 0) or None
    base = (record["base"] or "").partition("#")[0].strip()
    if segments:
        return Header(fs, length, [], [_segment(line, folder) for line in rest[:count]], base)
    return Header(fs, length, [_signal(line, folder) for line in rest[:count]], [], base)


def base_moment(header: Header, frames_before: int) -> Stated | None:
    """Return a record's start time from a header's base time and date, or None if it has no date.

    For the header of a segment, ``frames_before`` is how far into the record the segment begins.
    Raises ``ValueError`` if the time is malformed.
    """
    if not header.base:
        return None
    base = _BASE.fullmatch(header.base)
    if not base:
        raise ValueError("no base time")
    year, month, day = (int(base[field] or 0) for field in ("year", "month", "day"))
    if not (year or month or day):  # old headers write 0/0/0 for no date
        return None
    hour, minute = int(base["hour"] or 0), int(base["minute"] or 0)
    moment = at_time(date(year, month, day), hour, minute, float(base["second"]))
    return Stated(moment, -frames_before / header.fs)


def _lines(content: bytes) -> list[_Line]:
    try:
        text = content.decode(encoding_of(content[:1024]))
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    lines = (line.strip(" \t\x1a")[:1000] for line in re.split(r"\r{0,2}\n|\r", text))
    return [_Line(at, line) for at, line in enumerate(lines, 1) if line and line[0] != "#"]


def _match(pattern: re.Pattern[str], line: _Line) -> re.Match[str]:
    if match := pattern.fullmatch(line.text):
        return match
    # The line is not quoted: a comment that lost its # may name the patient.
    raise InputError(f"line {line.number} of the WFDB header breaks the format. Correct it.")


def _segment(line: _Line, folder: str) -> tuple[str, int]:
    fields = _match(_SEGMENT_LINE, line)
    return _plain_name(fields["name"], folder, line), int(fields["length"])


def _signal(line: _Line, folder: str) -> SignalSpec:
    fields = _match(_SIGNAL_LINE, line)
    is_null = int(fields["format"]) == _NULL_FORMAT
    gain = float(fields["gain"] or 0)
    if gain and not 1e-30 < math.fabs(gain) < 1e30:
        raise InputError(f"the WFDB header gives a gain of {gain:g}. Correct the header.")
    return SignalSpec(
        file=ABSENT if is_null else _plain_name(fields["file"], folder, line),
        format=fields["format"],
        per_frame=int(fields["per_frame"] or 1) or 1,
        skew=int(fields["skew"] or 0),
        offset=int(fields["offset"] or 0),
        gain=gain or _DEFAULT_GAIN,
        baseline=int(fields["baseline"] or fields["zero"] or 0),
        first=int(fields["first"] or fields["zero"] or 0),
        unit=fields["unit"] or ("mV" if gain else ""),
        label=fields["label"] or "",
    )


def _plain_name(name: str, folder: str, line: _Line) -> str:
    """Return a file name from a header without its folder, and refuse any that leads elsewhere.

    Some writers put their output folder before the names of both the record and its files. That
    prefix is ``folder``, and is removed.
    """
    name = name.removeprefix(folder).removeprefix("./")
    if re.search(r"[/\\:]", name) or not name.strip(".") or not name.isprintable():
        raise InputError(
            f"line {line.number} of the WFDB header names a file outside its own folder. "
            "Put the record's files side by side, and name them without a path."
        )
    return name

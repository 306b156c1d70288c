"""WFDB headers.

These are parsed here and not by the wfdb package, because a header decides which files are opened.
The package also drops letters outside ASCII, which turns µV into V.
"""

import math
import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

from profiler.errors import InputError, LimitError
from profiler.formats.limits import MIB, check_bytes
from profiler.formats.request import printable
from profiler.formats.starts import Stated, at_time

ABSENT = "~"  # stands for the file of a signal or segment that was not recorded
MAX_HEADER_BYTES = MIB
MAX_SIGNALS = 256
MAX_SEGMENTS = 10_000
_DEFAULT_FS = 250.0  # both defaults are the specification's
_DEFAULT_GAIN = 200.0

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD_LINE = re.compile(
    rf"[^\s/,;:]+(?:/(?P<segments>\d{{1,9}}))?\s+(?P<signals>\d{{1,9}})"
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
    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    first: int
    unit: str
    """Empty for a signal that is not calibrated."""
    label: str


class Header(NamedTuple):
    fs: float
    length: int | None
    signals: list[SignalSpec]
    segments: list[tuple[str, int]]
    base: str = ""
    """The base time and date, as written."""


def looks_like_header(start: bytes) -> bool:
    lines = _lines(start)
    record = _RECORD_LINE.fullmatch(lines[0]) if len(lines) > 1 else None
    if not record:
        return False
    if record["segments"]:
        return bool(_SEGMENT_LINE.fullmatch(lines[1]))
    signal = _SIGNAL_LINE.fullmatch(lines[1])
    return bool(signal and re.search(r"\.[A-Za-z]\w*$", signal["file"]))


def read_header(path: Path) -> Header:
    check_bytes("the WFDB header", path.stat().st_size, MAX_HEADER_BYTES)
    first, *rest = _lines(path.read_bytes()) or [""]
    record = _match(_RECORD_LINE, first)
    count = int(record["segments"] or record["signals"])
    kind, most = ("segments", MAX_SEGMENTS) if record["segments"] else ("signals", MAX_SIGNALS)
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
    if record["segments"]:
        segments = [_match(_SEGMENT_LINE, line) for line in rest[:count]]
        named = [(_plain_name(line["name"]), int(line["length"])) for line in segments]
        return Header(fs, length, [], named, base)
    return Header(fs, length, [_signal(line) for line in rest[:count]], [], base)


def base_moment(header: Header, frames_before: int) -> Stated | None:
    """When a record began, by the header of a segment that is this far into it."""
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


def _lines(content: bytes) -> list[str]:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    lines = (line.strip(" \t\x1a")[:1000] for line in re.split(r"[\r\n]+", text))
    return [line for line in lines if line and not line.startswith("#")]


def _match(pattern: re.Pattern[str], line: str) -> re.Match[str]:
    if match := pattern.fullmatch(line):
        return match
    # The line is not quoted: a comment that lost its # may name the patient.
    raise InputError("the WFDB header has a line that breaks the format. Get a sound copy.")


def _signal(line: str) -> SignalSpec:
    fields = _match(_SIGNAL_LINE, line)
    gain = float(fields["gain"] or 0)
    if gain and not 1e-30 < math.fabs(gain) < 1e30:
        raise InputError(f"the WFDB header gives a gain of {gain:g}. Correct the header.")
    return SignalSpec(
        file=_plain_name(fields["file"]),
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


def _plain_name(name: str) -> str:
    if re.search(r"[/\\:]", name) or not name.strip(".") or not name.isprintable():
        raise InputError(
            f"the WFDB header names {printable(name)!r}, which is outside its own folder. "
            "Put the record's files side by side, and name them without a path."
        )
    return name

"""Reads EDF, EDF+ and BDF files.

The fields that name the patient are never decoded.

edfio is not used because it holds a whole BDF file in memory, maps a whole EDF file, and leaves the
gaps of EDF+D to its caller.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from profiler.errors import InputError
from profiler.formats.devices.edf_outages import find_outages
from profiler.formats.gaps import Gap, admit_gaps, check_gap_count, with_gaps
from profiler.formats.guards.limits import BLOCK_ROWS, MIB
from profiler.formats.leads import Unlabelled, choose_leads, is_ecg
from profiler.formats.outages import with_outages
from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request, Samples, Signal, printable, unique_names
from profiler.formats.starts import Stated, at_time, read_date, settle

MISSING_IS_MINIMUM = "The digital minimum marks a missing sample"
"""What our writer puts in a signal's prefiltering field, since EDF has no missing value."""
_HEADER_BYTES = 256  # once for the file, and once more for each signal
_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "number of samples": 8,
}
_BYTES_PER_READ = 4 * MIB
_ONSET = re.compile(rb"[+-]\d{1,12}(?:\.\d*)?(?=[\x14\x15])")
_ONSET_BYTES = 64
_TRIPLE = re.compile(r"(\d\d?) ?[-.:/ ] ?(\d\d?) ?[-.:/ ] ?(\d\d?)")  # not all writers use dots
_STARTDATE = re.compile(rb"Startdate +([^ \0]+)", re.IGNORECASE)
_ANONYMOUS = date(1985, 1, 1)


class _Channel(NamedTuple):
    fields: dict[str, str]
    offset: int
    """The bytes from the start of a data record to this channel's samples."""
    samples: int
    """The number of this channel's samples in one data record."""

    @property
    def is_annotations(self) -> bool:
        return self.fields["label"].lower() in ("edf annotations", "bdf annotations")


class _Layout(NamedTuple):
    """What an EDF header says of the file's channels, data records and start time."""

    channels: list[_Channel]
    clock: _Channel | None
    """The first annotation channel, which gives each data record's start time in EDF+."""
    sample_bytes: int
    announced_records: int
    record_s: float
    record_bytes: int
    has_gaps: bool
    start_date: str
    start_time: str
    long_date: str
    """The ``Startdate`` in EDF+'s recording field, or an empty string if there is none."""

    def position(self, record: int) -> int:
        return _HEADER_BYTES * (len(self.channels) + 1) + record * self.record_bytes


def looks_like_edf(start: bytes) -> bool:
    """Return whether a file's first bytes are an EDF or BDF header.

    Some writers get the version field wrong, so a header that states its own size correctly is
    accepted too.
    """
    is_edf = start.startswith(b"0       ") and not re.search(rb"[\r\n]", start[:_HEADER_BYTES])
    size, count = (field.strip(b" \0") for field in (start[184:192], start[252:256]))
    fits = size.isdigit() and count.isdigit() and int(size) == _HEADER_BYTES * (int(count) + 1)
    return is_edf or (fits and int(count) > 0) or start.startswith(b"\xffBIOSEMI")


def read_edf(path: Path, request: Request) -> Record:
    with path.open("rb") as file:
        layout = _read_layout(file)
        channels = [channel for channel in layout.channels if not channel.is_annotations]
        signals = [_describe(channel, layout) for channel in channels]
        chosen = choose_leads(signals, request, Unlabelled.ALONE)
        fs = request.rate(signals[chosen[0]].fs)
        leads = [channels[at] for at in chosen]
        gain, zero = np.array([_calibration(lead) for lead in leads]).T
        missing = np.array(list(map(_missing_count, leads)))
        rows = _stored_rows(layout, leads, path.stat().st_size, request)
        gaps = _gaps(file, layout, rows, leads[0].samples) if layout.has_gaps else []
        onset_s = _onset(file, layout, 0) or 0.0
        names = unique_names([signals[at].label for at in chosen])
        annotations = _annotations(file, layout, rows // leads[0].samples)
        is_only_ecg = all(at in chosen or is_ecg(signal) for at, signal in enumerate(signals))
        outages = find_outages(annotations, names, onset_s, is_only_ecg, request)

    def blocks() -> Blocks:
        with path.open("rb") as file:
            counts = _counts(file, layout, leads, rows)
            if not np.isnan(missing).all():
                counts = (np.where(each == missing, np.nan, each) for each in counts)
            stored = (each * gain + zero for each in counts)
            yield from with_gaps(stored, gaps)

    length = rows + admit_gaps(gaps, fs, request)
    start = settle(request, lambda: _start(layout, onset_s))
    record = request.record([signals[at] for at in chosen], length, blocks, start)
    return with_outages(record, outages, request)


def _read_layout(file: BinaryIO) -> _Layout:
    head = _read_header(file, _HEADER_BYTES)
    count = _count(_text(head[252:256]), "number of signals")
    table = _read_header(file, _HEADER_BYTES * count)
    described: list[dict[str, str]] = [{} for _ in range(count)]
    at = 0
    for name, size in _FIELD_BYTES.items():
        for fields in described:
            fields[name] = _text(table[at : at + size])
            at += size
    is_bdf = head[0] == 0xFF or b"BIOSEMI" in head[:8]
    is_bdf |= head[0] != ord("0") and head[192:197].startswith((b"24BIT", b"BDF+"))
    sample_bytes = 3 if is_bdf else 2
    samples = [_count(fields["number of samples"], "number of samples") for fields in described]
    offsets = [0, *accumulate(sample_bytes * count for count in samples)]
    channels = [_Channel(*channel) for channel in zip(described, offsets, samples, strict=False)]
    long_date = _STARTDATE.match(head[88:168])
    return _Layout(
        channels=channels,
        clock=next((channel for channel in channels if channel.is_annotations), None),
        sample_bytes=sample_bytes,
        announced_records=int(_number(_text(head[236:244]) or "-1", "number of data records")),
        record_s=_number(_text(head[244:252]), "duration of a data record"),
        record_bytes=offsets[-1],
        has_gaps=head[192:197] in (b"EDF+D", b"BDF+D"),
        start_date=_text(head[168:176]),
        start_time=_text(head[176:184]),
        long_date=_text(long_date[1]) if long_date else "",
    )


def _start(layout: _Layout, onset_s: float) -> Stated | None:
    day = _start_date(layout)
    if day is None or day == _ANONYMOUS or not layout.start_time:
        return None
    return Stated(at_time(day, *_triple(layout.start_time)), onset_s)


def _start_date(layout: _Layout) -> date | None:
    """Return the recording's date, or None if it is left out or anonymised as ``X``.

    EDF+'s ``Startdate`` has a four-digit year, so it overrules the older date field.
    """
    if layout.long_date.upper() == "X":
        return None
    with suppress(ValueError):  # in plain EDF, the field is free text
        if day := read_date(layout.long_date):
            return day
    if not layout.start_date:
        return None
    of_month, month, year = _triple(layout.start_date)
    return date(year + (1900 if year >= 85 else 2000), month, of_month)


def _triple(text: str) -> tuple[int, int, int]:
    if match := _TRIPLE.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3])
    raise ValueError("no date or time")


def _read_header(file: BinaryIO, size: int) -> bytes:
    content = file.read(size)
    if len(content) < size:
        raise InputError("the file ends within its EDF header. Get a complete copy.")
    return content


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(text: str, what: str) -> float:
    if re.fullmatch(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,2})?", text):
        return float(text.replace(",", "."))
    raise InputError(f"the EDF header's {what} is no number. Export the file again.")


def _count(text: str, what: str) -> int:
    number = _number(text, what)
    if not (number.is_integer() and 0 <= number < 10 ** len(text)):
        raise InputError(f"the EDF header's {what} is {number:g}. Export the file again.")
    return int(number)


def _describe(channel: _Channel, layout: _Layout) -> Signal:
    if layout.record_s <= 0:
        raise InputError("the EDF header gives data records no duration. Export the file again.")
    fs = round(channel.samples / layout.record_s, 9)
    return Signal(channel.fields["label"], channel.fields["unit"], fs)


def _calibration(channel: _Channel) -> tuple[float, float]:
    """Return the gain and the offset that convert ADC counts to the channel's physical unit."""
    low, high, low_count, high_count = (
        _number(channel.fields[f"{kind} {end}"], f"{kind} {end}")
        for kind in ("physical", "digital")
        for end in ("minimum", "maximum")
    )
    if low == high or low_count == high_count:
        raise InputError(
            f"the EDF header gives {printable(channel.fields['label'])!r} an empty range. "
            "Export the file again, or choose another signal with --lead."
        )
    gain = (high - low) / (high_count - low_count)
    return gain, low - gain * low_count


def _missing_count(channel: _Channel) -> float:
    """Return the count that marks a missing sample in a file that we wrote, and otherwise NaN."""
    is_marked = channel.fields["filters"] == MISSING_IS_MINIMUM
    return _number(channel.fields["digital minimum"], "digital minimum") if is_marked else np.nan


def _stored_rows(layout: _Layout, leads: list[_Channel], size: int, request: Request) -> int:
    """Return how many samples of each lead to read, with a notice if header and size disagree."""
    per_record, announced = leads[0].samples, layout.announced_records
    records, rest = divmod(size - layout.position(0), layout.record_bytes)
    if 0 < announced <= records:
        if announced < records:
            request.notify(
                f"The header announces {announced:,} data records, and the file holds "
                f"{records:,}. Read the first {announced:,}."
            )
        return announced * per_record
    begun = (rest - max(lead.offset for lead in leads)) // layout.sample_bytes
    rows = records * per_record + (0 if layout.has_gaps else min(max(begun, 0), per_record))
    if announced > 0 or rest:  # a recorder writes -1 until it closes the file
        whole = f" of the {announced * layout.record_s:,.1f} s announced" if announced > 0 else ""
        request.notify(
            f"The file is truncated: it holds {rows / per_record * layout.record_s:,.1f} s{whole}. "
            "Read what is there."
        )
    return rows


def _onset(file: BinaryIO, layout: _Layout, record: int) -> float | None:
    """Return a data record's start in seconds after the file's start time, or None if unknown.

    In EDF+, the first annotation of each data record gives it.
    """
    if layout.clock is None:
        return None
    file.seek(layout.position(record) + layout.clock.offset)
    onset = _ONSET.match(file.read(_ONSET_BYTES))
    return float(onset[0]) if onset else None


def _annotations(file: BinaryIO, layout: _Layout, records: int) -> Iterator[bytes]:
    """Yield the bytes of the annotation channels, for many data records at a time."""
    spans = [
        slice(channel.offset, channel.offset + channel.samples * layout.sample_bytes)
        for channel in layout.channels
        if channel.is_annotations
    ]
    at_once = max(1, MIB // layout.record_bytes)
    for first in range(0, records if spans else 0, at_once):
        count = min(at_once, records - first)
        if count == 1:  # a data record may be too large to hold
            for span in spans:
                size = min(span.stop - span.start, MIB)
                yield _read_at(file, layout.position(first) + span.start, size)
        else:
            content = _read_at(file, layout.position(first), count * layout.record_bytes)
            table = np.frombuffer(content, np.uint8).reshape(count, -1)
            yield from (table[:, span].tobytes() for span in spans)


def _gaps(file: BinaryIO, layout: _Layout, rows: int, per_record: int) -> list[Gap]:
    gaps: list[Gap] = []
    first_s, missing = 0.0, 0
    for record in range(rows // per_record):
        onset_s = _onset(file, layout, record)
        if onset_s is None:
            raise InputError(f"EDF+D data record {record + 1} has no time. Export the file again.")
        first_s = first_s if record else onset_s
        late = ((onset_s - first_s) / layout.record_s - record) * per_record - missing
        if late < -per_record / 2:
            raise InputError(f"time runs backwards at data record {record + 1}. Split it there.")
        if round(late) > 0:
            gaps.append(Gap(record * per_record, round(late)))
            missing += round(late)
            check_gap_count(len(gaps))
    return gaps


def _counts(file: BinaryIO, layout: _Layout, leads: list[_Channel], rows: int) -> Blocks:
    per_record = leads[0].samples
    at_once = min(BLOCK_ROWS // per_record, _BYTES_PER_READ // layout.record_bytes)
    done = 0
    while done < rows:
        record, within = divmod(done, per_record)
        whole = min(at_once, (rows - done) // per_record - 1)  # the last record may be cut
        if whole > 0:
            block = _whole_records(file, layout, leads, record, whole)
        else:
            count = min(BLOCK_ROWS, per_record - within, rows - done)
            block = _part_of_record(file, layout, leads, record, range(within, within + count))
        done += len(block)
        yield block


def _whole_records(
    file: BinaryIO, layout: _Layout, leads: list[_Channel], first: int, count: int
) -> Samples:
    content = _read_at(file, layout.position(first), count * layout.record_bytes)
    records = np.frombuffer(content, np.uint8).reshape(count, -1)
    size = leads[0].samples * layout.sample_bytes
    parts = [records[:, lead.offset : lead.offset + size].tobytes() for lead in leads]
    return _decode(parts, layout.sample_bytes)


def _part_of_record(
    file: BinaryIO, layout: _Layout, leads: list[_Channel], record: int, samples: range
) -> Samples:
    start = layout.position(record) + samples.start * layout.sample_bytes
    size = len(samples) * layout.sample_bytes
    return _decode(
        [_read_at(file, start + lead.offset, size) for lead in leads], layout.sample_bytes
    )


def _read_at(file: BinaryIO, position: int, size: int) -> bytes:
    file.seek(position)
    content = file.read(size)
    if len(content) < size:
        raise InputError("the file shrank while it was read. Try again when it is complete.")
    return content


def _decode(parts: list[bytes], sample_bytes: int) -> Samples:
    """Decode each lead's little-endian integers of two or three bytes into samples x leads."""
    block = np.empty((len(parts[0]) // sample_bytes, len(parts)))
    for column, part in enumerate(parts):
        if sample_bytes == 2:
            block[:, column] = np.frombuffer(part, "<i2")
        else:
            triples = np.frombuffer(part, [("low", "<u2"), ("high", "i1")])
            block[:, column] = triples["high"] * 65536.0 + triples["low"]
    return block

"""Reads BIOPAC's AcqKnowledge files, which end in ``.acq``. Their journal is not kept.

bioread parses the headers and sorts out the interleaved samples. It trusts every size in a file and
would load all the samples, so this module checks those sizes and copies the leads to disk.
"""

import logging
import math
import struct
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from profiler.errors import InputError, LimitError
from profiler.formats.guards.inflating import inflate
from profiler.formats.guards.limits import MIB, check_bytes
from profiler.formats.guards.metering import Metered
from profiler.formats.leads import Unlabelled, choose_leads
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal
from profiler.formats.starts import Stated, settle
from profiler.formats.stored import Stored
from profiler.formats.tracks import Piece, track_blocks

MAX_CHANNELS = 256

_REVISIONS = range(30, 256)  # 30 is AcqKnowledge 2.0, and 132 is 5.0
_MOST_READS = 10_000  # bioread takes up to a millisecond for each, and a marker needs two
_TOO_MUCH = (
    "what the AcqKnowledge file holds beside its samples is over the limit. "
    "Save it without its event markers, or as text."
)
_DAMAGED = "the AcqKnowledge file is damaged or truncated. Get a sound copy, or save it as text."
_MOST_PATTERN = 2**20  # samples after which the order of interleaved channels repeats
_CHUNK_BYTES = 2**16
_SEGMENT_MARKER = "apnd"


def looks_like_acq(start: bytes) -> bool:
    """Return whether a file begins as an AcqKnowledge file does. The format has no signature."""
    for order in "<>" if len(start) >= 24 else "":
        revision, header_bytes, channels, interval_ms = struct.unpack_from(
            f"{order}2xiih4xd", start
        )
        if revision in _REVISIONS and 24 < header_bytes < 64 * MIB and channels > 0:
            return bool(1e-6 < interval_ms < 1e9)
    return False


def read_acq(path: Path, request: Request) -> Record:
    reader = _read_headers(path)
    channels = reader.datafile.channels
    _check_layout(channels)
    signals = [Signal(it.name, it.units, round(it.samples_per_second, 9)) for it in channels]
    chosen = choose_leads(signals, request, Unlabelled.ALONE)
    request.rate(signals[chosen[0]].fs)
    announced = max(channels[at].point_count for at in chosen)
    request.check_samples(announced * len(chosen))
    folder = request.scratch_folder()
    copies = {at: folder / str(at) for at in chosen}
    if reader.is_compressed:
        _inflate(path, reader, copies, request)
    else:
        _deinterleave(path, reader, copies)
    leads = [_stored(channels[at], copy) for at, copy in copies.items()]
    if (length := max(lead.length for lead in leads)) < announced:
        request.notify(
            f"The file is truncated: it holds {length:,} of the {announced:,} samples that it "
            "announces. Read what is there."
        )
    segments = [it for it in reader.event_markers or [] if it.type_code == _SEGMENT_MARKER]
    if any(marker.sample_index > 0 for marker in segments):
        request.notify("It was recorded in several segments. Joined them, without their pauses.")
    began = next((it.date_created_utc for it in segments if it.sample_index == 0), None)
    tracks = [[Piece(0, lead.length, lead.read)] for lead in leads]
    return request.record(
        [signals[at] for at in chosen],
        length,
        lambda: track_blocks(tracks, length),
        settle(request, lambda: began and Stated(began)),
    )


def _read_headers(path: Path) -> Any:
    """Return bioread's reader, after it has parsed all of the file but its samples."""
    from bioread.reader import Reader

    logging.getLogger("bioread").disabled = True  # it prints what we report ourselves
    with Metered(path, _MOST_READS, _TOO_MUCH) as file:
        try:
            reader = Reader.read_headers(file)
        except Exception:  # noqa: BLE001 (bioread raises any type for a damaged file)
            raise InputError(_DAMAGED) from None
        # Markers follow plain samples, so those can be read even if the markers cannot.
        is_found = reader.datafile and (
            reader.channel_compression_headers or not reader.is_compressed
        )
        if not is_found:
            file.check()
            raise InputError(_DAMAGED)
    return reader


def _check_layout(channels: Sequence[Any]) -> None:
    """Refuse channels whose sizes are impossible, or would take bioread too long to sort out."""
    if len(channels) > MAX_CHANNELS:
        raise LimitError(f"it has over {MAX_CHANNELS} channels, the limit. Save the ECG by itself.")
    for it in channels:
        is_finite = math.isfinite(it.raw_scale_factor + it.raw_offset)
        if it.frequency_divider < 1 or it.point_count < 0 or not is_finite:
            raise InputError(_DAMAGED)
    pattern = math.lcm(*(it.frequency_divider for it in channels)) * len(channels)
    ticks = max(it.point_count * it.frequency_divider for it in channels)
    if_all_lasted = sum(ticks // it.frequency_divider * it.sample_size for it in channels)
    if pattern > _MOST_PATTERN or if_all_lasted > 8 * sum(it.data_length for it in channels) + MIB:
        raise LimitError(
            "its channels differ in rate or in length past the limit. Save the ECG by itself."
        )


def _inflate(path: Path, reader: Any, copies: dict[int, Path], request: Request) -> None:
    """Write each chosen channel of a compressed file to its copy."""
    with path.open("rb") as source:
        for at, copy in copies.items():
            header = reader.channel_compression_headers[at]
            if min(header.compressed_data_offset, header.compressed_data_len) < 0:
                raise InputError(_DAMAGED)
            source.seek(header.compressed_data_offset)
            with copy.open("wb") as target:
                inflate(source, header.compressed_data_len, target, request)
            expanded = sum(it.stat().st_size for it in copies.values() if it.exists())
            check_bytes("its content", expanded, request.limits.expanded_bytes)


def _deinterleave(path: Path, reader: Any, copies: dict[int, Path]) -> None:
    """Write each chosen channel of a plain file to its copy, as far as the file goes."""
    with ExitStack() as files, suppress(ValueError):  # bioread raises it at a truncated end
        targets = {at: files.enter_context(copy.open("wb")) for at, copy in copies.items()}
        reader.acq_file = files.enter_context(path.open("rb"))
        for buffers in reader.stream(list(copies), _CHUNK_BYTES):
            for at, target in targets.items():
                target.write(buffers[at].buffer.tobytes())


def _stored(channel: Any, copy: Path) -> Stored:
    length = min(channel.point_count, copy.stat().st_size // channel.sample_size)
    gain, zero = channel.raw_scale_factor, channel.raw_offset
    return Stored(copy, 0, channel.dtype, length, gain=gain, zero=zero)

"""Reads DICOM waveforms.

The patient's fields are skipped, and never decoded.

pydicom parses the elements, but this module steps it from one multiplex group to the next. By
itself, pydicom would load all the samples, and inflate a deflated file without a limit.
"""

import io
import math
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.guards.inflating import inflate
from profiler.formats.guards.limits import MIB
from profiler.formats.guards.metering import Metered
from profiler.formats.leads import SCP_LEADS, Unlabelled
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal
from profiler.formats.starts import Stated, read_compact_moment
from profiler.formats.stored import Stored, interleaved
from profiler.formats.tracks import Waveform, names_in_group, read_waveforms
from profiler.units import millivolts_per

if TYPE_CHECKING:
    from pydicom import Dataset

MAX_CHANNELS = 4096

_SIGNATURE_AT = 128
_START_BYTES = 8192
_UID_ROOT = b"1.2.840.10008."  # that of every SOP class and transfer syntax
_IMPLICIT, _EXPLICIT, _DEFLATED, _EXPLICIT_BIG = (
    f"1.2.840.10008.1.2{end}" for end in ("", ".1", ".1.99", ".2")
)
_WAVEFORM_SEQUENCE, _WAVEFORM_DATA, _CHANNELS = 0x5400_0100, 0x5400_1010, 0x003A_0200
_PIXEL_DATA = 0x7FE0_0010
_ITEM = 0xFFFE, 0xE000
_UNDEFINED_LENGTH = 0xFFFF_FFFF
_WANTED = (
    *("Modality", "AcquisitionDateTime", "TimezoneOffsetFromUTC"),
    *("AcquisitionDate", "AcquisitionTime", "ContentDate", "ContentTime"),
)
_SAMPLE_TYPES = {
    "SB": "i1",
    "SS": "i2",
    "SL": "i4",
    "SV": "i8",
    "UB": "u1",
    "US": "u2",
    "UL": "u4",
    "UV": "u8",
}
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d{1,3})")  # SCP-ECG and MDC number leads alike
_FAULTS = ("DISCONNECTED", "INVALID", "TEST DATA")  # values of Channel Status
_DOUBTS = ("QUESTIONABLE", "UNCALIBRATED")
_TOO_MUCH = (
    "what the DICOM file holds beside its samples is over the limit. Export it without annotations."
)
_MOST_READS = 300_000
_MOST_CHANNEL_BYTES = MIB // 2


class _Group(NamedTuple):
    """A multiplex group of channels sampled together: its fields and where its samples lie."""

    fields: "Dataset"
    offset: int
    size: int


class _Parser:
    """Steps pydicom through a data set, stopping short of the samples so that they stay on disk."""

    def __init__(self, file: Metered, syntax: str) -> None:
        self._file = file
        self._is_implicit = syntax == _IMPLICIT
        self.order = ">" if syntax == _EXPLICIT_BIG else "<"

    def until(self, tag: int, end: int | None, **options: Any) -> tuple["Dataset", int | None]:
        """Parse the elements before ``tag``, and leave the file at the start of that tag's value.

        Return those elements and the value's length, which is None if the tag was not found.
        """
        from pydicom.filereader import read_dataset

        found: list[tuple[int, int]] = []

        def is_reached(element: int, vr: str | None, length: int) -> bool:
            if element == tag:
                found.append((self._file.tell(), length))
            return element in (tag, _PIXEL_DATA)

        size = None if end is None else end - self._file.tell()
        fields = read_dataset(
            self._file, self._is_implicit, self.order == "<", size, is_reached, **options
        )
        if not found:
            return fields, None
        self._file.seek(found[-1][0])
        return fields, found[-1][1]

    def groups(self, length: int) -> Iterator[_Group]:
        end = self._end(length)
        while (end is None or self._file.tell() < end) and len(head := self._file.read(8)) == 8:
            *tag, item_length = struct.unpack(f"{self.order}HHI", head)
            if tuple(tag) != _ITEM:
                return
            item_end = self._end(item_length)
            fields, size = self.until(_WAVEFORM_DATA, item_end, at_top_level=False)
            if size is None:
                raise InputError("a DICOM waveform ends before its samples. Get a complete copy.")
            yield _Group(fields, self._file.tell(), size)
            self._file.seek(size, io.SEEK_CUR)
            self.until(-1, item_end, at_top_level=False)

    def _end(self, length: int) -> int | None:
        return None if length == _UNDEFINED_LENGTH else self._file.tell() + length


def looks_like_dicom(start: bytes) -> bool:
    return _first_element(start) is not None


def _first_element(start: bytes) -> int | None:
    """Return the offset of the first element in a file's first bytes, or None if it is not DICOM.

    Files from a network or an old archive lack the preamble, and often the signature too.
    """
    for at in _SIGNATURE_AT, 0:
        if start.startswith(b"DICM", at) and (at or _syntax_of(start[4:])):
            return at + 4
    return 0 if _syntax_of(start) and _UID_ROOT in start else None


def _syntax_of(elements: bytes) -> str | None:
    """Tell the transfer syntax from how the first element is written, or return None if it is none.

    A data set begins with group 8, unless a command (0) or the file meta (2) comes before it.
    """
    is_explicit = bool(re.fullmatch(rb"[A-Z]{2}", elements[4:6]))
    if elements[:3] == b"\0\x08\0" and is_explicit:
        return _EXPLICIT_BIG
    if re.match(rb"[\0\x02\x08]\0.[\0\x01](?:[A-Z]{2}|..\0\0)", elements, re.DOTALL):
        return _EXPLICIT if is_explicit else _IMPLICIT
    return None


def read_dicom(path: Path, request: Request) -> Record:
    from pydicom.tag import Tag

    path, offset, syntax = _data_set(path, request)
    with _parsing(path) as file:
        file.seek(offset)
        parser = _Parser(file, syntax)
        fields, length = parser.until(_WAVEFORM_SEQUENCE, None, specific_tags=[*map(Tag, _WANTED)])
        if length is None:
            raise InputError(
                "the DICOM file holds no waveform: it is a picture or a report, or is truncated. "
                "Export the ECG as a DICOM waveform."
            )
        texts = {name: str(fields.get(name) or "").strip() for name in _WANTED}
        waveforms: list[Waveform] = []
        for group in _recorded(list(parser.groups(length))):
            waveforms += _waveforms(path, group, parser.order, request)
            if len(waveforms) > MAX_CHANNELS:
                raise LimitError(f"it has over {MAX_CHANNELS:,} channels, the limit. Split it.")
    unlabelled = Unlabelled.ONLY_ECG if texts["Modality"] == "ECG" else Unlabelled.NONE
    return read_waveforms(waveforms, request, unlabelled, lambda: _start(texts))


def _data_set(path: Path, request: Request) -> tuple[Path, int, str]:
    """Return the file that holds the data set, the offset of its start, and its transfer syntax.

    A deflated data set is first inflated into a temporary file.
    """
    from pydicom.filereader import read_dataset

    with _parsing(path) as file:
        file.seek(_first_element(file.read(_START_BYTES)) or 0)
        meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group not in (0, 2))
        offset = file.tell()
        syntax = str(meta.get("TransferSyntaxUID") or _syntax_of(file.read(8)))
    if syntax != _DEFLATED:
        return path, offset, syntax
    inflated = request.scratch_folder() / "content"
    with path.open("rb") as source, inflated.open("wb") as target:
        source.seek(offset)
        inflate(source, path.stat().st_size - offset, target, request, has_header=False)
    return inflated, 0, syntax


@contextmanager
def _parsing(path: Path) -> Iterator[Metered]:
    """Open a file for pydicom within limits, and turn its exceptions into input errors."""
    with Metered(path, _MOST_READS, _TOO_MUCH) as file, warnings.catch_warnings(action="ignore"):
        try:
            yield file
        except InputError:
            raise
        except Exception as error:  # noqa: BLE001 (pydicom raises any type, quoting values)
            file.check()
            if isinstance(error.__context__ or error, RecursionError):
                raise LimitError("its DICOM sequences nest past the limit. Flatten them.") from None
            raise InputError("the DICOM file is damaged or truncated. Get a sound copy.") from None


def _recorded(groups: list[_Group]) -> list[_Group]:
    """Return the multiplex groups that hold the recorded rhythm, leaving out median beats.

    Original groups are preferred. A filtered rhythm is marked as derived and may be all that there
    is, so without an original the largest derived group is returned.
    """
    rhythms = [
        group
        for group in groups
        if not re.search(
            r"median|average|represent|template|beat",
            str(group.fields.get("MultiplexGroupLabel")).lower(),
        )
    ]
    if groups and not rhythms:
        raise InputError("the DICOM file holds only an averaged beat. Export the rhythm.")
    original = [group for group in rhythms if group.fields.get("WaveformOriginality") != "DERIVED"]
    return original or sorted(rhythms, key=lambda group: -group.size)[:1]


def _waveforms(path: Path, group: _Group, order: str, request: Request) -> list[Waveform]:
    fields = group.fields
    if getattr(fields.get_item(_CHANNELS), "length", 0) > _MOST_CHANNEL_BYTES:
        raise LimitError("a DICOM waveform's list of channels is over the limit. Export fewer.")
    channels = fields.get("ChannelDefinitionSequence") or []
    if not channels or len(channels) != fields.get("NumberOfWaveformChannels"):
        raise InputError("a DICOM waveform does not describe each channel. Export it again.")
    code = _SAMPLE_TYPES.get(fields.get("WaveformSampleInterpretation", ""))
    if code is None or 8 * int(code[1]) != fields.get("WaveformBitsAllocated"):
        raise InputError("the DICOM waveform's samples are not plain integers. Export it again.")
    dtype = np.dtype(order + code)
    announced = int(fields.NumberOfWaveformSamples)
    held = min(group.size, path.stat().st_size - group.offset) // (dtype.itemsize * len(channels))
    if held < announced:
        request.notify(
            f"The file is truncated: a waveform holds {held:,} of the {announced:,} samples "
            "that it announces. Read what is there."
        )
    padding = fields.get("WaveformPaddingValue")
    missing = int(np.frombuffer(padding, dtype, 1)[0]) if padding else None
    stored = interleaved(path, group.offset, dtype, min(held, announced), len(channels))
    fs = _number(fields, "SamplingFrequency", 0.0) or None
    start_s = _number(fields, "MultiplexGroupTimeOffset", 0.0) / 1000
    names = names_in_group([_label(channel) for channel in channels])
    return [
        _waveform(
            channel, Signal(name, "", fs), samples._replace(missing=missing), start_s, request
        )
        for name, channel, samples in zip(names, channels, stored, strict=True)
    ]


def _waveform(
    channel: "Dataset", signal: Signal, samples: Stored, start_s: float, request: Request
) -> Waveform:
    """Apply a channel's sensitivity, baseline, time offset and status to its samples.

    A channel without a sensitivity is left in arbitrary units.
    """
    sensitivity = _number(channel, "ChannelSensitivity", 0.0)
    unit = _coded(channel, "ChannelSensitivityUnitsSequence")[0] if sensitivity else ""
    size_mv = millivolts_per(unit)
    correction = _number(channel, "ChannelSensitivityCorrectionFactor", 1.0) or 1.0
    status = str(channel.get("ChannelStatus") or "").upper().replace("_", " ")
    for doubt in filter(status.__contains__, _DOUBTS):
        request.notify(f"The file marks {signal.label} as {doubt.lower()}. Read it as it is.")
    return Waveform(
        signal._replace(unit="mV" if size_mv else re.sub(r"[\[\]]", "", unit)),
        samples._replace(
            gain=(sensitivity or 1.0) * correction * (size_mv or 1.0),
            zero=_number(channel, "ChannelBaseline", 0.0) * (size_mv or 1.0),
        ),
        start_s + _number(channel, "ChannelOffset", 0.0),
        next((fault.lower() for fault in _FAULTS if fault in status), ""),
    )


def _number(fields: "Dataset", name: str, otherwise: float) -> float:
    try:
        value = fields.get(name)
        number = otherwise if value in (None, "") else float(str(value).replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the DICOM element {name} is no number. Export the file again.")
    return number


def _coded(channel: "Dataset", name: str) -> tuple[str, str]:
    concept = (channel.get(name) or [{}])[0]
    return str(concept.get("CodeValue") or ""), str(concept.get("CodeMeaning") or "")


def _label(channel: "Dataset") -> str:
    code, meaning = _coded(channel, "ChannelSourceSequence")
    own = str(channel.get("ChannelLabel") or "")
    if lead := _LEAD_CODE.fullmatch(code):
        return SCP_LEADS.get(int(lead[1])) or own or f"ECG {meaning}"
    return own or meaning


def _start(texts: dict[str, str]) -> Stated | None:
    """Return the recording's start from the acquisition time, or else the content time, or None.

    The study date is not used. It is the date of the visit, which may be long before.
    """
    candidates = [
        texts["AcquisitionDateTime"],
        *(
            texts[f"{event}Date"] + texts[f"{event}Time"]
            for event in ("Acquisition", "Content")
            if texts[f"{event}Date"]
        ),
    ]
    zone = texts["TimezoneOffsetFromUTC"]
    return next(filter(None, (read_compact_moment(text, zone) for text in candidates)), None)

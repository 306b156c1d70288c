"""Reads HL7 annotated ECG (aECG): only its rhythm series, and nothing of the trial's subject."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.devices.aecg_outages import NoSignal, Region
from profiler.formats.guards.xml_guard import Attributes, GuardedXml
from profiler.formats.leads import STANDARD_LEADS, Unlabelled
from profiler.formats.outages import Outage
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal
from profiler.formats.starts import read_compact_moment
from profiler.formats.stored import FLOAT, Stored
from profiler.formats.text.decoding import as_latin_1, open_text
from profiler.formats.text.labels import seconds_per
from profiler.formats.tracks import Waveform, names_in_group, read_waveforms
from profiler.units import millivolts_per

MAX_SEQUENCES = 20_000

_PIECE_LENGTH = 2**16
_LONGEST_NUMBER = 64
_IN_SET = ["series", "component", "sequenceSet"]
_IN_SEQUENCE = [*_IN_SET, "component", "sequence"]
_QUANTITIES = ("head", "increment", "origin", "scale")
_LEAD_CODE = re.compile(r"MDC_ECG_(?:LEAD|ELEC_POTL)_?(\w*)", re.IGNORECASE)
_SPELLINGS = {lead.upper(): lead for lead in STANDARD_LEADS} | {"CONFIG": "ECG", "": "ECG"}


@dataclass(slots=True)
class _Sequence:
    """An aECG sequence, which is one lead's samples or the time axis of a set of leads."""

    first: int
    """The index of the sequence's first number in the temporary file of all numbers."""
    length: int = 0
    code: str = ""
    is_null: bool = False
    """Whether a ``nullFlavor`` says that the sequence has no proper value."""
    quantities: dict[str, tuple[str, str]] = field(default_factory=dict)

    def quantity(self, name: str, otherwise: str = "") -> tuple[float, str]:
        text, unit = self.quantities.get(name, ("", ""))
        with suppress(ValueError):
            if math.isfinite(number := float((text or otherwise).replace(",", "."))):
                return number, unit
        raise InputError(f"an aECG sequence's {name} is no number. Export the file again.")

    def seconds(self, name: str, otherwise: str = "") -> float:
        number, unit = self.quantity(name, otherwise)
        if unit_s := seconds_per(unit or "s"):
            return number * unit_s
        raise InputError(f"an aECG sequence's {name} is in no unit of time. Export the file again.")


@dataclass(slots=True)
class _SequenceSet:
    """Sequences that were recorded together, and share one time axis."""

    began: str
    """The start time of the set's series, or else of the document, as written."""
    series: int
    sequences: list[_Sequence] = field(default_factory=list)


class _Span(NamedTuple):
    """Where a series lies, in seconds from the start of the document's first dated samples."""

    zero_s: float
    """The moment from which the series' relative times count."""
    start_s: float
    end_s: float


class _Collector:
    """Handles the XML parser's events for an HL7 aECG file, and gathers its leads and time axes.

    Their samples are written to a file. Representative beats are left out.
    """

    def __init__(self, numbers: BinaryIO, request: Request) -> None:
        self.sets: list[_SequenceSet] = []
        self.no_signal = NoSignal()
        self._numbers, self._request = numbers, request
        self._document_time = self._series_time = ""
        self._is_rhythm = True
        self._sequence: _Sequence | None = None
        self._series = self._sequences = self._count = 0
        self._unparsed: str | None = None  # text of a partly read number; None outside <digits>

    def start(self, path: list[str], attributes: Attributes) -> None:
        value, code = (attributes.get(key, "").strip()[:100] for key in ("value", "code"))
        if self._sequence:
            self._start_in_sequence(self._sequence, path, value, code, attributes)
        elif path[-1] == "series":
            self._is_rhythm, self._series_time = True, ""
            self._series += 1
        elif path[-2:] == ["series", "code"]:
            self._is_rhythm = code.upper() != "REPRESENTATIVE_BEAT"
        elif _is_start_of("series", path):
            self._series_time = self._series_time or value
        elif _is_start_of("AnnotatedECG", path):
            self._document_time = self._document_time or value
        elif self._is_rhythm and path[-3:] == _IN_SET:
            self._count_sequence()
            self.sets.append(_SequenceSet(self._series_time or self._document_time, self._series))
        elif self._is_rhythm and self.sets and path[-5:] == _IN_SEQUENCE:
            self._count_sequence()
            self._sequence = _Sequence(self._count)
            self.sets[-1].sequences.append(self._sequence)
        elif "derivedSeries" not in path:
            unit = attributes.get("unit", "").strip()[:20]
            self.no_signal.start(path, self._series, code, (value, unit))

    def _start_in_sequence(
        self, sequence: _Sequence, path: list[str], value: str, code: str, attributes: Attributes
    ) -> None:
        sequence.is_null |= path[-1] in ("value", "digits") and "nullFlavor" in attributes
        if path[-2:] == ["sequence", "code"]:
            sequence.code = code
        elif path[-2] == "value" and path[-1] in _QUANTITIES:
            sequence.quantities[path[-1]] = value, attributes.get("unit", "").strip()[:20]
        elif path[-2:] == ["value", "digits"]:
            self._unparsed = ""

    def _count_sequence(self) -> None:
        self._sequences += 1
        if self._sequences > MAX_SEQUENCES:
            raise LimitError(f"it has over {MAX_SEQUENCES:,} sequences, the limit. Split it.")

    def text(self, text: str) -> None:
        if self._unparsed is None or self._sequence is None:
            return
        words = (self._unparsed + text).replace(",", " ").split()
        self._unparsed = words.pop() if words and text[-1] not in ", \t\r\n" else ""
        try:
            if len(self._unparsed) > _LONGEST_NUMBER:
                raise ValueError
            self._numbers.write(np.array(words, FLOAT).tobytes())
        except ValueError:
            raise InputError(
                "an aECG sequence's digits are not numbers with spaces between. "
                "Export the file again."
            ) from None
        self._sequence.length += len(words)
        self._count += len(words)
        self._request.check_samples(self._count)

    def end(self, path: list[str]) -> None:
        self.no_signal.end(path)
        if path[-1] == "digits":
            self.text(" ")
            self._unparsed = None
        elif path[-1] == "sequence":
            self._sequence = None


def _is_start_of(owner: str, path: list[str]) -> bool:
    times = [owner, "effectiveTime"]
    return path[-2:] == times or (path[-3:-1] == times and path[-1] in ("low", "center"))


def looks_like_aecg(start: str) -> bool:
    return start.lstrip().startswith("<") and bool(re.search(r"AnnotatedECG|hl7-org:v3", start))


def read_aecg(path: Path, request: Request) -> Record:
    numbers = request.scratch_folder() / "digits"
    with open_text(path) as text, numbers.open("wb") as file:
        collector = _Collector(file, request)
        parser = GuardedXml(collector.start, collector.end, collector.text)
        piece = text.read(_PIECE_LENGTH).lstrip()
        while piece:
            parser.feed(as_latin_1(piece))
            piece = text.read(_PIECE_LENGTH)
        parser.feed("")
    timed = [(one, *_timing(one)) for one in collector.sets if any(map(_is_lead, one.sequences))]
    if not timed:
        raise InputError("the HL7 file holds no rhythm waveform. Export the aECG with its samples.")
    origin = next((began for _, _, began, _ in timed if _moment(began)), timed[0][2])
    waveforms: list[Waveform] = []
    spans: dict[int, _Span] = {}
    for one, fs, began, lag_s in timed:
        start_s = _seconds_after(origin, began) + lag_s
        waveforms += _waveforms(one, numbers, fs, start_s)
        end_s = start_s + max(it.length for it in one.sequences) / (fs or request.fs or 1)
        known = spans.get(one.series, _Span(_seconds_after(origin, one.began), start_s, end_s))
        spans[one.series] = _Span(
            known.zero_s, min(known.start_s, start_s), max(known.end_s, end_s)
        )
    outages = [
        outage
        for region in collector.no_signal.regions
        if region.series in spans
        for outage in _outages(region, spans[region.series], origin)
    ]
    return read_waveforms(
        waveforms, request, Unlabelled.ONLY_ECG, lambda: read_compact_moment(origin), outages
    )


def _outages(region: Region, series: _Span, origin: str) -> list[Outage]:
    """Convert the region of a "no signal" annotation to seconds from the time ``origin``."""
    bounds = {"low": series.start_s, "high": series.end_s}
    for name, (value, _) in region.times.items():
        if _moment(value) and _moment(origin):
            bounds[name] = _seconds_after(origin, value)
        elif region.is_relative:
            bounds[name] = series.zero_s + _Sequence(0, quantities=region.times).seconds(name)
    return [Outage(bounds["low"], bounds["high"], _label(code)) for code in region.leads or [""]]


def _is_lead(sequence: _Sequence) -> bool:
    return sequence.length > 0 and not sequence.code.upper().startswith("TIME")


def _timing(one: _SequenceSet) -> tuple[float | None, str, float]:
    """Return the sampling rate and the start of a set of aECG leads that were recorded together.

    The result is the rate in Hz or None, a timestamp as the file writes it, and the seconds from
    that timestamp to the first sample.
    """
    time = next((s for s in one.sequences if s.code.upper().startswith("TIME")), None)
    if time is None:
        return None, one.began, 0.0
    if "increment" not in time.quantities:
        raise InputError("the aECG's times have no fixed increment. Export it at one rate.")
    if (step_s := time.seconds("increment")) <= 0:
        raise InputError(f"the aECG's time increment is {step_s:g} s. Export the file again.")
    fs = 1 / step_s
    fs = round(fs, 0) if abs(fs - round(fs, 0)) < 1e-4 * fs else fs  # 0.002778 s is 360 Hz
    head = time.quantities.get("head", ("", ""))[0]
    if time.code.upper() == "TIME_RELATIVE" and not _moment(head):
        return fs, one.began, time.seconds("head", "0")
    return fs, head if _moment(head) else one.began or head, 0.0


def _moment(text: str) -> datetime | None:
    try:
        stated = read_compact_moment(text)
    except ValueError:
        return None
    return stated.moment if stated else None


def _seconds_after(origin: str, began: str) -> float:
    first, second = _moment(origin), _moment(began)
    if first is None or second is None:
        return 0.0
    zone = first.tzinfo or second.tzinfo or UTC
    first, second = (moment.replace(tzinfo=moment.tzinfo or zone) for moment in (first, second))
    return (second - first).total_seconds()


def _waveforms(
    one: _SequenceSet, numbers: Path, fs: float | None, start_s: float
) -> list[Waveform]:
    leads = list(filter(_is_lead, one.sequences))
    waveforms = []
    for name, lead in zip(names_in_group([_label(s.code) for s in leads]), leads, strict=True):
        (scale, unit), (zero, zero_unit) = lead.quantity("scale", "1"), lead.quantity("origin", "0")
        if not scale:
            raise InputError("an aECG lead has a scale of 0, which erases it. Export it again.")
        if size_mv := millivolts_per(unit or zero_unit):
            scale, zero, unit = scale * size_mv, zero * (millivolts_per(zero_unit) or size_mv), "mV"
        offset = lead.first * FLOAT.itemsize
        samples = Stored(numbers, offset, FLOAT, lead.length, gain=scale, zero=zero)
        fault = "invalid" if lead.is_null else ""
        waveforms.append(Waveform(Signal(name, unit, fs), samples, start_s, fault))
    return waveforms


def _label(code: str) -> str:
    lead = _LEAD_CODE.fullmatch(code)
    return _SPELLINGS.get(lead[1].upper(), lead[1]) if lead else code

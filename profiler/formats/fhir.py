"""FHIR Observations with SampledData, alone or in a Bundle."""

import re
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson

from detector.results import MAX_FS, MIN_FS
from profiler.errors import InputError, LimitError
from profiler.formats.fhir_series import Series, decode, find_series
from profiler.formats.gaps import Gap, admit_gaps
from profiler.formats.json_guard import check_depth
from profiler.formats.leads import Unlabelled, choose_leads
from profiler.formats.limits import BLOCK_ROWS, check_bytes
from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request, Samples, Signal
from profiler.formats.starts import Stated, read_moment, settle
from profiler.formats.text.decoding import encoding_of
from profiler.units import millivolts_per

MAX_SIGNALS = 1024
_BYTES_PER_VALUE = 32  # a parsed value costs far more than its text, so values have a limit too
_PERIOD_TOLERANCE = 0.03  # exporters round the period: 2 ms for 512 Hz


class _Piece(NamedTuple):
    start: int
    samples: Samples


def looks_like_json(start: str) -> bool:
    return bool(re.match(r'\s*(?:(?://|```).*\n\s*)?(?:\[\s*)?\{\s*["}]', start))


def read_fhir(path: Path, request: Request) -> Record:
    leads: dict[tuple[str, int], list[Series]] = {}
    for series in find_series(_parse(path, request)):
        for dimension in range(series.dimensions):
            leads.setdefault((series.code, dimension), []).append(series)
        if len(leads) > MAX_SIGNALS:
            raise LimitError(f"it holds over {MAX_SIGNALS} signals, the limit. Send the ECG alone.")
    keys = list(leads)
    signals = [_describe(parts, dimension, request) for (_, dimension), parts in leads.items()]
    chosen = choose_leads(signals, request, Unlabelled.LAST_LEFT)
    _check_period(leads[keys[chosen[0]]][0], signals[chosen[0]].fs)
    fs = request.rate(signals[chosen[0]].fs)

    earliest = min((part for at in chosen for part in leads[keys[at]]), key=_time_order)
    origin_s = earliest.start_s or 0.0
    tracks = [_place(leads[keys[at]], keys[at][1], origin_s, fs, request) for at in chosen]
    length = _admit(tracks, fs, request)
    start = settle(request, lambda: _start(earliest.effective))
    return request.record(
        [signals[at] for at in chosen], length, lambda: _blocks(tracks, length), start
    )


def _time_order(series: Series) -> tuple[bool, bool, float]:
    return series.start_s is None, not series.effective, series.start_s or 0.0


def _start(effective: str) -> Stated | None:
    is_partial = re.fullmatch(r"(?:\d{4}(?:-\d\d)?)?", effective)  # FHIR allows a year or a month
    return None if is_partial else read_moment(effective[:100])


def _parse(path: Path, request: Request) -> object:
    check_bytes("the JSON", path.stat().st_size, request.limits.json_bytes)
    content = path.read_bytes()
    content = content.decode(encoding_of(content[:1024]), errors="replace").encode()
    most_values = max(request.limits.json_bytes // _BYTES_PER_VALUE, 10_000)
    if sum(map(content.count, (b",", b"[", b"{"))) > most_values:
        raise LimitError(
            f"the JSON has over {most_values:,} values, the limit. Send the ECG alone."
        )
    check_depth(content)
    try:
        return orjson.loads(content)
    except orjson.JSONDecodeError as error:
        raise InputError(
            f"the JSON is broken or truncated at line {error.lineno}, column {error.colno}. "
            "Export it again, as one resource or one Bundle."
        ) from None


def _describe(parts: list[Series], dimension: int, request: Request) -> Signal:
    first = parts[0]
    label = f"{first.label} {dimension + 1}" if first.dimensions > 1 else first.label
    return Signal(label, first.unit, _rate(parts, request))


def _rate(parts: list[Series], request: Request) -> float | None:
    """By the period, in milliseconds unless something else shows it to be in seconds."""
    first = parts[0]
    if first.period_ms is None:
        return first.stated_fs
    by_specification, by_seconds = 1000 / first.period_ms, 1 / first.period_ms
    if first.stated_fs and _near(first.stated_fs, by_specification, by_seconds):
        return first.stated_fs
    if by_specification > MAX_FS and _near(_witness(parts) or request.fs or 0, by_seconds):
        return round(by_seconds, 9)
    return round(by_specification, 9)


def _witness(parts: list[Series]) -> float | None:
    """The rate at which the first Observation's samples fill its effective period."""
    first = parts[0]
    if not first.duration_s:
        return None
    together = (part for part in parts if part.observation == first.observation)
    points = sum(str(part.sampled["data"]).strip().count(" ") + 1 for part in together)
    return points / first.dimensions / first.duration_s


def _check_period(series: Series, fs: float | None) -> None:
    if fs and series.period_ms and MIN_FS <= fs / 1000 <= MAX_FS:
        raise InputError(
            f"a period of {series.period_ms:g} ms means {fs:g} Hz, which is no ECG. "
            f"If the period is in seconds, pass --fs {fs / 1000:g}."
        )


def _near(fs: float, *rates: float) -> bool:
    return any(abs(fs - rate) <= _PERIOD_TOLERANCE * fs for rate in rates)


def _place(
    parts: list[Series], dimension: int, origin_s: float, fs: float, request: Request
) -> list[_Piece]:
    """One lead's stretches in time order. Within an Observation, they follow one another."""
    _check_agreement(parts, fs)
    pieces: list[_Piece] = []
    end = 0
    in_order = sorted(parts, key=lambda part: part.start_s or 0.0)
    slack = fs if all((part.start_s or 0.0).is_integer() for part in parts) else max(2, fs / 50)
    for _, group in groupby(in_order, key=lambda part: part.observation):
        together = list(group)
        start_s = together[0].start_s
        start = 0 if start_s is None else round((start_s - origin_s) * fs)
        if pieces and (start_s is None or start <= end - slack):
            raise InputError(
                "several Observations hold the same lead, and their times are missing or overlap. "
                "Send them one at a time."
            )
        start = end if pieces and start < end + slack else start
        samples = np.concatenate([decode(part)[:, dimension] for part in together])
        pieces.append(_Piece(start, samples))
        end = start + len(samples)
    if (most := max(Counter(part.observation for part in parts).values())) > 1:
        request.notify(f"Joined {most} components with the same code, in order, into one lead.")
    return pieces


def _check_agreement(parts: list[Series], fs: float) -> None:
    first = parts[0]
    for part in parts:
        same_unit = millivolts_per(part.unit) == millivolts_per(first.unit)
        if not (same_unit and _near(part.period_ms or 1, first.period_ms or 1)):
            raise InputError("a lead changes its period or its unit. Send each part by itself.")
    if first.stated_fs and not _near(first.stated_fs, fs):
        raise InputError(
            f"the period means {fs:g} Hz, but a component says {first.stated_fs:g} Hz. "
            "Correct one of them."
        )


def _admit(tracks: list[list[_Piece]], fs: float, request: Request) -> int:
    """The record's length, with the stretches that no lead covers."""
    gaps = []
    end = 0
    for start, rows in sorted(
        (start, len(samples)) for track in tracks for start, samples in track
    ):
        if start > end:
            gaps.append(Gap(end, start - end))
        end = max(end, start + rows)
    admit_gaps(gaps, fs, request)
    return end


def _blocks(tracks: list[list[_Piece]], length: int) -> Blocks:
    waiting = [track[::-1] for track in tracks]
    for first in range(0, length, BLOCK_ROWS):
        block = np.full((min(BLOCK_ROWS, length - first), len(tracks)), np.nan)
        for column, pieces in enumerate(waiting):
            while pieces and pieces[-1].start < first + len(block):
                start, samples = pieces.pop()
                fitting = samples[: first + len(block) - start]
                block[start - first : start - first + len(fitting), column] = fitting
                if len(fitting) < len(samples):
                    pieces.append(_Piece(start + len(fitting), samples[len(fitting) :]))
        yield block

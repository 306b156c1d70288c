"""Joins FHIR Observations into one record: groups their series into leads, and places them."""

import re
from collections import Counter
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.fhir.rates import check_period, is_near, rate_of
from profiler.formats.fhir.resources import entries, lacks_pages
from profiler.formats.fhir.sampled_data import decode, offsets_ms
from profiler.formats.fhir.series import Series, find_series
from profiler.formats.gaps import Gap
from profiler.formats.leads import Unlabelled, choose_leads, is_other
from profiler.formats.record import Record
from profiler.formats.request import Request, Samples, Signal
from profiler.formats.starts import Stated, read_moment, settle
from profiler.formats.stored import Spill
from profiler.formats.text.timeline import fit_timeline
from profiler.formats.tracks import Piece, Track, admit_tracks, track_blocks
from profiler.units import millivolts_per

MAX_SIGNALS = 1024


def read_fhir(document: object, request: Request) -> Record:
    """Read the ECG from a parsed FHIR document of Observations with SampledData."""
    found = list(entries(document))
    if lacks_pages(found):
        request.notify(
            "The Bundle is one page of a search, and links to a next or previous one, which is "
            "not fetched. Read this page only."
        )
    spill = Spill(request)
    leads: list[tuple[list[Series], int]] = []
    signals: list[Signal] = []
    for parts in _by_code(find_series(found, request)):
        whole = _describe(parts, spill, request)
        for at in range(count := max(part.dimensions for part in parts)):
            leads.append(([part for part in parts if at < part.dimensions], at))
            signals.append(whole._replace(label=f"{whole.label} {at + 1}") if count > 1 else whole)
        if len(leads) > MAX_SIGNALS:
            raise LimitError(f"it holds over {MAX_SIGNALS} signals, the limit. Send the ECG alone.")
    dead = {at for at, (parts, _) in enumerate(leads) if all(part.fault for part in parts)}
    chosen = choose_leads(signals, request, Unlabelled.LAST_LEFT, dead)
    check_period(leads[chosen[0]][0][0], signals[chosen[0]].fs)
    fs = request.rate(signals[chosen[0]].fs)

    earliest = min((part for at in chosen for part in leads[at][0]), key=_time_order)
    tracks = [_place(*leads[at], earliest.start_s or 0.0, fs, spill, request) for at in chosen]
    first = min((piece.start for track in tracks for piece in track), default=0)
    tracks = [[piece._replace(start=piece.start - first) for piece in track] for track in tracks]
    length = admit_tracks(tracks, fs, request)
    start = settle(request, lambda: _start(earliest.effective, first / fs))
    blocks = partial(track_blocks, tracks, length)
    return request.record([signals[at] for at in chosen], length, blocks, start)


def _by_code(found: list[Series]) -> list[list[Series]]:
    """Group a FHIR document's SampledData elements into leads, by the code that names each.

    Display text is ignored, unless one code has different texts at the same time. Then each text is
    a lead of its own.
    """
    wordings: dict[tuple[str, str], set[str]] = {}
    for series in found:
        wordings.setdefault((series.code, series.effective), set()).add(series.words)
    shared = {code for (code, _), words in wordings.items() if len(words - {""}) > 1}
    leads: dict[tuple[str, str], list[Series]] = {}
    for series in found:
        words = series.words if series.code in shared else ""
        leads.setdefault((series.code, words), []).append(series)
    return list(leads.values())


def _describe(parts: list[Series], spill: Spill, request: Request) -> Signal:
    named = max(parts, key=lambda part: bool(part.words))
    signal = Signal(named.label, parts[0].unit)
    if is_other(signal) and "offsets" in named.sampled and not request.leads:
        return signal  # fit no rate, since the offsets of a heart rate, say, are uneven
    return signal._replace(fs=rate_of(parts, spill, request))


def _time_order(series: Series) -> tuple[bool, bool, float]:
    return series.start_s is None, not series.effective, series.start_s or 0.0


def _start(effective: str, lag_s: float) -> Stated | None:
    is_partial = re.fullmatch(r"(?:\d{4}(?:-\d\d)?)?", effective)  # FHIR allows a year or a month
    stated = None if is_partial else read_moment(effective[:100])
    return stated._replace(lag_s=lag_s) if stated else None


def _place(
    parts: list[Series], dimension: int, origin_s: float, fs: float, spill: Spill, request: Request
) -> Track:
    """Decode one lead's FHIR SampledData elements, and find the row at which each part starts.

    Row 0 of the record is at the Unix time ``origin_s``, and ``dimension`` picks the lead among
    interleaved ones. An Observation starts at its effective time. Within it, the elements follow
    one another unless their time offsets say otherwise.
    """
    _check_agreement(parts, fs)
    track: Track = []
    end = 0
    in_order = sorted(parts, key=lambda part: part.start_s or 0.0)
    are_whole_seconds = all((part.start_s or 0.0).is_integer() for part in parts)
    for _, group in groupby(in_order, key=lambda part: part.observation):
        for number, part in enumerate(group):
            offsets = offsets_ms(part)
            samples = decode(part, request)[:, dimension].copy()
            start = round(((part.start_s or origin_s) - origin_s) * fs)
            slack = fs if are_whole_seconds and not number else max(2, fs / 50)
            if offsets is not None and len(offsets):
                start += round(offsets[0] * fs / 1000)
                slack = max(2, fs / 50) if offsets[0] else slack
            elif number:
                start = end
            if track and (start <= end - slack or (part.start_s is None and not number)):
                raise InputError(
                    "several Observations hold the same lead, and their times are missing or "
                    "overlap. Send them one at a time."
                )
            start = end if track and start < end + slack else start
            track += _pieces(samples, start, _gaps(offsets, fs, spill))
            end = track[-1].start + track[-1].rows
    if (most := max(Counter(part.observation for part in parts).values())) > 1:
        request.notify(f"Joined {most} components with the same code, in order, into one lead.")
    return track


def _gaps(offsets: Samples | None, fs: float, spill: Spill) -> list[Gap]:
    """Find where samples are missing, from the time in ms that FHIR gives for each sample.

    Raises ``InputError`` if these ``offsets`` do not fit the rate ``fs``.
    """
    if offsets is None or (np.abs(np.diff(offsets) * fs / 1000 - 1) <= 0.5).all():
        return []
    timeline = fit_timeline(spill.add(offsets))
    if timeline is None or not is_near(fs, 1000 / timeline.period):
        raise InputError(f"SampledData's offsets do not fit a rate of {fs:g} Hz. Correct them.")
    return timeline.gaps


def _pieces(samples: Samples, start: int, gaps: list[Gap]) -> Track:
    """Split a lead's samples at their gaps in time, and give each part its row in the record.

    The first part begins at row ``start``. Each later one is moved on by the missing rows before
    it.
    """
    pieces = []
    for before, after in pairwise([Gap(0, 0), *gaps, Gap(len(samples), 0)]):
        start += before.rows
        stretch = samples[before.before : after.before]
        pieces.append(Piece(start + before.before, len(stretch), partial(_part_of, stretch)))
    return pieces


def _part_of(samples: Samples, start: int, stop: int) -> Samples:
    return samples[start:stop]


def _check_agreement(parts: list[Series], fs: float) -> None:
    first = parts[0]
    for part in parts:
        same_unit = millivolts_per(part.unit) == millivolts_per(first.unit)
        if not (same_unit and is_near(part.period_ms or 1, first.period_ms or 1)):
            raise InputError("a lead changes its period or its unit. Send each part by itself.")
    if first.stated_fs and not is_near(first.stated_fs, fs):
        raise InputError(
            f"the period means {fs:g} Hz, but a component says {first.stated_fs:g} Hz. "
            "Correct one of them."
        )

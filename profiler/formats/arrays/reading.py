"""Builds a record from a file's variables: picks the ECG, and finds its rate, unit and leads."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.arrays.variables import FEWEST_SAMPLES, Array, Key, Variables
from profiler.formats.gaps import admit_gaps, with_gaps
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.leads import (
    Unlabelled,
    choose_leads,
    is_ecg,
    is_lead_name,
    is_other,
    names_only_a_lead,
)
from profiler.formats.parts import choose_parts
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal, unique_names
from profiler.formats.starts import settle
from profiler.formats.stored import Stored
from profiler.formats.text.columns import LARGEST_TIME, Column, time_columns
from profiler.formats.text.dating import Head, start_sources
from profiler.formats.text.labels import is_time, seconds_per, split_unit
from profiler.formats.text.layout import MAX_COLUMNS, WHOLE_LINE, Layout
from profiler.formats.text.numbers import NumberStyle
from profiler.formats.text.timing import timing
from profiler.formats.tracks import Piece, track_blocks

_HEAD_ROWS = 3000
_NEUTRAL_NAME = re.compile(r"(?i)row \d+|array|data|val(?:ues?)?|samples|[a-z]")


class _Vector(NamedTuple):
    column: Column
    samples: Stored


def read_arrays(variables: Variables, request: Request, notes: Sequence[str] = ()) -> Record:
    """Choose the ECG among a file's arrays, and return it as a record.

    ``notes`` are further lines of text from the file, which may give the start time.
    """
    asked = len(request.leads)
    arrays, request = _choose(variables, request)
    are_named = len(request.leads) < asked
    vectors: list[_Vector] = []
    for array in arrays:
        vectors += _vectors(array, variables, len(vectors), is_named=are_named)
        if len(vectors) > MAX_COLUMNS:
            raise LimitError(f"it has over {MAX_COLUMNS} signals, the limit. Save the ECG alone.")
    inside = time_columns([vector.column for vector in vectors])
    others = [v for v in vectors if all(v.column.place != time.place for time in inside)]
    signals = [vector.column.signal for vector in others]
    leads = [others[at] for at in choose_leads(signals, request, Unlabelled.ALL)]
    rows = max(lead.samples.length for lead in leads)
    timed = [_Vector(column, vectors[column.place].samples) for column in inside]
    timed += _times_beside(arrays, variables, rows)
    time, times = next((v for v in timed if v.samples.length == rows), (None, None))
    if times:
        _check_times(times)
    stated = leads[0].column.signal.fs
    fs, gaps = timing(times, time, [stated] if stated else [], request)

    tracks = [[Piece(0, lead.samples.length, lead.samples.read)] for lead in leads]
    length = rows + admit_gaps(gaps, fs, request)
    lines = [
        f"{name.rpartition('.')[2]}: {value}"
        for name in variables.around(arrays[0])
        for value in variables.values[name][:1]
    ]
    head = Head(Layout(WHOLE_LINE, 0, 1, [], [], [*lines, *notes]), [], 0, fs, gaps)
    return request.record(
        [lead.column.signal._replace(fs=fs) for lead in leads],
        length,
        lambda: with_gaps(track_blocks(tracks, rows), gaps),
        settle(request, *start_sources(head, [time] if time else [])),
    )


def _choose(variables: Variables, request: Request) -> tuple[list[Array], Request]:
    """Choose which of a file's arrays hold the ECG, by ``--lead`` or else by names and shapes.

    Return them, and a copy of the request without the ``--lead`` values that named an array. The
    values that remain name leads within the arrays.
    """
    arrays = [array for array in variables.arrays if array.length >= FEWEST_SAMPLES]
    if not (arrays := arrays or variables.arrays):
        raise InputError(variables.left_out or "it holds no array of numbers. Save the ECG as one.")
    names = unique_names([array.name for array in arrays])
    asked = [_as_array(lead, arrays, names) for lead in request.leads]
    chosen, request = choose_parts("array", names, _plain(arrays), replace(request, leads=asked))
    if variables.left_out:
        request.notify(variables.left_out[0].upper() + variables.left_out[1:])
    if not asked and len(chosen) < len(arrays) and not is_ecg(_signal(arrays[chosen[0]])):
        request.notify(f"Took array {chosen[0] + 1} for the ECG. Name another with --lead.")
    return [arrays[at] for at in chosen], request


def _as_array(lead: str, arrays: list[Array], names: Sequence[str]) -> str:
    """Expand a ``--lead`` value to an array's full dotted name, if it matches just one array.

    Any other value is returned unchanged.
    """
    endings = [
        name
        for array, name in zip(arrays, names, strict=True)
        if lead.casefold() in (name.casefold().rpartition(".")[2], _signal(array).label.casefold())
    ]
    return endings[0] if len(endings) == 1 else lead


def _plain(arrays: list[Array]) -> list[int]:
    """Return the indices of the arrays to read as the ECG by default, or none if that is unclear.

    The choice is clear if only one array can be an ECG, or if the arrays have one shape and are
    named for leads.
    """
    if len(arrays) == 1:
        return [0]
    possible = [
        at
        for at, array in enumerate(arrays)
        if not (is_other(_signal(array)) or _as_time(array) or _only_rises(array))
    ]
    found = [at for at in possible if is_ecg(_signal(arrays[at]))] or possible
    labels = {_signal(arrays[at]).label for at in found}
    are_leads = len(labels) == len(found) and all(map(is_lead_name, labels))
    are_alike = len({arrays[at].shape for at in found}) == 1
    return found if len(found) == 1 or (are_leads and are_alike) else []


def _signal(array: Array) -> Signal:
    """Return an array's label and unit, from its name.

    If a part of the dotted name is a lead's name, that part alone is the label.
    """
    name = next(filter(is_lead_name, reversed(array.name.split("."))), array.name)
    label, unit, _ = split_unit(name)
    return Signal(label, array.unit or unit)


def _only_rises(array: Array) -> bool:
    """Return whether an array is a vector whose first values only rise, as beat positions do.

    Such an array is ruled out when the ECG is chosen among a file's arrays.
    """
    head = array.numbers.read(0, _HEAD_ROWS)
    return len(array.shape) == 1 and bool((head[1:] > head[:-1]).all())


def _as_time(array: Array) -> Column | None:
    """Return an array as a time column, or None if it is not a vector of times."""
    if len(array.shape) > 1:
        return None
    own = _signal(array._replace(name=array.name.rpartition(".")[2]))
    column = Column(0, own, NumberStyle(), array.numbers.read(0, _HEAD_ROWS))
    return next(iter(time_columns([column], is_alone=False)), None)


def _times_beside(chosen: list[Array], variables: Variables, rows: int) -> list[_Vector]:
    """Find the arrays, other than the ``chosen`` ECG arrays, that may hold the samples' times.

    Each must be a vector of ``rows`` times, in the same structure as the ECG or at the file's top
    level.
    """
    scope = chosen[0].name.rpartition(".")[0]
    return [
        _Vector(column, array.numbers)
        for array in variables.arrays
        if array.shape == (rows,)
        and array not in chosen
        and array.name.rpartition(".")[0] in (scope, "")
        and (column := _as_time(array))
    ]


def _check_times(times: Stored) -> None:
    for start in range(0, times.length, BLOCK_ROWS):
        if not (np.abs(times.read(start, start + BLOCK_ROWS)) < LARGEST_TIME).all():
            raise InputError("some of its times are missing. Save it without them, and pass --fs.")


def _vectors(
    array: Array, variables: Variables, first_place: int, *, is_named: bool
) -> list[_Vector]:
    """Split an array into its signals, each with the label, unit and rate that the file gives.

    ``first_place`` is the column number for the first signal. ``is_named`` says that the user chose
    the array with ``--lead``.
    """
    signals, whole = array.signals(), _signal(array)
    count = len(signals)
    if is_named or not is_other(whole):
        whole = whole._replace(label=_impersonal(whole))
    labels = variables.about(array, Key.LABELS)
    if len(labels) != count or any(map(_number, labels)) or is_lead_name(whole.label):
        labels = [f"{whole.label} {at + 1}" for at in range(count)] if count > 1 else [whole.label]
    elif count == 1 and not is_ecg(Signal(labels[0])):  # a single "label" could be a diagnosis
        labels = [whole.label]
    units = [] if variables.about(array, Key.GAIN) else variables.about(array, Key.UNIT)
    rates = _rates(array, variables)
    return [
        _Vector(
            Column(
                first_place + at,
                Signal(
                    label, whole.unit or _its(units, at, count), _number(_its(rates, at, count))
                ),
                NumberStyle(),
                samples.read(0, _HEAD_ROWS),
            ),
            samples,
        )
        for at, (label, samples) in enumerate(zip(labels, signals, strict=True))
    ]


def _impersonal(signal: Signal) -> str:
    """Return a label for an array that cannot identify the patient.

    An array may be named for its patient, so an unknown name becomes ``ECG`` or ``signal``.
    """
    own = signal.label.rpartition(".")[2]
    if is_lead_name(own) or names_only_a_lead(own) or is_time(Signal(own)):
        return own
    return "ECG" if is_ecg(signal) else own if _NEUTRAL_NAME.fullmatch(own) else "signal"


def _its(values: list[str], at: int, count: int) -> str:
    """Pick one signal's unit or rate from a list that has a value per signal, or one for all.

    The signal is number ``at`` of ``count``. The result is empty if ``values`` is neither kind of
    list.
    """
    return values[at] if len(values) == count else values[0] if len(set(values)) == 1 else ""


def _rates(array: Array, variables: Variables) -> list[str]:
    if rates := variables.about(array, Key.RATE):
        return rates
    interval = _number(_its(variables.about(array, Key.INTERVAL), 0, 1))
    unit_s = seconds_per(_its(variables.about(array, Key.INTERVAL_UNIT), 0, 1))
    return [f"{1 / unit_s / interval:.9g}"] if interval and unit_s else []


def _number(text: str) -> float | None:
    with suppress(ValueError):
        number = float(text.lower().removesuffix("hz").replace(",", "."))
        return number if 0 < number < np.inf else None
    return None

"""Builds a record from a file's variables: picks the ECG, and finds its rate, unit and leads."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.arrays.variables import FEWEST_SAMPLES, Array, Key, Variables, flag_of
from profiler.formats.arrays.vectors import HEAD_ROWS, Vector, read_vectors, vector_of
from profiler.formats.leads import is_about, is_ecg, is_lead_name, is_other, names_only_a_lead
from profiler.formats.parts import choose_parts
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal, unique_names
from profiler.formats.text.columns import time_columns
from profiler.formats.text.labels import is_time, split_unit
from profiler.formats.text.layout import MAX_COLUMNS
from profiler.formats.text.numbers import NumberStyle, is_number
from profiler.formats.text.qualifiers import flag_value

_Value = TypeVar("_Value")
_NEUTRAL_NAME = re.compile(r"(?i)row \d+|array|data|val(?:ues?)?|samples|[a-z]")


def read_arrays(variables: Variables, request: Request, notes: Sequence[str] = ()) -> Record:
    """Choose the ECG among a file's arrays, and return it as a record.

    ``notes`` are further lines of text from the file, which may give the start time.
    """
    asked = len(request.leads)
    arrays, request = _choose(variables, request)
    are_named = len(request.leads) < asked
    vectors: list[Vector] = []
    for array in arrays:
        vectors += _vectors(array, variables, len(vectors), request, is_named=are_named)
        if len(vectors) > MAX_COLUMNS:
            raise LimitError(f"it has over {MAX_COLUMNS} signals, the limit. Save the ECG alone.")
    # Flags are left out of these lines, since each of several arrays may have its own.
    lines = [
        line for line in variables.notes(arrays[0].name) if not flag_of(line.partition(":")[0])
    ]
    return read_vectors(vectors, request, partial(_beside, arrays, variables), [*lines, *notes])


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
        if not (is_other(_signal(array)) or _is_time(array) or _only_rises(array))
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
    head = array.numbers.read(0, HEAD_ROWS)
    return len(array.shape) == 1 and bool((head[1:] > head[:-1]).all())


def _alone(array: Array) -> Vector:
    """Return a one-dimensional array under its own name, without those of its structures."""
    return vector_of(0, _signal(array._replace(name=array.name.rpartition(".")[2])), array.numbers)


def _is_time(array: Array) -> bool:
    return len(array.shape) == 1 and bool(time_columns([_alone(array).column], is_alone=False))


def _beside(chosen: list[Array], variables: Variables, rows: int) -> list[Vector]:
    """Find the arrays, other than the ``chosen`` ECG arrays, that may hold times or lead-off flags.

    Each must be a vector of ``rows`` values, in the same structure as an ECG array or at the file's
    top level. A flag in a lead's own structure is named for that lead.
    """
    owners = {"": ""}  # for each structure, the lead that it is named for, if any
    for array in chosen:
        scope = array.name.rpartition(".")[0]
        owners[scope] = next(filter(is_lead_name, reversed(scope.split("."))), "")
    found = []
    for array in variables.arrays:
        scope, _, name = array.name.rpartition(".")
        if array.shape == (rows,) and array not in chosen and scope in owners:
            name = f"{owners[scope]} {name}".strip() if flag_of(name) else name
            found.append(_alone(array._replace(name=name)))
    return found


def _vectors(
    array: Array, variables: Variables, first_place: int, request: Request, *, is_named: bool
) -> list[Vector]:
    """Split an array into its signals, each with the label, unit and rate that the file gives.

    ``first_place`` is the column number for the first signal. ``is_named`` says that the user chose
    the array with ``--lead``.
    """
    signals, whole = array.signals(), _signal(array)
    count = len(signals)
    if is_named or not is_other(whole):
        whole = whole._replace(label=_impersonal(whole))
    labels = variables.about(array.name, Key.LABELS)
    if len(labels) != count or any(map(is_number, labels)) or is_lead_name(whole.label):
        labels = [f"{whole.label} {at + 1}" for at in range(count)] if count > 1 else [whole.label]
    elif count == 1 and not is_ecg(Signal(labels[0])):  # a single "label" could be a diagnosis
        labels = [whole.label]
    units, rates = variables.units(array.name), variables.rates(array.name, request)
    if counts_per_mv := _counts_per_mv(array, variables):
        signals = [each._replace(gain=each.gain / counts_per_mv) for each in signals]
        whole = whole._replace(unit="mV")
    flags = [
        (flag, variables.values[name])
        for name in variables.around(array.name)
        if (flag := flag_of(name))
    ]
    vectors = []
    for at, (label, samples) in enumerate(zip(labels, signals, strict=True)):
        signal = Signal(label, whole.unit or _its(units, at, count) or "", _its(rates, at, count))
        is_dead = any(
            flag.is_off(np.array([flag_value(flag, _its(values, at, count) or "")]))[0]
            for flag, values in flags
            if is_about(flag.subject, label)
        )
        vectors.append(vector_of(first_place + at, signal, samples)._replace(is_dead=is_dead))
    return vectors


def _counts_per_mv(array: Array, variables: Variables) -> float | None:
    """Return what the file says to divide an array by to get millivolts, or None.

    A plain ``scalingFactor`` could as well multiply. It divides only Fitbit's ``waveformSamples``.
    """
    stated = variables.about(array.name, Key.COUNTS_PER_MV)
    if not stated and array.name.endswith("waveformSamples"):
        stated = variables.about(array.name, Key.GAIN)
    factor = NumberStyle().parse(stated[0]) if len(stated) == 1 else 0
    return factor if 1e-9 < factor < 1e12 else None


def _impersonal(signal: Signal) -> str:
    """Return a label for an array that cannot identify the patient.

    An array may be named for its patient, so an unknown name becomes ``ECG`` or ``signal``.
    """
    own = signal.label.rpartition(".")[2]
    if is_lead_name(own) or names_only_a_lead(own) or is_time(Signal(own)):
        return own
    return "ECG" if is_ecg(signal) else own if _NEUTRAL_NAME.fullmatch(own) else "signal"


def _its(values: Sequence[_Value], at: int, count: int) -> _Value | None:
    """Pick one signal's unit, rate or flag from a list with a value per signal, or one for all.

    The signal is number ``at`` of ``count``. The result is None if ``values`` is neither kind of
    list.
    """
    return values[at] if len(values) == count else values[0] if len(set(values)) == 1 else None

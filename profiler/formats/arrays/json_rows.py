"""Rewrites a JSON list of objects, each a sample or a packet of samples, as a table.

An object's members may nest to any depth. The keys that lead to a value are called its "path".
"""

import csv
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from profiler.errors import InputError
from profiler.formats.arrays.variables import FEWEST_SAMPLES
from profiler.formats.guards.limits import check_bytes
from profiler.formats.leads import fold, is_ecg, is_other, names_only_a_lead
from profiler.formats.request import Request, printable, unique_names
from profiler.formats.text.labels import is_known, is_time, seconds_per, split_unit
from profiler.formats.text.layout import MAX_COLUMNS
from profiler.formats.text.numbers import is_number
from profiler.formats.text.qualifiers import is_qualifier
from profiler.formats.text.rates import names_rate
from profiler.formats.text.stamps import is_stamp

Json = dict[str, Any]
Keys = tuple[str, ...]
Cells = dict[Keys, Any]

_NAMING_KEYS = ("lead", "name", "label", "channel", "leadName", "lead_name")
_NEUTRAL_KEY = re.compile(
    r"(?:values?|val|v|y|samples?|data|signal|voltages?|amplitudes?|readings?|waveform|raw|points?"
    r"|measurements?|leads|channels|packets?|events?|payload|body| )+"
)
_LISTED = re.compile(r"(?:[-+.\deE]{1,30}+(?:[\s,;]++|$)){8,2048}+")  # a packet in a string
_CLOCK_KEY = re.compile(r"date|tick")
_FEWEST_UNNAMED = 8  # a shorter list under an unknown key is not taken for samples
_MOST_IN_A_FEW_PACKETS = 1024  # a few longer lists are more likely whole recordings
_MOST_SHARED = 24  # times, flags and units of a packet, which are repeated for each of its samples
_MOST_IN_A_FRAME = 15  # leads
_SURVEYED = 2000  # objects, which is enough to hold a beat


class _Role(Enum):
    """What a value is, judging by its path."""

    ECG = auto()
    UNKNOWN = auto()
    TIME = auto()
    METADATA = auto()  # a lead-off flag, a unit or the rate
    OTHER_SENSOR = auto()


def lead_of(item: object) -> str:
    """Return the name of the lead that an object says that it holds, or an empty string."""
    names = [item[key] for key in _NAMING_KEYS if key in item] if isinstance(item, dict) else []
    return next((name for name in names if isinstance(name, str) and _is_lead(name[:64])), "")


_is_lead = lru_cache(maxsize=256)(names_only_a_lead)


def quantity_of(node: Json) -> tuple[Any, str] | None:
    """Return the value and the unit of an object such as ``{"value": 4, "unit": "ms"}``."""
    members = {key.lower(): value for key, value in node.items()} if len(node) <= 4 else {}
    unit = members.get("unit", members.get("units"))
    value = members.get("value", members.get("qty"))
    return (
        (value, unit[:20])
        if isinstance(unit, str) and isinstance(value, int | float | str)
        else None
    )


@lru_cache(maxsize=4 * MAX_COLUMNS)
def _label(path: Keys) -> str:
    """Name a column for the last key of its path, or for the signal whose object holds that key.

    An unknown key further out is never used, since it could be the patient's name.
    """
    *outer, key = path
    owner = next((it for it in reversed(outer) if not _NEUTRAL_KEY.fullmatch(fold(it))), "")
    own = split_unit(key)
    if key.isdecimal():
        return f"{_label(path[:-1]) if outer else 'signal'} {key}"
    if not is_known(owner):
        return key
    if _NEUTRAL_KEY.fullmatch(fold(own.label)) or own.label == own.unit != "":
        return f"{owner} ({own.unit})" if own.unit else owner
    is_owned = is_qualifier(key) or (is_other(split_unit(owner)) and not is_ecg(own))
    return f"{owner} {key}" if is_owned else key


@lru_cache(maxsize=4 * MAX_COLUMNS)
def _role(path: Keys) -> _Role:
    label = _label(path)
    signal = split_unit(label)
    if is_qualifier(label) or names_rate(label):
        return _Role.METADATA
    if is_time(signal) or _CLOCK_KEY.search(fold(label)):
        return _Role.TIME
    return (
        _Role.ECG if is_ecg(signal) else _Role.OTHER_SENSOR if is_other(signal) else _Role.UNKNOWN
    )


def _members(node: object, path: Keys, frames: Collection[Keys] = ()) -> Iterator[tuple[Keys, Any]]:
    """Yield the path and the value of each scalar in a node, and of each list that runs in time.

    Other lists hold one item for each signal. ``frames`` are the paths of such lists of numbers.
    """
    if isinstance(node, list) and node:
        leads = list(map(lead_of, node[:13]))
        is_by_lead = isinstance(node[0], list) and len(node[0]) > len(node)
        if all(leads) and len(set(leads)) == len(node):
            node = dict(zip(leads, node, strict=True))
        elif is_by_lead or path in frames:
            node = _numbered(node)
    if isinstance(node, str) and _LISTED.fullmatch(node):
        yield path, re.findall(r"[^\s,;]+", node)
    elif not isinstance(node, dict):
        yield path, node
    elif (quantity := quantity_of(node)) and seconds_per(quantity[1]):
        yield (*path, f"value ({quantity[1]})"), quantity[0]
    else:
        for key, value in node.items():
            yield from _members(value, (*path, key[:64]), frames)


def _numbered(items: list[Any]) -> Json:
    return {str(number): item for number, item in enumerate(items[:MAX_COLUMNS], 1)}


def _packet(members: Cells) -> dict[Keys, list[Any]]:
    """Return the lists of an object that have an item for each ECG sample. Others are left out."""
    lists = {path: value for path, value in members.items() if isinstance(value, list) and value}
    if not lists:
        return {}
    samples = [path for path in lists if _role(path) is _Role.ECG]
    if not samples and _Role.ECG not in map(_role, members):
        samples = [
            path
            for path, items in lists.items()
            if _role(path) is _Role.UNKNOWN
            and not (isinstance(items[0], str) and not is_number(items[0]))
            and (len(items) >= _FEWEST_UNNAMED or _NEUTRAL_KEY.fullmatch(fold(path[-1])))
        ]
    size = max((len(lists[path]) for path in samples), default=0)
    return {
        path: items
        for path, items in lists.items()
        if len(items) == size and (path in samples or _role(path) in (_Role.TIME, _Role.METADATA))
    }


def _rows(node: object, path: Keys, frames: Collection[Keys]) -> Iterator[tuple[Cells, bool]]:
    """Yield the cells of each sample in a node, and whether the sample came in a packet."""
    members = dict(_members(_numbered(node) if isinstance(node, list) else node, path, frames))
    if not (packet := _packet(members)):
        yield members, False
        return
    kept = (it for it in members if it not in packet and _role(it) in (_Role.TIME, _Role.METADATA))
    shared = {it: members[it] for it in islice(kept, _MOST_SHARED)}
    columns = [_samples(items, path, frames) for path, items in packet.items()]
    for parts in zip_longest(*columns, fillvalue={}):
        yield dict(chain(shared.items(), *(part.items() for part in parts))), True


def _samples(items: list[Any], path: Keys, frames: Collection[Keys]) -> Iterator[Cells]:
    for item in items:
        if isinstance(item, dict | list):
            yield from (cells for cells, _ in _rows(item, path, frames))
        else:
            yield {path: item}


def packet_size(objects: Sequence[Json]) -> int:
    """Return the most samples that any of the first objects holds in a list, or 0 if none does."""
    packets = (_packet(dict(_members(each, ()))) for each in objects[:_SURVEYED])
    return max((len(items) for packet in packets for items in packet.values()), default=0)


def are_packets(objects: Sequence[Json]) -> bool:
    """Return whether a few objects are consecutive packets, and not leads or whole recordings."""
    if len(objects) < 2 or not 0 < (size := packet_size(objects)) <= _MOST_IN_A_FEW_PACKETS:
        return False
    if sum(bool(packet_size([each])) for each in objects) < 2:
        return False
    return size < FEWEST_SAMPLES or len({first_times(each) for each in objects} - {""}) > 1


def first_times(each: Json) -> str:
    """Return the time stamps that an object holds outside its lists, as text to compare."""
    return " ".join(
        str(value)
        for path, value in _members(each, ())
        if _role(path) is _Role.TIME and not isinstance(value, list)
    )


def _frames(objects: Sequence[Json]) -> set[Keys]:
    """Return the paths of the lists that hold one sample from each of several signals."""
    lists: dict[Keys, list[list[Any]]] = defaultdict(list)
    for each in objects[:_SURVEYED]:
        for path, value in _members(each, ()):
            if isinstance(value, list):
                lists[path].append(value)
    return {
        path
        for path, found in lists.items()
        if (_role(path) is _Role.ECG or _NEUTRAL_KEY.fullmatch(fold(path[-1])))
        and _are_frames(found)
    }


def _are_frames(lists: list[list[Any]]) -> bool:
    """Return whether successive lists hold several leads, and not consecutive samples of one.

    They do if a list's first value follows on better from the previous list's first than its last.
    """
    if len(set(map(len, lists))) > 1 or not 1 < len(lists[0]) <= _MOST_IN_A_FRAME:
        return False
    ends = [(each[0], each[-1]) for each in lists]
    ends = [pair for pair in ends if all(type(end) in (int, float) for end in pair)]
    first, last = np.array(ends, np.float64).reshape(-1, 2).clip(-1e30, 1e30).T
    from_first, from_last = (np.square(first[1:] - before[:-1]).sum() for before in (first, last))
    return bool(from_last > 1.2 * from_first)


def write_table(objects: Sequence[Json], notes: Sequence[str], request: Request) -> Path:
    """Write the objects' samples to a temporary CSV file below ``notes``, and return its path.

    Only numbers, times, flags and units are written, since other text may identify the patient.
    """
    frames = _frames(objects)
    found: dict[bool, dict[Keys, None]] = {False: {}, True: {}}
    count = 0
    for each in objects:
        for cells, in_packet in _rows(each, (), frames):
            known, count = found[in_packet], count + 1
            if len(known) < MAX_COLUMNS and not cells.keys() <= known.keys():
                known |= {path: None for path, value in cells.items() if _is_data(path, value)}
            request.check_samples(count * len(known))
    has_ecg = {kind: _Role.ECG in map(_role, paths) for kind, paths in found.items()}
    has_packets = bool(found[True]) and has_ecg[True] >= has_ecg[False]
    paths = list(found[has_packets])[:MAX_COLUMNS]
    if not paths:
        raise InputError("the JSON's objects hold no numbers. Check that it is the ECG export.")
    ecg = {path for path in paths if _role(path) is _Role.ECG}
    blanks = ["" if _role(path) is _Role.METADATA else "NaN" for path in paths]
    table = request.scratch_folder() / "table"
    left_out = size = 0
    with table.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(f"{note}\n" for note in notes)
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(unique_names([_label(path) for path in paths]))
        for each in objects:
            is_kept = False
            for cells, in_packet in _rows(each, (), frames):
                if in_packet == has_packets and not (in_packet and ecg and ecg.isdisjoint(cells)):
                    size += writer.writerow(map(_cell, map(cells.get, paths), blanks))
                    check_bytes("the JSON's table", size, request.limits.expanded_bytes)
                    is_kept = True
            left_out += not is_kept
    if left_out:
        request.notify(f"Left out {left_out:,} of the list's objects, which hold no ECG samples.")
    return table


def _is_data(path: Keys, value: object) -> bool:
    if isinstance(value, str | bool) and _role(path) is _Role.METADATA:
        return True
    if isinstance(value, str):
        return is_stamp(value) or is_number(value)
    return type(value) in (int, float)


def _cell(value: object, blank: str) -> object:
    if isinstance(value, str):
        return printable(value)
    return value if isinstance(value, int | float) else blank

"""Reads JSON that is not FHIR: arrays of samples at any depth, or an object for each sample."""

import re
from itertools import chain
from types import UnionType
from typing import Any, NamedTuple

import numpy as np

from profiler.errors import InputError, LimitError
from profiler.formats.arrays.json_rows import (
    Json,
    are_packets,
    first_times,
    lead_of,
    packet_size,
    quantity_of,
    write_table,
)
from profiler.formats.arrays.reading import read_arrays
from profiler.formats.arrays.variables import (
    FEWEST_SAMPLES,
    MAX_ARRAYS,
    Key,
    Variables,
    describes,
    flag_of,
    key_of,
)
from profiler.formats.leads import is_ecg, is_lead_name, is_other
from profiler.formats.parts import choose_parts
from profiler.formats.record import Record
from profiler.formats.request import Request, Signal, unique_names
from profiler.formats.stored import Spill
from profiler.formats.text.numbers import NumberStyle
from profiler.formats.text.qualifiers import flag_value
from profiler.formats.text.table import read_table

# Matches a string that is a list of samples.
_LISTED = re.compile(r"(?:[-+.\deE]{1,30}+(?:[\s,;]++|$)){50,}+")
_PACKETS = re.compile(r"(?i)(?:packets|chunks|batches)$")
_MOST_NOTES = 200


class _Table(NamedTuple):
    """A list of objects, each of which is a sample or a packet of samples."""

    name: str
    objects: list[Json]
    length: int
    """About how many samples it holds."""

    @property
    def lead(self) -> str:
        return next(filter(is_lead_name, reversed(self.name.split("."))), "")


class _Walk:
    """Walks a JSON document, collecting its arrays, its metadata and its lists of row objects."""

    def __init__(self, request: Request) -> None:
        self.variables = Variables()
        self.tables: list[_Table] = []
        self._spill = Spill(request)

    def visit(self, name: str, node: object) -> None:
        if isinstance(node, dict) and len(node) >= FEWEST_SAMPLES and "".join(node).isdecimal():
            self.visit(name, list(node.values()))  # pandas writes its index as keys
        elif isinstance(node, str) and _LISTED.fullmatch(node):
            self._add_listed(name, node)
        elif isinstance(node, dict) and key_of(name) is Key.RATE and (rate := quantity_of(node)):
            self.variables.add_texts(name, ["{} {}".format(*rate)])
        elif isinstance(node, dict) and "code" in node and key_of(name) is Key.UNIT:
            self.visit(name, node["code"])
        elif isinstance(node, dict):
            for key, value in node.items():
                self.visit(_within(name, key), value)
        elif not isinstance(node, list):
            if isinstance(node, str | int | float):
                self.variables.add_texts(name, [str(node)])
        elif (flag := flag_of(name)) and len(node) >= FEWEST_SAMPLES and _are(node, str):
            values = {text: flag_value(flag, text) for text in set(node)}
            self.visit(name, [values[text] for text in node])
        elif describes(name) and _are(node, str):
            self.variables.add_texts(name, node)
        elif _are(node, list) and _PACKETS.search(name):
            self.visit(name, list(chain.from_iterable(node)))
        elif (numbers := _numbers(node)) is not None:
            self.variables.add_numbers(name or "array", numbers.shape, self._spill.add(numbers))
        elif not (_are(node, dict | None) and self._add_tables(name, [it or {} for it in node])):
            for number, item in enumerate(node, 1):
                if isinstance(item, dict | list):
                    self.visit(_within(name, lead_of(item) or str(number)), item)

    def _add_tables(self, name: str, objects: list[Json]) -> bool:
        """Keep objects as a table, or as one for each lead, if they are samples or packets."""
        by_lead: dict[str, list[Json]] = {}
        for each in objects:
            by_lead.setdefault(lead_of(each), []).append(each)
        if "" in by_lead or not all(map(is_lead_name, by_lead)):
            by_lead = {"": objects}
        is_table = (len(it) >= FEWEST_SAMPLES or are_packets(it) for it in by_lead.values())
        if not (any(is_table) or (_PACKETS.search(name) and packet_size(objects))):
            return False
        for lead, own in by_lead.items():
            length = len(own) * max(packet_size(own), 1)
            self.tables.append(_Table(_within(name, lead) if lead else name, own, length))
        if len(self.tables) > MAX_ARRAYS:
            raise LimitError(
                f"it holds over {MAX_ARRAYS:,} lists, the limit. Save the ECG by itself."
            )
        return True

    def _add_listed(self, name: str, text: str) -> None:
        first = self._spill.count
        for piece in re.finditer(r"(?s).{1,100000}[^\s,;]*", text):
            numbers = NumberStyle().parse_all(re.findall(r"[^\s,;]+", piece[0]))
            self._spill.add(numbers)
        listed = self._spill.since(first)
        self.variables.add_numbers(name, (listed.length,), listed)


def read_json_arrays(document: object, request: Request) -> Record:
    """Read the ECG from parsed JSON: from its arrays, or from a longer list of row objects."""
    walk = _Walk(request)
    walk.visit("", document)
    best_array = max((_merit(it.name, it.length) for it in walk.variables.arrays), default=(0, 0))
    if any(_merit(table.name, table.length) > best_array for table in walk.tables):
        return _read_tables(walk.tables, walk.variables, request)
    if not walk.variables.arrays:
        raise InputError(
            "the JSON holds no FHIR Observation and no array of numbers. Export one, or CSV."
        )
    return read_arrays(walk.variables, request)


def _within(scope: str, key: str) -> str:
    return f"{scope}.{key[:64]}" if scope else key[:64]


def _are(items: list[Any], kind: type | UnionType) -> bool:
    return bool(items) and all(isinstance(item, kind) for item in items)


def _merit(name: str, length: int) -> tuple[int, int]:
    """Rank a list as a candidate for the ECG: by its length, unless it is another sensor's."""
    parts = map(Signal, reversed(name.split(".")))
    nearest = next((part for part in parts if is_ecg(part) or is_other(part)), Signal("ECG"))
    return int(length >= FEWEST_SAMPLES and is_ecg(nearest)), length


def _numbers(node: list[Any]) -> Any:
    """Convert a list of numbers, or of equally long lists of them, to an array, or return None.

    A null becomes NaN, which is a missing sample.
    """
    if len(node) < 2 and not (node and isinstance(node[0], list)):
        return None
    try:
        with np.errstate(over="ignore"):
            return np.array(node, np.float64)
    except (ValueError, TypeError, OverflowError):
        return None


def _read_tables(tables: list[_Table], variables: Variables, request: Request) -> Record:
    """Read the list of objects that is the ECG, or the lists that are its leads, as a table."""
    rivals = _candidates(tables)
    if len(rivals) > 1 and not _are_leads(rivals):
        names = unique_names([table.name for table in rivals])
        chosen, request = choose_parts("list", names, [], request)
        if len(rivals := [rivals[at] for at in chosen]) > 1:
            raise InputError("the chosen lists are not leads of one recording. Pass one as --lead.")
    first = rivals[0]
    objects = first.objects
    if first.lead:
        leads = [table.lead for table in rivals]
        together = zip(*(table.objects for table in rivals), strict=True)
        objects = [dict(zip(leads, each, strict=True)) for each in together]
    notes = [f"fs: {fs!r}" for fs in variables.rates(first.name, request)[:1] if fs]
    if len(units := {unit for table in rivals for unit in variables.units(table.name)}) == 1:
        notes.append(f"unit: {units.pop()}")
    for table in rivals:  # a flag is about the lead among whose notes it is
        own = variables.notes(table.name)
        notes += [f"{table.lead} {it}" if flag_of(it.partition(":")[0]) else it for it in own]
    return read_table(write_table(objects, notes[:_MOST_NOTES], request), request)


def _candidates(tables: list[_Table]) -> list[_Table]:
    """Return the lists that may be the ECG: the longest, and any that is itself named for it."""
    rank, longest = max(_merit(table.name, table.length) for table in tables)
    found = []
    for table in tables:
        is_named = table.lead or is_ecg(Signal(table.name.rpartition(".")[2]))
        if _merit(table.name, table.length)[0] == rank and (is_named or 2 * table.length > longest):
            found.append(table)
    return [table for table in found if table.lead or is_ecg(Signal(table.name))] or found


def _are_leads(tables: list[_Table]) -> bool:
    """Return whether lists are named for different leads, and run side by side."""
    shapes = {(len(it.objects), it.length, first_times(it.objects[0])) for it in tables}
    return len(shapes) == 1 and len({table.lead for table in tables} - {""}) == len(tables)

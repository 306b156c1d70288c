"""Reads JSON that is not FHIR: arrays of samples at any depth, or an object for each sample."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from profiler.errors import InputError
from profiler.formats.arrays.reading import read_arrays
from profiler.formats.arrays.variables import FEWEST_SAMPLES, Key, Variables, describes, key_of
from profiler.formats.leads import names_only_a_lead
from profiler.formats.record import Record
from profiler.formats.request import Request, printable
from profiler.formats.stored import Spill
from profiler.formats.text.layout import MAX_COLUMNS
from profiler.formats.text.numbers import NumberStyle, is_number
from profiler.formats.text.stamps import is_stamp
from profiler.formats.text.table import read_table

# Matches a string that is a list of samples.
_LISTED = re.compile(r"(?:[-+.\deE]{1,30}+(?:[\s,;]++|$)){50,}+")
_NAMING_KEYS = ("lead", "name", "label", "channel")


class _Walk:
    """Walks a JSON document, collecting its arrays, its metadata and its lists of row objects."""

    def __init__(self, request: Request) -> None:
        self.variables = Variables()
        self.tables: list[list[dict[str, Any]]] = []
        self._spill = Spill(request)

    def visit(self, name: str, node: object) -> None:
        if isinstance(node, dict) and len(node) >= FEWEST_SAMPLES and "".join(node).isdecimal():
            self.visit(name, list(node.values()))  # pandas writes its index as keys
        elif isinstance(node, str) and _LISTED.fullmatch(node):
            self._add_listed(name, node)
        elif isinstance(node, dict):
            for key, value in node.items():
                self.visit(_within(name, key), value)
        elif not isinstance(node, list):
            if isinstance(node, str | int | float):
                self.variables.add_texts(name, [str(node)])
        elif describes(name) and all(isinstance(item, str) for item in node):
            self.variables.add_texts(name, node)
        elif (numbers := _numbers(node)) is not None:
            self.variables.add_numbers(name or "array", numbers.shape, self._spill.add(numbers))
        elif len(node) >= FEWEST_SAMPLES and all(isinstance(item, dict) for item in node):
            self.tables.append(node)
        else:
            for number, item in enumerate(node, 1):
                if isinstance(item, dict | list):
                    self.visit(_within(name, _lead_of(item) or str(number)), item)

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
    rows = max(walk.tables, key=len, default=[])
    if len(rows) > max((array.length for array in walk.variables.arrays), default=0):
        if sum(2 * len(table) > len(rows) for table in walk.tables) > 1:
            raise InputError("the JSON holds several lists of samples. Save the ECG by itself.")
        return read_table(_as_table(rows, walk.variables, request), request)
    if not walk.variables.arrays:
        raise InputError(
            "the JSON holds no FHIR Observation and no array of numbers. Export one, or CSV."
        )
    return read_arrays(walk.variables, request)


def _within(scope: str, key: str) -> str:
    return f"{scope}.{key[:64]}" if scope else key[:64]


def _lead_of(item: object) -> str:
    names = [str(item.get(key))[:64] for key in _NAMING_KEYS] if isinstance(item, dict) else []
    return next(filter(names_only_a_lead, names), "")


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


def _as_table(rows: list[dict[str, Any]], variables: Variables, request: Request) -> Path:
    """Write JSON objects, one for each row, as a temporary CSV file for the table reader.

    Return the file's path. Only keys that hold numbers, times or lists of numbers become columns,
    since other text may identify the patient. Metadata such as the rate is written in lines above
    the table.
    """
    keys = [key for row in rows[:1000] for key, value in row.items() if _is_data(value)]
    keys = list(dict.fromkeys(keys))[:MAX_COLUMNS]
    request.check_samples(len(rows) * len(keys))
    path = request.scratch_folder() / "table"
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for name, values in variables.values.items():
            key = "fs" if key_of(name) is Key.RATE else name.rpartition(".")[2]
            file.write(f"{key}: {' '.join(values)}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(printable, keys))
        writer.writerows(["NaN" if row.get(k) is None else row[k] for k in keys] for row in rows)
    return path


def _is_data(value: object) -> bool:
    if isinstance(value, list):
        return bool(value) and all(type(item) in (int, float) for item in value)
    if isinstance(value, str):
        return is_stamp(value) or is_number(value)
    return type(value) in (int, float)

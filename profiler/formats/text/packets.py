"""Expands rows that hold a packet of samples in one cell, as Bluetooth loggers write them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from profiler.formats.leads import is_lead_name
from profiler.formats.text.numbers import NumberStyle

_FEWEST_SAMPLES = 8  # fewer values could be the digit groups of one long number
_MOST_SAMPLES = 2048  # a cell with more is a recording of its own
_MOST_SIGNALS = 32
_LONGEST_REST = 300
_ROWS_PER_BATCH = 20_000
_VALUE = r"(?:-?\d[\d.]*+(?:[eE][-+]?\d+)?|(?i:nan|null|none))"
_VALUES = rf" *+{_VALUE}(?:(?:[,;] *+| ++){_VALUE}){{{_FEWEST_SAMPLES - 1},}}+ *+"
_PACKET = re.compile(
    rf'("?\[{_VALUES}\]"?|"{_VALUES}"'
    rf"|(?<=[,;\t]){_VALUE}(?: {_VALUE}){{{_FEWEST_SAMPLES - 1},}}+(?![^,;\t]))"
)
_SAMPLE = re.compile(_VALUE)


def _parts(line: str) -> tuple[list[str], list[list[str]]]:
    """Split a line into the text around its packets, and the samples of each packet.

    A packet is several samples in one cell, such as ``[12, 15, 9]``, as Bluetooth loggers write.
    A line without valid packets is returned whole, with no samples.
    """
    parts = _PACKET.split(line)
    around, packets = parts[::2], [_SAMPLE.findall(packet) for packet in parts[1::2]]
    sizes = set(map(len, packets))
    fits = len(sizes) == 1 and max(sizes) <= _MOST_SAMPLES and len("".join(around)) <= _LONGEST_REST
    return (around, packets) if fits else ([line], [])


def has_packets(head: Sequence[str]) -> bool:
    """Return whether a file's first lines hold several samples in a cell, as in ``[12, 15, 9]``.

    Bluetooth loggers write such lines, which must be expanded to one row per sample. Rows that are
    named for leads do not count, since they are simultaneous and not consecutive.
    """
    rows = [(around, packets[0]) for around, packets in map(_parts, head[:200]) if packets]
    if len(rows) < 3 or any(map(is_lead_name, re.split(r'[,;\t":]', "".join(rows[0][0])))):
        return False
    return not _are_frames([samples for _, samples in rows])


def _are_frames(lists: list[list[str]]) -> bool:
    """Return whether each row's list of numbers is one sample from each of several signals.

    The alternative is consecutive samples of one signal. Several signals are assumed if values
    differ more within a list than from one list to the next.
    """
    if len(set(map(len, lists))) > 1 or len(lists[0]) > _MOST_SIGNALS:
        return False
    numbers = NumberStyle().parse_all([*chain(*lists)]).reshape(len(lists), -1)
    numbers = np.nan_to_num(numbers, posinf=0).clip(-1e30, 1e30)
    between, within = (np.abs(np.diff(numbers, axis=axis)).mean() for axis in (0, 1))
    return bool(within > 1.5 * between)


def unpacked(batches: Iterable[list[str]]) -> Iterator[list[str]]:
    """Expand each line that holds several samples in a cell, as in ``[12, 15, 9]``, to a line each.

    The line's other cells are repeated for every sample. The lines are yielded in batches.
    """
    rows: list[str] = []
    for lines in batches:
        for around, packets in map(_parts, lines):
            template = "{}".join(text.replace("{", "{{").replace("}", "}}") for text in around)
            rows += map(template.format, *packets) if packets else around
            if len(rows) >= _ROWS_PER_BATCH:
                yield rows
                rows = []
    if rows:
        yield rows

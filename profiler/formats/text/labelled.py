"""Turns lines of labelled values such as ``ECG:400,HR:72``, for serial plotters, into a table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from profiler.formats.request import Request
from profiler.formats.text.labels import is_surely_a_label, split_unit
from profiler.formats.text.lead_off import MARK
from profiler.formats.text.numbers import is_number

_FEWEST_ROWS = 20
_MOST_LABELS = 64
_MOST_NOTES = 64
_LONGEST_LINE = 1000
_VALUE = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan)|!"
_PAIR = re.compile(
    rf"""[\s,;|>"'{{]*+(?P<label>[^\W\d][\w ()\[\]/.-]{{0,39}}+)["']?\s*[:=]\s*"""
    rf"(?P<value>{_VALUE})"
    r"(?: ?(?P<unit>[mnuµμ]?V|[mu]?s|(?i:bpm))\b(?!\s*[:=]))?(?![\d:.-])"
)
_STAMP = re.compile(
    r"\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.:]\d+)?|-?\d[\d.]*(?=[,;\t ]))\]?(?: ?->)?\s*"
)
_UNLABELLED = ""  # the key for a time or a number that comes before the first label


def _pairs(line: str) -> dict[str, str]:
    """Parse a line such as ``ECG:400,HR:72`` into its values by label.

    The result is empty unless the whole line is such pairs. A time or a number may come before the
    first label.
    """
    pairs: dict[str, str] = {}
    stamp = _STAMP.match(line)
    at = stamp.end() if stamp else 0
    while len(line) <= _LONGEST_LINE and (pair := _PAIR.match(line, at)):
        label = pair["label"].strip()
        pairs[f"{label} ({pair['unit']})" if pair["unit"] else label] = pair["value"]
        at = pair.end()
    if not pairs or line[at:].strip(" \t,;|\"'}"):
        return {}
    return {_UNLABELLED: stamp[1], **pairs} if stamp else pairs


def labels_in(head: Sequence[str]) -> list[str]:
    """Detect a file of lines such as ``ECG:400,HR:72``, and return the labels of its signals.

    Those are the labels that come with most samples in ``head``, the file's first lines. The list
    is empty for any other kind of file.
    """
    lines = [line for line in head if line.strip()]
    counts = Counter(label for line in lines[-200:] for label in _pairs(line))
    most = max((count for label, count in counts.items() if label != _UNLABELLED), default=0)
    bare = sum(map(is_number, lines[-200:]))  # if bare numbers are as common, they are the samples
    if most < max(min(_FEWEST_ROWS, len(lines) // 2), 2, len(lines[-200:]) // 16, bare + 1):
        return []
    return [label for label, count in counts.items() if 2 * count > most][:_MOST_LABELS]


def as_table(
    batches: Iterable[list[str]], labels: list[str], request: Request
) -> Iterator[list[str]]:
    """Rewrite lines such as ``ECG:400,HR:72`` as a tab-separated table with a column per label.

    One sample's values may be on one line or on several. A new row begins when a label repeats.
    """
    signals = set(labels) - {_UNLABELLED}
    names = labels if len(labels) > 1 else [_impersonal(labels[0])]
    bare = [re.escape(split_unit(label).label) for label in signals]
    keys = "|".join(key if len(key) > 2 else rf"\b{key}" for key in bare)
    has_sample = re.compile(rf"(?:{keys})\s*[:=]\s*(?:{_VALUE})(?![\d:-])")
    notes: list[str] | None = []
    rows = ["\t".join(name or "first column" for name in names)]
    row: dict[str, str] = {}
    number = 0
    for lines in batches:
        for line in lines:
            number += 1
            pairs = _pairs(line)
            is_off = line.endswith(MARK) and not _STAMP.sub("", line[:-1]).strip()
            if row and (is_off or signals & pairs.keys() & row.keys()):
                rows.append(_as_line(row, labels))
                row = {}
            if is_off:
                rows.append(MARK)
            elif signals & pairs.keys():
                row = pairs | row
                if notes is not None:
                    rows, notes = [*notes, *rows], None
            elif notes is not None and not has_sample.search(line):
                notes = [*notes, line][:_MOST_NOTES]
            elif line.strip() and (not pairs or has_sample.search(line)):
                request.notify(f"Left out lines that are not labels and values, such as {number}.")
        if notes is None and rows:
            yield rows
            rows = []
    yield [*rows, _as_line(row, labels)] if row else rows


def _as_line(row: dict[str, str], labels: list[str]) -> str:
    return "\t".join(row.get(label, "NaN") for label in labels)


def _impersonal(label: str) -> str:
    """Return a file's only label if it clearly names a signal, and otherwise ``ECG``.

    An unknown word could identify the patient, and a lone signal needs no name of its own.
    """
    signal = split_unit(label)
    if is_surely_a_label(signal):
        return label
    return f"ECG ({signal.unit})" if signal.unit else "ECG"

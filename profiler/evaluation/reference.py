"""Reads a record's reference annotations, with the beat classes of ANSI/AAMI EC57."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from profiler.errors import InputError


def _names(*numbers: int) -> tuple[str, ...]:
    return tuple(map(str, numbers))


# The usual split of the MIT-BIH Arrhythmia Database: DS1 to fit on, DS2 to report on.
DS1 = _names(
    101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,
    124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230,
)  # fmt: skip
DS2 = _names(
    100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210,
    212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234,
)  # fmt: skip
PACED = _names(102, 104, 107, 217)

_SYMBOLS = {"N": "NLRB", "S": "AaJSjen", "V": "VrE", "F": "F", "Q": "/fQ?"}
AAMI_CLASS = {symbol: aami for aami, symbols in _SYMBOLS.items() for symbol in symbols}
_FOR_EVER = np.iinfo(np.int64).max


class Annotation(NamedTuple):
    """A mark that is not a beat, such as a change of rhythm (symbol ``+``, note ``(AFIB``)."""

    sample: int
    symbol: str
    note: str


@dataclass(frozen=True, slots=True, eq=False)
class Reference:
    """The beats and other marks that annotators made in one record.

    ``beats``, ``symbols`` and ``classes`` are parallel arrays of each beat's sample, WFDB symbol
    and class. ``others`` holds the marks that are not beats.
    """

    beats: NDArray[np.int64]
    symbols: NDArray[np.str_]
    classes: NDArray[np.str_]
    """Each beat's AAMI class: N, S, V, F or Q."""
    unscored: tuple[tuple[int, int], ...] = ()
    """The first and last sample of each span in which beats are not scored.

    WFDB marks ventricular flutter and fibrillation so, from ``[`` to ``]``. A span that is never
    closed ends at the int64 limit.
    """
    others: tuple[Annotation, ...] = ()

    @classmethod
    def from_annotations(cls, annotations: list[Annotation]) -> "Reference":
        """Build a reference from WFDB annotations, separating the beats from the other marks."""
        ordered = sorted(annotations, key=lambda mark: mark.sample)
        beats = [mark for mark in ordered if mark.symbol in AAMI_CLASS]
        others = tuple(mark for mark in ordered if mark.symbol not in AAMI_CLASS)
        return cls(
            beats=np.array([beat.sample for beat in beats], np.int64),
            symbols=np.array([beat.symbol for beat in beats], "U1"),
            classes=np.array([AAMI_CLASS[beat.symbol] for beat in beats], "U1"),
            unscored=_bracketed(others),
            others=others,
        )

    def is_scored(self, samples: ArrayLike) -> NDArray[np.bool_]:
        """Return, for each of these samples, whether it lies outside every unscored span."""
        at = np.asarray(samples)
        scored = np.ones(at.shape, bool)
        for first, last in self.unscored:
            scored &= (at < first) | (at > last)
        return scored


def read_reference(record: Path | str, annotator: str = "atr") -> Reference:
    """Read the annotations of a WFDB record, named with or without its extension."""
    import wfdb

    base = Path(record)
    if base.suffix in (".hea", ".dat", f".{annotator}"):
        base = base.with_suffix("")
    path = Path(f"{base}.{annotator}")
    if not path.is_file():
        raise InputError(f"{path}: no such annotation file. Scoring needs one beside each record.")
    try:
        marks = wfdb.rdann(str(base.resolve()), annotator)
    except (OSError, ValueError, IndexError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a readable WFDB annotation file. Copy it again.") from error
    return Reference.from_annotations(
        [
            Annotation(int(sample), str(symbol), note.rstrip("\0").strip())
            for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True)
        ]
    )


def _bracketed(marks: tuple[Annotation, ...]) -> tuple[tuple[int, int], ...]:
    spans, opened = [], None
    for mark in marks:
        if mark.symbol == "[" and opened is None:
            opened = mark.sample
        elif mark.symbol == "]" and opened is not None:
            spans.append((opened, mark.sample))
            opened = None
    if opened is not None:
        spans.append((opened, _FOR_EVER))
    return tuple(spans)

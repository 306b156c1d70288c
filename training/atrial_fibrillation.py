"""Fit the network that detects atrial fibrillation in a running stream."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import wfdb
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from numpy.typing import NDArray

from detector.kernels import Floats, Struct, kernel
from profiler.analysis.analyzer import Analyzer
from profiler.analysis.terms import Rhythm, Scheme, Thresholds
from profiler.analysis.warnings.rules import atrial_fibrillation as rule
from profiler.analysis.warnings.rules.atrial_fibrillation import (
    FIBRILLATING,
    NEWEST,
    OTHER,
    RECENT,
    SERIES,
)
from profiler.errors import InputError
from profiler.evaluation.reference import read_reference
from profiler.formats import open_record
from training.command import run
from training.fitting import Weights, fit_small_network
from training.records import Records

Windows: TypeAlias = NDArray[np.float32]
"""Runs of consecutive beats, as windows x ``RECENT`` beats (newest first) x ``SERIES``."""

# Of the databases with a signal, only mitdb has rhythm annotations. incart lists the _COARSE
# records as fibrillating. The other records below are model-labelled, from plots of the signal and
# its intervals.
_COARSE = "I49", "I50"  # close to flutter, and nearly regular
_FIBRILLATING = "804", *_COARSE
_IN_PART = "841", "843", "845", "849", "865", "867", "I71"  # left out: they hold flutter, or bursts
_UNKNOWN = -1
_EXAMPLES = 60_000  # of which each source gets a share
# A rhythm can be mistaken for fibrillation if its log RR interval changes by more than this from
# beat to beat, on average.
_IRREGULAR = 0.08
_SPLICED_SHARE = 0.15
_AFDB_HZ, _AFDB_STRIDE = 250, 12


def _read_series(header: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    """Analyse a record, and collect each beat's inputs to the atrial fibrillation detector.

    Return the beats' sample positions, and a row for each beat of its RR interval and measures of
    atrial activity.
    """
    with open_record(header) as record:
        signal, fs = record.read().astype(np.float32), record.fs
    analyzer = Analyzer(fs, signal.shape[1], Scheme.SHARED, Thresholds(), calibrated=True)
    state = analyzer.rules.working["atrial_fibrillation"]
    columns, rows, last_s = [state[name][0] for name in ("times_s", *SERIES)], [], 0.0
    for _ in analyzer.steps(signal, final=True):
        new = range(np.count_nonzero(columns[0] > last_s))
        rows += [[column[i] for column in columns] for i in reversed(new)]
        last_s = columns[0][0]
    table = np.array(rows).reshape(-1, len(columns))
    return table[:, 0] * fs, table[:, 1:]


def _windows(series: NDArray[Any], wanted: Any = True) -> Windows:
    """Cut per-beat features into overlapping training examples of ``RECENT`` consecutive beats.

    An example is kept only if all its beats are flagged in ``wanted``. Its newest beat is first.
    """
    if len(series) < RECENT:
        return np.zeros((0, RECENT, len(SERIES)), np.float32)
    is_whole = sliding_window_view(np.broadcast_to(wanted, len(series)), RECENT).all(axis=1)
    windows = sliding_window_view(series, RECENT, axis=0)[is_whole]
    return windows.transpose(0, 2, 1)[:, ::-1].astype(np.float32)


def _by_class(
    samples: NDArray[Any], series: NDArray[Any], marks: Iterable[tuple[int, int]]
) -> list[Windows]:
    """Cut a record's per-beat features into examples of other rhythms, and of atrial fibrillation.

    An example is a sequence of consecutive beats, and is dropped if it spans both. ``samples``
    holds each beat's position, and ``marks`` the starting sample and class of each rhythm.
    """
    shown = np.full(len(samples), OTHER)
    for sample, rhythm in marks:
        shown[samples >= sample] = rhythm
    return [_windows(series, shown == each) for each in (OTHER, FIBRILLATING)]


def _read_holter(header: Path) -> list[Windows]:
    classes = {"(AFIB": FIBRILLATING, "(AFL": _UNKNOWN}
    rhythms = (mark for mark in read_reference(header).others if mark.symbol == "+")
    marks = [(mark.sample, classes.get(mark.note, OTHER)) for mark in rhythms]
    is_throughout = header.stem in _FIBRILLATING
    return _by_class(*_read_series(header), [(0, FIBRILLATING)] if is_throughout else marks)


def _read_intervals(path: Path) -> list[Windows]:
    """Read a record with no signal into examples of other rhythms, and of atrial fibrillation.

    An example is a sequence of consecutive beats. The annotations give their RR intervals, and the
    features that need a waveform are zero.
    """
    beats, rhythms = (wfdb.rdann(str(path.with_suffix("")), kind) for kind in ("qrs", "atr"))
    series = np.zeros((len(beats.sample) - 1, len(SERIES)))
    series[:, 0] = np.diff(beats.sample) / _AFDB_HZ
    classes = {"(AFIB": FIBRILLATING, "(N": OTHER}
    shown = (classes.get(note.strip("\0"), _UNKNOWN) for note in rhythms.aux_note)
    windows = _by_class(beats.sample[1:], series, zip(rhythms.sample, shown, strict=True))
    return [each[::_AFDB_STRIDE].copy() for each in windows]


def _draw(records: Iterable[Windows], share: float, rng: Generator) -> Windows:
    """Draw random training examples from the records, giving each record the same chance.

    ``share`` is how many to draw, as a fraction of ``_EXAMPLES``.
    """
    if not (records := [each for each in records if len(each)]):
        raise InputError("The records lack fibrillation, or any other rhythm. Name more.")
    lengths = np.array([len(each) for each in records])
    chosen = rng.integers(len(records), size=round(share * _EXAMPLES))
    starts = lengths.cumsum() - lengths
    return np.asarray(np.concatenate(records)[starts[chosen] + rng.integers(lengths[chosen])])


def _irregular(records: Iterable[Windows]) -> list[Windows]:
    """Keep each record's beat sequences with irregular RR intervals, and drop records with few.

    Training draws extra examples of these, because they are easily mistaken for atrial
    fibrillation.
    """
    found = (w[np.abs(np.diff(np.log(w[:, :, 0]))).mean(axis=1) > _IRREGULAR] for w in records)
    return [each for each in found if len(each) > 2 * RECENT]


def _with_waves_of(donors: Windows, intervals: Windows, rng: Generator) -> Windows:
    """Complete the training examples that have only RR intervals, and join them to ``donors``.

    Each example in ``intervals`` takes the waveform features of a random one in ``donors``.
    """
    intervals[:, :, 1:] = rng.choice(donors, len(intervals))[:, :, 1:]
    return np.concatenate([donors, intervals])


def _varied(windows: Windows, before: Windows, rng: Generator) -> Windows:
    """Augment beat sequences for training: change their heart rates, and splice some of them.

    A spliced sequence takes its older beats from ``before``, which holds the opposite class (atrial
    fibrillation or not). This teaches the network to notice a change of rhythm soon.
    """
    is_spliced = rng.random((len(windows), 1)) < _SPLICED_SHARE
    is_older = is_spliced & (np.arange(RECENT) >= rng.integers(NEWEST, RECENT, is_spliced.shape))
    varied = np.where(is_older[:, :, None], rng.choice(before, len(windows)), windows)
    varied[:, :, 0] *= rng.uniform(0.8, 1.25, is_spliced.shape)
    return varied


@kernel
def _describe(states: Struct, features: Floats) -> None:
    for i in range(len(states)):
        rule.describe_rhythm(states[i], RECENT, features[i])


def train(records: Records, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    headers = records.headers("mitdb", "svdb", "svdb-more", "incart", "healthy")
    holters = {h.stem: _read_holter(h) for h in headers if h.stem not in _IN_PART}
    short_records: dict[Rhythm, list[Windows]] = {rhythm: [] for rhythm in Rhythm}
    for header, rhythm, _ in records.short_records("handheld"):
        short_records[rhythm].append(_windows(_read_series(header)[1]))
    afdb = [_read_intervals(each) for each in sorted(records.folder.glob("afdb-intervals/*.qrs"))]

    sinus = [each[OTHER] for each in holters.values()]
    usual = [each[FIBRILLATING] for name, each in holters.items() if name not in _COARSE]
    coarse = [each[FIBRILLATING] for name, each in holters.items() if name in _COARSE]
    sources = {
        OTHER: [
            *((short_records[rhythm], 0.15) for rhythm in (Rhythm.NORMAL, Rhythm.OTHER)),
            (sinus, 0.25),
            (_irregular(sinus), 0.35),
        ],
        FIBRILLATING: [
            (short_records[Rhythm.ATRIAL_FIBRILLATION], 0.45),
            (usual, 0.2),
            (coarse, 0.15),
        ],
    }
    other, fibrillating = (
        _with_waves_of(
            np.concatenate([_draw(*source, rng) for source in sources[shown]]),
            _draw((each[shown] for each in afdb), share, rng),
            rng,
        )
        for shown, share in ((OTHER, 0.1), (FIBRILLATING, 0.25))
    )
    windows = np.concatenate([_varied(other, fibrillating, rng), _varied(fibrillating, other, rng)])
    states = np.zeros(len(windows), rule.STATE)
    for index, name in enumerate(SERIES):
        states[name] = windows[:, :, index]
    features = np.zeros((len(windows), rule.INPUTS), np.float32)
    _describe(states, features)
    allowed = np.eye(2, dtype=bool)[
        np.repeat([OTHER, FIBRILLATING], [len(other), len(fibrillating)])
    ]
    return fit_small_network(features, allowed, rng, units=16, penalty=5e-4)


if __name__ == "__main__":
    run(__doc__, rule.MODEL, train)

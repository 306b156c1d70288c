"""Rebuild the combiner's weights, or cross-validate it by record."""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from profiler.analysis.beats import combiner
from profiler.analysis.beats.observer import Observations
from profiler.analysis.beats.waves import Floats
from profiler.evaluation.classes import ClassScore, score_classes
from profiler.evaluation.reference import DS1
from training.classifier.examples import Examples, observe, to_examples, variations
from training.classifier.network import fit
from training.classifier.tapes import Samples, Tape, read_electrode_noise, read_tape

_SEED = 2010
_FOLDS = 3
_MEMBERS = 3
_STEPS = 4000
_WHOLE_RECORD_REPEATS = 8


class _Fold(NamedTuple):
    """Some records, and every example that was made from them."""

    records: list[tuple[Path, Tape, Observations]]
    examples: list[Examples]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.classifier", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with mitdb, svdb, nstdb and st-excerpts")
    parser.add_argument("--cross-validate", action="store_true", help="print scores; write nothing")
    options = parser.parse_args()

    paths = [options.data / "mitdb" / name for name in DS1]
    for database in ("svdb", "st-excerpts"):
        headers = sorted((options.data / database).glob("*.hea"))
        if not headers:
            parser.error(f"{options.data / database} holds no WFDB records.")
        paths += [header.with_suffix("") for header in headers]
    noise = read_electrode_noise(options.data)
    folds = [_gather(paths[fold::_FOLDS], noise, fold) for fold in range(_FOLDS)]
    if options.cross_validate:
        _cross_validate(folds)
    else:
        members = _train(folds, _MEMBERS)
        layers = {name: np.stack([member[name] for member in members]) for name in combiner.LAYERS}
        np.savez_compressed(combiner.WEIGHTS_PATH, allow_pickle=False, **layers)
        print(f"Wrote {combiner.WEIGHTS_PATH}", file=sys.stderr)


def _gather(paths: list[Path], noise: Samples, number: int) -> _Fold:
    print(f"Making examples from {len(paths)} records", file=sys.stderr)
    tapes = [read_tape(path) for path in paths]
    fold = _Fold([], [])
    for path, tape in zip(paths, tapes, strict=True):
        if seen := observe(tape):
            fold.records.append((path, tape, seen))
            fold.examples.extend([to_examples(tape, seen)] * _WHOLE_RECORD_REPEATS)
    for tape in variations(tapes, noise, np.random.default_rng([_SEED, number])):
        if seen := observe(tape):
            fold.examples.append(to_examples(tape, seen))
    return fold


def _train(folds: list[_Fold], count: int) -> list[dict[str, Floats]]:
    streams = [stream for fold in folds for stream in fold.examples]
    print(f"Training {count} network(s) on {len(streams)} streams", file=sys.stderr)
    members = [fit(streams, _STEPS, rng) for rng in np.random.default_rng(_SEED).spawn(count)]
    return [{name: rows.astype(np.float16) for name, rows in member.items()} for member in members]


def _cross_validate(folds: list[_Fold]) -> None:
    """Score each record with one network that has seen nothing made from it."""
    scores: dict[str, ClassScore] = {}
    for held_out in folds:
        weights = combiner.pack(_train([fold for fold in folds if fold is not held_out], 1))
        for path, tape, seen in held_out.records:
            combiner.classify(*seen, weights, np.zeros((1, combiner.STATE), np.float32))
            score = score_classes(tape.reference, seen.verdicts, tape.fs)
            scores[path.parent.name] = scores.get(path.parent.name, ClassScore()) + score
    for database, score in scores.items():
        ratios = {
            name: value for name, value in score.as_json().items() if isinstance(value, float)
        }
        print(f"{database}:", ", ".join(f"{name} {value:.2%}" for name, value in ratios.items()))


if __name__ == "__main__":
    main()

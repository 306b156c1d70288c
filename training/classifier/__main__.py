"""Fit the beat classifier, on mitdb, svdb and st-excerpts in the folder, with nstdb's noise."""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from detector.dense import pack_layers
from profiler.analysis.classify import classifier
from profiler.evaluation.classes import ClassScore, score_classes
from training.classifier.examples import Beats, describe_beats, label_beats, variations
from training.classifier.network import fit_network
from training.command import run
from training.example import read_example
from training.fitting import Weights
from training.noise import Noise, electrode_motion
from training.records import Records

_DATABASES = ("mitdb", "svdb", "st-excerpts")
_FOLDS, _MEMBERS, _STEPS = 3, 3, 4000
_WHOLE_RECORD_REPEATS = 8


def train(records: Records, seed: int) -> Weights:
    """Several networks, whose votes are averaged."""
    rng = np.random.default_rng(seed)
    beats = _gather(records.headers(*_DATABASES), electrode_motion(records.folder), rng)
    members = [fit_network(beats, _STEPS, rng) for _ in range(_MEMBERS)]
    return {name: np.stack([each[name] for each in members], dtype="f2") for name in members[0]}


def cross_validate(records: Records, seed: int) -> dict[str, Any]:
    """Score each record with one network that has seen nothing made from it."""
    headers, rng = records.headers(*_DATABASES), np.random.default_rng(seed)
    motion = electrode_motion(records.folder)
    folds = [_gather(headers[fold::_FOLDS], motion, rng) for fold in range(_FOLDS)]
    scores: dict[str, ClassScore] = defaultdict(ClassScore)
    for held_out in range(_FOLDS):
        beats = [each for fold in range(_FOLDS) if fold != held_out for each in folds[fold]]
        weights = pack_layers(classifier.LAYERS, [fit_network(beats, _STEPS, rng)])
        for header in headers[held_out::_FOLDS]:
            record = read_example(header)
            if found := describe_beats(record):
                classifier.classify(*found, weights, np.zeros((1, classifier.STATE), np.float32))
                score = score_classes(record.reference, found.verdicts, record.fs)
                scores[header.parent.name] += score
    return {database: score.as_json() for database, score in scores.items()}


def _gather(headers: list[Path], motion: Noise, rng: Generator) -> list[Beats]:
    print(f"Making examples from {len(headers)} records.", file=sys.stderr)
    records = [read_example(header) for header in headers]
    whole = [beats for record in records if (beats := label_beats(record))]
    made = [beats for each in variations(records, motion, rng) if (beats := label_beats(each))]
    return whole * _WHOLE_RECORD_REPEATS + made


if __name__ == "__main__":
    run(__doc__, classifier.MODEL, train, cross_validate)

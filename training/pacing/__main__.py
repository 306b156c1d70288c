"""Trains the network that rates a sharp point of an ECG as a pacing spike.

No paced patient is fitted on: every spike is simulated. So all real paced records are tests.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import optax
from numpy.random import Generator

from detector.kernels import Floats
from profiler.analysis.pacing.spikes import LAYERS, MODEL
from profiler.analysis.terms import WarningKind
from profiler.evaluation.labels import Alarm, table_rows
from training import command
from training.fitting import Weights, dense, fit, initial_weights, shuffled_batches
from training.pacing.examples import beat_windows, make_examples
from training.records import Records

_BEATS, _BATCH, _STEPS, _RATE, _DECAY = 900_000, 512, 70_000, 4e-3, 0.03


def _unpaced_records(records: Records) -> Iterator[tuple[Path, int]]:
    """Yield the header of each record to fit on, and how many windows to take from it."""
    yield from ((header, 1200) for header in records.headers("mitdb"))
    others = records.headers("svdb", "svdb-more", "incart", "st-excerpts")
    yield from ((header, 400) for header in others)
    yield from ((each.header, 12) for each in records.short_records("handheld")[::2])
    for each in records.delineated("ludb"):
        if "pacing" not in each.header.read_text().lower():
            yield each.header, 120
    for bedside in records.development("alarms"):  # few pacemakers go as fast as these hearts
        if bedside.alarm == Alarm(WarningKind.TACHYCARDIA, true=True):
            yield bedside.header, 100
    for database in "chapman", "ptbxl":
        rows = table_rows(records.folder / database / "labels.csv", {"record", "findings"})
        for line, row in rows:
            if line % 4 and "paced" not in row["findings"]:  # a quarter is kept for testing
                yield records.folder / database / f"{row['record']}.hea", 32


def _loss(weights: Weights, batch: Any, _: None) -> tuple[Any, None]:
    hidden = jax.nn.relu(dense(weights["hidden"], batch[0]))
    scores = dense(weights["output"], jax.nn.relu(dense(weights["summary"], hidden)))
    return optax.softmax_cross_entropy_with_integer_labels(scores, batch[1]).mean(), None


def fit_network(windows: Floats, rng: Generator) -> Weights:
    """Fit the network on these windows of unpaced beats, with simulated pacing added to some."""
    batches = shuffled_batches(make_examples(windows, _BEATS, rng), _BATCH, rng)
    return fit(_loss, initial_weights(LAYERS, rng), batches, _STEPS, _RATE, _DECAY, None)


def train(records: Records, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    windows = [beat_windows(header, most, rng) for header, most in _unpaced_records(records)]
    return fit_network(np.concatenate(windows), np.random.default_rng(seed))


if __name__ == "__main__":
    command.run(__doc__, MODEL, train)

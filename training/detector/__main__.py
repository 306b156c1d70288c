"""Fit the detector's three networks, on the databases in the folder.

The networks' inputs depend on the detector's earlier decisions, through the templates and the
rhythm. So training goes in rounds. Each round runs the detector with its current weights over fresh
examples, records the networks' inputs, and fits the networks to them.
"""

import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from detector import BeatDetector, networks
from detector.kernels import Structs
from detector.kernels.lanes import WIDTH
from detector.state import FRAMES_PER_S, POINTS_PER_S
from detector.templates import TRUSTED_BEATS
from training.artefact import recorded_artefact
from training.command import run
from training.detector.examples import FS, draw_examples, read_sources
from training.example import HEART, NO_HEART, NOISY, UNSURE, Example
from training.fitting import Weights, dense, fit, initial_weights, shuffled_batches
from training.noise import electrode_motion
from training.records import Records
from training.waves import Indices

_ROUNDS, _ROUNDS_KEPT = 14, 9
_EXAMPLES_PER_ROUND, _EXAMPLES_AT_ONCE = 15_000, 50
# The extra weight of rows from clean signal, because the examples hold far more noise than real
# recordings do.
_INTACT_IMPORTANCE = 3.0
_FIRST_WAVE_IMPORTANCE = 8.0  # every strip has a first wave, which is often no beat
_BATCH, _LEARNING_RATE, _WEIGHT_DECAY = 256, 3e-3, 0.03
_MATCH_POINTS = 0.14 * POINTS_PER_S
_SHAPE_QUERIES = (networks.SHAPE_IN_ONE_LEAD, networks.SHAPE_IN_TWO_LEADS)
_SKIP = -1
_MOTION_UNTIL_S = 1000  # the rest of the noise stress records is kept for scoring


class Network(NamedTuple):
    """The layers and training settings of one of the beat detector's neural networks.

    One scores a candidate beat's shape, one decides on doubtful candidates by the rhythm, and one
    tells noise from ECG.
    """

    layers: tuple[str, ...]
    queries: tuple[int, ...]  # the kinds of query that this network answers
    passes: int  # over the training rows, in each round

    def scores(self, weights: Weights, values: Any) -> Any:
        """Compute the network's log-odds for each row of inputs, as ``detector.networks`` does."""
        *hidden, output = self.layers
        if hidden[0] == "lead":  # each lead is summarised alone, and an absent one as zeros
            values = values.reshape(-1, networks.LEAD_INPUTS)
            is_present = values[:, 2 * WIDTH, None] != 0
        for name in hidden:
            values = jax.nn.relu(dense(weights[name], values))
            if name == "lead_summary":
                values = (values * is_present).reshape(-1, 2 * WIDTH)
        return dense(weights[output], values)[:, 0]

    def loss(self, weights: Weights, batch: Any, _: None) -> tuple[Any, None]:
        inputs, answers, importance = batch
        errors = optax.sigmoid_binary_cross_entropy(self.scores(weights, inputs), answers)
        return (errors * importance).mean(), None


NETWORKS = (
    Network(("lead", "lead_summary", "both_leads", "shape_score"), _SHAPE_QUERIES, 2),
    Network(("rhythm", "rhythm_summary", "rhythm_score"), (networks.RHYTHM,), 2),
    Network(("noise", "noise_summary", "noise_score"), (networks.TEXTURE,), 5),
)
_scores = jax.jit(Network.scores, static_argnums=0)


def detect(model: Structs, signal: NDArray[Any], fs: float) -> tuple[Indices, Structs]:
    """Run the beat detector with the weights in ``model``, to collect training data.

    Return the R peaks, and the inputs of every call that the detector made to its neural networks.
    """
    detector = BeatDetector(fs, signal.shape[1], _model=model)
    detector._queries = np.empty(4096, networks.QUERY)
    beats = np.concatenate([detector.push(signal).beats["r"], detector.flush().beats["r"]])
    return beats, detector._queries[: detector._scratch["queries"][0]].copy()


def _answer(model: Structs, example: Example, rng: Generator) -> tuple[NDArray[Any], ...]:
    """Run the detector on an example, and make a training row of each call to its networks.

    A call asks whether a peak is a beat, or whether a lead is noise. Return the calls' inputs, the
    right answer to each (1, 0 or ``_SKIP``), and each one's weight in the loss.
    """
    frame_length = round(FS / FRAMES_PER_S * rng.lognormal(0, 0.11))  # a false rate stretches time
    found, queries = detect(model, example.signal, frame_length * FRAMES_PER_S)
    at, kinds, stride = queries["at"], queries["network"], frame_length / WIDTH
    is_candidate = kinds != networks.TEXTURE
    sample = np.clip((at * stride).astype(int), 0, len(example.signal) - 1)
    truth = np.concatenate([[-1e6], example.beats / stride, [1e9]])
    nearest = np.searchsorted((truth[1:] + truth[:-1]) / 2, at)
    distance = np.abs(at - truth[nearest])

    # A wide beat may give several candidates. Any will do, but an early one might be its P wave.
    least = np.full(len(truth), np.inf)
    np.minimum.at(least, nearest[is_candidate], distance[is_candidate])
    is_beat = (distance <= _MATCH_POINTS).astype(np.int8)
    is_early = (is_beat == 1) & (at < truth[nearest]) & (distance > least[nearest])
    is_beat[is_early] = np.where(distance[is_early] > 0.1 * POINTS_PER_S, 0, _SKIP)
    earlier = np.concatenate([[-1e6], found / stride])[np.searchsorted(found / stride, at - 12)]
    is_beat[(kinds == networks.RHYTHM) & (np.abs(earlier - truth[nearest]) < _MATCH_POINTS)] = 0
    is_beat[~example.is_labelled[sample]] = _SKIP

    lead = queries["lead"]
    now, before = (example.content[np.maximum(0, sample - ago), lead] for ago in (0, 2 * FS))
    is_noise = np.where((now == NO_HEART) != (before == NO_HEART), _SKIP, now == NO_HEART)
    is_noise[(now == UNSURE) | (before == UNSURE)] = _SKIP
    textures = queries["inputs"][:, : networks.NOISE_INPUTS].view(networks.NOISE_FEATURES)[:, 0]
    shows_beats = (textures["is_best"] > 0) & _is_followed(example.beats, found, sample)
    is_noise[(now == NOISY) & ~shows_beats] = _SKIP
    now = np.where(is_candidate, example.content.max(axis=1)[sample], now)
    # With no beats to compare them to, a pause is just noise, and P waves are small beats.
    beats_so_far = np.searchsorted(example.beats, sample)
    is_learning = (beats_so_far < TRUSTED_BEATS) & (now == HEART)
    is_pause = at - truth[beats_so_far] > 2 * POINTS_PER_S
    is_noise[is_learning & is_pause & example.is_labelled[sample]] = _SKIP
    is_beat[is_learning & (distance > POINTS_PER_S)] = _SKIP
    may_fibrillate = ~example.is_labelled[sample]  # and fibrillation is not to be called noise
    importance = np.where((is_candidate | may_fibrillate) & (now == HEART), _INTACT_IMPORTANCE, 1)
    importance[is_candidate & (at < POINTS_PER_S / 2)] = _FIRST_WAVE_IMPORTANCE
    return queries, np.where(is_candidate, is_beat, is_noise), importance


def _is_followed(beats: Indices, found: Indices, samples: Indices) -> NDArray[np.bool_]:
    """Return, for each sample, whether most true beats in the 4 s before it were found.

    If so, a noisy lead is still readable there, and training may label it as ECG rather than noise.
    """
    reach = FS // 10
    hits = beats[found.searchsorted(beats - reach) < found.searchsorted(beats + reach)]
    due, met = (b.searchsorted(samples) - b.searchsorted(samples - 4 * FS) for b in (beats, hits))
    return np.asarray(met > 0.6 * due)


def _hard_rows(network: Network, weights: Weights, answered: Any, rng: Generator) -> list[Any]:
    """Select one network's training rows, favouring those that it gets wrong.

    Return their inputs, answers and weights in the loss. Few easy rows are kept, and their weights
    are raised to make up for those dropped.
    """
    queries, answers, importance = answered
    rows = np.flatnonzero(np.isin(queries["network"], network.queries) & (answers != _SKIP))
    width, _ = networks.LAYERS[network.layers[0]]
    inputs = queries["inputs"] if network.layers[0] == "lead" else queries["inputs"][:, :width]
    batches = np.resize(rows, (-(-len(rows) // _BATCH), _BATCH))  # one shape, so one compilation
    scores = np.ravel([_scores(network, weights, inputs[batch]) for batch in batches])
    errors = np.abs(expit(scores[: len(rows)]) - answers[rows])
    chance = np.clip(15 * errors * importance[rows], 0.07, 1)
    kept = rng.random(len(rows)) < chance
    return [inputs[rows[kept]], answers[rows[kept]], (importance[rows] / chance)[kept]]


def _join(parts: Iterable[Iterable[Any]]) -> list[Any]:
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def fit_networks(examples: Iterator[Example], rng: Generator, rounds: int = _ROUNDS) -> Weights:
    """Train the beat detector's neural networks for beat shape, rhythm and noise from scratch.

    Their inputs depend on the detector's earlier decisions. So each round runs the detector with
    the current weights on fresh examples, and then fits the networks to the inputs that it made.
    """
    weights = initial_weights(networks.LAYERS, rng)
    history: list[dict[Network, list[Any]]] = []
    for done in range(rounds):
        count = min(_EXAMPLES_PER_ROUND, 300 * 2**done)  # early rounds need few, as all is new
        model = networks.pack_model(weights)
        history = [*history, {network: [] for network in NETWORKS}][-_ROUNDS_KEPT:]
        for _ in range(count // _EXAMPLES_AT_ONCE):
            answered = _join(_answer(model, e, rng) for e in islice(examples, _EXAMPLES_AT_ONCE))
            for network, parts in history[-1].items():
                parts.append(_hard_rows(network, weights, answered, rng))
        rate = _LEARNING_RATE * min(1, 1.5 * (1 - done / rounds))
        for network in NETWORKS:
            rows = _join(part for collected in history for part in collected[network])
            own = {name: weights[name] for name in network.layers}
            batches = shuffled_batches(rows, _BATCH, rng)
            steps = network.passes * len(rows[0]) // _BATCH + 1
            weights |= fit(network.loss, own, batches, steps, rate, _WEIGHT_DECAY, None)
        print(f"Finished round {done + 1} of {rounds}.", file=sys.stderr)
    return weights


def train(records: Records, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    motion = electrode_motion(records.folder, _MOTION_UNTIL_S)
    examples = draw_examples(read_sources(records, rng), motion, recorded_artefact(records), rng)
    return fit_networks(examples, rng)


if __name__ == "__main__":
    run(__doc__, networks.MODEL, train)

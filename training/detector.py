"""Fit the detector's three networks: ``python -m training.detector DATA``.

Their inputs depend on earlier decisions, through the templates and the rhythm. So each round runs
the detector as it stands over fresh clips, and fits the networks to the questions that it asked.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from detector import BeatDetector, model
from detector.lanes import WIDTH
from detector.state import FRAMES_PER_S, POINTS_PER_S, Floats, Structs
from detector.templates import TRUSTED_BEATS
from training.detector_clips.clip import FS, HEART, NO_HEART, UNSURE, Clip
from training.detector_clips.draw import draw_clip
from training.detector_clips.sources import read_sources

Weights: TypeAlias = dict[str, Floats]
_Backward: TypeAlias = Callable[[Floats], Floats]

_ROUNDS = 14
_CLIPS_PER_ROUND = 6000
_CLIPS_AT_ONCE = 50
_INTACT_IMPORTANCE = 2.5  # the clips hold far more noise than real recordings do
_ROUNDS_KEPT = 6
_PASSES = {"shape": 2, "rhythm": 2, "noise": 4}
_BATCH = 256
_LEARNING_RATE = 3e-3
_WEIGHT_DECAY = 0.03
_MATCH_POINTS = 0.14 * POINTS_PER_S
_SKIP = -1
_TOPICS = {
    "shape": (model.SHAPE_IN_ONE_LEAD, model.SHAPE_IN_TWO_LEADS),
    "rhythm": (model.RHYTHM, model.RHYTHM),
    "noise": (model.TEXTURE, model.TEXTURE),
}
_INPUTS = {
    "shape": 2 * model.LEAD_INPUTS,
    "rhythm": model.RHYTHM_INPUTS,
    "noise": model.NOISE_INPUTS,
}


class _Examples(NamedTuple):
    inputs: Floats
    answers: Floats
    importance: Floats


class _Pupil(BeatDetector):
    """Runs on the weights being fitted, and keeps every question put to them."""

    def __init__(self, fs: float, leads: int, packed: Structs, room: Structs) -> None:
        super().__init__(fs, leads)
        self._model, self._questions = packed, room

    def study(self, signal: NDArray[np.float64]) -> tuple[Structs, NDArray[np.int64]]:
        beats = np.concatenate([self.push(signal).beats["r"], self.flush().beats["r"]])
        return self._questions[: self._desk["questions"][0]], beats


def _answers(
    questions: Structs, found: NDArray[np.int64], clip: Clip, stride: float
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """1, 0 or ``_SKIP`` for each question, and whether the signal there is free of noise."""
    at, topics = questions["at"], questions["topic"]
    sample = np.clip((at * stride).astype(int), 0, len(clip.signal) - 1)
    truth = np.concatenate([[-1e6], clip.beats / stride, [1e9]])
    nearest = np.searchsorted((truth[1:] + truth[:-1]) / 2, at)
    distance = np.abs(at - truth[nearest])

    # A wide beat may give several candidates. Any will do, but an early one might be its P wave.
    least = np.full(len(truth), np.inf)
    np.minimum.at(least, nearest[topics != model.TEXTURE], distance[topics != model.TEXTURE])
    answers = (distance <= _MATCH_POINTS).astype(np.int64)
    is_early = (answers == 1) & (at < truth[nearest]) & (distance > least[nearest])
    answers[is_early] = np.where(distance[is_early] > 0.1 * POINTS_PER_S, 0, _SKIP)
    earlier = np.concatenate([[-1e6], found / stride])[np.searchsorted(found / stride, at - 12)]
    answers[(topics == model.RHYTHM) & (np.abs(earlier - truth[nearest]) < _MATCH_POINTS)] = 0
    answers[~clip.is_labelled[sample]] = _SKIP

    now, before = clip.content[sample], clip.content[np.maximum(0, sample - 2 * FS)]
    noise = np.where((now != before) | (now == UNSURE), _SKIP, now == NO_HEART)
    # With no beats to compare them to, a pause is just noise, and P waves are small beats.
    is_unheralded = (np.searchsorted(clip.beats, sample) < TRUSTED_BEATS) & (now == HEART)
    noise[is_unheralded & clip.is_labelled[sample]] = _SKIP
    answers[is_unheralded & (distance > POINTS_PER_S)] = _SKIP
    return np.where(topics == model.TEXTURE, noise, answers), now == HEART


def _collect(
    sources: dict[str, list[Clip]], weights: Weights, clips: int, rng: Generator
) -> dict[str, _Examples]:
    packed, room = model.pack_model(weights), np.zeros(4096, model.QUESTION)
    parts: dict[str, list[_Examples]] = {network: [] for network in _TOPICS}
    for _ in range(clips // _CLIPS_AT_ONCE):
        lessons = [
            _study(draw_clip(sources, rng), packed, room, rng) for _ in range(_CLIPS_AT_ONCE)
        ]
        for network in _TOPICS:
            examples = _join([lesson[network] for lesson in lessons])
            parts[network].append(_thin_out(network, weights, examples, rng))
    return {network: _join(found) for network, found in parts.items()}


def _study(clip: Clip, packed: Structs, room: Structs, rng: Generator) -> dict[str, _Examples]:
    frame_length = round(FS / FRAMES_PER_S * np.exp(rng.normal(0, 0.11)))  # stretches time
    pupil = _Pupil(frame_length * FRAMES_PER_S, clip.signal.shape[1], packed, room)
    questions, found = pupil.study(clip.signal)
    answers, is_intact = _answers(questions, found, clip, frame_length / WIDTH)
    topics, inputs = questions["topic"].copy(), questions["inputs"]
    inputs[topics == model.SHAPE_IN_ONE_LEAD, model.LEAD_INPUTS :] = 0
    importance = np.where(is_intact & (topics != model.TEXTURE), _INTACT_IMPORTANCE, 1)
    lesson = {}
    for network, (first, last) in _TOPICS.items():
        asked = (first <= topics) & (topics <= last) & (answers != _SKIP)
        lesson[network] = _Examples(
            inputs[asked, : _INPUTS[network]],
            answers[asked].astype(np.float32),
            importance[asked].astype(np.float32),
        )
    return lesson


def _thin_out(network: str, weights: Weights, examples: _Examples, rng: Generator) -> _Examples:
    """Keep few of the easy examples, and let each stand for those dropped."""
    error = np.abs(expit(_forward(network, weights, {}, examples.inputs)[0]) - examples.answers)
    chance = np.clip(15 * error * examples.importance, 0.07, 1)
    kept = rng.random(len(chance)) < chance
    return _Examples(
        examples.inputs[kept], examples.answers[kept], (examples.importance / chance)[kept]
    )


def _join(parts: list[_Examples]) -> _Examples:
    return _Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _through(
    layers: list[str], weights: Weights, gradients: Weights, values: Floats
) -> tuple[Floats, _Backward]:
    """Run some layers. Also returns the way back, which fills in their gradients."""
    trail = [values]
    for name in layers:
        values = values @ weights[name][:-1] + weights[name][-1]
        trail.append(values if name.endswith("_score") else np.maximum(values, 0, out=values))

    def backward(slope: Floats) -> Floats:
        for name, inputs, outputs in reversed(list(zip(layers, trail, trail[1:], strict=False))):
            slope = slope if name.endswith("_score") else slope * (outputs > 0)
            gradients[name] = np.vstack([inputs.T @ slope, slope.sum(axis=0)])
            if name != "lead":  # nothing lies before it, and it is the largest
                slope = slope @ weights[name][:-1].T
        return slope

    return values, backward


def _forward(
    network: str, weights: Weights, gradients: Weights, inputs: Floats
) -> tuple[Floats, _Backward]:
    """The NumPy twin of the scores in ``detector.model``."""
    if network != "shape":
        layers = [network, f"{network}_summary", f"{network}_score"]
        scores, backward = _through(layers, weights, gradients, inputs)
        return scores[:, 0], backward
    leads = inputs.reshape(-1, model.LEAD_INPUTS)
    is_present = leads[:, 2 * WIDTH : 2 * WIDTH + 1] != 0
    summaries, back_to_leads = _through(["lead", "lead_summary"], weights, gradients, leads)
    both = (summaries * is_present).reshape(-1, 2 * WIDTH)
    scores, back_to_both = _through(["both_leads", "shape_score"], weights, gradients, both)
    return scores[:, 0], lambda slope: back_to_leads(
        back_to_both(slope).reshape(-1, WIDTH) * is_present
    )


def _fit(network: str, weights: Weights, examples: _Examples, rate: float, rng: Generator) -> float:
    """One pass of AdamW on the cross-entropy, at a falling rate. Returns the share of mistakes."""
    means: dict[str, Any] = {}
    squares: dict[str, Any] = {}
    gradients: Weights = {}
    mistakes = 0.0
    passes = _PASSES[network]
    order = np.concatenate([rng.permutation(len(examples.answers)) for _ in range(passes)])
    batches = np.array_split(order, len(order) // _BATCH + 1)
    for count, batch in enumerate(batches, 1):
        scores, backward = _forward(network, weights, gradients, examples.inputs[batch])
        errors = expit(scores) - examples.answers[batch]
        errors[np.abs(errors) < 1e-9] = 0  # denormal numbers would slow every product
        mistakes += examples.importance[batch] @ (np.abs(errors) > 0.5)
        backward((errors * examples.importance[batch])[:, None])
        step = rate * min(count / 30, 1.05 - count / len(batches))
        for name, gradient in gradients.items():
            means[name] = 0.9 * means.get(name, 0) + 0.1 * gradient + 1e-20
            squares[name] = 0.99 * squares.get(name, gradient**2) + 0.01 * gradient**2 + 1e-12
            weights[name] -= step * (
                means[name] / np.sqrt(squares[name]) + _WEIGHT_DECAY * weights[name]
            )
    return float(mistakes / passes / examples.importance.sum())


def train(sources: dict[str, list[Clip]], seed: int = 0) -> Weights:
    rng = np.random.default_rng(seed)
    weights = {
        name: rng.normal(0, inputs**-0.5, (inputs + 1, outputs)).astype(np.float32)
        for name, (inputs, outputs) in model.LAYERS.items()
    }
    history: list[dict[str, _Examples]] = []
    for done in range(_ROUNDS):
        clips = min(_CLIPS_PER_ROUND, 300 * 2**done)  # the first rounds only get it on its feet
        history = [*history, _collect(sources, weights, clips, rng)][-_ROUNDS_KEPT:]
        rate = _LEARNING_RATE * min(1, 1.5 * (1 - done / _ROUNDS))
        for network in _TOPICS:
            examples = _join([collected[network] for collected in history])
            mistakes = _fit(network, weights, examples, rate, rng)
            print(
                f"round {done + 1}, {network}: {mistakes:.2%} wrong of {len(examples.answers)}",
                file=sys.stderr,
            )
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the detector's networks.")
    parser.add_argument("data", type=Path, help="holds mitdb, svdb, st-excerpts and cudb")
    parser.add_argument("--output", type=Path, default=model.WEIGHTS_FILE)
    arguments = parser.parse_args()
    weights = train(read_sources(arguments.data, np.random.default_rng(0)))
    np.savez_compressed(arguments.output, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()

"""Fits the network that looks for atrial waves in each frame."""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.random import Generator
from numpy.typing import NDArray

from detector.kernels import Floats, Struct, kernel
from profiler.analysis.naming import frames, waves
from profiler.analysis.naming.frames import FRAME_POINTS, FRAME_SLOPES, READ_PAST_FRAME
from profiler.analysis.signal.trace import TRACE_LENGTH
from training.command import run
from training.fitting import Weights, dense, fit
from training.naming.labels import Labelled
from training.naming.sequences import convolve, earlier, random_cuts, starting_weights
from training.naming.supply import Supply
from training.records import Records

_EXAMPLES, _STEPS = 30_000, 25_000
_CUTS, _CUT_FRAMES, _RATE, _DECAY = 16, 300, 6e-3, 0.02
_OUTPUT_WEIGHTS = np.array([5, 1, 0.5, 0.5, 0.3], np.float32)
_WARM_UP = 2 * waves.DELAY  # the frames of a cut that lack the signal before them


def train(records: Records, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    examples = Supply(records).examples(_EXAMPLES, rng)
    return fit_waves(examples, _STEPS, rng)


def fit_waves(examples: Iterable[Labelled], steps: int, rng: Generator) -> Weights:
    batches = random_cuts([_as_arrays(each) for each in examples], _CUTS, _CUT_FRAMES, rng)
    return fit(_loss, starting_weights(waves.SHAPES, rng), batches, steps, _RATE, _DECAY, None)


def scores(weights: Weights, slopes: Any, is_shown: Any, ages: Any) -> Any:
    """Return the log odds of each output, ``waves.DELAY`` frames late.

    ``slopes`` is cuts x frames x leads x slopes, and ``is_shown`` is cuts x frames x leads.
    """
    slopes, is_shown, lead_ages = slopes.swapaxes(1, 2), is_shown.swapaxes(1, 2), ages[:, None]
    seen = [earlier(slopes, back, lead_ages) for back in range(waves.SEEN_FRAMES - 1, 0, -1)]
    own = dense(weights["input"], *seen, slopes)
    own = convolve(own, waves.LEAD_LAYERS, weights["lead"], lead_ages) * is_shown[..., None]
    hidden = own.sum(axis=1) / jnp.maximum(is_shown.sum(axis=1), 1)[..., None]
    hidden = convolve(hidden, waves.SHARED_LAYERS, weights["shared"], ages)
    return dense(weights["output"], jax.nn.relu(hidden))


def _loss(weights: Weights, batch: Any, _: None) -> tuple[Any, None]:
    slopes, is_shown, targets, ages = batch
    errors = optax.sigmoid_binary_cross_entropy(
        scores(weights, slopes, is_shown, ages), jnp.nan_to_num(targets)
    )
    return (errors * ~jnp.isnan(targets) * _OUTPUT_WEIGHTS)[:, _WARM_UP:].mean(), None


def _as_arrays(example: Labelled) -> tuple[NDArray[Any], ...]:
    late = np.pad(example.targets, ((waves.DELAY, 0), (0, 0)), constant_values=np.nan)
    slopes, is_shown = read_frames(example.signal, len(late))
    return slopes.astype(np.float16), is_shown, late


def read_frames(signal: NDArray[Any], count: int) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the wave network's inputs for the first frames of a signal at the trace's rate."""
    points = np.full((waves.READ_LEADS, count * FRAME_POINTS + READ_PAST_FRAME), np.nan, np.float32)
    points[: signal.shape[1], : len(signal)] = signal.T
    slopes = np.zeros((count, waves.READ_LEADS, FRAME_SLOPES), np.float32)
    is_shown = np.zeros(slopes.shape[:2], bool)
    ring = np.full((waves.READ_LEADS, TRACE_LENGTH), np.nan, np.float32)
    _read(points, ring, np.zeros(waves.READ_LEADS, frames.LEAD), slopes, is_shown)
    return slopes, is_shown


@kernel
def _read(points: Floats, ring: Floats, states: Struct, slopes: Floats, is_shown: Any) -> None:
    for lead in range(len(states)):
        for frame in range(len(slopes)):
            for at in range(frame * FRAME_POINTS, (frame + 1) * FRAME_POINTS + READ_PAST_FRAME):
                ring[lead, at % TRACE_LENGTH] = points[lead, at]
            frames.read_frame(states[lead], ring, lead, frame, slopes[frame, lead])
            is_shown[frame, lead] = not frames.is_dark(states[lead])


if __name__ == "__main__":
    run(__doc__, waves.MODEL, train)

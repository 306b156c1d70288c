"""Makes synthetic bundle-branch blocks from normal beats, to train the fuzzy network.

DS1 has two patients with a left block and three with a right one. From them alone the network
learns those patients, and finds no block in anyone else. Waves are beats x (II, V1) x samples.
"""

import numpy as np
from numpy.random import Generator

from detector.methods.signals import FS, Samples
from profiler.fuzzy.patterns import WAVE_SAMPLES

_FROM_R = np.arange(WAVE_SAMPLES) - WAVE_SAMPLES // 2
_FROM_R_MS = _FROM_R * 1000 / FS


def left_block(waves: Samples, rng: Generator) -> Samples:
    """Turn normal beats into left bundle-branch blocks.

    The whole QRS complex is widened, and the ST segment is shifted the opposite way.
    """
    slowing = rng.uniform(1.7, 2.5, (len(waves), 1, 1))
    source = np.round(_FROM_R / slowing).astype(int) + WAVE_SAMPLES // 2
    wide = _rescaled(np.take_along_axis(waves, source, axis=2), rng)
    qrs = wide[:, :, np.abs(_FROM_R_MS) < 55].mean(axis=2, keepdims=True)
    return np.asarray(wide - rng.uniform(0, 0.5, slowing.shape) * qrs * _bump(140.0, 55.0))


def right_block(waves: Samples, rng: Generator) -> Samples:
    """Turn normal beats into right bundle-branch blocks.

    The late right ventricle adds a slurred S wave in lead II and a second R wave in V1.
    """
    each = (len(waves), 1, 1)
    heights = np.hstack([-rng.uniform(0.1, 0.7, each), rng.uniform(0.5, 3.0, each)])
    late_wave = _bump(rng.uniform(35, 70, each), rng.uniform(14, 25, each))
    return _rescaled(waves + heights * late_wave, rng)


def _bump(at_ms: Samples | float, width_ms: Samples | float) -> Samples:
    return np.asarray(np.exp(-0.5 * ((_FROM_R_MS - at_ms) / width_ms) ** 2))


def _rescaled(waves: Samples, rng: Generator) -> Samples:
    """Scale each lead's peak back to about 1, as in the network's inputs for a real beat."""
    peaks = np.maximum(np.abs(waves).max(axis=2, keepdims=True), 1e-9)
    return np.asarray(waves / peaks * rng.uniform(0.85, 1.05, peaks.shape))

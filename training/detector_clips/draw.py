"""Cut a random clip, and change it at random."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from training.detector_clips import noise, rhythms
from training.detector_clips.clip import (
    FS,
    Clip,
)

_CHANCES: list[tuple[Callable[[Clip, Generator], None], float]] = [
    (rhythms.raise_t_waves, 0.08),
    (rhythms.raise_p_waves, 0.07),
    (rhythms.add_pacing_spikes, 0.04),
    (rhythms.change_rhythm, 0.07),
    (rhythms.pace, 0.07),
    (rhythms.pause, 0.1),
    (noise.add_noise, 0.38),
    (noise.add_jolts, 0.07),
    (noise.add_crackles, 0.07),
    (noise.block_amplifier, 0.05),
    (noise.change_gain, 0.08),
    (noise.lose_signal, 0.15),
    (noise.interrupt, 0.06),
]


def draw_clip(sources: dict[str, list[Clip]], rng: Generator) -> Clip:
    """A random stretch of a random record, with random damage."""
    length = round(rng.choice([4, 8, 45, 45, 45]) * FS)
    clip = _draw_clean(sources, length, int(rng.integers(1, 3)), rng)
    if rng.random() < 0.05:
        rhythms.splice(clip, _draw_clean(sources, length, clip.signal.shape[1], rng), rng)
    if rng.random() < 0.12:
        rhythms.transplant(clip, _draw_clean(sources, 20 * FS, 2, rng), rng)
    for damage, chance in _CHANCES:
        if rng.random() < chance:
            damage(clip, rng)
    return clip


def _draw_clean(sources: dict[str, list[Clip]], length: int, leads: int, rng: Generator) -> Clip:
    shares = {"mitdb": 0.46, "svdb": 0.3, "st-excerpts": 0.11, "cudb": 0.07, "simulated": 0.06}
    records = sources[rng.choice(list(shares), p=list(shares.values()))]
    record = records[rng.integers(len(records))]
    start = rng.integers(len(record.signal) - length)
    if rng.random() < 0.35 and record.is_ectopic.any():
        start = rng.choice(record.beats[record.is_ectopic]) - rng.integers(length)
    mixing = rng.permutation(np.eye(record.signal.shape[1]))
    if rng.random() < 0.4:  # other electrode positions
        mixing += rng.normal(0, 0.6, mixing.shape)
    return record.cut(
        int(np.clip(start, 0, len(record.signal) - length)), length, mixing[:, :leads]
    )

"""Augmentations that make the QRS small, as it is in a patch or a watch at an unlucky angle."""

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from training.example import Example
from training.waves import add_waves, cut_waves, levelled, log_uniform

_QRS_REACH_S = 0.09


def keep_poorest_lead(example: Example, _: slice, rng: Generator) -> None:
    """Mix two leads into one that lies nearly at right angles to the usual QRS.

    Its P and T waves, its ectopic beats and its noise keep their size.
    """
    usual, reach = example.beats[~example.is_ventricular], example.samples(0.06)
    if example.leads != 2 or not len(usual):
        return
    qrs = np.median(cut_waves(example.signal, usual, reach, reach), axis=0)
    angles = np.linspace(0, np.pi, 36)
    angle = angles[np.ptp(qrs @ [np.cos(angles), np.sin(angles)], axis=0).argmin()]
    angle += rng.normal(0, 0.12)
    mix = np.array([[np.cos(angle)], [np.sin(angle)]])
    example.signal, example.content = example.signal @ mix, example.content.max(1, keepdims=True)
    example.heights = np.ptp(qrs @ mix, axis=0) + 0.02


def change_conduction(example: Example, span: slice, rng: Generator) -> None:
    """Give the span's conducted beats a smaller QRS of another shape, as when a block resolves.

    The other waves shrink less than the QRS, or not at all.
    """
    gain = log_uniform(rng, 0.12, 0.6)
    others_gain = gain ** rng.choice([0, 0.5, 1])
    part = example.signal[span]
    fade = dsp.windows.tukey(len(part), 0.2 * example.fs / len(part))[:, None]
    part -= fade * (1 - others_gain) * (part - np.median(part, axis=0))

    reach, turn, squeeze = example.samples(_QRS_REACH_S), rng.uniform(0, 7), rng.uniform(0.7, 2.2)
    beats = example.beats[~example.is_ventricular]
    beats = beats[(span.start <= beats) & (beats < span.stop)]
    taper, points = dsp.windows.tukey(2 * reach, 0.25)[:, None], np.arange(-reach, reach)
    changes = []
    for wave in cut_waves(example.signal, beats, reach, reach):
        old = levelled(wave) * taper
        turned = np.real(dsp.hilbert(old, axis=0) * np.exp(1j * turn)) * taper
        new = np.column_stack([np.interp(points * squeeze, points, lead) for lead in turned.T])
        changes.append(new * gain / others_gain - old)
    add_waves(example.signal, changes, beats - reach)

"""The classifier's examples, and their features, which come from the code that runs live."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from profiler.analysis.analyzer import Analyzer
from profiler.analysis.classify.stage import DescribedBeats
from profiler.analysis.terms import BeatClass, Scheme, Thresholds
from profiler.evaluation.matching import match_beats
from training import augment
from training.augment import Augmentation
from training.example import Example, simulate_example
from training.noise import Noise, synthetic_noise
from training.synthesis import synthesise
from training.waves import log_uniform

UNLABELLED = -1
LEADS = 2

_EXCERPT_S, _SYNTHESES_PER_RECORD, _SIMULATIONS_PER_RECORD = 300, 12, 2


class Beats(NamedTuple):
    """The beats of one example that the classifier would be asked about, in order."""

    lead_features: NDArray[np.float16]
    beat_features: NDArray[np.float16]
    labels: NDArray[np.int8]


def variations(records: list[Example], motion: Noise, rng: Generator) -> Iterator[Example]:
    """Many more examples: other rhythms, speeds, leads and filters, on patients who move."""
    noises = [motion] * 5 + synthetic_noise("muscle", "white", "pink")
    augmentations = [
        Augmentation(partial(augment.move, 1.6), 0.2, (0.02, 10)),
        Augmentation(augment.keep_one_lead, 0.35),
        Augmentation(augment.filter_band, 0.25),
        Augmentation(partial(augment.add_noise, noises), 0.6, (2, 150), 4),
        Augmentation(augment.add_jolt, 0.25, most_spans=8),
        Augmentation(partial(augment.move, 6), 0.12, (0.02, 10)),
        Augmentation(augment.interrupt, 0.2, (5, 15)),
        Augmentation(partial(augment.lose_signal, 1), 0.12, (20, 300)),
    ]
    for record in records:
        # A record is worth more the more abnormal beats it has, but less than in proportion.
        is_abnormal = np.isin(record.classes, ("S", "V"))
        odds, count = np.where(is_abnormal, 10, 1), 3 + int(np.sqrt(is_abnormal.sum()))
        for around in rng.choice(record.beats, count, p=odds / odds.sum()):
            excerpt = record.excerpt(around, _EXCERPT_S, rng)
            excerpt.fs *= log_uniform(rng, 0.8, 1.25)
            yield augment.apply(augmentations, excerpt, rng)
    simulated = (simulate_example(250, (20, 60), rng) for _ in records * _SIMULATIONS_PER_RECORD)
    for made in chain(synthesise(records, _SYNTHESES_PER_RECORD, rng), simulated):
        yield augment.apply(augmentations, made.excerpt(0, len(made.signal) / made.fs, rng), rng)


def describe_beats(example: Example) -> DescribedBeats | None:
    """As for a new patient. None if no beat is found."""
    analyzer = Analyzer(example.fs, example.leads, Scheme.SHARED, Thresholds(), calibrated=False)
    steps = analyzer.detect(np.ascontiguousarray(example.signal, np.float32), final=True)
    found = [beats for step in steps if (beats := analyzer.beats.describe(step))]
    return DescribedBeats(*map(np.concatenate, zip(*found, strict=True))) if found else None


def label_beats(example: Example) -> Beats | None:
    """A false detection is labelled Q, and a wave of ventricular flutter V."""
    if not (described := describe_beats(example)):
        return None
    verdicts, leads, beats = described
    found, codes = verdicts["r"], {name: BeatClass[name].value for name in "NSV"}
    labels = np.where(example.reference.is_scored(found), BeatClass.Q, BeatClass.V).astype(np.int8)
    in_truth, in_found = match_beats(example.beats, found, example.fs)
    labels[in_found] = [codes.get(name, UNLABELLED) for name in example.classes[in_truth]]
    asked = verdicts["beat_class"] != BeatClass.Q
    leads = np.pad(leads[asked], ((0, 0), (0, LEADS - leads.shape[1]), (0, 0)))
    return Beats(leads.astype(np.float16), beats[asked].astype(np.float16), labels[asked])

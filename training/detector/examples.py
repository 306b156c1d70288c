"""Makes the detector's training examples: excerpts of records, with added rhythms and faults."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage
from scipy import signal as dsp

from profiler.evaluation.labels import read_masked_beats
from profiler.evaluation.reference import read_reference
from profiler.evaluation.reference_episodes import rhythms
from profiler.formats import open_record
from training import augment, hazards, poor_leads
from training.augment import Augmentation
from training.example import NO_HEART, UNSURE, Example, read_example, simulate_example
from training.noise import Noise, synthetic_noise
from training.records import Records
from training.rhythms import draw_paced, draw_rhythm
from training.synthesis import synthesise
from training.waves import cut_waves

FS = 200

_DATABASES = {"mitdb": 0.39, "svdb": 0.16, "st-excerpts": 0.07, "cudb": 0.06, "incart": 0.04}
_BEDSIDE = {"vfdb": 0.03, "dry": 0.03}  # only the development halves of these are used
_SHARES = _DATABASES | _BEDSIDE | {"synthesised": 0.17, "simulated": 0.08}  # relative odds
_RHYTHMS = [draw_rhythm] * 12 + [draw_paced] * 4  # synthesised from each record
_WILD_SWING_MV = 5.0
_NOISE = ("jolts", "shaking", "tugs", "muscle") * 2 + ("tugs", "rubbing", "white", "wander", "pink")


def read_sources(records: Records, rng: Generator) -> dict[str, list[Example]]:
    """Read, synthesise and simulate the whole records to draw excerpts from, keyed by source."""
    sources = {"simulated": [simulate_example(FS, (10, 22), rng) for _ in range(120)]}
    for header in records.headers(*_DATABASES):
        sources.setdefault(header.parent.name, []).append(_read_record(header))
    sources["vfdb"] = [_read_rhythms(each.header) for each in records.development("vfdb")]
    sources["dry"] = [_read_masked(each.header) for each in records.development("dry")]
    donors = [record for name in _DATABASES for record in sources.get(name, [])]
    made = synthesise(donors, len(_RHYTHMS), rng, _RHYTHMS)
    return sources | {"synthesised": [each.resampled(FS) for each in made]}


def draw_examples(
    sources: Mapping[str, list[Example]], motion: Noise, artefact: Sequence[Noise], rng: Generator
) -> Iterator[Example]:
    """Yield random augmented excerpts of the sources, without end.

    Some are short, because the first seconds of a stream are the hardest.
    """
    noises = [*synthetic_noise(*_NOISE), motion, motion]
    augmentations = [
        Augmentation(partial(augment.move, 3), 0.08, (0.01, 1)),
        Augmentation(poor_leads.keep_poorest_lead, 0.08),
        Augmentation(augment.keep_one_lead, 0.47),
        Augmentation(poor_leads.change_conduction, 0.07, (4, 40), 2),
        Augmentation(hazards.block_beats, 0.07, (10, 90)),
        Augmentation(augment.raise_t_waves, 0.1),
        Augmentation(augment.raise_p_waves, 0.07),
        Augmentation(augment.add_pacing_spikes, 0.05),
        Augmentation(hazards.pace, 0.05, (10, 200)),
        Augmentation(hazards.run_fast, 0.06, (2, 20)),
        Augmentation(hazards.clip_peaks, 0.12),
        Augmentation(hazards.clip_baseline, 0.05),
        Augmentation(augment.pause, 0.08, (2, 40)),
        Augmentation(hazards.stand_still, 0.025, (3, 30)),
        Augmentation(hazards.lose_capture, 0.04, (3, 30)),
        Augmentation(hazards.shock, 0.01, (4, 30)),
        Augmentation(partial(augment.add_noise, noises), 0.38, (1, 80), 3),
        Augmentation(partial(augment.add_noise, artefact), 0.06, (3, 80), 2),
        Augmentation(hazards.add_hum, 0.04),
        Augmentation(augment.add_jolt, 0.07, most_spans=5),
        Augmentation(augment.add_crackles, 0.07, (3, 40)),
        Augmentation(augment.block_amplifier, 0.07, (1, 6), 3),
        Augmentation(partial(augment.move, 7), 0.04, (0.01, 0.01)),
        Augmentation(partial(augment.move, 40), 0.06, (0.01, 0.01)),
        Augmentation(partial(augment.lose_signal, 0.4), 0.15, (2, 40)),
        Augmentation(partial(augment.lose_signal, 0.5, recorded=artefact), 0.1, (3, 40)),
        Augmentation(hazards.switch_on, 0.07, (1, 10)),
        Augmentation(augment.interrupt, 0.06),
    ]
    shares = np.array([_SHARES[name] for name in sources])
    while True:
        records = sources[rng.choice(list(sources), p=shares / shares.sum())]
        record = records[rng.integers(len(records))]
        around = int(rng.integers(len(record.signal)))
        if rng.random() < 0.42 and record.is_ventricular.any():
            around = rng.choice(record.beats[record.is_ventricular])
        excerpt = record.excerpt(around, rng.choice([2, 4, 8, 45, 45, 45]), rng)
        yield augment.apply(augmentations, excerpt, rng)


def _read_record(header: Path) -> Example:
    """Read a record with annotated beats, and correct for its database's annotation habits."""
    record = read_example(header).resampled(FS)
    # Aberrant beats are as hard to find.
    record.classes[read_reference(header).symbols == "a"] = "V"
    if header.parent.name in ("svdb", "st-excerpts"):  # these mark the onset of many beats, not R
        beats = np.clip(record.beats + _offset_to_r(record), 0, len(record.signal) - 1)
        record = replace(record, beats=beats)
    beats, is_labelled = record.beats, record.is_labelled
    is_labelled &= record.reference.is_scored(np.arange(len(is_labelled)))
    is_labelled[: max(0, beats[0] - FS // 2)] = False
    # Cudb's marks of unreadable signal are lost, so long gaps between beats count as unlabelled.
    if header.parent.name == "cudb":
        for beat, following in zip(beats, [*beats[1:], len(is_labelled)], strict=True):
            if following - beat > 2 * FS:
                is_labelled[beat + FS // 5 : following] = False
    _label_flutter(record, ~is_labelled)
    return record


def _read_rhythms(header: Path) -> Example:
    """Read a record whose rhythms are annotated but whose beats are not, as an example."""
    record = read_example(header).resampled(FS)
    record.is_labelled[:], is_run = False, np.zeros(len(record.signal), bool)
    with open_record(header) as original:
        marked = rhythms(read_reference(header), original.fs, len(is_run) / FS)
    for rhythm, stretch in marked:
        span = slice(*map(record.samples, stretch))
        is_run[span] = rhythm in ("(VT", "(VFL")
        if rhythm == "(NOISE":
            record.content[span] = UNSURE
    _label_flutter(record, is_run)
    return record


def _read_masked(header: Path) -> Example:
    """Read a record whose annotators flagged its artefact, as a training example.

    Beats may show through the artefact, so the detector may rate a flagged part as noise or not
    (``UNSURE``). Only where the signal swings wildly must it be rated as noise (``NO_HEART``).
    """
    marks = read_masked_beats(header.with_suffix(".npz"))
    with open_record(header) as original:
        record = Example(original.read(), original.fs, marks.beats, marks.classes).resampled(FS)
    record.is_labelled = marks.is_scored(np.arange(len(record.signal)) * original.fs / FS)
    record.content[~record.is_labelled] = UNSURE
    lead = record.signal[:, 0]
    swing = ndimage.maximum_filter1d(lead, 2 * FS) - ndimage.minimum_filter1d(lead, 2 * FS)
    record.content[~record.is_labelled & (swing > _WILD_SWING_MV)] = NO_HEART
    return record


def _offset_to_r(record: Example) -> int:
    """Estimate how many samples R lies after a typical annotation, from the steepest slope.

    This corrects the databases that annotate the onset of many beats instead of R.
    """
    slopes = np.abs(np.gradient(record.signal, axis=0)).sum(axis=1)
    typical = np.median(cut_waves(slopes, record.beats, FS // 20, FS // 7), axis=0)
    return int(np.convolve(typical, np.hanning(FS // 10), "same").argmax()) - FS // 20


def _label_flutter(record: Example, may_flutter: NDArray[np.bool_]) -> None:
    """Label each wave of clearly periodic flutter as a V beat, in place, within ``may_flutter``.

    This fills in for the annotators, who mark no beats during flutter.
    """
    band = dsp.butter(2, (1.5, 14), "bandpass", fs=FS, output="sos")
    smooth, lags = dsp.sosfiltfilt(band, record.signal[:, 0]), np.arange(FS // 10, round(0.6 * FS))
    waves: list[int] = []
    for start in range(FS, len(smooth) - 3 * FS, 2 * FS):
        span = slice(start, start + 2 * FS)
        if not may_flutter[span].all() or np.any(np.abs(record.beats - start - FS) < FS):
            continue
        likeness = np.corrcoef(smooth[span], cut_waves(smooth, start + lags, 0, 2 * FS))[0, 1:]
        periods = lags[dsp.find_peaks(likeness, height=0.75)[0]]
        if len(periods) and periods[0] >= 0.2 * FS:
            around = smooth[start - FS : start + 3 * FS]
            upright = around * np.sign(np.sum(around**3))
            peaks, _ = dsp.find_peaks(upright, distance=0.7 * periods[0])
            waves += [peak + start - FS for peak in peaks if FS <= peak < 3 * FS]
            record.is_labelled[start + FS // 5 : span.stop - FS // 5] = True
    places = record.beats.searchsorted(waves)
    record.beats = np.insert(record.beats, places, waves)
    record.classes = np.insert(record.classes, places, "V")

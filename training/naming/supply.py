"""Supplies any number of examples, built and real, in the shares that the networks learn from."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from profiler.analysis.terms import RhythmName as Name
from training.artefact import recorded_artefact
from training.naming import recorded
from training.naming.building import Stock, build
from training.naming.donors import Complex
from training.naming.labels import Labelled, allowing
from training.naming.recorded import Excerpt
from training.naming.recorder import Recorder, tremor
from training.noise import coloured_noise, electrode_motion, synthetic_noise
from training.records import Records
from training.waves import Signal

_BUILT_SHARE, _BUILT_S = 0.55, (10, 30, 30, 45, 70)
_DONORS_OF_A_HOLTER = 5  # so that its one patient does not outweigh many strips
# How much more often a real excerpt is drawn if it has one of these rhythms.
_EMPHASIS = {
    Name.ATRIAL_FLUTTER: 25,
    Name.JUNCTIONAL: 10,
    Name.IDIOVENTRICULAR: 8,
    Name.SUPRAVENTRICULAR_TACHYCARDIA: 5,
    Name.ATRIAL_FIBRILLATION: 4,
    Name.VENTRICULAR_TACHYCARDIA: 3,
}
_MANY_LEADS_EMPHASIS = 2.5
_SLOW_S, _SLOW_EMPHASIS = 0.98, 3.5  # the U waves of a slow sinus rhythm can pass for 2:1 block


class Supply:
    """The real excerpts, and the waves and noises from which other examples are built."""

    def __init__(self, records: Records) -> None:
        strips, holters = list(recorded.strips(records)), list(recorded.holters(records))
        donors = [each.donor for each in strips if each.donor]
        ventricular: list[Complex] = []
        for excerpts, complexes in holters:
            own = [each.donor for each in excerpts if each.donor]
            donors += own[:: max(1, len(own) // _DONORS_OF_A_HOLTER)]
            ventricular += complexes
        donors += [each for each in donors if each.signal.shape[1] > 2] * 2  # they are the cleanest
        self._stock = Stock.of(donors, ventricular)
        self._excerpts = strips + [each for excerpts, _ in holters for each in excerpts]
        self._excerpts += recorded.ventricular_fibrillation(records)
        self._chances = _chances(self._excerpts)
        motion = electrode_motion(records.folder)
        noises = [*synthetic_noise(), *recorded_artefact(records) * 2, motion, motion, tremor]
        self._recorder = Recorder([*noises, *synthetic_noise("muscle") * 3, *[coloured_noise] * 2])

    def examples(self, count: int, rng: Generator) -> Iterator[Labelled]:
        for index in rng.choice(len(self._excerpts), count, p=self._chances):
            if rng.random() < _BUILT_SHARE:
                yield build(self._stock, self._recorder, rng.choice(_BUILT_S), rng)
            else:
                yield recorded.rerecorded(self._excerpts[index], self._recorder, rng)


def _chances(excerpts: Sequence[Excerpt]) -> Signal:
    odds = np.ones(len(excerpts))
    for index, each in enumerate(excerpts):
        for rhythm, emphasis in _EMPHASIS.items():
            if (each.rhythms == allowing(rhythm)).all(axis=1).any():
                odds[index] = max(odds[index], emphasis)
        if each.donor and each.donor.qrst.cycle_s > _SLOW_S:
            odds[index] = max(odds[index], _SLOW_EMPHASIS)
        odds[index] *= _MANY_LEADS_EMPHASIS if each.signal.shape[1] > 2 else 1
    return np.asarray(odds / odds.sum())

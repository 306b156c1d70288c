"""Pan and Tompkins (1985), "A real-time QRS detection algorithm".

Band-pass, differentiate, square and integrate over 150 ms. A peak is a beat if it passes adaptive
thresholds on both the integrated and the band-passed signal. When a beat is overdue, it is searched
for at half the thresholds. A peak within 360 ms of a beat, with under half its slope, is a T wave.

Departures:

- The band-pass is a Butterworth filter over the paper's stated 5 to 15 Hz, run both ways. Its
  integer filters exist only at 200 Hz.
- The signal levels start from the typical peak, and are held under three times it. Otherwise one
  artefact lifts the thresholds over every later beat, and they never come down.
- The thresholds are not halved during an irregular rhythm. One false beat makes the rhythm
  irregular, so halving feeds on itself; the search-back finds the small beats that it was for.
- Of two peaks within 230 ms the taller is kept, where the paper blanks 200 ms after the first.
  A tall P wave would otherwise take the place of its beat.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detector.methods.signals import (
    SHORTEST_CYCLE,
    Indices,
    Samples,
    around,
    both_ways,
    moving_average,
    peaks_of,
    samples,
    typical_peak,
)

_BAND_HZ = (5.0, 15.0)
_INTEGRATION_S = 0.15
_T_WAVE = samples(0.36)
_REGULAR_RR = (0.92, 1.16)
_OVERDUE_RR = 1.66
_RR_COUNT = 8
_LEVEL_CAP = 3.0


class _Peak(NamedTuple):
    at: int
    energy: float
    height: float
    slope: float
    typical_energy: float
    typical_height: float


@dataclass(slots=True)
class _Levels:
    """Running estimates of the signal and noise peaks of one waveform.

    They set the adaptive threshold of the Pan-Tompkins detector.
    """

    signal: float
    noise: float = 0.0

    def threshold(self) -> float:
        return self.noise + 0.25 * (self.signal - self.noise)

    def add_signal(self, peak: float, typical: float, weight: float) -> None:
        self.signal += weight * (peak - self.signal)
        self.signal = min(self.signal, _LEVEL_CAP * typical)

    def add_noise(self, peak: float, typical: float) -> None:
        self.noise += 0.125 * (peak - self.noise)
        self.signal = min(self.signal, _LEVEL_CAP * typical)


class _Rhythm:
    """Tracks the usual RR interval, by which the Pan-Tompkins detector knows a beat is overdue.

    It is the mean of the latest regular intervals, or of all the latest once the rate has changed.
    """

    def __init__(self) -> None:
        self._latest: deque[int] = deque(maxlen=_RR_COUNT)
        self._regular: deque[int] = deque(maxlen=_RR_COUNT)
        self._irregular_in_a_row = 0
        self.usual_rr = float(samples(1.0))

    def add(self, rr: int) -> None:
        self._latest.append(rr)
        is_regular = _REGULAR_RR[0] <= rr / self.usual_rr <= _REGULAR_RR[1]
        self._irregular_in_a_row = 0 if is_regular else self._irregular_in_a_row + 1
        if is_regular:
            self._regular.append(rr)
        elif not self._regular or self._irregular_in_a_row >= _RR_COUNT:
            self._regular = self._latest.copy()  # the rate has changed
        self.usual_rr = sum(self._regular) / len(self._regular)


class _Decider:
    """Sorts peaks, in order, into beats and noise."""

    def __init__(self, first: _Peak) -> None:
        self.beats: list[_Peak] = []
        self._passed_over: list[_Peak] = []
        self._energy = _Levels(first.typical_energy)
        self._height = _Levels(first.typical_height)
        self._rhythm = _Rhythm()

    def consider(self, peak: _Peak) -> None:
        self._search_back(peak.at)
        if self._passes(peak, 1.0):
            self._accept(peak, weight=0.125)
        else:
            self._energy.add_noise(peak.energy, peak.typical_energy)
            self._height.add_noise(peak.height, peak.typical_height)
            self._passed_over.append(peak)

    def _search_back(self, now: int) -> None:
        if self.beats and now - self.beats[-1].at > _OVERDUE_RR * self._rhythm.usual_rr:
            self._passed_over = [peak for peak in self._passed_over if self._passes(peak, 0.5)]
            if self._passed_over:
                self._accept(max(self._passed_over, key=lambda peak: peak.energy), weight=0.25)

    def _passes(self, peak: _Peak, share: float) -> bool:
        return (
            peak.energy > share * self._energy.threshold()
            and peak.height > share * self._height.threshold()
            and not self._is_t_wave(peak)
        )

    def _is_t_wave(self, peak: _Peak) -> bool:
        if not self.beats:
            return False
        return peak.at - self.beats[-1].at < _T_WAVE and peak.slope < self.beats[-1].slope / 2

    def _accept(self, peak: _Peak, weight: float) -> None:
        self._energy.add_signal(peak.energy, peak.typical_energy, weight)
        self._height.add_signal(peak.height, peak.typical_height, weight)
        if self.beats:
            self._rhythm.add(peak.at - self.beats[-1].at)
        self.beats.append(peak)
        self._passed_over = [later for later in self._passed_over if later.at > peak.at]


def mark_qrs(lead: Samples) -> Indices:
    """Mark each QRS complex, at a peak of the integrated squared slope over the thresholds."""
    peaks = _peaks(lead)
    if not peaks:
        return np.empty(0, np.int64)
    decider = _Decider(peaks[0])
    for peak in peaks:
        decider.consider(peak)
    return np.array([beat.at for beat in decider.beats], np.int64)


def _peaks(lead: Samples) -> list[_Peak]:
    band = both_ways(lead, "bandpass", _BAND_HZ, order=1)
    energy = moving_average(np.gradient(band) ** 2, _INTEGRATION_S)
    height = np.abs(band)
    at = peaks_of(energy, SHORTEST_CYCLE)
    reach = samples(_INTEGRATION_S / 2)
    columns = (
        at,
        energy[at],
        around(height, at, reach).max(axis=1),
        np.abs(np.diff(around(lead, at, reach))).max(axis=1),
        typical_peak(np.sqrt(np.abs(energy)))[at] ** 2,
        typical_peak(height)[at],
    )
    return [_Peak(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

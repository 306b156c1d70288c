"""Choi et al. (2010), ECG beat segmentation by an irregular RR interval check-up.

Denoise with db10 wavelets, subtract the 20 Hz low-pass, and take the envelope with a damped
oscillator run both ways. Each excursion over an adaptive threshold is a candidate. An RR interval
under 300 ms is suspect, and the pattern of the five intervals around it says which beats are false.
So no rate over 200 bpm can be seen.

Departures:

- The oscillator's input is rectified. As published it swings about zero and has no envelope.
- The paper sets the threshold's weight for each record, from 0.25 to 0.65. Here one rule picks it
  from that range: the weight that the fewest envelope peaks come close to, low ones preferred.
- The maximum within 2 s is held between the typical peak and half of it. Otherwise one tall beat
  hides its neighbours, and in a pause the noise becomes beats.
- Where both of a pattern's cases fit, or neither, the paper does nothing. Here the lower of the two
  close candidates goes. So it does if a case would remove a clearly taller candidate than it keeps,
  since in an irregular rhythm the intervals fit by chance.
"""

from typing import NamedTuple

import numpy as np
import pywt
from scipy import ndimage, signal

from detector.methods.signals import (
    Indices,
    Samples,
    both_ways,
    butterworth,
    peaks_of,
    runs,
    samples,
    typical_peak,
)

_WAVELET = "db10"
_LEVELS = 4
_BASELINE_HZ = 20.0
_OSCILLATOR_HZ = 10.0  # at 62.8 rad/s and 70.7% damping it is a second-order Butterworth filter
_MAXIMUM_REACH = samples(2.0)
_FORGETTING = 0.5
_WEIGHTS = np.linspace(0.25, 0.65, 17)
_CLOSE_TO_WEIGHT = 0.04
_LOW_WEIGHT_PREFERENCE = 6.0  # the highest weight needs 11 times fewer peaks than the lowest
_SHORTEST_RR = samples(0.3)
_RR_TOLERANCE = samples(0.0833)
_CLEARLY_TALLER = 1.2

_FALSE_BEATS = {
    # A key shows which of five intervals between beats 0 to 5 are acceptable (p) or too short (n).
    # Its value lists the false beats in each of the paper's two cases.
    "ppnpp": ((3,), (2,)),
    "ppnpn": ((3, 5), (2, 4)),
    "ppnnp": ((3, 4), (2, 4)),
    "ppnnn": ((3, 4, 5), (2, 4, 5)),
}


class Candidate(NamedTuple):
    """A possible beat: the sample index and height of a peak in the ECG's envelope."""

    at: int
    height: float


def mark_qrs(lead: Samples) -> Indices:
    """Return a sample index in each QRS complex, by the RR check-up method of Choi et al.

    Peaks of the lead's envelope over an adaptive threshold are candidate beats. Where two are under
    300 ms apart, the RR intervals around them say which are false.
    """
    beats = check_up(_candidates(_envelope(_denoise(lead))))
    return np.array([beat.at for beat in beats], np.int64)


def check_up(candidates: list[Candidate]) -> list[Candidate]:
    """Remove false beats from the candidates, until no RR interval is under 300 ms."""
    beats, i = list(candidates), 0
    while i + 1 < len(beats):
        if beats[i + 1].at - beats[i].at >= _SHORTEST_RR:
            i += 1
            continue
        lower = 2 if beats[i].height < beats[i + 1].height else 3
        near = beats[max(0, i - 2) : i + 5]
        for false in reversed(_false_beats(near) or (lower,)):
            del beats[i - 2 + false]
    return beats


def _false_beats(near: list[Candidate]) -> tuple[int, ...]:
    """Return the indices of the false beats among seven candidates around a too short RR interval.

    For each pattern of short and acceptable intervals, Choi et al. give two possible sets of false
    beats. The result is empty if the timing fits both sets or neither, or if the set would remove a
    clearly taller candidate than it keeps.
    """
    if len(near) < 7:  # the pattern's six beats, and the true one that may follow them
        return ()
    at = np.array([beat.at for beat in near])
    rr = np.diff(at[:6])
    case_1, case_2 = _FALSE_BEATS["".join(np.where(rr < _SHORTEST_RR, "n", "p"))]
    next_true = min({4, 5, 6} - set(case_1))
    fits_1 = abs(rr[1] - (at[next_true] - at[2])) < _RR_TOLERANCE
    fits_2 = abs(rr[0] - (at[3] - at[1])) < _RR_TOLERANCE
    if fits_1 == fits_2:
        return ()
    false = case_1 if fits_1 else case_2
    kept = [beat for i, beat in enumerate(near) if i not in false]
    return () if any(_towers_over(near[i], kept) for i in false) else false


def _towers_over(candidate: Candidate, kept: list[Candidate]) -> bool:
    nearest = min(kept, key=lambda beat: abs(beat.at - candidate.at))
    return candidate.height > _CLEARLY_TALLER * nearest.height


def _denoise(lead: Samples) -> Samples:
    """Denoise a lead by soft thresholding of its wavelet details, at the universal threshold."""
    levels = min(_LEVELS, pywt.dwt_max_level(len(lead), _WAVELET))
    coarse, *details = pywt.wavedec(lead, _WAVELET, level=levels)
    noise = np.median(np.abs(details[-1])) / 0.6745  # the median of |x| for a unit Gaussian
    limit = noise * np.sqrt(2 * np.log(len(lead)))
    shrunk = [detail - np.clip(detail, -limit, limit) for detail in details]
    return np.asarray(pywt.waverec([coarse, *shrunk], _WAVELET)[: len(lead)])


def _envelope(lead: Samples) -> Samples:
    baseline = signal.sosfilt(butterworth("lowpass", _BASELINE_HZ, 2), lead)
    return both_ways(np.abs(lead - baseline), "lowpass", _OSCILLATOR_HZ, order=2)


def _candidates(envelope: Samples) -> list[Candidate]:
    """Return a possible beat at the top of each rise of the ECG's envelope over a threshold."""
    shares = envelope / _recent_maximum(envelope)
    starts, ends = runs(shares >= _weight(shares[peaks_of(envelope)]))
    tops = (start + envelope[start:end].argmax() for start, end in zip(starts, ends, strict=True))
    return [Candidate(int(top), float(envelope[top])) for top in tops]


def _recent_maximum(envelope: Samples) -> Samples:
    """Return the smoothed local maximum of the ECG's envelope at each sample.

    The threshold for detecting beats is a fraction of it. It is updated, with a forgetting factor,
    at each peak of the envelope.
    """
    maximum = ndimage.maximum_filter1d(envelope, 2 * _MAXIMUM_REACH + 1)
    updates = np.union1d(0, peaks_of(envelope))
    typical = typical_peak(envelope)[updates]
    maxima = np.clip(maximum[updates], typical / 2, typical)
    memory = 1 - _FORGETTING
    recent, _ = signal.lfilter([_FORGETTING], [1, -memory], maxima, zi=memory * maxima[:1])
    return np.repeat(recent, np.diff(updates, append=len(envelope)))


def _weight(peak_shares: Samples) -> float:
    """Choose the threshold for detecting beats, as a fraction of the envelope's local maximum.

    ``peak_shares`` holds the height of each peak of the ECG's envelope, as such a fraction. The
    threshold, from 0.25 to 0.65, goes where the fewest peaks are near it, so that it separates
    beats from smaller waves. Low thresholds are preferred.
    """
    closeness = np.exp(-0.5 * ((peak_shares[:, None] - _WEIGHTS) / _CLOSE_TO_WEIGHT) ** 2)
    doubt = (1 + closeness.sum(axis=0)) * np.exp(_LOW_WEIGHT_PREFERENCE * _WEIGHTS)
    return float(_WEIGHTS[doubt.argmin()])

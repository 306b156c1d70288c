"""The rhythm model's features of one lead of a short record: of the whole, and of each beat.

None depends on gain.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from detector.kernels import Floats
from detector.models import feature_set
from detector.results import Quality
from profiler.analysis.rhythm.survey import Survey
from profiler.analysis.rhythm.waves import (
    BEFORE,
    P_WAVE,
    QRS,
    T_WAVE,
    Values,
    Waves,
    band,
    cut_waves,
    likeness,
)
from profiler.analysis.signal.strips import STRIP_HZ
from profiler.analysis.step import N, Q, S, V

_INTERVALS = feature_set("""
    median spread[6] variation changes[5] lagged_changes[3] bends[2] smoothness[2]
    recurrence pair_recurrence near_share calmest wildest slowest fastest
""")
RECORD = feature_set(
    ("all", _INTERVALS),
    ("clean", _INTERVALS),
    """
    beats clean_share covered_share usable_share class_shares[3] clean_counts[2]
    earliest[3] longest_clean qrs_likeness[4] p_likeness[4] t_likeness[2] heights[2]
    noise[4] residue[12] atrial_peak atrial_hz kurtosis
    qrs_widths[4] qrs_slope p_height p_clarity p_halves p_time p_onset t_height t_time
    usual_beat[48]
    """,
)
BEAT = feature_set("""
    intervals[6] interval is_gap[2] classes[3] qrs_likeness[3] p_likeness t_likeness
    height noise[3] width wave[45] oddness[45]
""")
FEWEST_BEATS = 4

_QUARTILES = 0.1, 0.25, 0.5, 0.75
_RESIDUE_BANDS_HZ = (0.7, 3.0), (3.0, 9.0), (9.0, 20.0), (20.0, 35.0)
_SHOWN = np.r_[
    BEFORE - 40 : BEFORE - 8 : 2, BEFORE - 8 : BEFORE + 10, BEFORE + 10 : BEFORE + 54 : 4
]
_USUAL_SHOWN = np.r_[BEFORE - 46 : BEFORE - 40 : 2, _SHOWN]
_CLOSE, _NEAR = 0.03, 0.12  # shares of an interval within which another is close, or near


class Described(NamedTuple):
    """The features of one lead: a ``RECORD`` for the whole, and a row of ``BEAT`` for each beat."""

    record: Floats
    beats: Floats


def describe(found: Survey, lead: int) -> Described:
    """Return the features of one lead of a short record.

    The record must have at least ``FEWEST_BEATS`` beats, and the lead must not be all missing.
    """
    classified = found.classified
    waves = cut_waves(found.signal[lead], classified["r"])
    record: Any = np.zeros(1, RECORD)
    beats: Any = np.zeros(len(classified), BEAT)
    intervals_s = np.maximum(np.diff(waves.places) / STRIP_HZ, 0.15)
    is_measured, classes = ~classified["after_gap"][1:], classified["beat_class"]

    noise = _describe_noise(waves, record, beats)
    qrs = _describe_shapes(waves, record, beats)
    is_quiet = noise < max(0.06, 1.5 * np.median(noise))
    is_clean = (classes != V) & (classes != Q) & (qrs > min(0.9, np.median(qrs) - 0.05))
    is_between_clean = is_measured & is_clean[1:] & is_clean[:-1]
    _describe_intervals(_some(intervals_s, is_measured), record["all"])
    _describe_intervals(_some(intervals_s, is_between_clean), record["clean"])
    _describe_timing(intervals_s, is_measured, beats)
    _describe_usual(waves, is_clean, np.median(intervals_s), record)

    spans, points = found.spans, found.signal.shape[1]
    is_good = spans["lead_quality"][:, lead] == Quality.GOOD
    record["beats"], record["clean_share"] = np.log(len(classified)), is_between_clean.mean()
    record["covered_share"] = intervals_s[is_measured].sum() * STRIP_HZ / points
    record["usable_share"] = (spans["end"] - spans["start"])[is_good].sum() / points
    beats["classes"] = classes[:, None] == [S, V, Q]
    record["class_shares"] = np.sqrt(beats["classes"].mean(axis=0))
    record["clean_counts"] = np.log1p(beats["classes"][is_quiet, :2].sum(axis=0))
    is_sure = is_quiet & (is_clean | (classes != N))
    earliness = (beats["intervals"][:, 2] - beats["intervals"][:, 3])[is_sure]
    record["earliest"] = np.sort(np.r_[earliness, 0, 0, 0])[:3]
    record["longest_clean"] = np.log(intervals_s[is_measured & is_quiet[1:]].max(initial=0.3))
    return Described(record.view("<f4"), beats.view("<f4").reshape(len(beats), -1))


def _some(values: Values, wanted: NDArray[np.bool_]) -> Values:
    """Return the wanted values, or all of them if too few are wanted."""
    return values[wanted] if wanted.sum() >= FEWEST_BEATS - 1 else values


def _log(values: Any, floor: float = 0.003) -> Any:
    return np.log(np.abs(values) + floor)


def _squeezed(values: Any, knee: float) -> Any:
    """Compress values beyond ``knee``, so that small waves keep their detail beside large ones."""
    return np.arcsinh(values / knee)


def _describe_intervals(intervals_s: Values, out: Any) -> None:
    """Fill in the features of how fast and how irregular a series of RR intervals is."""
    median_s = np.median(intervals_s)
    logs = np.log(intervals_s / median_s)
    steps, distances = np.diff(logs), np.abs(np.subtract.outer(logs, logs))
    changes = np.abs(steps)
    out["median"], out["variation"] = np.log(median_s), _log(logs.std())
    out["spread"] = _log(np.quantile(logs, [0, 0.1, 0.25, 0.75, 0.9, 1]), 0.01)
    out["changes"] = _log(np.quantile(changes, [0.25, 0.5, 0.75, 0.9, 1]))
    # Bigeminy, trigeminy and the like repeat at one of these lags.
    lags = np.minimum([2, 3, 4], len(logs) - 1)
    out["lagged_changes"] = _log([np.median(distances.diagonal(lag)) for lag in lags])
    out["bends"] = _log(np.quantile(np.abs(np.diff(steps)), [0.25, 0.75]))
    out["smoothness"] = likeness(logs[1:], logs[:-1]), np.mean(steps[1:] * steps[:-1] > 0)
    closeness, pairs = _CLOSE / (distances + _CLOSE), np.triu_indices(len(logs) - 1, 1)
    out["recurrence"] = closeness[pairs].mean()
    out["pair_recurrence"] = _log((closeness[1:, 1:] * closeness[:-1, :-1])[pairs].mean())
    out["near_share"] = (distances[pairs] < _NEAR).mean()
    local = sliding_window_view(changes, min(6, len(changes))).mean(axis=1)
    out["calmest"], out["wildest"] = _log(local.min()), _log(local.max())
    rates = np.median(sliding_window_view(intervals_s, min(7, len(intervals_s))), axis=1)
    out["slowest"], out["fastest"] = np.log(rates.max()), np.log(rates.min())


def _describe_timing(intervals_s: Values, is_measured: NDArray[np.bool_], beats: Any) -> None:
    median_s = np.median(_some(intervals_s, is_measured))
    logs = np.log(intervals_s / median_s) * is_measured
    beats["intervals"] = _squeezed(sliding_window_view(np.pad(logs, 3), 6), 0.1)
    beats["interval"] = np.log(median_s)
    beats["is_gap"] = ~sliding_window_view(np.pad(is_measured, 1), 2)


def _describe_noise(waves: Waves, record: Any, beats: Any) -> Values:
    """Fill in the noise features, and return the noise around each beat, outside any QRS."""
    is_between = np.ones(len(waves.signal), bool)
    places = np.rint(waves.places).astype(int)
    is_between.put(np.add.outer(places, np.arange(-8, 11)), False, "clip")
    residue = np.interp(np.arange(len(is_between)), *_kept(waves.residue, is_between))
    seconds = len(residue) // round(STRIP_HZ)
    powers = [band(residue, *edges) ** 2 for edges in _RESIDUE_BANDS_HZ]
    levels = np.array([[part.mean() for part in np.array_split(p, seconds)] for p in powers])
    record["residue"] = _log(np.sqrt(np.quantile(levels, [0.15, 0.5, 0.85], axis=1))).ravel()

    nearby = np.add.outer(places, np.arange(-60, 60))
    slow, atrial, *fast = (each.take(nearby, mode="clip").mean(axis=1) for each in powers)
    beats["noise"] = _log(np.sqrt([slow, atrial, sum(fast)])).T
    noise = np.sqrt(atrial + sum(fast))
    record["noise"] = _log(np.quantile(noise, [0.25, 0.5, 0.75, 1]))

    frames = sliding_window_view(residue, 256)[::64] * np.hanning(256)
    spectrum = np.median(np.abs(np.fft.rfft(frames - frames.mean(1, keepdims=True))), axis=0)[7:21]
    record["atrial_peak"] = _log(spectrum.max() / (spectrum.mean() + 1e-9))
    record["atrial_hz"] = (7 + spectrum.argmax()) * STRIP_HZ / 256
    record["kurtosis"] = _log(np.mean(waves.signal**4) / (np.mean(waves.signal**2) ** 2 + 1e-12))
    return np.asarray(noise)


def _kept(values: Values, wanted: NDArray[np.bool_]) -> tuple[NDArray[np.intp], Values]:
    places = np.flatnonzero(wanted) if wanted.any() else np.arange(len(values))
    return places, values[places]


def _describe_shapes(waves: Waves, record: Any, beats: Any) -> Values:
    """Fill in the shape features, and return each QRS's correlation with the usual one."""
    each, usual = waves.beats, waves.usual
    qrs = likeness(each[:, QRS], usual[QRS])
    p_slopes = _slopes(each[:, P_WAVE])
    others = np.clip(p_slopes, *np.quantile(p_slopes, [0.1, 0.9], axis=0))
    beats["p_likeness"] = p = likeness(p_slopes, others.sum(axis=0) - others)
    beats["t_likeness"] = t = likeness(each[:, T_WAVE], usual[T_WAVE])
    beats["qrs_likeness"] = sliding_window_view(np.pad(_log(1 - qrs), 1, "edge"), 3)
    beats["height"] = heights = _log(np.ptp(each[:, QRS], axis=1), 0.05)
    slopes = np.abs(np.diff(each[:, QRS]))
    beats["width"] = _log(slopes.sum(axis=1) / (slopes.max(axis=1) + 1e-9), 1)
    smooth = _smoothed(each)
    beats["wave"] = _squeezed(smooth[:, _SHOWN], 0.1)
    beats["oddness"] = _squeezed((smooth - _smoothed(usual))[:, _SHOWN], 0.1)
    record["qrs_likeness"] = _log(1 - np.quantile(qrs, [0, 0.1, 0.25, 0.5]))
    record["p_likeness"] = np.quantile(p, _QUARTILES)
    record["t_likeness"] = np.quantile(t, [0.25, 0.5])
    record["heights"] = _log(np.quantile(np.abs(heights - np.median(heights)), [0.5, 0.9]))
    return qrs


def _smoothed(waves: Values) -> Values:
    """Smooth waves outside the QRS, where only every second or fourth point becomes a feature."""
    smooth = (np.roll(waves, 1, -1) + 2 * waves + np.roll(waves, -1, -1)) / 4
    smooth[..., QRS] = waves[..., QRS]
    return smooth


def _slopes(waves: Values) -> Values:
    return waves[..., 3:] + waves[..., 2:-1] - waves[..., 1:-2] - waves[..., :-3]


def _describe_usual(waves: Waves, is_clean: NDArray[np.bool_], interval_s: float, out: Any) -> None:
    """Fill in the features of the median clean beat: its outline, QRS width, P wave and T wave."""
    beats = _some(waves.beats, is_clean)
    usual = np.median(beats, axis=0)
    out["usual_beat"] = _squeezed(_smoothed(usual)[_USUAL_SHOWN], 0.05)
    slopes = np.abs(np.diff(usual[BEFORE - 13 : BEFORE + 17]))
    out["qrs_slope"] = _log(slopes.max())
    passed = np.cumsum(slopes**2) / (np.sum(slopes**2) + 1e-12)
    for i, tail in enumerate((0.005, 0.02, 0.05, 0.15)):
        onset, end = np.interp([tail, 1 - tail], passed, np.arange(len(passed)))
        out["qrs_widths"][0, i] = _log((end - onset) / STRIP_HZ)

    first = max(2, BEFORE - round(0.45 * interval_s * STRIP_HZ))
    before = _smoothed(usual)[min(first, BEFORE - 20) : BEFORE - 7]
    bumps = np.abs(2 * before[4:-4] - before[:-8] - before[8:])
    out["p_height"], out["p_time"] = _log(bumps.max()), _log(len(bumps) - bumps.argmax() + 11)
    out["p_onset"] = _log(len(bumps) - np.argmax(bumps >= bumps.max() / 2) + 11)
    p_slopes = _slopes(beats[:, P_WAVE])
    scatter = np.median(np.abs(p_slopes - np.median(p_slopes, axis=0)))
    out["p_clarity"] = _log(np.median(p_slopes, axis=0).std() / (scatter + 1e-9))
    out["p_halves"] = likeness(*(np.median(p_slopes[half::2], axis=0) for half in (0, 1)))
    t_wave = usual[T_WAVE] - usual[BEFORE - 9]
    peak = np.abs(t_wave).argmax()
    out["t_height"], out["t_time"] = _squeezed(t_wave[peak], 0.1), _log(peak + 14)

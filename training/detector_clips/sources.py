"""The records that clips are cut from."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal as dsp

from profiler.evaluation.reference import DS1, read_reference
from profiler.simulator import Phase, Rhythm, simulate
from training.detector_clips.clip import FS, Clip, Signal, between


def read_sources(data: Path, rng: Generator) -> dict[str, list[Clip]]:
    """Whole records by database. MIT-BIH gives only DS1."""
    paths = {name: sorted((data / name).glob("*.hea")) for name in ("svdb", "st-excerpts", "cudb")}
    paths["mitdb"] = [data / "mitdb" / f"{name}.hea" for name in DS1]
    sources = {name: [_read_record(path) for path in found] for name, found in paths.items()}
    return sources | {"simulated": [_simulated(rng) for _ in range(120)]}


def _read_record(path: Path) -> Clip:
    import wfdb

    record, reference = wfdb.rdrecord(str(path.with_suffix(""))), read_reference(path)
    ratio = Fraction(FS, round(record.fs))
    samples = np.nan_to_num(record.p_signal - np.nanmedian(record.p_signal, axis=0))
    signal = dsp.resample_poly(samples, ratio.numerator, ratio.denominator, padtype="edge")
    beats = np.round(reference.beats * float(ratio)).astype(np.int64)
    if path.parent.name in ("svdb", "st-excerpts"):  # these mark the onset of many beats, not R
        beats = np.clip(beats + _offset_to_r(signal, beats), 0, len(signal) - 1)
    is_labelled = reference.is_scored(np.arange(len(signal)) / float(ratio))
    is_labelled[: max(0, beats[0] - FS // 2)] = False
    if path.parent.name == "cudb":  # its marks of unreadable signal are lost
        for gap in np.flatnonzero(np.diff(beats, append=len(signal)) > 2 * FS):
            is_labelled[beats[gap] + FS // 5 : np.append(beats, len(signal))[gap + 1]] = False
    waves = _label_flutter(signal[:, 0], is_labelled, beats)
    order = np.argsort(np.concatenate([beats, waves]))
    is_ectopic = np.concatenate(
        [np.isin(reference.classes, ["V", "F"]) | (reference.symbols == "a"), waves >= 0]
    )
    return Clip(signal, np.concatenate([beats, waves])[order], is_ectopic[order], is_labelled)


def _offset_to_r(signal: Signal, beats: NDArray[np.int64]) -> int:
    offsets = np.arange(-FS // 20, FS // 7)
    slopes = np.abs(np.gradient(signal, axis=0)).sum(axis=1)
    typical = np.median(slopes[beats[1:-2, None] + offsets], axis=0)
    return int(offsets[np.convolve(typical, np.hanning(FS // 10), "same").argmax()])


def _label_flutter(
    lead: Signal, is_labelled: NDArray[np.bool_], beats: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Annotators stop at flutter. Where it is plainly periodic, count each wave as a beat."""
    smooth = dsp.sosfiltfilt(dsp.butter(2, (1.5, 14), "bandpass", fs=FS, output="sos"), lead)
    waves: list[int] = []
    for start in range(FS, len(lead) - 3 * FS, 2 * FS):
        span = slice(start, start + 2 * FS)
        if is_labelled[span].any() or np.any(np.abs(beats - start - FS) < FS):
            continue
        lags = np.arange(round(0.1 * FS), round(0.6 * FS))
        likeness = np.array(
            [np.corrcoef(smooth[span], smooth[start + lag :][: 2 * FS])[0, 1] for lag in lags]
        )
        periods = lags[dsp.find_peaks(likeness, height=0.75)[0]]
        if len(periods) and periods[0] >= 0.2 * FS:
            around = smooth[start - FS : start + 3 * FS]
            peaks = dsp.find_peaks(around * np.sign(np.sum(around**3)), distance=0.7 * periods[0])[
                0
            ]
            waves += [peak + start - FS for peak in peaks if FS <= peak < 3 * FS]
            is_labelled[start + FS // 5 : span.stop - FS // 5] = True
    return np.array(waves, np.int64)


def _simulated(rng: Generator) -> Clip:
    rates: dict[Rhythm, tuple[int, int]] = {
        "sinus": (25, 260),
        "bigeminy": (50, 110),
        "bundle_branch_block": (30, 180),
        "paced": (50, 120),
        "atrial_fibrillation": (50, 180),
        "ventricular_tachycardia": (110, 270),
        "p_waves_only": (50, 120),
        "pause": (60, 61),
    }
    rhythms: list[Rhythm] = [
        rhythm for _ in range(3) for rhythm in ("sinus", rng.choice(list(rates)))
    ]
    t_wave_ratio, noise_mv = rng.choice([0.25, rng.uniform(0.1, 1.5)]), between(rng, 0.003, 0.04)
    phases = [
        Phase(
            rng.uniform(8, 20),
            rhythm,
            between(rng, *(rates[rhythm] if index % 2 else (45, 130))),
            ventricular_share=rng.choice([0, 0.15]) * (rhythm == "sinus" and index % 2 == 0),
            t_wave_ratio=0.25 if index % 2 else t_wave_ratio,
            noise_mv=noise_mv,
        )
        for index, rhythm in enumerate(rhythms)
    ]
    made = simulate(*phases, fs=FS, seed=int(rng.integers(1 << 30)))
    return Clip(made.signal, made.beats, made.classes == "V", np.ones(len(made.signal), bool))

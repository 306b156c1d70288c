"""Builds the ECG of a drawn rhythm from real patients' waves, with every wave and beat labelled."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from profiler.analysis.naming import waves
from profiler.analysis.terms import RhythmName
from training.naming.conduction import Focus, Heart, Path, draw_heart
from training.naming.donors import Complex, Donor, peak_of
from training.naming.labels import BLOCK, FS, Labelled, allowing, ventricular_rhythms
from training.naming.recorder import Recorder, draw_leads
from training.noise import band_noise
from training.waves import Signal, add_waves, bump, levelled, log_uniform

_VENTRICULAR = Path.VENTRICULAR, Path.OTHER_VENTRICULAR
_SHORTEST_CYCLE_S = 0.62  # at a faster rate, the next P wave cuts a donor's T wave short
_WIDE_POINTS = 33
_Item = TypeVar("_Item")


class Stock(NamedTuple):
    """The real waves that examples are built from."""

    donors: Sequence[Donor]
    wide: Sequence[Complex]
    """Conducted beats with bundle-branch block."""
    ventricular: Sequence[Complex]

    @classmethod
    def of(cls, donors: Sequence[Donor], ventricular: Sequence[Complex]) -> "Stock":
        slow = [each for each in donors if each.qrst.cycle_s > _SHORTEST_CYCLE_S]
        return cls(slow, [it.qrst for it in slow if it.qrst.qrs_end > _WIDE_POINTS], ventricular)


def build(stock: Stock, recorder: Recorder, seconds: float, rng: Generator) -> Labelled:
    """Build a random patient's ECG."""
    heart, donor = draw_heart(seconds, rng), _pick(stock.donors, rng)
    if rng.random() < 0.12:
        donor = donor._replace(qrst=_pick(stock.wide, rng))
    leads = draw_leads(donor.qrst.wave.shape[1], rng)
    usual = donor.qrst._replace(wave=donor.qrst.wave @ leads)
    size = np.ptp(usual.wave[: usual.qrs_end], axis=0) + 1e-6
    usual = usual._replace(wave=usual.wave / size)
    complexes = _complexes(_with_u_wave(usual, rng) if rng.random() < 0.3 else usual, stock, rng)
    example = Labelled(np.zeros((round(seconds * FS), len(size))))
    example.targets[:] = 0

    sinus_p = (
        _borrowed(donor.p_wave, len(size), rng) * np.ptp(donor.p_wave) / np.ptp(donor.qrst.wave)
    )
    if donor.p_wave.shape[1] == len(leads):
        sinus_p = donor.p_wave @ leads / size
    p_waves = _p_shapes(sinus_p * log_uniform(rng, 0.5, 1.5), stock, rng)
    starts = np.array([round(at_s * FS) for at_s, _ in heart.p_waves], int)
    shapes = [p_waves[focus] * rng.lognormal(0, 0.12) for _, focus in heart.p_waves]
    add_waves(example.signal, shapes, starts)
    _add_atrial_arrhythmias(example, heart, rng)
    r_s = _add_beats(example, heart, complexes, rng)
    _name_beats(example, heart, r_s)

    noise = recorder.record(example, np.ones(len(size)), rng)
    peaks_s = (starts + np.array([peak_of(each) for each in shapes])) / FS
    sizes = np.array([np.ptp(it, axis=0) for it in shapes])
    mark_p_waves(example, peaks_s, sizes, noise, r_s)
    return example


def mark_p_waves(
    example: Labelled, peaks_s: Signal, sizes: Signal, noise: Signal, beats_s: Signal
) -> None:
    """Label P waves, except as unknown those that lie under a QRS or in ``noise`` as large.

    Where most are lost in noise, block cannot be judged, so it is no right answer.
    """
    if not len(peaks_s):
        return
    at = np.clip(peaks_s * FS, 0, len(noise) - 1).astype(int)
    is_clear = np.abs(peaks_s[:, None] - beats_s).min(axis=1) > 0.06
    example.mark(waves.P_WAVE, peaks_s, is_clear & (sizes > 1.6 * noise[at] + 0.006).any(axis=1))
    is_plain = (sizes > 3.5 * noise[at] + 0.015).any(axis=1).astype(float)
    share = np.interp(example.ends_s, peaks_s, ndimage.uniform_filter1d(is_plain, 7))
    example.rhythms[(share < 0.4) & (example.rhythms & BLOCK).any(axis=1)] = ~BLOCK


def _with_u_wave(usual: Complex, rng: Generator) -> Complex:
    """Add a U wave or a second hump of the T wave, which can pass for a blocked P wave."""
    time_s = np.arange(max(len(usual.wave), round(0.8 * FS)))[:, None] / FS
    hump = bump(time_s, rng.uniform(0.42, 0.62) * usual.cycle_s**0.4, rng.uniform(0.032, 0.06))
    wave = hump * rng.normal(0, 0.06, usual.wave.shape[1])
    wave[: len(usual.wave)] += usual.wave
    return usual._replace(wave=levelled(wave))


def _pick(items: Sequence[_Item], rng: Generator) -> _Item:
    return items[int(rng.integers(len(items)))]


def _borrowed(wave: Signal, leads: int, rng: Generator) -> Signal:
    """Return another patient's wave in random leads, about 1 high."""
    mixed = wave @ rng.normal(size=(wave.shape[1], leads))
    return np.asarray(mixed / (np.ptp(mixed, axis=0) + 1e-9) * rng.lognormal(0, 0.25, leads))


def _stretched(wave: Signal, factor: float) -> Signal:
    return _read_at(wave, np.arange(0.0, len(wave) - 1, 1 / factor))


def _read_at(wave: Signal, points: Signal) -> Signal:
    own = np.arange(len(wave))
    return np.column_stack([np.interp(points, own, lead) for lead in wave.T])


def _p_shapes(sinus: Signal, stock: Stock, rng: Generator) -> dict[Focus, Signal]:
    size, leads = np.ptp(sinus, axis=0).mean(), sinus.shape[1]

    def ectopic() -> Signal:
        other = _borrowed(_pick(stock.donors, rng).p_wave, leads, rng)
        return _stretched(other * size * log_uniform(rng, 0.4, 1.4), rng.uniform(0.7, 1.1))

    retrograde = -_stretched(sinus, rng.uniform(0.65, 1.0)) * log_uniform(rng, 0.4, 1.3)
    return dict(zip(Focus, (sinus, ectopic(), ectopic(), retrograde), strict=True))


def _complexes(usual: Complex, stock: Stock, rng: Generator) -> dict[Path, Complex]:
    """Draw the shape of each kind of beat, beside a usual one that is 1 high."""
    leads = usual.wave.shape[1]

    def borrowed(source: Sequence[Complex], least: float, most: float) -> Complex:
        other = _pick(source, rng)
        return other._replace(
            wave=_borrowed(other.wave, leads, rng) * log_uniform(rng, least, most)
        )

    def ventricular() -> Complex:
        return borrowed(stock.ventricular if rng.random() < 0.8 else stock.wide, 0.6, 2.4)

    other = borrowed([_pick(stock.donors, rng).qrst], 0.03, 0.25)
    junctional, shift = usual.wave * rng.uniform(0.8, 1.3), usual.r - other.r
    add_waves(junctional, [other.wave], np.array([shift]))
    return {
        Path.CONDUCTED: usual,
        Path.JUNCTIONAL: usual._replace(wave=levelled(junctional)),
        Path.ABERRANT: borrowed(stock.wide, 0.7, 1.4),
        Path.VENTRICULAR: ventricular(),
        Path.OTHER_VENTRICULAR: ventricular(),
        Path.ESCAPE: ventricular(),
    }


def _add_beats(
    example: Labelled, heart: Heart, complexes: dict[Path, Complex], rng: Generator
) -> Signal:
    """Add each QRST, with a QT that follows the rate and a size that follows the breath.

    Return the times of the R waves.
    """
    times_s, leads = np.array([each.at_s for each in heart.beats]), example.signal.shape[1]
    intervals_s = np.diff(times_s, prepend=2 * times_s[0] - times_s[1]).clip(0.25, 2)
    recent_s = 0.7 * ndimage.uniform_filter1d(intervals_s, 7, origin=3) + 0.3 * intervals_s
    breath = np.sin(
        2 * np.pi * rng.uniform(0.15, 0.4) * times_s[:, None] + rng.uniform(0, 7, leads)
    )
    gains = np.exp(log_uniform(rng, 0.01, 0.18) * (breath + rng.normal(0, 0.4, breath.shape)))
    own_qt, t_gain, wobble = (
        rng.lognormal(0, 0.06),
        log_uniform(rng, 0.6, 1.7),
        log_uniform(rng, 0.005, 0.1),
    )
    shapes = []
    for beat, cycle_s, gain in zip(heart.beats, recent_s, gains, strict=True):
        wave, _, qrs_end, own_cycle_s = complexes[beat.path]
        stretch = own_qt * np.clip((cycle_s / own_cycle_s) ** 0.45, 0.55, 1.3)
        points = np.arange(qrs_end + (len(wave) - qrs_end) * stretch) + rng.random()
        after_qrs = np.maximum(points - qrs_end, 0)
        shape = _read_at(wave, points - after_qrs + after_qrs / stretch)
        shape[1:] += rng.normal(0, 3 * wobble, leads) * np.diff(shape, axis=0)
        swell = 1 + (t_gain * rng.lognormal(0, wobble) - 1) * np.minimum(after_qrs / 25, 1)
        shapes.append(shape * gain * swell[:, None])
    starts = np.round(times_s * FS).astype(int)
    add_waves(example.signal, shapes, starts)
    return np.asarray((starts + np.array([complexes[each.path].r for each in heart.beats])) / FS)


def _name_beats(example: Labelled, heart: Heart, r_s: Signal) -> None:
    classes = "".join("NV"[each.path in _VENTRICULAR] for each in heart.beats)
    runs = ventricular_rhythms(classes, r_s)
    example.ends_s = r_s + 0.15
    example.rhythms = np.array(
        [allowing(runs.get(i, it.rhythm)) for i, it in enumerate(heart.beats)]
    )
    for i, beat in enumerate(heart.beats):
        if beat.rhythm == RhythmName.ATRIAL_FIBRILLATION and i in runs:
            example.rhythms[i] |= allowing(beat.rhythm)


def _add_atrial_arrhythmias(example: Labelled, heart: Heart, rng: Generator) -> None:
    time_s, leads = np.arange(len(example.signal)) / FS, example.signal.shape[1]

    def add(wave: Signal, from_s: float, to_s: float, output: int) -> None:
        fade = (np.minimum(time_s - from_s, to_s - time_s) / 0.15).clip(0, 1)
        example.signal += wave * fade[:, None]
        example.targets[example.frames(from_s, to_s), output] = 1

    for from_s, to_s in heart.fibrillations:
        add(_fibrillation_waves(len(time_s), leads, rng), from_s, to_s, waves.FIBRILLATION)
    for peaks_s in heart.flutter_waves:
        phase = np.interp(time_s, peaks_s, np.arange(len(peaks_s))) % 1
        wave = np.column_stack([_flutter_wave(phase, rng) for _ in range(leads)])
        add(wave, peaks_s[0], peaks_s[-1], waves.FLUTTER)
        example.mark(waves.FLUTTER_WAVE, peaks_s[1:-1], True)


def _fibrillation_waves(length: int, leads: int, rng: Generator) -> Signal:
    """Draw waves of 4 to 9 Hz whose rate and size wander, from too fine to see to coarse."""
    hz = rng.uniform(4.5, 8.5) + rng.uniform(0.6, 1.8) * band_noise(length, FS, rng, 0.3, 4)
    turns = 2 * np.pi * np.cumsum(hz)[:, None] / FS + rng.uniform(0, 7, leads)
    wave = np.sin(turns) + rng.uniform(0, 0.4) * np.sin(2 * turns + rng.uniform(0, 7))
    wave *= np.exp(0.4 * band_noise((length, leads), FS, rng, 0.2, 3))
    wave += rng.uniform(0.2, 1) * band_noise((length, leads), FS, rng, 3.5, 10, order=2)
    return np.asarray(wave * log_uniform(rng, 0.003, 0.05) * rng.lognormal(0, 0.4, leads))


def _flutter_wave(phase: Signal, rng: Generator) -> Signal:
    """Draw one lead's flutter waves, which peak at phase 0: a sawtooth, or waves like P waves."""
    turn = np.linspace(-0.5, 0.5, 64, endpoint=False)
    rise = rng.uniform(0.22, 0.78)
    sawtooth = np.interp(turn, [-rise, 0, 1 - rise], [0, 1, 0], period=1)
    separate = bump(turn, 0, rng.uniform(0.07, 0.16))
    separate -= rng.uniform(0, 0.6) * bump(turn, rng.choice([-0.22, 0.22]), rng.uniform(0.06, 0.12))
    share = np.clip(rng.uniform(-0.5, 1.5), 0, 1)
    wave = share * sawtooth + (1 - share) * separate
    wave = ndimage.gaussian_filter1d(wave, rng.uniform(1, 4), mode="wrap")
    size = rng.choice([-1, 1]) * log_uniform(rng, 0.035, 0.35) / np.ptp(wave)
    return np.asarray(np.interp(phase, turn, size * (wave - wave.mean()), period=1))

"""What other hearts would do to a clip: tall waves, pauses, runs and unfamiliar beats."""

import numpy as np
from numpy.random import Generator
from scipy import signal as dsp

from training.detector_clips.clip import FS, Clip, Signal, between, draw_span
from training.detector_clips.noise import draw_noise


def _add_waves(clip: Clip, delay_s: float, width_s: float, sizes: Signal) -> None:
    marks = np.zeros(len(clip.signal))
    places = clip.beats + round(delay_s * FS)
    marks[places[(places >= 0) & (places < len(marks))]] = 1
    bump = dsp.windows.gaussian(2 * round(4 * width_s * FS) + 1, width_s * FS)
    clip.signal += np.outer(np.convolve(marks, bump, "same"), sizes * clip.heights)


def raise_t_waves(clip: Clip, rng: Generator) -> None:
    if len(clip.beats) > 2 and np.median(np.diff(clip.beats)) > 0.55 * FS:
        sizes = rng.uniform(0.3, 1.5, len(clip.heights)) * rng.choice([-1, 1, 1])
        _add_waves(clip, rng.uniform(0.2, 0.36), rng.uniform(0.028, 0.06), sizes)


def raise_p_waves(clip: Clip, rng: Generator) -> None:
    sizes = rng.normal(0, 0.35, len(clip.heights))
    _add_waves(clip, -rng.uniform(0.13, 0.28), rng.uniform(0.014, 0.03), sizes)


def add_pacing_spikes(clip: Clip, rng: Generator) -> None:
    for delay_s in (rng.uniform(0.03, 0.09), rng.uniform(0.18, 0.26))[: rng.choice([1, 1, 2])]:
        _add_waves(clip, -delay_s, 0.002, rng.normal(0, 1.2, len(clip.heights)))


def _levelled(piece: Signal) -> Signal:
    """Starts and ends at zero, so that it can be added to a signal."""
    level = piece - np.linspace(piece[0], piece[-1], len(piece))
    return np.asarray(level * dsp.windows.tukey(len(piece), 0.2)[:, None])


def _lay_out(clip: Clip, span: slice, pieces: list[tuple[int, Signal]], rng: Generator) -> None:
    """Replace a span by pieces of signal on a quiet baseline."""
    kind = int(rng.integers(3, 6))
    quiet = draw_noise(clip.signal[span].shape, rng, kind) * between(rng, 0.01, 0.15)
    made = np.linspace(clip.signal[span.start], clip.signal[span.stop - 1], len(quiet))
    made += (quiet - np.linspace(quiet[0], quiet[-1], len(quiet))) * clip.heights
    for start, piece in pieces:
        if span.start <= start <= span.stop - len(piece):
            made[start - span.start :][: len(piece)] += _levelled(piece)
    clip.signal[span] = made


def pause(clip: Clip, rng: Generator) -> None:
    """The ventricles stop. The atria may go on."""
    span = draw_span(clip, rng, 2, 40)
    is_spaced = np.diff(clip.beats, prepend=0) > 0.65 * FS
    starts = (
        clip.beats[is_spaced & ~clip.is_ectopic] - round(0.3 * FS)
        if rng.random() < 0.7
        else clip.beats[:0]
    )
    _lay_out(
        clip, span, [(at, clip.signal[at : at + round(0.22 * FS)].copy()) for at in starts], rng
    )
    clip.set_beats(span, np.empty(0, np.int64))


def change_rhythm(clip: Clip, rng: Generator) -> None:
    """A run, fast or slow, of one of the clip's own beats."""
    span, interval = (
        draw_span(clip, rng, 2, 30),
        FS * between(rng, 0.22, rng.choice([0.5, 0.5, 2.5])),
    )
    before, after = round(0.12 * FS), round(np.clip(interval, 0.25 * FS, 0.42 * FS))
    is_whole = (np.diff(clip.beats, append=len(clip.signal)) > after + before) & (
        clip.beats > before
    )
    if (is_whole & clip.is_ectopic).any():
        is_whole &= clip.is_ectopic
    if is_whole.any():
        piece = clip.signal[rng.choice(clip.beats[is_whole]) - before :][: before + after].copy()
        intervals = interval * (1 + rng.choice([0.02, 0.02, 0.3]) * rng.uniform(-1, 1, 150))
        beats = span.start + before + np.cumsum(np.maximum(intervals, 0.21 * FS)).astype(np.int64)
        beats = beats[beats <= span.stop - after]
        _lay_out(
            clip, span, [(beat - before, piece * rng.uniform(0.85, 1.15)) for beat in beats], rng
        )
        clip.set_beats(span, beats)


def _invent_beat(leads: int, rng: Generator) -> Signal:
    """A wide beat of random shape, 1 high, often paced. It begins 0.12 s into the piece."""
    time_s = np.arange(round(0.6 * FS))[:, None] / FS - 0.12

    def bump(at_s: float, width_s: float) -> Signal:
        return np.exp(-0.5 * ((time_s - at_s) / width_s) ** 2)

    main = rng.choice([-1, 1], leads) * rng.uniform(0.5, 1, leads)
    beat = main * bump(rng.uniform(0.02, 0.11), rng.uniform(0.014, 0.04))
    beat += rng.normal(0, 0.5, leads) * bump(rng.uniform(0, 0.03), rng.uniform(0.008, 0.03))
    beat -= rng.uniform(0.2, 0.7) * main * bump(rng.uniform(0.27, 0.37), rng.uniform(0.045, 0.07))
    if rng.random() < 0.7:  # a spike, and the amplifier's recovery from it
        decay = np.exp(-np.abs(time_s) / between(rng, 0.004, 0.02))
        tail = rng.uniform(0, 0.4) * np.exp(-np.abs(time_s) / 0.06)
        beat += rng.normal(0, 1.3, leads) * (time_s >= 0) * (decay + tail)
    return np.asarray(beat / np.ptp(beat, axis=0))


def pace(clip: Clip, rng: Generator) -> None:
    """An unfamiliar rhythm takes over, as when a pacemaker steps in."""
    span = draw_span(clip, rng, 3, 60)
    piece = _invent_beat(len(clip.heights), rng) * clip.heights * between(rng, 0.5, 2)
    starts = np.arange(
        span.start + rng.integers(FS // 2),
        span.stop - len(piece),
        rng.integers(FS // 2, int(1.2 * FS)),
    )
    _lay_out(clip, span, [(int(at), piece * rng.uniform(0.9, 1.1)) for at in starts], rng)
    clip.set_beats(span, starts + round(0.135 * FS))


def transplant(clip: Clip, donor: Clip, rng: Generator) -> None:
    """Some beats give way to premature ones in the shape of another patient's, often small."""
    before, after = round(0.12 * FS), round(0.36 * FS)
    is_whole = (np.diff(donor.beats, append=len(donor.signal)) > after + 10) & (
        donor.beats > before
    )
    if (is_whole & donor.is_ectopic).any():
        is_whole &= donor.is_ectopic
    if not is_whole.any():
        return
    graft = _levelled(donor.signal[rng.choice(donor.beats[is_whole]) - before :][: before + after])
    graft = graft @ rng.normal(size=(graft.shape[1], len(clip.heights)))
    if rng.random() < 0.2:
        graft = _levelled(_invent_beat(len(clip.heights), rng)[: len(graft)])
    graft *= clip.heights * between(rng, 0.3, 1.6) / (np.ptp(graft, axis=0) + 1e-3)
    intervals, beats = np.diff(clip.beats), clip.beats.copy()
    for index in 1 + np.flatnonzero(np.minimum(intervals[:-1], intervals[1:]) > 0.55 * FS):
        if rng.random() < 0.15 and beats[index - 1] == clip.beats[index - 1]:
            replaced = clip.signal[beats[index] - before :][: before + after]
            replaced -= _levelled(replaced)
            beats[index] = beats[index - 1] + rng.uniform(0.3 * FS, intervals[index - 1])
            clip.signal[beats[index] - before :][: before + after] += graft * rng.uniform(0.8, 1.2)
    clip.beats = beats


def splice(clip: Clip, other: Clip, rng: Generator) -> None:
    """The electrodes move, and everything learned so far is wrong."""
    span = slice(draw_span(clip, rng, 1, 2).start, len(clip.signal))
    moved = (other.signal[span] - other.signal[span.start]) * between(rng, 0.3, 3)
    clip.signal[span] = clip.signal[span.start] + moved
    clip.set_beats(span, other.beats[other.beats >= span.start])
    clip.is_labelled[span] &= other.is_labelled[span]

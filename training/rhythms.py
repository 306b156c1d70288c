"""Draws random rhythms that are scarce in the databases, as the time and origin of each beat.

``synthesis`` turns such a list of beats into a signal.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from training.waves import log_uniform

_SHORTEST_S = 0.26


class Origin(IntEnum):
    """Where a beat starts, and how it is conducted."""

    SINUS = 0
    BUNDLE_BRANCH_BLOCK = 1
    FIBRILLATING = 2
    PACED = 3
    ATRIAL = 4
    VENTRICULAR = 5
    UNCONDUCTED = 6  # a P wave alone


class TimedBeat(NamedTuple):
    at_s: float
    origin: Origin
    cycle_s: float  # the recent cycle length, which sets the QT interval


class _Episode(NamedTuple):
    """A stretch in which a heart keeps one rhythm and one pattern of ectopy."""

    seconds: float
    cycle_s: float
    base: Origin
    ectopic: Origin = Origin.VENTRICULAR
    # The probability of ectopy after a beat, once ``spacing`` beats have passed.
    chance: float = 0.0
    spacing: int = 1
    run_beats: float = 1.0  # the mean number of beats in an ectopic run
    coupling: float = 0.65  # the interval before the first ectopic beat, as a share of the cycle
    run_cycle_s: float = 0.4


def draw_rhythm(rng: Generator) -> list[TimedBeat]:
    """Draw a few minutes of beats for a random patient, with changing rhythms and ectopy.

    A few of the patients end in sustained ventricular tachycardia.
    """
    length_s, lasts = 220.0, rng.random() < 0.035
    usual = Origin(rng.choice(4, p=[0.61, 0.13, 0.19, 0.07]))
    rest_s = log_uniform(rng, 0.52, 1.2) if rng.random() < 0.82 else rng.uniform(1.2, 2.1)
    if usual in (Origin.PACED, Origin.FIBRILLATING):
        rest_s = rng.uniform(0.62 if usual == Origin.PACED else 0.4, 1.15)
    heart = _Heart(rest_s, rng)
    episode = _draw_episode(usual, rest_s, rng)
    while heart.now_s < (length_s / 3 if lasts else length_s):
        heart.play(episode)
        if rng.random() < 0.75:
            episode = _draw_episode(usual, rest_s, rng)
    if lasts:
        length_s *= 2
        cycle_s = rng.uniform(_SHORTEST_S, 0.55)
        heart.run(Origin.VENTRICULAR, cycle_s, int((length_s - heart.now_s) / cycle_s))
    return [beat for beat in heart.beats if beat.at_s < length_s]


def draw_fast_block(rng: Generator) -> list[TimedBeat]:
    """Draw a sinus tachycardia with bundle-branch block throughout, and perhaps a few PVCs."""
    cycle_s = 60 / rng.uniform(98, 130)
    heart, chance = _Heart(cycle_s, rng), rng.choice([0, 0.03])
    heart.play(_Episode(100, cycle_s, Origin.BUNDLE_BRANCH_BLOCK, chance=chance))
    return heart.beats


def draw_opening_run(rng: Generator) -> list[TimedBeat]:
    """Draw a ventricular tachycardia that runs from the start, faster than ``draw_fast_block``."""
    heart, cycle_s = _Heart(0.8, rng), 60 / log_uniform(rng, 130, 230)
    heart.run(Origin.VENTRICULAR, cycle_s, 120)
    return heart.beats


def draw_paced(rng: Generator) -> list[TimedBeat]:
    """Draw a rhythm that is paced throughout, with perhaps a few PVCs."""
    cycle_s = 60 / rng.uniform(55, 100)
    heart = _Heart(cycle_s, rng)
    heart.play(_Episode(100, cycle_s, Origin.PACED, chance=rng.choice([0, 0.03])))
    return heart.beats


def _draw_episode(usual: Origin, rest_s: float, rng: Generator) -> _Episode:
    seconds = rng.uniform(15, 90)
    base = usual if rng.random() < 0.8 else Origin(rng.choice([0, 0, 1, 2, 2]))
    cycle_s = rest_s * log_uniform(rng, 0.9, 1.1)
    quickens = rng.random() < (0.6 if usual != base == Origin.FIBRILLATING else 0.15)
    if quickens and base != Origin.PACED:
        cycle_s = max(0.33, rest_s * rng.uniform(0.4, 0.85))  # exercise, or fibrillation sets in
    has_p_waves = base in (Origin.SINUS, Origin.BUNDLE_BRANCH_BLOCK)
    odds = np.array([0.28, 0.42 * has_p_waves, 0.25, 0.05 * has_p_waves])
    kind = rng.choice(4, p=odds / odds.sum())
    if kind == 0:
        return _Episode(seconds, cycle_s, base)

    ectopic = (Origin.ATRIAL, Origin.VENTRICULAR, Origin.UNCONDUCTED)[kind - 1]
    chance = rng.choice([log_uniform(rng, 0.03, 0.5), min(1.0, rng.uniform(0.7, 1.2))])
    # P waves are blocked either rarely or 2:1. A ratio in between would mimic bigeminy.
    if ectopic == Origin.UNCONDUCTED:
        chance = rng.choice([log_uniform(rng, 0.02, 0.12), 1.0])
        return _Episode(seconds, cycle_s, base, ectopic, chance)
    longest = 30 if ectopic == Origin.ATRIAL else 80
    runs = [1.0, rng.uniform(1, 4), log_uniform(rng, 3, longest)]
    run_beats = rng.choice(runs, p=[0.45, 0.3, 0.25])
    coupling = rng.uniform(0.5, 0.88) * min(1.0, 0.9 / cycle_s) ** 0.6
    run_cycle_s = min(coupling, 0.72) * cycle_s * rng.uniform(0.8, 1.05)
    if run_beats > 6:  # long runs with one beat between them could not be told from a rhythm
        chance = log_uniform(rng, 0.02, 0.2)
    if ectopic == Origin.VENTRICULAR:
        run_cycle_s = rng.uniform(_SHORTEST_S, min(0.58, 0.9 * cycle_s))
    spacing = int(rng.choice([1, 1, 1, 2, 3]))
    return _Episode(
        seconds, cycle_s, base, ectopic, chance, spacing, run_beats, coupling, run_cycle_s
    )


class _Heart:
    """Generates beat times for one simulated heart, and collects them in ``beats``.

    The sinus rate varies with breathing and drifts, and ectopic beats interrupt it.
    """

    def __init__(self, cycle_s: float, rng: Generator) -> None:
        self.beats: list[TimedBeat] = []
        self.now_s = rng.uniform(0.2, 0.8)
        self._rng = rng
        self._cycle_s = self._recent_s = cycle_s
        self._drift = 0.0
        self._breath_hz = rng.uniform(0.1, 0.35)
        self._breath_depth = log_uniform(rng, 0.004, 0.16)
        self._restlessness = log_uniform(rng, 0.004, 0.04)
        self._agility = log_uniform(rng, 0.03, 0.3)
        self._disorder = rng.uniform(0.1, 0.32)
        self._clustering = rng.uniform(-0.1, 0.5)
        self._flutter_s = rng.uniform(0.18, 0.25) * (rng.random() < 0.2)
        self._run_jitter = log_uniform(rng, 0.008, 0.1)
        self._recovery = log_uniform(rng, 0.97, 1.35)

    def play(self, episode: _Episode) -> None:
        """Append the beats of one episode."""
        end_s, since = self.now_s + episode.seconds, 0
        is_sustained = episode.run_beats > 8 and episode.run_cycle_s < 0.52
        if not self.beats and episode.ectopic == Origin.VENTRICULAR and is_sustained:
            beats = int(episode.seconds / episode.run_cycle_s)
            self.run(episode.ectopic, episode.run_cycle_s, beats)  # opens in tachycardia
            self.now_s += self._cycle_s
        while self.now_s < end_s:
            self._beat(episode.base)
            since += 1
            interval_s = self._next_interval_s(episode)
            if since < episode.spacing or self._rng.random() > episode.chance:
                self.now_s += interval_s
            else:
                self._interrupt(episode, interval_s)
                since = 0

    def _next_interval_s(self, episode: _Episode) -> float:
        rng = self._rng
        self._cycle_s += self._agility * (episode.cycle_s - self._cycle_s)
        if episode.base == Origin.PACED:
            return episode.cycle_s * (1 + rng.normal(0, self._restlessness / 3))
        if episode.base == Origin.FIBRILLATING:
            return self._fibrillating_interval_s(episode.cycle_s)
        self._drift = 0.8 * self._drift + rng.normal(0, self._restlessness)
        breath = self._breath_depth * np.sin(2 * np.pi * self._breath_hz * self.now_s)
        calm = min(1.0, self._cycle_s / 0.9) ** 2  # a fast sinus rhythm is a steady one
        return float(self._cycle_s * np.exp(calm * (self._drift + breath)))

    def _fibrillating_interval_s(self, cycle_s: float) -> float:
        """Draw the next RR interval in atrial fibrillation or flutter.

        The AV node conducts at random in fibrillation, and after whole atrial cycles in flutter.
        """
        rng = self._rng
        self._drift = self._clustering * self._drift + rng.normal(0, self._disorder)
        self._cycle_s = min(cycle_s, 1.2)
        interval_s = self._cycle_s * np.exp(self._drift)
        if self._flutter_s:
            interval_s = self._flutter_s * max(2, round(interval_s / self._flutter_s))
        return max(0.32, float(interval_s)) * rng.lognormal(0, 0.04)

    def _interrupt(self, episode: _Episode, interval_s: float) -> None:
        """Add the episode's ectopic beats or dropped beat, and move on to the next regular beat."""
        rng, due_s = self._rng, self.now_s + interval_s
        if episode.ectopic == Origin.UNCONDUCTED:
            if episode.chance == 1 or rng.random() < 0.5:  # else the sinus node skips a beat
                self.beats.append(TimedBeat(due_s, Origin.UNCONDUCTED, self._recent_s))
            self.now_s = due_s + interval_s * rng.uniform(0.9, 1.05)
            return
        coupling_s = episode.coupling * self._cycle_s * rng.lognormal(0, 0.05)
        self.now_s += max(0.3, min(coupling_s, 0.88 * interval_s))
        beats = rng.geometric(1 / episode.run_beats)
        self.run(episode.ectopic, episode.run_cycle_s, beats)
        if episode.ectopic == Origin.ATRIAL or beats > 1 or episode.base >= Origin.FIBRILLATING:
            self.now_s += interval_s * self._recovery * rng.lognormal(0, 0.04)
        # The sinus node was not reset. Its next beat is conducted only if it comes long enough
        # after the PVC.
        else:
            self.now_s = due_s + (0.04 if due_s - self.now_s > 0.48 else interval_s)

    def run(self, origin: Origin, cycle_s: float, beats: int) -> None:
        """Append a run of ``beats`` beats of one origin, about ``cycle_s`` apart."""
        self._beat(origin)
        for _ in range(beats - 1):
            self.now_s += max(_SHORTEST_S, cycle_s * self._rng.lognormal(0, self._run_jitter))
            self._beat(origin)

    def _beat(self, origin: Origin) -> None:
        if self.beats:
            self._recent_s += 0.25 * (self.now_s - self.beats[-1].at_s - self._recent_s)
        self.beats.append(TimedBeat(self.now_s, origin, self._recent_s))

"""Draws random rhythms as what the atria and the ventricles do, and when."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from profiler.analysis.terms import RhythmName as Name
from training.naming.labels import is_tachycardia
from training.waves import Signal, log_uniform


class Focus(IntEnum):
    """Where a P wave starts. Each has its own shape."""

    SINUS = 0
    ECTOPIC = 1
    OTHER_ECTOPIC = 2
    RETROGRADE = 3


class Path(IntEnum):
    """How a beat spreads through the ventricles. Each has its own shape."""

    CONDUCTED = 0
    JUNCTIONAL = 1
    ABERRANT = 2
    VENTRICULAR = 3
    OTHER_VENTRICULAR = 4
    ESCAPE = 5  # ventricular too, but in complete block, which names the rhythm


class Beat(NamedTuple):
    at_s: float
    """The onset of its QRS."""
    path: Path
    rhythm: Name


class Heart:
    """One simulated heart. Each rhythm's method adds waves until the time that it is given.

    ``next_s`` is when the sinus node would fire next.
    """

    def __init__(self, rng: Generator) -> None:
        self.beats: list[Beat] = []
        self.p_waves: list[tuple[float, Focus]] = []
        self.fibrillations: list[tuple[float, float]] = []
        self.flutter_waves: list[Signal] = []
        self.next_s, self._rng = rng.uniform(-2.5, -1), rng
        self._cycle_s = self._rest_s = rng.choice(
            [log_uniform(rng, 0.58, 1.15), rng.uniform(1.0, 1.75), rng.uniform(0.42, 0.6)],
            p=[0.7, 0.18, 0.12],
        )
        longest_pr_s = 0.42 if rng.random() < 0.22 else 0.2
        self._pr_s = rng.uniform(0.11, min(longest_pr_s, 0.42 * self._cycle_s))
        self._breath = rng.uniform(0.1, 0.35), log_uniform(rng, 0.003, 0.2), rng.uniform(0, 7)
        self._restlessness, self._drift = log_uniform(rng, 0.003, 0.05), 0.0
        self._path = Path.CONDUCTED

    def play(self, rhythm: Name, seconds: float) -> None:
        """Add an episode of about this length, or of a few beats if the rhythm needs more."""
        plays: dict[Name, Callable[[float], None]] = {
            Name.SINUS: self._sinus,
            Name.ECTOPIC_ATRIAL: lambda end_s: self._atrial(end_s, 45, 100),
            Name.SUPRAVENTRICULAR_TACHYCARDIA: lambda end_s: self._atrial(end_s, 100, 220),
            Name.JUNCTIONAL: self._junctional,
            Name.ATRIAL_FIBRILLATION: self._fibrillation,
            Name.ATRIAL_FLUTTER: self._flutter,
            Name.WENCKEBACH: self._wenckebach,
            Name.AV_BLOCK: self._complete_block if self._chance(0.42) else self._partial_block,
            Name.BIGEMINY: lambda end_s: self._pattern(end_s, 1),
            Name.TRIGEMINY: lambda end_s: self._pattern(end_s, 2),
            Name.IDIOVENTRICULAR: lambda end_s: self._ventricular(end_s, 35, 100),
            Name.VENTRICULAR_TACHYCARDIA: lambda end_s: self._ventricular(end_s, 102, 230),
        }
        plays[rhythm](self.next_s + seconds)

    @property
    def _last_s(self) -> float:
        return self.beats[-1].at_s if self.beats else self.next_s - self._cycle_s + self._pr_s

    def _chance(self, chance: float) -> bool:
        return bool(self._rng.random() < chance)

    def _about(self, value: float, spread: float) -> float:
        return float(value * self._rng.lognormal(0, spread))

    def _fire(self) -> float:
        """Add the next sinus P wave, and return its time."""
        at_s, (hz, depth, phase) = self.next_s, self._breath
        self.p_waves.append((at_s, Focus.SINUS))
        self._cycle_s += 0.15 * (self._rest_s - self._cycle_s)
        self._drift = 0.8 * self._drift + self._rng.normal(0, self._restlessness)
        swing = self._drift + depth * np.sin(2 * np.pi * hz * at_s + phase)
        self.next_s += self._cycle_s * np.exp(min(1.0, self._cycle_s / 0.9) ** 2 * swing)
        return at_s

    def _beat(self, at_s: float, rhythm: Name, path: Path | None = None) -> None:
        if not self.beats or at_s > self._last_s + 0.23:
            self.beats.append(Beat(at_s, self._path if path is None else path, rhythm))

    def _conduct(self, rhythm: Name = Name.SINUS) -> None:
        self._beat(self._fire() + self._pr_s + self._rng.normal(0, 0.002), rhythm)

    def _fire_unheard(self, until_s: float) -> None:
        while self.next_s < until_s:
            self._fire()

    def _resume_after(self, pause_s: float) -> None:
        self.next_s = max(self._last_s + max(pause_s, 0.45) - self._pr_s, self._last_s + 0.2)

    def _sinus(self, end_s: float) -> None:
        """Add sinus rhythm with the things that are mistaken for other rhythms."""
        rng = self._rng
        if self._chance(0.3):
            self._rest_s = float(np.clip(self._about(self._rest_s, 0.2), 0.37, 1.8))
        if self._chance(0.04):  # a bundle-branch block comes or goes
            self._path = Path.ABERRANT if self._path == Path.CONDUCTED else Path.CONDUCTED
        # Each upset has the share of episodes that have it, and its highest chance after a beat.
        upsets = {
            self._atrial_beat: (0.3, 1.0),
            self._ventricular_beat: (0.25, 0.4),
            self._blocked_atrial_beat: (0.12, 0.6),
            self._pause: (0.16, 0.4),
            self._slow_down: (0.1, 0.1),
            self._atrial_burst: (0.06, 3.0),
        }
        chances = {
            upset: log_uniform(rng, 0.03, most) * self._chance(share)
            for upset, (share, most) in upsets.items()
        }
        coupling = rng.uniform(0.5, 0.85)
        while self.next_s < end_s:
            self._conduct()
            if upset := next((it for it, chance in chances.items() if self._chance(chance)), None):
                upset(self._about(coupling, 0.06))

    def _early_s(self, coupling: float) -> float:
        return self._last_s + max(
            0.3, coupling * self._cycle_s * min(1, 0.9 / self._cycle_s) ** 0.5
        )

    def _atrial_beat(self, coupling: float) -> None:
        for _ in range(1 + self._chance(0.15)):
            at_s, path = self._early_s(coupling), Path.ABERRANT if self._chance(0.06) else None
            focus = Focus.ECTOPIC if self._chance(0.75) else Focus.OTHER_ECTOPIC
            self.p_waves.append((at_s - self._about(self._pr_s, 0.12), focus))
            self._beat(at_s, Name.SINUS, path)
        self._resume_after(self._cycle_s * self._rng.uniform(0.98, 1.35))

    def _atrial_burst(self, coupling: float) -> None:
        """Add a few atrial beats and then a pause, as a sick sinus node does."""
        cycle_s = self._early_s(coupling) - self._last_s
        self._atrial(self._last_s + cycle_s * self._rng.uniform(3, 6), 60 / cycle_s, 61 / cycle_s)
        self._resume_after(self._cycle_s * self._rng.uniform(1.1, 2.2))

    def _slow_down(self, _: float) -> None:
        self._cycle_s = min(self._cycle_s * self._rng.uniform(1.25, 2.2), 2.2)

    def _blocked_atrial_beat(self, _: float) -> None:
        at_s = self._last_s + min(self._rng.uniform(0.12, 0.32), 0.6 * self._cycle_s - self._pr_s)
        self.p_waves.append((at_s, Focus.ECTOPIC))
        self.next_s = at_s + self._cycle_s * self._rng.uniform(1.0, 1.3)

    def _pause(self, _: float) -> None:
        """Let the sinus node skip a beat or stop for a while. The junction may escape."""
        self.next_s += self._cycle_s * self._rng.choice([1, log_uniform(self._rng, 0.3, 4)])
        self._escape()

    def _escape(self) -> None:
        """Perhaps let the junction escape once or twice before the sinus node fires."""
        escape_s = self._last_s + self._rng.uniform(1.3, 3.5)
        if escape_s < self.next_s and self._chance(0.4):
            self._beat(escape_s, Name.SINUS, Path.JUNCTIONAL)
            if self._chance(0.4):
                self._beat(escape_s + self._rng.uniform(1.2, 2.2), Name.SINUS, Path.JUNCTIONAL)
            self._resume_after(self._about(self._cycle_s, 0.15))

    def _ventricular_path(self, variety: float) -> Path:
        return Path.OTHER_VENTRICULAR if self._chance(variety) else Path.VENTRICULAR

    def _ventricular_beat(self, coupling: float, *, is_alone: bool = False) -> None:
        at_s = min(self._early_s(coupling), self.next_s + self._pr_s - 0.04)
        self._beat(at_s, Name.SINUS, self._ventricular_path(0.12))
        if not is_alone and self._chance(0.12):
            self._beat(at_s + self._rng.uniform(0.3, 0.6), Name.SINUS, Path.VENTRICULAR)
        self._fire_unheard(self._last_s + self._rng.uniform(0.3, 0.42))

    def _pattern(self, end_s: float, normal_beats: int) -> None:
        coupling, repeats = self._rng.uniform(0.5, 0.85), 0
        while self.next_s < end_s or repeats < 3:
            for _ in range(normal_beats):
                self._conduct()
            self._ventricular_beat(self._about(coupling, 0.04), is_alone=True)
            repeats += 1

    def _run_s(self, first_s: float, end_s: float, cycle_s: float, jitter: float) -> Signal:
        """Return the times of a run of at least three beats, which may warm up or slow down."""
        count = max(3, round((end_s - first_s) / cycle_s))
        trend = self._rng.normal(0, 0.08) * np.exp(-np.arange(count - 1) / 4)
        intervals_s = cycle_s * np.exp(trend + self._rng.normal(0, jitter, count - 1))
        return np.asarray(first_s + np.cumsum([0, *intervals_s.clip(0.25)]))

    def _atrial(self, end_s: float, slowest_bpm: float, fastest_bpm: float) -> None:
        rng = self._rng
        cycle_s = 60 / log_uniform(rng, slowest_bpm, fastest_bpm)
        if self.beats and cycle_s > 0.85 * self._cycle_s and self._chance(0.85):
            cycle_s = max(60 / fastest_bpm, self._cycle_s * rng.uniform(0.55, 0.9))
        first_s = self._last_s + self._about(max(cycle_s, 0.6 * self._cycle_s), 0.1)
        times_s = self._run_s(first_s, end_s, cycle_s, log_uniform(rng, 0.004, 0.09))
        is_fast = is_tachycardia(times_s)
        name = Name.SUPRAVENTRICULAR_TACHYCARDIA if is_fast else Name.ECTOPIC_ATRIAL
        is_reentry = is_fast and self._chance(0.4)
        pr_s = -rng.uniform(-0.02, 0.12) if is_reentry else rng.uniform(0.1, 0.2)
        focus = Focus.RETROGRADE if is_reentry or self._chance(0.3) else Focus.ECTOPIC
        path = (None, Path.JUNCTIONAL, Path.ABERRANT)[is_fast * rng.choice(3, p=[0.6, 0.3, 0.1])]
        for at_s in times_s:
            self.p_waves.append((at_s - pr_s, focus))
            self._beat(at_s, name, path)
        self._resume_after(self._cycle_s * rng.uniform(0.95, 1.6))

    def _junctional(self, end_s: float) -> None:
        rng = self._rng
        cycle_s = 60 / rng.uniform(32, 95)
        if self.beats and self._chance(0.7):
            cycle_s = float(np.clip(self._cycle_s * rng.uniform(0.85, 1.5), 0.6, 2.0))
        first_s = self._last_s + self._about(cycle_s, 0.08)
        times_s = self._run_s(first_s, end_s, cycle_s, log_uniform(rng, 0.003, 0.03))
        # The atria are silent, follow the junction, or keep pace with it just by the QRS.
        atria, offset_s = rng.choice(3, p=[0.4, 0.35, 0.25]), rng.uniform(-0.09, 0.16)
        path = Path.JUNCTIONAL if self._path == Path.CONDUCTED and self._chance(0.5) else None
        for at_s in times_s:
            if atria == 2:
                offset_s = float(np.clip(offset_s + rng.normal(0, 0.025), -0.09, 0.14))
            if atria:
                self.p_waves.append((at_s + offset_s, (Focus.RETROGRADE, Focus.SINUS)[atria - 1]))
            self._beat(at_s, Name.JUNCTIONAL, path)
        self._resume_after(self._about(min(cycle_s, self._cycle_s), 0.08))

    def _ventricular(self, end_s: float, slowest_bpm: float, fastest_bpm: float) -> None:
        rng = self._rng
        cycle_s = 60 / rng.uniform(slowest_bpm, fastest_bpm)
        first_s = self._last_s + self._about(min(max(cycle_s, 0.6 * self._cycle_s), 1.6), 0.12)
        times_s = self._run_s(first_s, end_s, cycle_s, log_uniform(rng, 0.005, 0.13))
        variety, is_dissociated = rng.choice([0, 0, 0, 0.3]), self._chance(0.5)
        for at_s in times_s:  # ``ventricular_rhythms`` names them
            self._beat(at_s, Name.SINUS, self._ventricular_path(variety))
        if is_dissociated and cycle_s < 1.15 * self._cycle_s:
            self._fire_unheard(self._last_s + 0.4)
        else:
            self._resume_after(self._cycle_s * rng.uniform(0.95, 1.6))

    def _fibrillation(self, end_s: float) -> None:
        rng, start_s, drift = self._rng, self._last_s + 0.3, 0.0
        cycle_s, disorder = log_uniform(rng, 0.36, 1.7), rng.uniform(0.1, 0.3)
        clustering, ectopy = rng.uniform(-0.1, 0.4), rng.choice([0, 0, log_uniform(rng, 0.02, 0.2)])
        at_s, count = self._last_s, 0
        while at_s < end_s or count < 6:
            drift = clustering * drift + rng.normal(0, disorder)
            is_ectopic, count = self._chance(ectopy), count + 1
            conducted_s = 0.24 + (cycle_s - 0.24) * np.exp(drift * cycle_s / (cycle_s - 0.15))
            at_s += self._about(0.48, 0.1) if is_ectopic else conducted_s
            self._beat(at_s, Name.ATRIAL_FIBRILLATION, Path.VENTRICULAR if is_ectopic else None)
        self.fibrillations.append((start_s, self._last_s + 0.2))
        self._resume_after(self._cycle_s * log_uniform(rng, 1, 6))
        self._escape()

    def _flutter(self, end_s: float) -> None:
        rng = self._rng
        cycle_s, usual = (
            rng.uniform(0.17, 0.29),
            rng.choice([2, 3, 4, 5], p=[0.42, 0.18, 0.32, 0.08]),
        )
        variety, delay_s = rng.choice([0, 0.15, 0.5, 0.8]), rng.uniform(0.05, 0.05 + cycle_s)
        count = max(16, round((end_s - self._last_s) / cycle_s))
        waves_s = self._last_s + 0.2 + np.cumsum(cycle_s * rng.lognormal(0, 0.012, count))
        wave = 0
        while wave < count:
            lateness_s = rng.normal(0, 0.002 + 0.03 * variety)
            self._beat(waves_s[wave] + delay_s + lateness_s, Name.ATRIAL_FLUTTER)
            wave += max(2, usual + rng.choice([-2, -1, 1, 2]) * self._chance(variety))
        self.flutter_waves.append(waves_s[waves_s < self._last_s + 0.3])
        self._resume_after(self._cycle_s * log_uniform(rng, 1, 3))

    def _wenckebach(self, end_s: float) -> None:
        rng = self._rng
        self._rest_s = min(max(self._rest_s, 0.52), 1.35)
        shortest_s = min(rng.uniform(0.15, 0.32), self._pr_s + 0.04)
        growth_s, usual = rng.uniform(0.05, 0.26), rng.choice([2, 2, 3, 3, 4, 5, 6])
        end_s = max(end_s, self.next_s + 0.1)
        while self.next_s < end_s:
            conducted = max(2, usual + rng.integers(-1, 2) * self._chance(0.5))
            for beat in range(conducted):
                grown = (1 - 0.6**beat) / (1 - 0.6 ** (conducted - 1))
                pr_s = shortest_s + growth_s * self._about(grown, 0.1)
                self._beat(self._fire() + min(pr_s, 0.7 * self._cycle_s), Name.WENCKEBACH)
            self._fire()
        self._beat(self._fire() + shortest_s, Name.WENCKEBACH)

    def _partial_block(self, end_s: float) -> None:
        """Add Mobitz II, 2:1 or high-grade block, in which the PR interval stays the same."""
        rng = self._rng
        self._rest_s = min(max(self._rest_s, 0.48), 1.2)
        kind, hastening = rng.choice(3, p=[0.62, 0.2, 0.18]), rng.uniform(0, 0.08)
        end_s = max(end_s, self.next_s + 0.1)
        while self.next_s < end_s:
            self.next_s -= hastening * self._cycle_s  # an interval that holds a QRS is shorter
            for _ in range(rng.choice([1, 2, 2, 3, 5]) if kind == 2 else 1):
                self._fire()
            for _ in range(rng.integers(1, 5) if kind == 1 else 1):
                self._conduct(Name.AV_BLOCK)

    def _complete_block(self, end_s: float) -> None:
        rng = self._rng
        self._rest_s = min(max(self._rest_s, 0.48), 1.1)
        cycle_s = max(60 / rng.uniform(22, 56), 1.2 * self._rest_s)
        first_s = self._last_s + cycle_s * log_uniform(rng, 1, 2)
        path = (Path.CONDUCTED, Path.JUNCTIONAL, Path.ESCAPE)[rng.choice(3, p=[0.3, 0.3, 0.4])]
        for at_s in self._run_s(first_s, end_s, cycle_s, log_uniform(rng, 0.003, 0.04)):
            self._beat(at_s, Name.AV_BLOCK, path)
        self._fire_unheard(self._last_s + 0.45)


# Each rhythm's odds, and the range of an episode's seconds unless it lasts throughout.
_EPISODES = {
    Name.SINUS: (4.0, 3, 30),
    Name.ECTOPIC_ATRIAL: (0.9, 2.5, 20),
    Name.SUPRAVENTRICULAR_TACHYCARDIA: (1.3, 1.5, 20),
    Name.JUNCTIONAL: (1.0, 3, 25),
    Name.ATRIAL_FIBRILLATION: (1.0, 4, 30),
    Name.ATRIAL_FLUTTER: (1.3, 5, 30),
    Name.WENCKEBACH: (1.3, 2, 25),
    Name.AV_BLOCK: (2.0, 2, 25),
    Name.BIGEMINY: (0.4, 3, 20),
    Name.TRIGEMINY: (0.4, 5, 20),
    Name.IDIOVENTRICULAR: (0.9, 2, 15),
    Name.VENTRICULAR_TACHYCARDIA: (0.6, 0.8, 8),
}
# A whole record of these cannot be told from sinus rhythm, or hardly.
_NEVER_THROUGHOUT = Name.ECTOPIC_ATRIAL, Name.IDIOVENTRICULAR


def draw_heart(seconds: float, rng: Generator) -> Heart:
    """Draw a heart that keeps one rhythm, or passes between sinus rhythm and one or two others."""
    odds = np.array([each[0] for each in _EPISODES.values()])
    main, other = (list(_EPISODES)[i] for i in rng.choice(len(odds), 2, p=odds / odds.sum()))
    heart = Heart(rng)
    if rng.random() < (0.04 if main in _NEVER_THROUGHOUT else 0.3):
        heart.play(main, seconds + 4)
    is_sinus = rng.random() < 0.8 or main in _NEVER_THROUGHOUT
    while heart.next_s < seconds:
        rhythm = Name.SINUS if is_sinus else main if rng.random() < 0.85 else other
        heart.play(rhythm, log_uniform(rng, *_EPISODES[rhythm][1:]))
        is_sinus = not is_sinus and rng.random() < 0.9
    return heart

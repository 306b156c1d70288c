"""Measures how soon a new form of beat raises profile_change, and how often it is raised falsely.

python -m benchmarks.baseline

A patient's own beats of one form are joined in a random order for 20 minutes, and then those of
another. A change of posture is simulated by turning the heart in the plane of two leads that are 55
degrees apart.
"""

import os
from pathlib import Path

import numpy as np
import wfdb

from profiler.analysis.analyzer import Analyzer
from profiler.analysis.terms import Scheme, Thresholds
from profiler.evaluation.reference import DS2

BASELINE_S, AFTER_S = 1200, 200
PRE_EXCITED = "W"
FORMS = [("207", "L", "R"), ("230", "N", PRE_EXCITED), ("102", "/", "N"), ("104", "/", "N")]
HELD_OUT_FORMS = [("212", "N", "R"), ("231", "N", "R")]
_BEFORE_R_S, _AFTER_R_S = 0.3, 0.5


def beats_of(record, form):
    """Cut the beats of one form out of a record, each levelled to start and end at zero.

    A beat is left out if a neighbour is close enough to reach into it.
    """
    signal, fields = wfdb.rdsamp(str(record))
    marks, rhythm, beats = wfdb.rdann(str(record), "atr"), "", []
    before, after = (round(seconds * fields["fs"]) for seconds in (_BEFORE_R_S, _AFTER_R_S))
    for r, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
        rhythm = note if note.startswith("(") else rhythm
        if symbol not in '+~|x"':
            beats.append((r, PRE_EXCITED if rhythm.startswith("(PREX") else symbol))
    cut = [
        signal[r - before : r + after]
        for (last, _), (r, symbol), (following, _) in zip(beats, beats[1:], beats[2:], strict=False)
        if symbol == form and min(r - last, following - r) > 1.15 * after
    ]
    return [beat - np.linspace(beat[0], beat[-1], len(beat)) for beat in cut]


def joined(record, *stretches):
    """Build a signal from a record's own beats, drawn at random.

    Each of the ``stretches`` is a form of beat and the number of seconds to fill with it.
    """
    rng, chosen = np.random.default_rng(0), []
    for form, seconds in stretches:
        beats, count = beats_of(record, form), round(seconds / (_BEFORE_R_S + _AFTER_R_S))
        chosen += (beats[index] for index in rng.integers(len(beats), size=count))
    return np.concatenate(chosen)


def turned(signal, degrees):
    """Return a two-lead signal as it would look with the heart turned by ``degrees``."""
    apart, turn = np.radians([55, degrees])
    to_leads = np.array([[1, np.cos(apart)], [0, np.sin(apart)]])
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    return signal @ np.linalg.inv(to_leads) @ rotation @ to_leads


def changes(signal, fs):
    """Analyse a signal, and return the time and cause of each profile_change that it raises."""
    analyzer = Analyzer(fs, signal.shape[1], Scheme.SHARED, Thresholds(), calibrated=True)
    return [
        (episode.raised_s, analyzer.rules.change.name.lower())
        for found in analyzer.steps(signal.astype(np.float32))
        for episode in found.episodes
        if episode.kind == "profile_change" and episode.cleared_s is None
    ]


def main():
    data = Path(os.environ["ECG_DATA"])
    for name, *forms in FORMS + HELD_OUT_FORMS:
        for old, new in forms, forms[::-1]:
            signal = joined(data / "mitdb" / name, (old, BASELINE_S), (new, AFTER_S))
            found = (changes(leads, 360) for leads in (signal, signal[:, :1]))
            delays = [[f"{what} {at - BASELINE_S:.0f} s" for at, what in each] for each in found]
            print(name, old, "to", new, "both leads:", delays[0], "first:", delays[1], flush=True)

    for folder, names in ("healthy", None), ("mitdb", DS2):
        paths = [data / folder / name for name in names or ()] or sorted(
            data.glob(f"{folder}/*.hea")
        )
        hours, raised, turns = 0.0, [], []
        for path in paths:
            signal, fields = wfdb.rdsamp(str(path.with_suffix("")))
            found, at = changes(signal, fields["fs"]), round(BASELINE_S * fields["fs"])
            hours += len(signal) / fields["fs"] / 3600
            raised += (f"{path.stem} {what}" for _, what in found)
            after = turned(signal[at : at + round(AFTER_S * fields["fs"])], 30)
            found_turned = changes(np.vstack([signal[:at], after]), fields["fs"])
            if sum(what == "new_form" for _, what in found_turned) > sum(
                what == "new_form" and raised_s < BASELINE_S + AFTER_S for raised_s, what in found
            ):
                turns.append(path.stem)
        print(f"{folder}: {len(raised)} in {hours:.1f} hours {raised}")
        print(f"  a turn of 30 degrees raises it in {len(turns)} of {len(paths)} {turns}")


if __name__ == "__main__":
    main()

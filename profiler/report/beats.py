"""Draws the usual beat with its wave boundaries, and the profile's curve with typical beats."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from profiler.report import svg
from profiler.report.cuts import AveragedBeat
from profiler.report.words import number, percent
from profiler.store.reading import Json

BEAT_WIDTH, _BEAT_HEIGHT = 58.0, 40.0
_BEAT_MM_PER_S = 50.0
_GAINS_MM_PER_MV = 40.0, 30.0, 25.0, 20.0, 15.0, 12.5, 10.0, 7.5, 5.0, 2.5, 1.0
# Each interval's name, the indices of its two boundaries, and the row of its bar.
_BARS = ("pr", 0, 1, 0), ("qrs", 1, 2, 1), ("qt", 1, 3, 2)
_BAR_ROW = 3.2

PROFILE_HEIGHT = 38.0
_CURVE_WIDTH, _TYPICAL_WIDTH, _MOST_TYPICAL = 82.0, 22.0, 5
_PARTS = {"bell": "Bell", "hump": "Hump", "early": "Early", "baseline": "Baseline"}


def usual_beat(usual: AveragedBeat) -> tuple[Markup, str]:
    """Draw a minute's average beat with its PR, QRS and QT marked, and return SVG and legend.

    The leads are superimposed, as they are when measured. The legend gives the scale and the leads.
    """
    beat, intervals = usual.beat, usual.intervals_ms
    boundaries_s, times_s = usual.boundaries_s, np.arange(beat.signal.shape[1]) / beat.fs
    known_s = [each for each in boundaries_s if each is not None] or [times_s[-1] / 2]
    shown_s = BEAT_WIDTH / _BEAT_MM_PER_S
    first_s = max(0.0, min((known_s[0] + known_s[-1] - shown_s) / 2, times_s[-1] - shown_s))
    is_shown = (times_s >= first_s) & (times_s <= first_s + shown_s)
    level = round((boundaries_s[1] or 0) * beat.fs)
    signal = np.nan_to_num(beat.signal - beat.signal[:, level : level + 1])[:, is_shown]
    fitting = (_BEAT_HEIGHT - 2) / (np.ptp(signal) or 1.0)
    gain = next((each for each in _GAINS_MM_PER_MV if each <= fitting and beat.calibrated), fitting)

    xs = (times_s[is_shown] - first_s) * _BEAT_MM_PER_S
    ys = _BEAT_HEIGHT / 2 - gain * (signal - (signal.min() + signal.max()) / 2)
    parts = [svg.grid(0, 0, BEAT_WIDTH, _BEAT_HEIGHT)]
    parts += (svg.curve(f"trace lead-{i}", xs, lead) for i, lead in reversed(list(enumerate(ys))))
    at = [each if each is None else (each - first_s) * _BEAT_MM_PER_S for each in boundaries_s]
    for name, first, last, row in _BARS:
        left, right, y = at[first], at[last], _BEAT_HEIGHT + (row + 0.7) * _BAR_ROW
        if (value := getattr(intervals, name)) is not None and left is not None and right:
            parts.append(svg.lines("boundary", [(left, 0, left, y), (right, 0, right, y)]))
            parts.append(svg.lines("marked", [(left, y, right, y)]))
            words = f"{name.upper()} {number(value)}"
            if name == "qt":
                parts.append(svg.text((left + right) / 2, y + 2.8, words, "middle"))
            else:
                parts.append(svg.text(min(left, at[0] or left) - 0.8, y + 0.9, words, "end"))
    scale = f"{gain:.3g} mm/mV" if beat.calibrated else "gain unknown"
    height = _BEAT_HEIGHT + 3.7 * _BAR_ROW
    picture = svg.drawing("usual-beat", BEAT_WIDTH, height, "The usual beat", parts)
    return picture, f"{_BEAT_MM_PER_S:g} mm/s, {scale} · {', '.join(beat.leads)}"


def profile(drawing: Json) -> Markup:
    """Draw the histogram of a patient's recent beats as SVG, beside their typical beat shapes.

    ``drawing`` is the result of ``Study.drawing``.
    """
    beats = drawing["typical_beats"]
    beats = beats if len(beats) <= _MOST_TYPICAL else [*beats[: _MOST_TYPICAL - 1], beats[-1]]
    parts = [*_curve(drawing, beats), *_typical_beats(beats)]
    return svg.drawing("profile", svg.SHEET_WIDTH, PROFILE_HEIGHT, "The profile's curve", parts)


def _curve(drawing: Json, beats: list[Json]) -> Iterator[Markup]:
    """Yield the SVG for the histogram of recent beats' hash values, with the normal range shaded.

    The long-term histogram is dashed. Heights are square roots of the counts, or the peak of normal
    beats would flatten the tails.
    """
    counts, bell = np.array(drawing["counts"], float), drawing["normal_bins"]
    baseline, foot = np.array(drawing["baseline"] or 0 * counts), PROFILE_HEIGHT - 8
    used = [*np.flatnonzero((counts > 0) | (baseline >= 1)), *(bell or [len(counts) // 2])]
    bins = np.arange(max(0, min(used) - 16), min(len(counts), max(used) + 17))
    xs = np.interp(np.arange(len(counts)), bins[[0, -1]], (0, _CURVE_WIDTH - 4))
    peak = max(counts.max(), baseline.max(), 1)
    if bell:
        yield svg.rectangle("bell", xs[bell[0]], 0, xs[bell[1]] - xs[bell[0]], foot)
    for style, heights in ("baseline", baseline), ("counts", counts):
        if heights.any():
            yield svg.curve(style, xs[bins], foot - (foot - 1) * np.sqrt(heights[bins] / peak))
    yield svg.lines("axis", [(0, foot, _CURVE_WIDTH - 4, foot)])
    taken: list[float] = []
    for index, beat in enumerate(beats):
        x = xs[min(max(beat["bin"], bins[0] + 4), bins[-1])]
        if beat["share"] is not None and all(abs(x - each) > 2 for each in taken):
            taken.append(x)
            yield svg.text(x, foot + 3, str(index + 1), "middle")
    legend = (
        "Recent beats by signature. Shaded: normal." + " Dashed: baseline." * baseline.any().item()
    )
    yield svg.text(0, PROFILE_HEIGHT - 1.2, legend, "faint")


def _typical_beats(beats: list[Json]) -> Iterator[Markup]:
    """Yield the SVG for the first lead of each typical beat, side by side at one gain."""
    waves = [np.array(next(iter(each["leads"].values()))) for each in beats]
    height, width = PROFILE_HEIGHT - 8, _TYPICAL_WIDTH - 2
    for index, (beat, wave) in enumerate(zip(beats, waves, strict=True)):
        low, high, left = np.min(waves), np.max(waves), _CURVE_WIDTH + index * _TYPICAL_WIDTH
        ys = height - 1 - (height - 2) * (wave - low) / (high - low or 1)
        yield svg.rectangle("frame", left, 0.2, width, height - 0.2)
        yield svg.curve("trace", np.linspace(left, left + width, len(wave)), ys)
        name = _PARTS[beat["part"]]
        name = name if beat["share"] is None else f"{index + 1} · {name}"
        yield svg.text(left + width / 2, height + 3, name, "middle")
        if beat["share"] is not None:
            yield svg.text(left + width / 2, height + 6.8, percent(beat["share"]), "middle faint")

"""Draws a patient's profile curve, baseline and typical beats in the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rich.text import Text

from profiler.cli.output import out, percent, printable
from profiler.replies.status import Curve

_IS_UNICODE = out.encoding.startswith("utf")
BARS = " ▁▂▃▄▅▆▇█" if _IS_UNICODE else " ..::||##"
_BEHIND, _TRACE = ("░", "│•") if _IS_UNICODE else ("~", "|*")
_CURVE_ROWS, _WIDTH = 8, 64
_BEAT_ROWS, _BEAT_WIDTH, _MOST_BEATS = 7, 17, 4
_BEAT_S = 0.16  # to each side of the QRS
_MARGIN = " " * 7


def print_curve(curve: Curve) -> None:
    """Print a patient's histogram of recent beats as a bar chart, and then their typical beats.

    The histogram, or profile curve, counts beats by their signature, a hash of their shape. The
    long-term histogram, or baseline, is shaded behind it. Heights are on a square-root scale, so
    that rare beats stay visible beside the tall peak of normal ones.
    """
    baseline = curve["baseline"] or [0.0] * len(curve["counts"])
    used = [at for at, count in enumerate(curve["counts"]) if count or baseline[at] >= 1]
    if not used:
        return
    step = math.ceil((used[-1] - used[0] + 1) / _WIDTH)
    starts, peak = range(used[0], used[-1] + 1, step), round(max(*curve["counts"], *baseline))

    def eighths(counts: Sequence[float]) -> list[int]:
        tallest = (max(counts[at : at + step]) for at in starts)
        return [math.ceil(8 * _CURVE_ROWS * math.sqrt(count / peak)) for count in tallest]

    low, high = curve["normal_bins"] or (0, len(curve["counts"]))
    normal = [low < at + step and at <= high for at in starts]
    out.print("\nProfile curve", style="bold", end="")
    out.print("  counters by signature, on a square-root scale", style="dim")
    for row in reversed(range(_CURVE_ROWS)):
        line = Text(f"{peak if row == _CURVE_ROWS - 1 else '':>6} ")
        for height, usual, inside in zip(
            eighths(curve["counts"]), eighths(baseline), normal, strict=True
        ):
            if height <= 8 * row < usual - 3:
                line.append(_BEHIND, "dim")
            else:
                line.append(BARS[min(8, max(0, height - 8 * row))], "green" if inside else "red")
        line.rstrip()
        out.print(line)

    axis, beats = ["=" if inside else "-" for inside in normal], _shown(curve["typical_beats"])
    for number, beat in enumerate(beats, 1):
        if (
            0 <= (column := (beat["bin"] - used[0]) // step) < len(axis)
            and beat["share"] is not None
        ):
            axis[column] = str(number)
    out.print(f"{0:>6} {''.join(axis)}")
    legend = (
        "= the bell: normal   - its tails" if curve["normal_bins"] else "still learning the bell"
    )
    legend += f"   {_BEHIND} the baseline" * bool(curve["baseline"])
    out.print(f"{_MARGIN}bins {used[0]} to {used[-1]}   {legend}", style="dim")
    if beats:
        _print_beats(beats)


def _shown(beats: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Choose which of a patient's averaged beat shapes fit side by side in the terminal.

    The first few of those of recent beats are taken, in the order given. The long-term baseline's
    beat is always kept, and comes last.
    """
    usual = [each for each in beats if each["part"] == "baseline"]
    return [each for each in beats if each not in usual][: _MOST_BEATS - len(usual)] + usual


def _print_beats(beats: Sequence[Mapping[str, Any]]) -> None:
    lead, samples = next(iter(beats[0]["leads"])), []
    for beat in beats:
        middle, half = round(-beat["start_s"] * beat["fs"]), round(_BEAT_S * beat["fs"])
        samples.append(beat["leads"][lead][middle - half : middle + half + 1])
    low, high = min(map(min, samples)), max(map(max, samples))
    pictures = [_picture([(each - low) / (high - low or 1) for each in wave]) for wave in samples]
    out.print("\nTypical beats", style="bold", end="")
    out.print(printable(f"  lead {lead}, {2000 * _BEAT_S:.0f} ms each, on one scale"), style="dim")
    for rows in zip(*pictures, strict=True):
        out.print((_MARGIN + " ".join(rows)).rstrip())
    captions = (
        "baseline" if each["share"] is None else f"{n} {each['part']} {percent(each['share'], 0)}"
        for n, each in enumerate(beats, 1)
    )
    out.print((_MARGIN + " ".join(f"{each:^{_BEAT_WIDTH}}" for each in captions)).rstrip())


def _picture(levels: Sequence[float]) -> list[str]:
    """Draw a waveform, whose levels run from 0 to 1, as rows of text from top to bottom."""
    rows, columns = [round((_BEAT_ROWS - 1) * level) for level in levels], []
    for column in range(_BEAT_WIDTH):
        first, last = ((len(rows) - 1) * edge // _BEAT_WIDTH for edge in (column, column + 1))
        low, high = min(rows[first : last + 1]), max(rows[first : last + 1])
        mark = _TRACE[high - low < 2]
        columns.append([mark if low <= row <= high else " " for row in range(_BEAT_ROWS)])
    return ["".join(row) for row in zip(*columns, strict=True)][::-1]

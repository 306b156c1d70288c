"""Draws ECG strips as SVG on standard paper, at 25 mm/s and 10 mm/mV."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from profiler.analysis.terms import BeatClass, Wave
from profiler.report import svg
from profiler.report.words import lead_name
from profiler.timeline.display import ROW_S
from profiler.timeline.strips import Piece, between, is_paced

MM_PER_S, MM_PER_MV = 25.0, 10.0
_GUTTER = svg.SHEET_WIDTH - ROW_S * MM_PER_S  # holds the calibration pulse
_MARKS = 3.5  # the height in mm of the line of beat labels above the grid
_SQUARE, _LOWEST_BAND, _TALLEST_BAND = 5, 15, 50
_UNCALIBRATED_SWING = 16.0
_SHORTEST_ROW_S = 0.5
_WAVE_LABELS = {Wave.P: "P", Wave.FLUTTER: "F", Wave.PACING_SPIKE: "▼"}


class Row(NamedTuple):
    height: float
    drawing: Markup


class Tracing(NamedTuple):
    """Chosen leads of a strip, scaled to millimetres of paper and ready to draw."""

    piece: Piece
    signal: NDArray[np.float64]
    leads: list[str]

    @classmethod
    def of(cls, piece: Piece, leads: Sequence[int]) -> Self:
        signal = piece.signal[list(leads)]
        swings = np.array([[np.ptp(_present(each)) or 1.0] for each in signal])
        gain = MM_PER_MV if piece.calibrated else _UNCALIBRATED_SWING / swings
        return cls(piece, signal * gain, [lead_name(piece.leads[each]) for each in leads])

    @property
    def legend(self) -> str:
        gain = f"{MM_PER_MV:g} mm/mV" if self.piece.calibrated else "gain unknown"
        is_cut = any(np.ptp(_present(lead)) > _TALLEST_BAND for _, it in self._cut() for lead in it)
        return f"{' over '.join(self.leads)} · {MM_PER_S:g} mm/s, {gain}" + ", clipped" * is_cut

    def rows(self, about: str, marked_s: tuple[float, float] | None = None) -> Iterator[Row]:
        """Yield the strip as SVG drawings, one for each row of ECG across the sheet.

        ``about`` is their accessible label. The stretch of time ``marked_s`` gets a line along the
        top of the grid.
        """
        for start_s, signal in self._cut():
            parts, top = list[Markup](), _MARKS
            for lead in signal:
                height, traces = self._band(lead, top)
                parts, top = [*parts, *traces], top + height
            width = math.ceil(signal.shape[1] / self.piece.fs * MM_PER_S / _SQUARE) * _SQUARE
            paper = svg.grid(_GUTTER, _MARKS, min(width, ROW_S * MM_PER_S), top - _MARKS)
            parts = [paper, *parts, *self._marks(start_s, marked_s)]
            yield Row(top + 0.5, svg.drawing("strip", svg.SHEET_WIDTH, top + 0.5, about, parts))

    def _cut(self) -> Iterator[tuple[float, NDArray[np.float64]]]:
        fs, points = self.piece.fs, self.signal.shape[1]
        for row in range(max(1, math.ceil((points / fs - _SHORTEST_ROW_S) / ROW_S))):
            first, end = math.ceil(row * ROW_S * fs), math.ceil((row + 1) * ROW_S * fs)
            yield self.piece.start_s + first / fs, self.signal[:, first:end]

    def _band(self, lead: NDArray[np.float64], top: float) -> tuple[float, list[Markup]]:
        """Draw one lead in a band that starts at ``top``, and return its height and its SVG."""
        known = _present(lead)
        height = math.ceil((np.ptp(known) + 1) / _SQUARE) * _SQUARE
        height = min(max(height, _LOWEST_BAND), _TALLEST_BAND)
        middle = np.median(known) if np.ptp(known) > height else (known.min() + known.max()) / 2
        ys = np.clip(top + height / 2 - (lead - middle), top, top + height)
        parts = [svg.curve("trace", _GUTTER + np.arange(len(lead)) * MM_PER_S / self.piece.fs, ys)]
        if self.piece.calibrated:
            foot = top + (height + MM_PER_MV) / 2
            path = f"M0.2 {foot:g}h0.8v-{MM_PER_MV:g}h2.5v{MM_PER_MV:g}h0.8"
            parts.append(svg.element("path", "pulse", d=path))
        return height, parts

    def _marks(self, start_s: float, marked_s: tuple[float, float] | None) -> Iterator[Markup]:
        def x(time_s: float) -> float:
            return _GUTTER + MM_PER_S * min(max(time_s - start_s, 0), ROW_S)

        for beat in self.piece.beats:
            if start_s <= beat[0] < start_s + ROW_S:
                name = BeatClass(beat[1]).name
                label, room = ("paced", 3.5) if is_paced(beat) else (name, 1)
                at = min(x(beat[0]), svg.SHEET_WIDTH - room)
                yield svg.text(at, 2.4, label, f"middle beat-{name}")
        for time_s, wave in self.piece.waves:
            if start_s <= time_s < start_s + ROW_S:
                at = min(x(time_s), svg.SHEET_WIDTH - 1)
                yield svg.text(at, _MARKS + 2.5, _WAVE_LABELS[Wave(wave)], "middle wave")
        if marked_s and x(marked_s[0]) < x(marked_s[1]):
            yield svg.lines("marked", [(x(marked_s[0]), _MARKS, x(marked_s[1]), _MARKS)])


def rows_of(pieces: Sequence[Piece], start_s: float, rows: int) -> Piece:
    """Cut enough ECG for up to ``rows`` printed rows, beginning at about ``start_s``.

    ``pieces`` are the stored stretches of signal to cut from. The cut is shifted if necessary to
    stay within the signal.
    """
    first_s, last_s = min(each.start_s for each in pieces), max(each.end_s for each in pieces)
    start_s = max(first_s, min(start_s, last_s - rows * ROW_S))
    return between(pieces, start_s, min(last_s, start_s + rows * ROW_S))


def _present(lead: NDArray[np.float64]) -> NDArray[np.float64]:
    known = lead[np.isfinite(lead)]
    return known if len(known) else np.zeros(1)

"""The profile curve, its baseline and its typical beats, as series for a dashboard to draw."""

from collections import Counter
from collections.abc import Iterator, Sequence

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from profiler.analysis.terms import BINS, WAVE_HZ, WAVE_MIDDLE
from profiler.replies.status import Curve
from profiler.ward.chart import Chart

_COUNTERS_PER_BAR = 16
_BEAT_POINTS = range(-12, 17)  # counted from the middle of the QRS
_MOST_HUMPS = 2


def curve_series(charts: Sequence[Chart], drawings: Sequence[Curve]) -> Iterator[Metric]:
    """Yield Prometheus gauges of each patient's histogram of beat signatures, for dashboards.

    Its long-term baseline and the mean beats are included. ``drawings`` has one item for each
    chart.
    """
    curves = GaugeMetricFamily(
        "ecg_profile_curve",
        f"Mean of {_COUNTERS_PER_BAR} counters of the profile from bin on, split by region.",
        labels=["patient", "bin", "region"],
    )
    baselines = GaugeMetricFamily(
        "ecg_baseline_curve",
        "The same of the baseline, scaled to the curve's area. Absent where it is next to nothing.",
        labels=["patient", "bin"],
    )
    beats = GaugeMetricFamily(
        "ecg_typical_beat",
        "A mean QRS in the first hashed lead, by ms from its middle.",
        labels=["patient", "beat", "ms"],
    )
    for chart, curve in zip(charts, drawings, strict=True):
        for (start, region), total in _bars(curve).items():
            # Padded, so that bins sort as text.
            curves.add_metric([chart.patient, f"{start:04}", region], total / _COUNTERS_PER_BAR)
        usual = curve["baseline"] or []
        for start in range(0, len(usual), _COUNTERS_PER_BAR):
            if (count := sum(usual[start : start + _COUNTERS_PER_BAR])) >= 1:
                baselines.add_metric([chart.patient, f"{start:04}"], count / _COUNTERS_PER_BAR)
        for name, wave in _typical_waves(chart, curve).items():
            for point in _BEAT_POINTS:
                ms = f"{1000 * point / WAVE_HZ:.0f}"
                beats.add_metric([chart.patient, name, ms], wave[WAVE_MIDDLE + point])
    yield from (curves, baselines, beats)


def _typical_waves(chart: Chart, curve: Curve) -> dict[str, list[float]]:
    """Return the mean waveforms of a patient's kinds of beat to export as metrics, by label.

    There are none unless the patient has a common kind of beat besides the normal one, or an open
    warning.
    """
    waves, humps = {}, 0
    for beat in curve["typical_beats"]:
        name, wave = beat["part"], next(iter(beat["leads"].values()))
        if name in ("bell", "baseline"):
            waves[name] = wave
        elif (humps := humps + 1) <= _MOST_HUMPS:
            waves[f"hump {humps}"] = wave
    return waves if humps or chart.alarms.open_kinds else {}


def _bars(curve: Curve) -> Counter[tuple[int, str]]:
    """Sum the histogram of beat signatures into wider bars, keyed by first bin and region.

    A bar that lies across the edge of the normal region has a part in each region.
    """
    first, last = curve["normal_bins"] or (BINS, BINS)
    outside = "tail" if curve["normal_bins"] else "learning"
    bars: Counter[tuple[int, str]] = Counter()
    for start in range(0, BINS, _COUNTERS_PER_BAR):
        end = start + _COUNTERS_PER_BAR
        normal = curve["counts"][max(start, first) : min(end, last + 1)]
        if normal:
            bars[start, "normal"] = sum(normal)
        if len(normal) < _COUNTERS_PER_BAR:
            bars[start, outside] = sum(curve["counts"][start:end]) - sum(normal)
    return bars

"""Builds the profile curve that readers draw, with its baseline and its typical beats."""

from typing import Any

import numpy as np

from profiler.analysis.terms import BINS, WAVE_HZ, WAVE_MIDDLE
from profiler.replies.status import Curve, TypicalBeat
from profiler.store.codecs.arrays import unpack_arrays
from profiler.ward.chart import Chart

_LEAST_SHARE = 0.02  # a hump with a smaller share of the recent beats is not shown
_TWIN_LIKENESS, _TWIN_BINS = 0.8, 24
_LEAST_BEATS = 4  # a template that was made from fewer beats is mostly noise


def curve_of(chart: Chart, counts: bytes | None) -> Curve:
    """Decode a patient's profile curve, the histogram of recent beats' signatures, for drawing.

    The long-term baseline and the typical beats are left empty, for ``with_typical_beats`` to add.
    """
    counters = np.frombuffer(counts, "<u2", BINS).tolist() if counts else [0] * BINS
    return Curve(
        counts=counters, normal_bins=chart.profile.normal_bins, baseline=None, typical_beats=[]
    )


def with_typical_beats(chart: Chart, curve: Curve, profile: bytes | None) -> Curve:
    """Add the long-term baseline and the typical beats to a patient's profile curve, for drawing.

    The curve is the histogram of recent beats' signatures, and the baseline that of older ones.
    The additions are as of the profile's last checkpoint. A profile that is still learning adds
    nothing.
    """
    # Nothing migrates the profile on its way here, so one from an older format is not read.
    arrays = unpack_arrays(profile) if profile and chart.profile.has_baseline is not None else {}
    if chart.profile.learning or "beats.baseline_curve" not in arrays:
        return curve
    typical, counts = _typical_beats(chart, arrays), np.array(curve["counts"])
    baseline, waves = arrays["beats.baseline_curve"], arrays["beats.baseline_waves"]
    if chart.profile.accepts_baseline:
        normal = arrays["beats.patient"]["normal"][0]
        baseline, waves = counts, arrays["beats.templates"][:, normal]
    if not (chart.profile.has_baseline and baseline.any()):
        return {**curve, "typical_beats": typical}
    typical.append(_typical(chart, arrays, "baseline", waves, baseline.argmax(), None))
    scaled = baseline * (counts.sum() / baseline.sum(dtype=float))
    return {**curve, "baseline": scaled.round(2).tolist(), "typical_beats": typical}


def _typical_beats(chart: Chart, arrays: dict[str, Any]) -> list[TypicalBeat]:
    """Return the mean waveform of each of a patient's common kinds of beat, for display.

    The normal beat, labelled "bell", comes first. Each other shape ("hump") and the premature beats
    of normal shape ("early") follow, most frequent first, and rare ones are left out. ``arrays`` is
    the unpacked profile.
    """
    [patient], known = arrays["beats.patient"], arrays["beats.morphologies"]
    templates, shares = arrays["beats.templates"], known["share"] / (known["share"].sum() or 1.0)
    normal = patient["normal"]
    early_share = shares[normal] * patient["early_share"] * (patient["early_beats"] >= _LEAST_BEATS)
    first, last = chart.profile.normal_bins or (0, BINS)
    humps: dict[int, float] = {}
    for index in np.argsort(-shares).tolist():
        at = known["signature"][index]
        # Breathing and posture leave near twins of a beat, which are part of its bell or hump.
        near = [normal] * bool(first <= at <= last)
        near += (each for each in humps if abs(known["signature"][each] - at) <= _TWIN_BINS)
        twin = next((e for e in near if _are_alike(templates[:, e], templates[:, index])), index)
        if normal not in (index, twin) and known["beats"][index] >= _LEAST_BEATS:
            humps[twin] = humps.get(twin, 0.0) + shares[index]
    found = [(share, "hump", templates[:, i], known["signature"][i]) for i, share in humps.items()]
    found.append((early_share, "early", templates[:, len(known)], patient["early_signature"]))
    found.sort(key=lambda each: -each[0])
    bell = 1 - sum(share for share, *_ in found), "bell", templates[:, normal], patient["bell"]
    return [
        _typical(chart, arrays, part, waves, at_bin, share)
        for share, part, waves, at_bin in (bell, *found)
        if part == "bell" or share >= _LEAST_SHARE
    ]


def _are_alike(one: Any, other: Any) -> bool:
    """Return whether two mean beats have nearly the same shape, by their cosine similarity."""
    return bool((one * other).sum() > _TWIN_LIKENESS * np.sqrt((one**2).sum() * (other**2).sum()))


def _typical(
    chart: Chart, arrays: dict[str, Any], part: str, waves: Any, at_bin: Any, share: Any
) -> TypicalBeat:
    """Build the API's description of one mean beat, whose ``waves`` has a row for each lead used.

    ``part`` labels the kind of beat, ``at_bin`` is where such beats fall in the histogram of
    signatures, and ``share`` is their share of the recent beats.
    """
    leads = [chart.profile.leads[source] for source in arrays["beats.leads"]["source"]]
    return {
        "part": part,
        "bin": round(float(at_bin)),
        "share": None if share is None else round(float(share), 3),
        "start_s": -WAVE_MIDDLE / WAVE_HZ,
        "fs": WAVE_HZ,
        "unit": "mV" if chart.profile.calibrated else None,
        "leads": {
            lead: [float(f"{value:.3g}") for value in wave.tolist()]
            for lead, wave in zip(leads, waves, strict=True)
        },
    }

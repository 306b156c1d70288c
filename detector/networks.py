"""The inputs, layers and evaluation of the detector's three small neural networks.

The shape network scores a candidate from its waveform. The rhythm network decides on a doubtful
candidate from its neighbours. The noise network tells artefact from a heart's signal.
"""

from functools import cache
from pathlib import Path

import numpy as np

from detector.filters import band_taps, envelope_taps
from detector.kernels import Floats, Struct, Structs, subroutine
from detector.kernels.dense import LINEAR, RECTIFIED, dense, pack_layers
from detector.kernels.lanes import WIDTH, aligned_zeros, splat, store
from detector.models import Model, Weights, feature_set
from detector.state import Workspace

# "a_to_b" compares two sizes or times. "a_fits_b" is high when two intervals are equal.
LEAD_FEATURES = feature_set("""
    band[32] wave[32] envelope[32]
    height_to_level height_near_level height_to_floor height_to_ceiling height_to_last
    level_to_floor level_to_ceiling usual_match other_match close_usual_match close_other_match
    match_shift usual_votes other_votes template_fit noise_evidence rival_to_blend blend
    beats_learned sharpness since_s since_to_interval is_soon is_on_time interval_s
    is_near_start is_near_end height_to_steady since_steady_s wave_to_height hum_to_height
    usual_score
""")
_RIVAL_FEATURES = feature_set("""
    score is_likely height_to_candidate match until_to_usual is_soon gap_to_usual until_fits_usual
    until_fits_since gap_fits_usual gap_fits_two_usual
""")
RHYTHM_FEATURES = feature_set(
    """
    score height match noise last_score usual_score intervals_known is_unusable interval_spread
    usual_s latest_to_usual since_to_usual since_s is_soon since_fits_usual since_fits_two_usual
    pair_fits_two_usual since_fits_latest since_fits_before_latest seen_ahead_s
    """,
    *((role, _RIVAL_FEATURES) for role in ("excluding", "t_wave", "due", "next_likely")),
)
NOISE_FEATURES = feature_set("""
    autocorrelation[32] envelope[8] peakedness floor_to_mean floor_to_level ceiling_to_level
    has_beats floor_to_steady ceiling_to_steady has_steady since_steady_s since_clear_s since_beat_s
    beats_learned template_fit usual_votes usual_score last_score wave_to_mean slope_to_mean
    hum_to_mean is_best is_near_start unused[3]
""")
MODEL = Model(
    Path(__file__).with_name("weights.npz"),
    feature_set(("lead", LEAD_FEATURES), ("rhythm", RHYTHM_FEATURES), ("noise", NOISE_FEATURES)),
)

LEAD_INPUTS, RHYTHM_INPUTS, NOISE_INPUTS = (
    features.itemsize // 4 for features in (LEAD_FEATURES, RHYTHM_FEATURES, NOISE_FEATURES)
)
LAYERS = {
    "lead": (LEAD_INPUTS, 4 * WIDTH),
    "lead_summary": (4 * WIDTH, WIDTH),
    "both_leads": (2 * WIDTH, WIDTH),
    "shape_score": (WIDTH, 1),
    "rhythm": (RHYTHM_INPUTS, 2 * WIDTH),
    "rhythm_summary": (2 * WIDTH, WIDTH),
    "rhythm_score": (WIDTH, 1),
    "noise": (NOISE_INPUTS, WIDTH),
    "noise_summary": (WIDTH, WIDTH),
    "noise_score": (WIDTH, 1),
}

QUERY = np.dtype(
    [("at", "<i8"), ("network", "<i4"), ("lead", "<i4"), ("inputs", "<f4", 2 * LEAD_INPUTS)],
    align=True,
)
"""The inputs for one run of a network. ``lead`` is the lead that the noise network rates."""
SHAPE_IN_ONE_LEAD, SHAPE_IN_TWO_LEADS, RHYTHM, TEXTURE = range(4)

SCRATCH = np.dtype(
    [
        ("hidden", "<f4", 4 * WIDTH),
        ("summary", "<f4", 2 * WIDTH),
        ("queries", "<i8"),
        ("beats", "<i8"),
        ("spans", "<i8"),
        ("now", "<i8"),
    ],
    align=True,
)
"""Working memory for the kernel, and counts of its results. It is not part of the saved state."""


def pack_model(weights: Weights) -> Structs:
    """Pack the detector's network weights and filter taps into one structure for compiled code."""
    layers = pack_layers(LAYERS, [weights])
    taps = {"band_taps": band_taps(), "envelope_taps": envelope_taps()}
    fields = [*layers.dtype.descr, *((name, "<f4", len(each)) for name, each in taps.items())]
    model = aligned_zeros(1, np.dtype(fields))
    model[list(LAYERS)] = layers
    model["band_taps"], model["envelope_taps"] = taps.values()
    return model


@cache
def trained_model() -> Structs:
    return pack_model(MODEL.weights)


@subroutine
def new_query(work: Workspace, network: int, at: int, lead: int) -> Struct:
    """Return a row with zeroed inputs, to be filled in for one evaluation of a neural network.

    The row notes which network is asked, and about which position and lead. Detection reuses a
    single row. Training supplies many, so that it can keep all the inputs to learn from.
    """
    query = work.queries[min(work.scratch.queries, len(work.queries) - 1)]
    query.network, query.at, query.lead = network, at, lead
    work.scratch.queries += 1
    for start in range(0, len(query.inputs), WIDTH):
        store(query.inputs, start, splat(0))
    return query


@subroutine
def shape_score(work: Workspace, inputs: Floats, leads: int) -> float:
    """Return the log-odds that a candidate is a beat, from its shape in one or two leads."""
    model, hidden, summary = work.model, work.scratch.hidden[:], work.scratch.summary[:]
    store(summary, WIDTH, splat(0))
    for rank in range(leads):
        dense(inputs[rank * LEAD_INPUTS :][:LEAD_INPUTS], model.lead[:], RECTIFIED, hidden)
        dense(hidden, model.lead_summary[:], RECTIFIED, summary[rank * WIDTH :])
    return _score(summary, model.both_leads[:], model.shape_score[:], hidden)


@subroutine
def rhythm_score(work: Workspace, inputs: Floats) -> float:
    """Return the log-odds that a doubtful candidate is a beat, given the candidates around it."""
    model, hidden = work.model, work.scratch.hidden[: 2 * WIDTH]
    dense(inputs[:RHYTHM_INPUTS], model.rhythm[:], RECTIFIED, hidden)
    return _score(hidden, model.rhythm_summary[:], model.rhythm_score[:], work.scratch.summary[:])


@subroutine
def noise_score(work: Workspace, inputs: Floats) -> float:
    """Return the log-odds that the activity in a lead is noise rather than a heart's signal."""
    model, hidden = work.model, work.scratch.hidden[:WIDTH]
    dense(inputs[:NOISE_INPUTS], model.noise[:], RECTIFIED, hidden)
    return _score(hidden, model.noise_summary[:], model.noise_score[:], work.scratch.summary[:])


@subroutine
def _score(inputs: Floats, last_hidden: Floats, output: Floats, room: Floats) -> float:
    dense(inputs, last_hidden, RECTIFIED, room)
    dense(room[:WIDTH], output, LINEAR, room[WIDTH:])
    return float(room[WIDTH])

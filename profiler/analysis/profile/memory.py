"""The layout of the beat profile's state. It is stored under these names: see docs/storage.md.

The kernels take it all as one structure, which keeps them quick to call and to compile.
"""

import numpy as np
from numpy.typing import NDArray

from detector.results import BEAT, SPAN
from profiler.analysis.signal.beat_window import MOST_LAG, RAW_POINTS, SEGMENT_POINTS, WAVE_POINTS
from profiler.analysis.state import State
from profiler.analysis.terms import BINS, Scheme

MAX_HASHED_LEADS = 3  # the heart's electrical vector has three dimensions
LAGS = 2 * MOST_LAG + 1
MORPHOLOGIES = 8
EARLY = MORPHOLOGIES
"""The index of one more template: the mean of the early beats of normal morphology."""

SUMMATION_ROW = 0
INTERVAL_ROW = 1
FIRST_LEAD_ROW = 2
HASHES_PER_LEAD = 5

INTERVALS = 32
WAITING_BEATS = 32  # a beat waits 2 s at most
_SPANS = 32  # 16 s, more than the trace holds

PATIENT = np.dtype(
    [
        ("learned_s", "<f4"),  # signal time learned from; stops counting once it is enough
        ("normal", "<i4"),  # which morphology is the patient's normal
        ("bell", "<f4"),  # mean summation signature of the normal beats
        ("bell_interval", "<f4"),  # the part of it that comes from the RR interval
        ("unfaded", "<f4"),  # normal beats since the counters last faded
        ("early_beats", "<f4"),  # beats in the EARLY template, up to a cap
        ("early_share", "<f4"),  # their share of the recent beats of normal morphology
        ("early_interval", "<f4"),  # their mean of log(RR in seconds)
        ("early_jitter", "<f4"),  # their mean distance from it: an ectopic focus keeps time
        ("early_signature", "<f4"),  # where they fall on the curve
    ]
)

MORPHOLOGY = np.dtype(
    [
        ("beats", "<f4"),  # how many it has had, up to a cap; 0 marks a free place
        ("timely_beats", "<f4"),  # those that were not early, up to a cap
        ("share", "<f4"),  # its share of the recent beats
        ("dominance", "<f4"),  # its share of the recent beats that could be sinus beats
        ("width_s", "<f4"),  # of the template's QRS
        ("interval", "<f4"),  # mean of log(RR in seconds)
        ("prematurity", "<f4"),  # mean of log(RR / usual RR)
        ("pause", "<f4"),  # mean of log(next RR / RR)
        ("jitter", "<f4"),  # mean of |log(RR / previous RR)|
        ("repeats", "<f4"),  # share that followed a beat of the same morphology
        ("p_likeness", "<f4"),  # mean correlation of the P window with the template's
        ("signature", "<f4"),  # where its beats fall on the curve
    ]
)

LEAD = np.dtype(
    [
        ("source", "<i4"),  # which of the stream's leads is hashed here
        ("failures", "<i4"),  # beats in a row for which it was unusable
        ("beats", "<f4"),  # normal beats behind the means below, up to a cap
        ("p_scatter", "<f4"),  # mean log distance of normal beats from their template
        ("qrs_scatter", "<f4"),
        ("t_scatter", "<f4"),
        ("p_likeness", "<f4"),  # mean correlation of their P window with the template's
        ("noise", "<f4"),  # mean log of their roughness
    ]
)

RR_HISTORY = np.dtype(
    [
        ("last_r", "<i8"),
        ("last_morphology", "<i8"),
        ("intervals", "<i8"),  # how many have been seen
        ("elapsed_s", "<f8"),  # their sum
        ("usual_s", "<f8"),  # their mean over time, in which long intervals weigh more
        ("steady_s", "<f8"),  # the mean of the last few that were steady and on time
        ("surprise", "<f8"),  # how far the last few were from repeating an earlier pattern
    ]
)

# ``normal`` says that the beats at both ends had the normal morphology.
INTERVAL = np.dtype([("log_s", "<f4"), ("normal", "<i4")])
QUEUE = np.dtype([("waiting", "<i8"), ("spans", "<i8"), ("last_r", "<i8"), ("known_at", "<i8")])

FORM_HASHES, FORM_BINS = 9, 256
BLOCK_BEATS = 20
RECENT_BLOCKS = 15
FORM_POINTS = 51  # 100 ms to each side of the QRS's middle

BASELINE = np.dtype(
    [
        ("blocks", "<i4"),
        # Beats in the tails, for each of the last blocks, newest first.
        ("tail_beats", "<i4", (2 * RECENT_BLOCKS,)),
        ("tail_blocks", "<i4"),  # how many of those there are
        ("latest_leads", "<i4"),
        ("latest_bell", "<i4", (FORM_HASHES,)),
        ("new_bell", "<i4", (FORM_HASHES,)),  # the bell of a new form that is not counted yet
        ("new_blocks", "<i4"),
        ("form_streak", "<i4"),  # blocks in a row that contradict `is_new_form`
        ("is_new_form", "?"),
        ("is_more_ectopy", "?"),
    ],
    align=True,
)
FORMS = np.dtype(
    [
        ("leads", "<i4"),  # a bit for each of the stream's leads that they were seen in
        ("blocks", "<i4"),
        ("counters", "<u2", (FORM_HASHES, FORM_BINS)),
    ]
)
BLOCK = np.dtype(
    [
        ("beats", "<i8"),
        ("judgeable", "<i8"),
        ("disturbed", "<i8"),
        ("last_interval_s", "<f8"),
        ("leads", "<i8"),  # a bit for each hashed lead
        ("uncovered", "<i8"),  # beats in a row that lacked one of them
        ("first_rs", "<i8", (RECENT_BLOCKS,)),  # the first R of this block and of those before
        ("changed_r", "<i8"),
        ("change", "<i8"),  # a Change, set only once this stream has shown it
        ("signatures", "<i2", (BLOCK_BEATS, FORM_HASHES)),
        ("bell", "<i2", (FORM_HASHES,)),
        ("is_timely", "u1", (BLOCK_BEATS,)),
        ("is_early", "u1", (BLOCK_BEATS,)),
    ],
    align=True,
)

MEMORY = np.dtype(
    [
        ("counters", "<u2", (FIRST_LEAD_ROW + HASHES_PER_LEAD * MAX_HASHED_LEADS, BINS)),
        ("templates", "<f4", (MAX_HASHED_LEADS, MORPHOLOGIES + 1, WAVE_POINTS)),
        ("morphologies", MORPHOLOGY, MORPHOLOGIES),
        ("leads", LEAD, MAX_HASHED_LEADS),
        ("patient", PATIENT),
        ("baseline", BASELINE),
        ("baseline_forms", FORMS, 2),
        # Histograms of blocks by their percentage of tail beats: the baseline's, and that of an
        # episode of more ectopy that is under way.
        ("baseline_shares", "<u4", (2, 101)),
        ("baseline_curve", "<u4", BINS),  # the summation hash's counters
        ("baseline_waves", "<f4", (MAX_HASHED_LEADS, WAVE_POINTS)),
        ("block", BLOCK),
        ("queue", QUEUE),
        ("waiting", BEAT, WAITING_BEATS),
        ("spans", SPAN, _SPANS),
        ("rr_history", RR_HISTORY),
        ("intervals", INTERVAL, INTERVALS),  # newest first
        ("last_waves", "<f4", (MAX_HASHED_LEADS, WAVE_POINTS)),
        ("hashed", "<i8"),  # how many leads are hashed; this and the next two are settings
        ("shared", "?"),
        ("least_qrs", "<f8"),
    ],
    align=True,
)

BEAT_WINDOW = np.dtype(
    [
        ("raw", "<f4", RAW_POINTS),
        ("sums", "<f8", RAW_POINTS),
        ("segments", "<f4", (MAX_HASHED_LEADS, SEGMENT_POINTS)),
        ("middle", "<i8"),  # of the QRS, in the segments
        ("lead_weights", "<f8", MAX_HASHED_LEADS),  # 0 for an unusable lead; adds up to 1
        ("noise", "<f8", MAX_HASHED_LEADS),
        ("spikiness", "<f8", MAX_HASHED_LEADS),
        ("swings", "<f8", MAX_HASHED_LEADS),
        ("distances", "<f8", LAGS),
        ("morphology", "<i8"),
        ("is_new", "?"),
        ("nearest_distance", "<f8"),
        ("normal_distance", "<f8"),
        ("waves", "<f4", (MAX_HASHED_LEADS, WAVE_POINTS)),  # lined up with its own morphology
        ("waves_as_normal", "<f4", (MAX_HASHED_LEADS, WAVE_POINTS)),
        # Whether an RR interval ends here. If not, ``interval_s`` is the usual one.
        ("measured", "?"),
        ("interval_s", "<f8"),
        ("next_interval_s", "<f8"),
        ("usual_s", "<f8"),
        ("timeliness", "<f8"),  # from 0 for an early beat to 1 for one that is on time
        ("ranked", "<f8", INTERVALS),
        ("signature", "<i8"),  # by the summation hash
        ("form_values", "<f8", FORM_HASHES),  # room to work in
        ("form_slopes", "<f8", FORM_POINTS),
        ("form_speeds", "<f8", FORM_POINTS),
        ("form_sizes", "<f8", FORM_POINTS),
    ],
    align=True,
)
"""Working space for all that is measured of one beat. Nothing in it outlives the beat."""


def new_memory(leads: int, scheme: Scheme) -> NDArray[np.void]:
    """Return the blank state for learning a new patient's beats, as an array of one ``MEMORY``."""
    memory = np.zeros(1, MEMORY)
    hashed = min(leads, MAX_HASHED_LEADS)
    memory["hashed"], memory["shared"] = hashed, scheme == Scheme.SHARED
    # The hashed leads are spread out, because neighbouring leads show much the same.
    sources = [(2 * i + 1) * leads // (2 * hashed) for i in range(hashed)]
    memory["leads"]["source"][0, :hashed] = sources
    return memory


def profile_of(memory: NDArray[np.void]) -> State:
    """Return named views of the parts of ``memory`` that carry over to the next stream."""
    hashed = memory["hashed"][0]
    rows = FIRST_LEAD_ROW + HASHES_PER_LEAD * hashed if memory["shared"][0] else 1
    return {
        "counters": memory["counters"][0, :rows],
        "templates": memory["templates"][0, :hashed],
        "morphologies": memory["morphologies"][0],
        "leads": memory["leads"][0, :hashed],
        "patient": memory["patient"][:1],
        "baseline": memory["baseline"][:1],
        "baseline_forms": memory["baseline_forms"][0],
        "baseline_shares": memory["baseline_shares"][0],
        "baseline_curve": memory["baseline_curve"][0],
        "baseline_waves": memory["baseline_waves"][0, :hashed],
    }


def working_state_of(memory: NDArray[np.void]) -> State:
    """Return named views of the parts of ``memory`` that end with the stream."""
    names = "queue", "waiting", "spans", "rr_history", "intervals", "block"
    last_waves = memory["last_waves"][0, : memory["hashed"][0]]
    return {name: memory[name].reshape(-1) for name in names} | {"last_waves": last_waves}

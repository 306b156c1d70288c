"""What each measurement and each warning rule is given."""

from typing import NamedTuple

import numpy as np

from detector.kernels import Floats, Struct

EVENT = np.dtype(
    [
        ("now_s", "<f8"),  # when it became known
        ("at_s", "<f8"),  # a beat's R. For a span, every beat before this has been reported
        ("after_gap", "?"),
        ("beat_class", "u1"),  # from here on, of a verdict
        ("is_in_noise", "?"),  # or soon after a long spell of it
        ("is_trusted", "?"),  # judged, and not in noise
        ("conducted_interval_s", "<f8"),  # zero unless neither end is ventricular or unclear
        ("p_likeness", "<f8"),
        ("change", "u1"),
        ("changed_s", "<f8"),
        ("has_baseline", "?"),
        ("start_s", "<f8"),  # from here on, of a span
        ("end_s", "<f8"),
        ("is_usable", "?"),
        ("fibrillation_chance", "<f8"),
    ],
    align=True,
)
"""A beat, a verdict or a span, with what was measured of it."""


class Context(NamedTuple):
    memory: Struct
    """The measures, each rule's own state, and the latches."""
    limits: Struct
    """The patient's ``Thresholds``."""
    networks: Struct
    trace: Floats

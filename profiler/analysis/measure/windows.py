"""The running sums of each open one-minute window, and the ``Window`` that they become."""

import math

import numpy as np
from numpy.typing import NDArray

from detector.kernels import Struct, get, put, subroutine
from detector.results import MAX_LEADS
from profiler.analysis.measure.area import FEWEST_USUAL_BEATS, abnormal_area
from profiler.analysis.terms import WINDOW_S, BeatClass, UsualBeat, Window, WindowDetails
from profiler.figures import ratio

OPEN_WINDOWS = 2
"""Two windows can be open, since one stays open until its last beat has been classified."""

TALLY = np.dtype(
    [
        ("classes", "<i8", (len(BeatClass),)),
        ("learning", "<i8"),
        ("awaited", "<i8"),  # beats that are detected but not yet classified
        ("intervals", "<i8"),
        ("intervals_s", "<f8"),
        ("seen_s", "<f8"),
        ("usable_s", "<f8"),
        ("closed_s", "<f8"),  # when the window closed. Zero if the end of the stream closed it
        # The time before a warning is raised counts in the window of its raising.
        ("atrial_fibrillation_s", "<f8"),
        # Beats that looked like atrial fibrillation, warned of or not.
        ("fibrillating_beats", "<i8"),
        # The patient's long-term abnormal area, as of the window's last beat.
        ("usual_area", "<f8"),
        ("usual_beats", "<i8"),
        ("has_baseline", "?"),
        ("st_total_uv", "<f8", (MAX_LEADS,)),
        ("st_beats", "<i4", (MAX_LEADS,)),
    ],
    align=True,
)


@subroutine
def tally_at(memory: Struct, at_s: float) -> Struct:
    """Return the running sums of the unfinished minute that holds ``at_s``, or is nearest to it."""
    first = memory.closed_windows
    return get(memory.tallies, min(max(int(at_s / WINDOW_S), first), first + OPEN_WINDOWS - 1))


@subroutine
def tally_span(memory: Struct, start_s: float, end_s: float, usable: bool) -> None:
    """Add a stretch of signal to each minute's recorded time, and if usable to its usable time."""
    while start_s < end_s:
        until_s = min(end_s, (int(start_s / WINDOW_S) + 1) * WINDOW_S)
        tally = tally_at(memory, start_s)
        tally.seen_s += until_s - start_s
        tally.usable_s += (until_s - start_s) * usable
        start_s = until_s


def take_window(tallies: NDArray[np.void], index: int, now_s: float, st_leads: int) -> Window:
    """Turn a finished minute's running sums into its figures, and clear the sums for reuse."""
    tally = get(tallies, index)
    classes = tuple(tally["classes"].tolist())
    abnormal = classes[BeatClass.S] + classes[BeatClass.V]
    area = abnormal_area(abnormal, abnormal + classes[BeatClass.N], int(tally["learning"]))
    st_totals = zip(tally["st_total_uv"].tolist(), tally["st_beats"].tolist(), strict=True)
    window = Window(
        start_s=index * WINDOW_S,
        end_s=min((index + 1) * WINDOW_S, now_s),
        beats=sum(classes),
        abnormal_area=None if math.isnan(area) else area,
        classes=classes,
        heart_rate_bpm=ratio(60 * int(tally["intervals"]), float(tally["intervals_s"])),
        usable_share=ratio(float(tally["usable_s"]), float(tally["seen_s"])) or 0.0,
        st_uv=tuple(ratio(total_uv, beats) for total_uv, beats in st_totals)[:st_leads],
    )
    put(tallies, index, np.zeros((), TALLY))
    return window


def details_of(window: Window, tally: np.void, usual_beat: UsualBeat | None) -> WindowDetails:
    """Return what a report needs of a finished minute's running sums, besides its figures."""
    length_ms = round(1000 * window.end_s) - round(1000 * window.start_s)
    is_fibrillating = tally["fibrillating_beats"] or tally["atrial_fibrillation_s"]
    return WindowDetails(
        round(window.usable_share * length_ms),
        round(1000 * tally["atrial_fibrillation_s"]) if is_fibrillating else None,
        bool(tally["has_baseline"]),
        round(float(tally["usual_area"]), 4)
        if tally["usual_beats"] >= FEWEST_USUAL_BEATS
        else None,
        usual_beat,
    )

"""Computes the rhythm network's features for search-back.

Search-back decides on a doubtful candidate once the candidates after it, its "rivals", are known.
"""

from detector.candidates import contrast
from detector.kernels import Struct, Structs, get, subroutine
from detector.state import GOOD, INTERVALS, POINTS_PER_S

REFRACTORY = 24  # 190 ms: heart muscle cannot fire again sooner
UNLIKELY_SCORE = -5.0
_T_WAVE = round(0.36 * POINTS_PER_S)
_FAR = 4.0 * POINTS_PER_S


@subroutine
def describe_rhythm(core: Struct, queue: Structs, seen_until: int, out: Struct) -> None:
    """Write the inputs of the network that decides whether a doubtful candidate is a beat.

    They go into ``out``, and say how well the oldest queued candidate, and each of up to four later
    ones, fits the recent RR intervals. ``seen_until`` is the position up to which candidates have
    been searched for.
    """
    candidate = get(queue, core.queue_head)
    usual, spread = _usual_interval(core)
    since = min(_FAR, candidate.at - core.beat_at) if core.beats else _FAR
    latest = get(core.intervals, core.interval_count - 1)
    before_latest = get(core.intervals, core.interval_count - 2)
    out.score, out.height = candidate.score / 2, 2 * contrast(candidate.height, 1.0)
    out.match, out.noise = 2.0 * candidate.match**2, 1.0 + candidate.noise
    out.last_score, out.usual_score = core.beat_score / 5, core.usual_score / 5
    out.intervals_known = min(core.interval_count, INTERVALS) / INTERVALS
    out.is_unusable = 2.0 * (core.quality != GOOD)
    out.interval_spread, out.usual_s = 5 * spread, 2 * contrast(usual, POINTS_PER_S)
    out.latest_to_usual = 2 * contrast(latest, usual)
    out.since_to_usual, out.since_s = 2 * contrast(since, usual), 2 * contrast(since, POINTS_PER_S)
    out.is_soon = 3 * max(0, 1 - since / (0.5 * POINTS_PER_S))
    out.since_fits_usual, out.since_fits_two_usual = _fit(since, usual), _fit(since - usual, usual)
    out.pair_fits_two_usual = _fit(since + latest - usual, usual)
    out.since_fits_latest = _fit(since, latest)
    out.since_fits_before_latest = _fit(since, before_latest)
    out.seen_ahead_s = contrast(min(_FAR, seen_until - candidate.at), POINTS_PER_S)

    on_time = int(usual - since)
    # When the next beat is due, in points after the candidate. If the candidate is not early, that
    # is one usual interval later.
    due = on_time if on_time > REFRACTORY else int(usual)
    for rival, features in (
        (_strongest(core, queue, 0, REFRACTORY), out.excluding),
        # This rival may be the candidate's T wave, or the candidate may be its P wave.
        (_strongest(core, queue, REFRACTORY, _T_WAVE), out.t_wave),
        (_strongest(core, queue, int(due - 0.2 * usual), int(due + 0.2 * usual)), out.due),
        (_next_likely(core, queue), out.next_likely),
    ):
        if rival >= 0:
            _describe_rival(candidate, get(queue, rival), since, usual, features)


@subroutine
def _usual_interval(core: Struct) -> tuple[float, float]:
    """Return the median of the recent RR intervals, and their mean relative distance from it."""
    count = min(core.interval_count, INTERVALS)
    median, least = 0.8 * POINTS_PER_S, 1e9
    for i in range(count):
        distance = 0.0
        for j in range(count):
            distance += abs(core.intervals[i] - core.intervals[j])
        if distance < least:
            median, least = core.intervals[i], distance
    spread = 0.4 * (INTERVALS - count)
    for i in range(count):
        spread += min(0.4, abs(core.intervals[i] / median - 1))
    return median, spread / INTERVALS


@subroutine
def _fit(interval: float, expected: float) -> float:
    """Score how near an interval is to the expected one: 2 if equal, and 1 if a tenth apart."""
    miss = 10 * (interval - expected) / (expected + 1)
    return 2 / (1 + miss * miss)


@subroutine
def _strongest(core: Struct, queue: Structs, nearest: int, farthest: int) -> int:
    """Return the queue index of the best-scoring candidate beat in a range after the oldest.

    That candidate is weighed against the oldest in deciding whether the oldest is a beat. The range
    is from ``nearest`` to ``farthest`` points later, at about 128 a second. Return -1 if it holds
    no candidate.
    """
    at, best = get(queue, core.queue_head).at, -1
    for place in range(core.queue_head + 1, core.queue_tail):
        rival = get(queue, place)
        is_better = best < 0 or rival.score > get(queue, best).score
        if is_better and nearest <= rival.at - at < farthest:
            best = place
    return best


@subroutine
def _next_likely(core: Struct, queue: Structs) -> int:
    """Return the queue position of the likeliest next beat after the oldest candidate, or -1."""
    at = get(queue, core.queue_head).at
    for place in range(core.queue_head + 1, core.queue_tail):
        rival = get(queue, place)
        if rival.at - at >= REFRACTORY and rival.score > 0:
            return _strongest(core, queue, rival.at - at, rival.at - at + REFRACTORY)
    return _strongest(core, queue, REFRACTORY, int(_FAR))


@subroutine
def _describe_rival(
    candidate: Struct, rival: Struct, since: float, usual: float, out: Struct
) -> None:
    """Write network inputs that compare a doubtful candidate beat with a later one, ``rival``.

    The network decides whether ``candidate`` is a beat. ``since`` is the time from the last beat to
    the candidate, and ``usual`` the usual RR interval. The "gap" features of ``out`` time the rival
    from the last beat, as if the candidate were not a beat.
    """
    until = float(rival.at - candidate.at)
    gap = since + until
    out.score = (rival.score - UNLIKELY_SCORE) / 5
    out.is_likely = max(-1, min(1, rival.score / 3)) + 1
    out.height_to_candidate = 2 * contrast(rival.height, candidate.height)
    out.match, out.is_soon = 2.0 * rival.match**2, 3 * max(0, 1 - until / (0.5 * POINTS_PER_S))
    out.until_to_usual, out.gap_to_usual = 2 * contrast(until, usual), 2 * contrast(gap, usual)
    out.until_fits_usual, out.until_fits_since = _fit(until, usual), _fit(until, since)
    out.gap_fits_usual, out.gap_fits_two_usual = _fit(gap, usual), _fit(gap - usual, usual)

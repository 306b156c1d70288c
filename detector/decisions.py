"""Decides which candidates are beats, holding the doubtful ones until more signal has come."""

from detector.candidates import PEAK_REACH, T_WAVE_ENDS, assess, find_peaks, is_minor_wave
from detector.kernels import Struct, Structs, get, put, subroutine
from detector.kernels.dense import named
from detector.kernels.lanes import WIDTH, first_lane
from detector.landmarks import R_REACH, locate, timing_lead
from detector.networks import RHYTHM, RHYTHM_FEATURES, new_query, rhythm_score
from detector.rhythm import REFRACTORY, UNLIKELY_SCORE, describe_rhythm
from detector.state import CANDIDATE_LAG, INTERVALS, NOISE, POINTS_PER_S, Workspace, is_live
from detector.templates import TRUSTED_BEATS, height_at, learn, shows_beat

# Scores are log-odds.
_SURE_SCORE = 5.0  # a candidate above this is a beat without search-back
_LIKELY_SCORE = 2.0  # a second such candidate decides the first, so a fast run is not delayed
_SCORE_IN_NOISE = 2.5  # the search-back score that a beat needs while the signal is noise

_LONGEST_WAIT = POINTS_PER_S  # how long a doubtful candidate waits for the ones after it
_CLOSEST_PEAKS = REFRACTORY // 2
_LONGEST_INTERVAL = 3 * POINTS_PER_S  # a longer interval is a pause, not part of a rhythm
_OUTGROWN, _LONG_SILENCE = 3.0, 6 * POINTS_PER_S
_TWIN_SHARE = 0.8
_LEFT_OVER_SHARE = 0.4  # of the first whole beat
_VANISHED_SHARE = 0.06  # of the level: a signal this small is less than a P wave


@subroutine
def find_beats(work: Workspace, beats: Structs) -> None:
    """Find candidate beats in the latest quarter second, and decide on those that are due.

    A candidate is scored by its shape, and then waits in a queue so that the ones after it can
    inform the decision. Those accepted as beats are appended to ``beats``.
    """
    core, queue = work.core, work.queue
    start = core.frames * WIDTH - CANDIDATE_LAG
    end = core.length * WIDTH // core.frame_length if core.ended else start + 2 * WIDTH
    peaks = find_peaks(core)
    while True:
        at = start + min(first_lane(peaks), WIDTH)
        score = UNLIKELY_SCORE
        if peaks and 0 <= at <= end and _is_free(core, at) and not is_minor_wave(core, at):
            candidate = get(queue, core.queue_tail)
            candidate.at = core.candidate_at = at
            assess(work, candidate)
            score = candidate.score
            core.queue_tail += score > UNLIKELY_SCORE
        while core.queue_head < core.queue_tail:
            oldest = get(queue, core.queue_head)
            if at <= end and not _has_waited_enough(oldest, at, score):
                break
            if _is_beat(work, min(at, end)):
                _accept(work, oldest, beats[work.scratch.beats])
            core.queue_head += 1
        if not peaks:
            return
        peaks &= peaks - 1


@subroutine
def _has_waited_enough(oldest: Struct, at: int, score: float) -> bool:
    """Return whether it is time to accept or reject the oldest undecided candidate beat.

    A candidate waits for up to a second, so that later ones can inform the decision. The search has
    reached the position ``at``, where it found a candidate with the log-odds ``score``, or none.
    """
    if score > _SURE_SCORE or at - oldest.at >= _LONGEST_WAIT:
        return True
    return bool(min(score, oldest.score) > _LIKELY_SCORE and at - oldest.at >= REFRACTORY)


@subroutine
def _is_free(core: Struct, at: int) -> bool:
    """Return whether a peak at the position ``at`` may become a new candidate beat.

    It may not if it is the same peak as the last candidate, or lies in the last beat's refractory
    period.
    """
    if core.candidate_at and at - core.candidate_at <= PEAK_REACH:
        return False  # this is the same peak as the last, which had a flat top
    return bool(core.beats == 0 or at - core.beat_at >= REFRACTORY)


@subroutine
def _is_beat(work: Workspace, seen_until: int) -> bool:
    """Decide whether the oldest queued candidate is a beat, by search-back if it is doubtful."""
    core, queue = work.core, work.queue
    oldest = get(queue, core.queue_head)
    newest = get(queue, core.queue_tail - 1)
    if core.beats and oldest.at - core.beat_at < REFRACTORY:
        return False
    if _is_left_over(work, oldest):
        return False
    if oldest.score > _SURE_SCORE:
        return True
    if newest.score > _SURE_SCORE and newest.at - oldest.at < REFRACTORY:
        # One complex with two humps is timed by the first, unless that is much the lower.
        return bool(oldest.score > 0 and oldest.height > _TWIN_SHARE * newest.height)
    inputs = new_query(work, RHYTHM, oldest.at, 0).inputs
    describe_rhythm(core, queue, seen_until, named(inputs, RHYTHM_FEATURES))
    return rhythm_score(work, inputs) > (_SCORE_IN_NOISE if core.quality == NOISE else 0)


@subroutine
def _is_left_over(work: Workspace, candidate: Struct) -> bool:
    """Return whether a stream's first wave is only the end of a beat that came before the stream.

    It was scored when nothing taller had been seen. By now the first whole beat has come.
    """
    core = work.core
    if core.beats or candidate.at >= T_WAVE_ENDS or core.best_leads[0] < 0:
        return False
    lead = work.leads[core.best_leads[0]]
    return bool(height_at(lead, candidate.at) < _LEFT_OVER_SHARE * lead.ceiling)


@subroutine
def _accept(work: Workspace, candidate: Struct, beat: Struct) -> None:
    """Report a candidate as a beat: write its R, Q and S into ``beat``, and learn from it."""
    core, leads, scratch = work.core, work.leads, work.scratch
    at, frame = candidate.at, min(candidate.at // WIDTH, core.frames)
    r, q, s = locate(leads[timing_lead(core, leads, at)], at)
    stride, last = core.frame_length / WIDTH, scratch.now - 1
    r_sample = min(max(int(r * stride + 0.5), 0), last)
    if core.beats and r_sample - core.beat_r < _CLOSEST_PEAKS * stride:
        return  # both ends of one wide beat were candidates
    beat.r, beat.known_at = r_sample, scratch.now
    beat.q = min(max(int(q * stride + 0.5), 0), r_sample)
    beat.s = min(max(int(s * stride + 0.5), r_sample), last)
    beat.after_gap = core.beats == 0 or get(core.gaps, frame) > core.gaps_before_beat
    scratch.beats += 1
    _remember(core, leads, candidate, beat, frame)


@subroutine
def _remember(core: Struct, leads: Structs, candidate: Struct, beat: Struct, frame: int) -> None:
    """Learn from an accepted beat, so that later candidate beats can be compared with it.

    This updates the beat height and templates of each lead that shows it, and the recent RR
    intervals.
    """
    at = candidate.at
    for index in range(len(leads)):
        lead = leads[index]
        if is_live(lead, frame) and (index == core.best_leads[0] or shows_beat(lead, at)):
            learn(lead, at)
    if not beat.after_gap:
        put(core.intervals, core.interval_count, min(at - core.beat_at, _LONGEST_INTERVAL))
        core.interval_count += 1
    core.gaps_before_beat = get(core.gaps, frame - 1)
    core.beats, core.beat_at, core.beat_r = core.beats + 1, at, beat.r
    core.beat_score = candidate.score
    core.usual_score += (candidate.score - core.usual_score) / min(core.beats, INTERVALS)


@subroutine
def forget_wrong_level(core: Struct, lead: Struct) -> None:
    """Forget a lead's learned beat height if it looks wrong, so that it is learned again.

    A height that rests on a few beats, which then stopped, was learned from artefacts. And a height
    far below a signal that has long been rated as noise may be hiding beats that have grown.
    """
    silence = core.frames * WIDTH - core.beat_at
    has_stopped = silence > _LONGEST_INTERVAL or lead.ceiling < _VANISHED_SHARE * lead.level
    is_outgrown = lead.quality == NOISE and lead.ceiling > _OUTGROWN * lead.level
    if (lead.beats < TRUSTED_BEATS and has_stopped) or (is_outgrown and silence > _LONG_SILENCE):
        lead.beats = lead.usual_hum = lead.steady_level = 0


@subroutine
def settled_sample(core: Struct, queue: Structs) -> int:
    """Return the sample before which no more beats can be reported, after the current frame."""
    undecided = (core.frames + 1) * WIDTH - CANDIDATE_LAG
    if core.queue_head < core.queue_tail:
        undecided = get(queue, core.queue_head).at
    return int(max(0, (undecided - R_REACH) * core.frame_length // WIDTH))

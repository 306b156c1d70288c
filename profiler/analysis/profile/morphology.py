"""Sorts a patient's beats into a few morphologies, and decides which is the normal one.

Nothing here depends on a beat's class, so a wrong class cannot teach the profile to repeat it.
"""

import math

from detector.kernels import Floats, Struct, subroutine
from profiler.analysis.profile.memory import EARLY, MORPHOLOGIES
from profiler.analysis.profile.waves import (
    NEAR_P_WINDOW,
    P_WINDOW,
    QRS_WINDOW,
    T_WINDOW,
    align,
    compare,
    is_blank,
    qrs_width_s,
)
from profiler.analysis.signal.beat_window import WAVE_POINTS, sample_waves

_SAME_MORPHOLOGY = 0.06  # the most distance within a morphology: about a correlation of 0.94
_NOISE_ALLOWANCE = 2.0  # further distance for each unit of roughness
_PULL_OF_SHARE = 0.04  # of two near morphologies the commoner wins, so that a duplicate dies out
_TEMPLATE_BEATS = 24.0
_MEAN_BEATS = 32.0
_SHARE_BEATS = 100.0
_DOMINANCE_BEATS = 64.0
_FAST_INTERVAL_S = 0.62
_WIDER = 1.25
_FASTER = 0.2  # in log(RR)
_TAKEOVER = 1.2  # a margin, so that two morphologies do not take turns at being normal
_LEAST_DISTANCE = 1e-3


@subroutine
def match_morphology(beat: Struct, memory: Struct) -> None:
    """Assign a beat to the morphology that it fits best, and line its waves up with the template.

    A beat that fits none starts a new morphology, which takes the place of the rarest.
    """
    morphologies, leads = memory.morphologies, memory.hashed
    allowed = _SAME_MORPHOLOGY
    for lead in range(leads):
        allowed += _NOISE_ALLOWANCE * beat.lead_weights[lead] * beat.noise[lead]

    best_score, position = math.inf, float(beat.middle)
    normal_position = position
    beat.is_new, beat.nearest_distance, beat.normal_distance = True, 2.0, 0.0
    for index in range(MORPHOLOGIES):
        if morphologies[index].beats == 0:
            continue
        at, distance = align(beat, index, memory)
        score = distance - _PULL_OF_SHARE * morphologies[index].share
        beat.nearest_distance = min(beat.nearest_distance, distance)
        if distance < allowed and score < best_score:
            beat.morphology, beat.is_new, best_score, position = index, False, score, at
        if index == memory.patient.normal:
            normal_position, beat.normal_distance = at, distance

    sample_waves(beat, leads, position, beat.waves)
    sample_waves(beat, leads, normal_position, beat.waves_as_normal)
    if beat.is_new:
        beat.morphology = _free_rarest(memory)
    for lead in range(leads):
        template = memory.templates[lead, beat.morphology]
        if beat.lead_weights[lead] > 0 and is_blank(template):
            _blend(template, beat.waves[lead], 1.0, 1.0)


@subroutine
def _free_rarest(memory: Struct) -> int:
    """Clear the rarest morphology other than the normal one, and return its index for reuse.

    In a blank profile, the normal one's place is used first.
    """
    known, normal = memory.morphologies, memory.patient.normal
    rarest = normal
    if known[normal].beats:
        for index in range(MORPHOLOGIES):
            if index != normal and (rarest == normal or known[index].share < known[rarest].share):
                rarest = index
    freed = known[rarest]
    freed.beats = freed.timely_beats = freed.share = freed.dominance = freed.width_s = 0
    freed.interval = freed.prematurity = freed.pause = freed.jitter = 0
    freed.repeats = freed.p_likeness = 0
    for lead in range(memory.hashed):
        for i in range(WAVE_POINTS):
            memory.templates[lead, rarest, i] = 0
    return int(rarest)


@subroutine
def normal_morphology(lead: int, beat: Struct, memory: Struct) -> int:
    """Return the index of the template to use as normal in a lead.

    It is the patient's normal morphology, or the beat's own if the lead has never shown that.
    """
    normal = memory.patient.normal
    return int(beat.morphology if is_blank(memory.templates[lead, normal]) else normal)


@subroutine
def _blend(template: Floats, wave: Floats, p_rate: float, rate: float) -> None:
    for i in range(WAVE_POINTS):
        template[i] += (p_rate if i < QRS_WINDOW[0] else rate) * (wave[i] - template[i])


@subroutine
def learn_morphology(beat: Struct, memory: Struct) -> float:
    """Update the template and statistics of a beat's morphology, and re-elect the normal one.

    Return how far the beat counts as a normal one, from 0 to 1.
    """
    own, is_normal = memory.morphologies[beat.morphology], beat.morphology == memory.patient.normal
    own.beats = min(own.beats + 1, 1000)
    # The P window is learned from the beats that are on time, however few of them there are.
    timely = 0.02 + beat.timeliness
    own.timely_beats = min(own.timely_beats + timely, _TEMPLATE_BEATS)
    p_rate, rate = timely / own.timely_beats, 1 / min(own.beats, _TEMPLATE_BEATS)

    most_weight = p_likeness = log_width = 0.0
    for lead in range(memory.hashed):
        most_weight = max(most_weight, beat.lead_weights[lead])
    for lead in range(memory.hashed):
        if beat.lead_weights[lead] == 0:
            continue
        wave, template = beat.waves[lead], memory.templates[lead, beat.morphology]
        if not beat.is_new:
            p_likeness += (
                beat.lead_weights[lead] * compare(wave, template, NEAR_P_WINDOW).correlation
            )
            if is_normal and beat.timeliness > 0.5:
                _learn_scatter(wave, template, memory.leads[lead])
        influence = min(1.0, 3 * beat.lead_weights[lead] / most_weight)
        _blend(template, wave, influence * p_rate, influence * rate)
        log_width += beat.lead_weights[lead] * math.log(qrs_width_s(template))
    own.width_s = math.exp(log_width)

    _learn_statistics(beat, p_likeness, memory)
    if is_normal:
        _learn_early(beat, memory)
    normality = _elect_normal(beat, memory)
    return normality if is_normal else 0.0


@subroutine
def _learn_scatter(wave: Floats, template: Floats, lead: Struct) -> None:
    """Update how closely a lead's normal beats keep to their template in P, QRS and T."""
    lead.beats = min(lead.beats + 1, _MEAN_BEATS)
    rate = 1 / lead.beats
    p_wave = compare(wave, template, P_WINDOW)
    qrs, t_wave = compare(wave, template, QRS_WINDOW), compare(wave, template, T_WINDOW)
    lead.p_likeness += rate * (p_wave.correlation - lead.p_likeness)
    lead.p_scatter += rate * (log_distance(p_wave.distance) - lead.p_scatter)
    lead.qrs_scatter += rate * (log_distance(qrs.distance) - lead.qrs_scatter)
    lead.t_scatter += rate * (log_distance(t_wave.distance) - lead.t_scatter)


@subroutine
def log_distance(distance: float) -> float:
    return math.log(distance + _LEAST_DISTANCE)


@subroutine
def _learn_statistics(beat: Struct, p_likeness: float, memory: Struct) -> None:
    own, repeated = (
        memory.morphologies[beat.morphology],
        beat.morphology == memory.rr_history.last_morphology,
    )
    rate = 1 / min(own.beats, _MEAN_BEATS)
    interval = math.log(beat.interval_s)
    change = abs(interval - memory.intervals[0].log_s) if memory.rr_history.intervals else 0.0
    own.interval += rate * (interval - own.interval)
    own.prematurity += rate * (interval - math.log(beat.usual_s) - own.prematurity)
    own.pause += rate * (math.log(beat.next_interval_s) - interval - own.pause)
    own.jitter += rate * (change - own.jitter)
    own.repeats += rate * (repeated - own.repeats)
    own.p_likeness += rate * (p_likeness - own.p_likeness)


@subroutine
def _learn_early(beat: Struct, memory: Struct) -> None:
    """Update the share, timing and template of the early beats of normal morphology.

    The classifier's features compare later beats with these.
    """
    patient, is_early = memory.patient, beat.timeliness < 0.5
    patient.early_share += (is_early - patient.early_share) / _MEAN_BEATS
    if not is_early:
        return
    patient.early_beats = min(patient.early_beats + 1, _TEMPLATE_BEATS / 2)
    rate = 1 / patient.early_beats
    off = math.log(beat.interval_s) - patient.early_interval
    patient.early_interval += rate * off
    patient.early_jitter += rate * (abs(off) * (rate < 1) - patient.early_jitter)
    for lead in range(memory.hashed):
        if beat.lead_weights[lead] > 0:
            _blend(memory.templates[lead, EARLY], beat.waves[lead], rate, rate)


@subroutine
def _elect_normal(beat: Struct, memory: Struct) -> float:
    """Update which of the patient's beat morphologies counts as normal, given one more beat.

    The most sinus-like is chosen: one that is common, on time and narrow. How common it is, its
    dominance, grows with neither early beats nor tachycardias, and falls only as another's grows.
    So ectopy does not become normal, however slowly it rises or however long it runs. Return the
    weight that this beat had, from 0 to 1.
    """
    patient, own = memory.patient, memory.morphologies[beat.morphology]
    gain = 0.0 if _may_be_tachycardia(beat, memory) else beat.timeliness
    for index in range(MORPHOLOGIES):
        each, is_own = memory.morphologies[index], index == beat.morphology
        each.share += (is_own - each.share) / _SHARE_BEATS
        each.dominance += gain * (is_own - each.dominance) / _DOMINANCE_BEATS
    if _sinus_likeness(own) > _TAKEOVER * _sinus_likeness(memory.morphologies[patient.normal]):
        patient.normal, patient.early_beats = beat.morphology, 0
    return gain


@subroutine
def _may_be_tachycardia(beat: Struct, memory: Struct) -> bool:
    """Whether a beat may belong to a tachycardia, so that its morphology must not become normal.

    Such a beat is fast and not of the normal morphology. Its own is either clearly wider, or is
    clearly faster and not much narrower.
    """
    own, normal = memory.morphologies[beat.morphology], memory.morphologies[memory.patient.normal]
    if beat.morphology == memory.patient.normal or beat.interval_s > _FAST_INTERVAL_S:
        return False
    is_faster = own.interval < normal.interval - _FASTER
    return bool(own.width_s > normal.width_s * (1 / _WIDER if is_faster else _WIDER))


@subroutine
def _sinus_likeness(morphology: Struct) -> float:
    return float(morphology.dominance / morphology.width_s**3)

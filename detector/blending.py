"""Chooses the two leads in which to look for beats, and blends their envelopes.

Electrodes often come off together, and a lead that has just gone quiet looks cleaner than one that
still shows the heart. So a lead is "doubted" for a while after a fault, or after it has missed a
beat that another lead plainly showed.
"""

import math

from detector.kernels import Struct, Structs, get, subroutine
from detector.kernels.lanes import WIDTH, highest, lanes_between, multiply_add, only, splat
from detector.state import (
    CANDIDATE_LAG,
    ENVELOPE_LAG,
    FLAT,
    GOOD,
    LOOK_AHEAD,
    NOISE,
    TINY,
    is_live,
    point,
    read,
    write,
)
from detector.templates import (
    CLEAR_OVER_FLOOR,
    HALF,
    SAME_SHAPE,
    TRUSTED_BEATS,
    compare,
    expected_height,
    height_at,
    peak_near,
)

_TALLEST_BEAT = 3.0  # times the level: a lead with taller peaks is likely to hold artefact
_HUM_RESIDUE = 0.005  # the filters let less than this share of the mains hum through
_QUIET_SHARE = 0.1  # a noise floor below this share of the level makes a lead no better
_SEARCHED_FRAMES = 3  # candidates and the signal around them lie in this many of the latest frames
_SETTLING_FRAMES = 12  # 3 s: time to learn a lead's level and shape from a few beats
_DOUBTED_MERIT = 0.1
# What it is worth that a lead was live in each of the latest frames, from the newest. Most of the
# candidates lie two frames back, and a faulty frame may begin or end with a beat.
_PRESENCE = (0.01, 0.1, 1.0, 0.1)
_UNLIKE = 0.6  # a correlation with a template that noise seldom reaches
# Shares of a lead's level. It shows a beat above the first, and has missed it below the second.
_SHOWN, _MISSED = 0.5, 0.2


@subroutine
def weigh_leads(core: Struct, leads: Structs) -> None:
    """Pick the two best leads, and combine them into the signal that is searched for beats.

    That signal, ``core.blend``, is a weighted mean of their QRS envelopes, scaled so that a usual
    beat is 1 high. Each call appends a quarter of a second to it. When a doubted lead is given up,
    the part that has yet to be searched is blended again without it.
    """
    if not core.ended:  # the padding after the end is no fault
        _doubt_faulty_leads(core, leads)
    if len(leads) > 2:  # or else there is no other lead to turn to
        _doubt_blind_leads(core, leads)
    first = second = -1
    first_merit = second_merit = 0.0
    for index in range(len(leads)):
        merit = _merit(leads[index], core.frames)
        if merit > first_merit:
            first, first_merit, second, second_merit = index, merit, first, first_merit
        elif merit > second_merit:
            second, second_merit = index, merit
    if second >= 0 and _is_sound(leads[first], core) and not _is_sound(leads[second], core):
        second, second_merit = -1, 0.0
    blends_again = False
    for index in core.best_leads[0], core.best_leads[1]:
        is_given_up = first >= 0 <= index and index != first and index != second
        blends_again |= is_given_up and core.frames < leads[index].doubted_until
    core.best_leads[0], core.best_leads[1] = first, second

    for back in range(1 + blends_again):
        start, blend = (core.frames - back) * WIDTH - ENVELOPE_LAG, splat(0)
        for index, merit in (first, first_merit), (second, second_merit):
            if index >= 0:
                share = merit**2 / (first_merit**2 + second_merit**2 + TINY)
                scale = share / (expected_height(leads[index]) + TINY)
                blend = multiply_add(read(leads[index].envelope, start), scale, blend)
        if back:  # clear what has been searched, so that a peak which moves into it is not lost
            blend = only(blend, lanes_between(WIDTH - LOOK_AHEAD, WIDTH))
        write(core.blend, start, blend)


@subroutine
def _is_sound(lead: Struct, core: Struct) -> bool:
    return bool(lead.quality != NOISE and core.frames >= lead.doubted_until)


@subroutine
def _merit(lead: Struct, frame: int) -> float:
    """Rate a lead by how far its beats stand above its noise now, or 0 if it is unusable."""
    presence = 0.0
    for back in range(min(frame + 1, len(_PRESENCE))):
        presence = max(presence, _PRESENCE[back] * is_live(lead, frame - back))
    if not presence or lead.ceiling < _HUM_RESIDUE * lead.hum:
        return 0.0
    height = expected_height(lead)
    merit = height / (lead.floor + _QUIET_SHARE * height + TINY)
    if lead.beats:
        # The first beat has no template to fit, which must not count against its lead.
        fit = lead.fit + (0.75 / lead.beats if lead.beats < TRUSTED_BEATS else 0.0)
        merit *= math.sqrt(height / (lead.level + TINY)) * (0.25 + fit)
        merit *= min(1.0, _TALLEST_BEAT * lead.level / (lead.ceiling + TINY))
    if frame < lead.doubted_until:
        merit *= _DOUBTED_MERIT * presence
    return float(merit / 2 if lead.quality == NOISE else merit)


@subroutine
def _doubt_faulty_leads(core: Struct, leads: Structs) -> None:
    """Doubt each lead that is missing, flat or clipped, until the search has passed the fault.

    A lead with no known beats is doubted for longer, or its first wave would pass for one.
    A flat lead is doubted only if there is a spare, as it may be flat only between its beats.
    """
    for index in range(len(leads)):
        lead = leads[index]
        fault = get(lead.faults, core.frames)
        if fault != GOOD and (fault != FLAT or len(leads) > 2):
            frames = _SEARCHED_FRAMES if lead.beats else _SETTLING_FRAMES
            lead.doubted_until = max(lead.doubted_until, core.frames + 1 + frames)


@subroutine
def _doubt_blind_leads(core: Struct, leads: Structs) -> None:
    """If the leads in use miss a beat that another plainly shows, doubt all that miss it.

    This finds electrodes that have come off with no fault in their samples. It looks at the quarter
    of a second that is about to be searched.
    """
    middle = core.frames * WIDTH - CANDIDATE_LAG + HALF
    for witness in range(len(leads)):
        at = middle + peak_near(read(leads[witness].envelope, middle - HALF), HALF)[0]
        if not _is_plain_beat(leads[witness], at):
            continue
        for index in core.best_leads[0], core.best_leads[1]:
            if index >= 0 and not _misses_beat(leads[index], at):
                return
        for index in range(len(leads)):
            if _misses_beat(leads[index], at):
                leads[index].doubted_until = core.frames + _SETTLING_FRAMES
        return


@subroutine
def _is_plain_beat(lead: Struct, at: int) -> bool:
    """Return whether a good lead has a clear peak at ``at``, of its usual beat's size and shape."""
    height = point(lead.envelope, at)
    is_beat_sized = _SHOWN * lead.level < height < lead.level / _SHOWN
    is_clear = height > CLEAR_OVER_FLOOR * lead.floor and height >= height_at(lead, at)
    if not (lead.beats and lead.quality == GOOD and is_beat_sized and is_clear):
        return False
    compare(lead, at)
    return bool(lead.match[0] > SAME_SHAPE)


@subroutine
def _misses_beat(lead: Struct, at: int) -> bool:
    """Return whether a lead is quiet at a beat, or holds nothing like the beats that it knows."""
    if not lead.beats:
        return False
    compare(lead, at)
    is_quiet = highest(read(lead.envelope, at - HALF)) < _MISSED * lead.level
    return bool(is_quiet or max(lead.match[0], lead.match[1]) < _UNLIKE)

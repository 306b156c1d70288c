"""What changes in Redis for the patient whom streams leave."""

import time

from profiler.archive.contents import Table
from profiler.store.client.commits import Commit
from profiler.store.edits.care import stop_present
from profiler.store.keys import Part
from profiler.store.ledger import of_side
from profiler.store.patient import ARRAY_PARTS, StoredPatient
from profiler.timeline.stream_edits import replace_listed
from profiler.ward.chart import ProfileState, Vitals
from profiler.ward.streams import Stream


def stop_analyses(stored: StoredPatient, commit: Commit, leaving: list[Stream]) -> None:
    """Drop what is left of some streams' analyses, and end the warnings that they have active."""
    streams = stored.chart.streams
    warned = {it.stream_number for it in stored.ledger.warnings.values() if it.cleared_s is None}
    for stream in leaving:
        if streams.current and streams.current.number == stream.number:
            stop_present(stored, commit)
            streams.current.ended = True
            for part in Part.WORKING, Part.SAMPLES:
                commit.add("DEL", part)
        if stream.number in warned:
            is_own = of_side(stream.number, streams.current)
            stored.ledger.cut_short(commit, stream.end_s, time.time(), is_own)
        if side := stored.side_analysis(stream.number):
            streams.side_analyses.remove(side)
            for entry, number in zip(stored.parts[Part.SIDE], stored.side_states(), strict=True):
                if number == stream.number:
                    commit.add("LREM", Part.SIDE, 1, entry)


def leave_markers(stored: StoredPatient, commit: Commit, leaving: list[Stream]) -> None:
    """Remove streams but for markers in Redis, by which their chunks are refused from now on."""
    gone, current = {each.number: each for each in leaving}, stored.chart.streams.current
    for each in leaving:
        each.has_left = True
        stored.note(Table.STREAMS, str(each.number), None)
    listed = [gone.pop(each.number, each) for each in stored.listed_streams()]
    if current and current.number in gone:
        _replace_current(stored, commit, listed)
        listed.append(gone.pop(current.number))
    # Those that Redis had forgotten come first, where they hide no stream with the same id.
    replace_listed(commit, [*gone.values(), *listed])


def _replace_current(stored: StoredPatient, commit: Commit, listed: list[Stream]) -> None:
    """Take the latest stream out of ``listed`` to be current, as ended, so that the profile stays.

    If the patient has had no other stream with its leads, the profile is forgotten.
    """
    chart, profile = stored.chart, stored.chart.profile
    chart.streams.current, chart.vitals, chart.alarms.seen_until_s = None, Vitals(), {}
    commit.add("DEL", Part.RECEIPTS)
    for each in reversed(listed):
        is_free = not (each.is_beside or each.moved_to or stored.side_analysis(each.number))
        if is_free and set(each.leads) == set(profile.leads):
            listed.remove(each)
            chart.streams.current, each.ended = each, True
            stored.note_stream(each)
            return
    chart.profile = ProfileState(classes=profile.classes, counting=profile.counting)
    if profile.other_leads:
        chart.profile.scheme, chart.profile.other_leads = profile.scheme, profile.other_leads
    for part in ARRAY_PARTS:
        commit.add("DEL", part)

"""Finds the warnings and readings that only repeat what another stream shows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from profiler.analysis.terms import Rhythm, WarningKind
from profiler.timeline.overlaps.choosing import preference
from profiler.timeline.overlaps.comparing import Comparisons
from profiler.timeline.overlaps.stretches import Stretch, without
from profiler.timeline.record import PatientRecord
from profiler.ward.rhythms import StoredRhythm
from profiler.ward.warning import StoredWarning

_SLACK_S = 1.0  # two analyses need not agree more closely on when an episode begins or ends
_SHOWN_SHARE = 0.5  # of an episode or a short record that another must show, to stand for it


def repeated_warnings(
    record: PatientRecord, comparisons: Comparisons, warnings: Iterable[StoredWarning]
) -> dict[str, StoredWarning]:
    """Return the warning that stands for each one that repeats another stream's, by its id.

    That is the one that was answered last, or else the live one. A device's lost signal is its own,
    and repeats nothing. Nor does an episode of which the other stream showed only a small part.
    """

    def precedence(it: StoredWarning) -> tuple[object, ...]:
        answered_at = it.acknowledged.at if it.acknowledged else 0.0
        return -answered_at, it.recorded, preference(record.streams[it.stream_number]), it.raised_s

    def stretch_of(it: StoredWarning) -> Stretch:
        return it.onset_s, it.onset_s + it.lasted_s(record.stored.seen_until_s(it))

    def keep(warning: StoredWarning) -> None:
        """Note a warning in each other stream that shows its heartbeats, in that one's time."""
        from_s, to_s = stretch_of(warning)
        for match in comparisons.matches(record.streams[warning.stream_number]):
            if match.meets(from_s - _SLACK_S, to_s + _SLACK_S):
                there = match.in_other(from_s) - _SLACK_S, match.in_other(to_s) + _SLACK_S
                shown[match.other.number, warning.kind].append((there, warning))

    def original_of(warning: StoredWarning) -> StoredWarning | None:
        from_s, to_s = own = stretch_of(warning)
        others = shown[warning.stream_number, warning.kind]
        found = [((a, b), other) for (a, b), other in others if a < to_s and from_s < b]
        if not (found and _is_mostly_in(own, (stretch for stretch, _ in found))):
            return None
        return min((other for _, other in found), key=precedence)

    def is_matched(it: StoredWarning) -> bool:
        number = it.stream_number
        return number in comparisons.partners and bool(comparisons.matches(record.streams[number]))

    shown = defaultdict[tuple[int, WarningKind], list[tuple[Stretch, StoredWarning]]](list)
    repeats = {}
    for each in sorted(filter(is_matched, warnings), key=precedence):
        is_of_device = not record.streams[each.stream_number].is_record
        is_own = each.kind is WarningKind.SIGNAL_LOST and is_of_device
        if not is_own and (original := original_of(each)):
            repeats[each.id] = original
        else:
            keep(each)
    return repeats


def seen_in_others(
    record: PatientRecord, comparisons: Comparisons, warning: StoredWarning
) -> Iterator[StoredWarning]:
    """Yield a copy of a warning for each other stream with its heartbeats, in that one's time."""
    number = warning.stream_number
    if number not in comparisons.partners or warning.kind is WarningKind.SIGNAL_LOST:
        return
    until_s = warning.onset_s + warning.lasted_s(record.stored.seen_until_s(warning))
    for match in comparisons.matches(record.streams[number]):
        if match.meets(warning.onset_s, until_s):
            yield replace(
                warning,
                stream_number=match.other.number,
                onset_s=match.in_other(warning.onset_s),
                raised_s=match.in_other(warning.raised_s),
                until_s=match.in_other(until_s),
                cleared_s=warning.cleared_s and match.in_other(warning.cleared_s),
            )


def repeated_readings(record: PatientRecord, comparisons: Comparisons) -> set[int]:
    """Return the numbers of the short records whose heartbeats another one's reading covers."""

    def precedence(it: StoredRhythm) -> tuple[object, ...]:
        return it.rhythm is Rhythm.UNREADABLE, preference(record.streams[it.stream_number])

    paired = (each for each in record.readings if each.stream_number in comparisons.partners)
    kept, repeats = dict[int, Rhythm](), set()
    for each in sorted(paired, key=precedence):
        number = each.stream_number
        alike = (
            other
            for other in comparisons.partners[number]
            if other in kept and each.rhythm in (kept[other], Rhythm.UNREADABLE)
        )
        shown = [it.stretch for other in alike for it in comparisons.between(number, other)]
        if shown and _is_mostly_in((0.0, each.duration_s), shown):
            repeats.add(number)
        else:
            kept[number] = each.rhythm
    return repeats


def _is_mostly_in(own: Stretch, others: Iterable[Stretch]) -> bool:
    left_s = sum(to_s - from_s for from_s, to_s in without([own], others))
    return left_s <= (1 - _SHOWN_SHARE) * (own[1] - own[0])

"""The conditions that the monitor never looks for, however good the signal is.

Reports and readings list them, so that "no warning" is not taken to rule them out. What the
monitor does look for, but could not judge in one signal, is in ``unjudged``.
"""

from collections.abc import Collection, Iterable

_HEART_BLOCK = "heart block of any degree"
_BEFORE_RHYTHMS = {
    "first_degree_block": _HEART_BLOCK,
    "wenckebach": _HEART_BLOCK,
    "av_block": _HEART_BLOCK,
    "paced": "pacing and pacemaker faults",
    "atrial_flutter": "atrial flutter",
    "junctional": "junctional rhythm",
    "ectopic_atrial": "ectopic atrial rhythm",
    "long_qt": "long QT",
    "bundle_branch_block": "the type of a bundle-branch block",
    "pre_excitation": "pre-excitation",
    "trigeminy": "trigeminy",
    "t_wave_change": "T-wave changes",
    "initial_st_shift": "an ST shift that was there from the start",
}
"""What the releases that named no rhythms did not look for. Their data still says so."""
_WORDS = _BEFORE_RHYTHMS | {"pacemaker_fault": "pacemaker faults"}

NOT_ASSESSED = (
    *("pacemaker_fault", "bundle_branch_block", "pre_excitation"),
    *("t_wave_change", "initial_st_shift"),
)
"""The names of these conditions, as the JSON member ``not_assessed`` gives them."""


def not_assessed(*, names_rhythms: bool, found: Collection[str] = ()) -> tuple[str, ...]:
    """Return what an analysis did not look for. That is more if its release named no rhythms.

    ``found`` has the rhythms and conduction findings of any later part of the same record.
    """
    if names_rhythms:
        return NOT_ASSESSED
    earlier = tuple(each for each in _BEFORE_RHYTHMS if each not in found)
    return earlier + ("pacemaker_fault",) * ("paced" in found)


def conditions_in_words(names: Iterable[str] = NOT_ASSESSED) -> str:
    """List conditions that were not looked for, as text for a person to read.

    One that only a newer server knows keeps its name.
    """
    return ", ".join(dict.fromkeys(_WORDS.get(name, name) for name in names))

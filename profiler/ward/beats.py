"""A heartbeat that has been found and classified."""

from typing import NamedTuple

from profiler.analysis.terms import BeatClass, BeatContext, Reason
from profiler.replies import findings

_ABNORMAL = BeatClass.S, BeatClass.V
_CLASSES, _PACED = tuple(BeatClass), int(BeatContext.PACED)
_REASONS = tuple(Reason(flags) for flags in range(1 << len(Reason)))
_CLASS_NAMES = [each.name for each in BeatClass]
_REASON_NAMES = [(flag.value, str(flag.name).lower()) for flag in Reason]


class Beat(NamedTuple):
    """A heartbeat that has been found and classified.

    Attributes:
        sample: The index of its R peak in its stream.
        beat_class: Its AAMI class: N (normal), S (supraventricular), V (ventricular) or Q (not
            judged).
        reason: Flags that say whether its shape, its timing or both are abnormal.

    Example:
        >>> Beat(650, BeatClass.V, Reason.SHAPE).as_json()
        {'sample': 650, 'abnormal': True, 'class': 'V', 'reasons': ['shape']}
    """

    sample: int
    beat_class: BeatClass
    reason: Reason

    @property
    def abnormal(self) -> bool:
        """Whether the beat is ectopic, which means of class S or V."""
        return self.beat_class in _ABNORMAL

    @property
    def paced(self) -> bool:
        """Whether a pacemaker started the beat. It is not one of the tuple's three members."""
        return False

    def as_json(self) -> findings.Beat:
        """Return the beat as a plain dict, as the HTTP API gives it."""
        sample, beat_class, reason = self
        return {
            "sample": sample,
            "abnormal": beat_class in _ABNORMAL,
            "class": _CLASS_NAMES[beat_class],
            "reasons": reason_names(reason) if reason else [],
        }


class PacedBeat(Beat):
    """A heartbeat that a pacemaker started."""

    __slots__ = ()

    @property
    def paced(self) -> bool:
        return True

    def as_json(self) -> findings.Beat:
        return {**super().as_json(), "paced": True}


def beat_of(sample: int, beat_class: int, reason: int, context: int) -> Beat:
    """Make a beat from the numbers that the analysis gives and the archive keeps."""
    kind = PacedBeat if context & _PACED else Beat
    return kind(sample, _CLASSES[beat_class], _REASONS[reason])


def reason_names(reason: int) -> list[str]:
    """Return the names of the ``Reason`` flags that are set: ``shape``, ``timing`` or both."""
    return [name for flag, name in _REASON_NAMES if flag & int(reason)]

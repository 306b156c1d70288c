"""A heartbeat that has been found and classified."""

from typing import NamedTuple

from profiler.analysis.terms import BeatClass, Reason
from profiler.replies import findings

_ABNORMAL = BeatClass.S, BeatClass.V
_CLASS_NAMES = [each.name for each in BeatClass]
_REASON_NAMES = [(flag.value, str(flag.name).lower()) for flag in Reason]


class Beat(NamedTuple):
    """A beat's R peak as an index into its stream, its class, and why it is abnormal if it is."""

    sample: int
    beat_class: BeatClass
    reason: Reason

    @property
    def abnormal(self) -> bool:
        return self.beat_class in _ABNORMAL

    def as_json(self) -> findings.Beat:
        sample, beat_class, reason = self
        return {
            "sample": sample,
            "abnormal": beat_class in _ABNORMAL,
            "class": _CLASS_NAMES[beat_class],
            "reasons": reason_names(reason) if reason else [],
        }


def reason_names(reason: int) -> list[str]:
    return [name for flag, name in _REASON_NAMES if flag & int(reason)]

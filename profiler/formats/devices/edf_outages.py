"""Finds the EDF+ annotations that say that an ECG lead was off, and for how long."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from profiler.formats.gaps import check_gap_count
from profiler.formats.leads import fold, is_about
from profiler.formats.outages import Outage
from profiler.formats.request import Request
from profiler.formats.statuses import OFF_WORDS

# An onset, perhaps a duration, and texts that each end in the byte 20.
_ANNOTATIONS = re.compile(
    rb"([+-]\d{1,12}(?:\.\d{0,20})?)(?:\x15(\d{1,12}(?:\.\d{0,20})?))?\x14+([^\0\x14][^\0]*)"
)
_LONGEST_TEXT = 100


def find_outages(
    contents: Iterable[bytes],
    leads: Sequence[str],
    first_s: float,
    is_only_ecg: bool,
    request: Request,
) -> list[Outage]:
    """Return the outages of ``leads`` that the annotation channels' ``contents`` tell of.

    ``first_s`` is the onset of the first sample. An annotation that names no signal counts only if
    ``is_only_ecg``, since it could otherwise be about another sensor.
    """

    @lru_cache(maxsize=1024)
    def leads_off(text: bytes) -> list[str]:
        words = fold(text.decode(errors="replace"))
        if not OFF_WORDS.search(words):
            return []
        subject = " ".join(OFF_WORDS.sub(" ", words).split())
        return [lead for lead in leads if is_about(subject, lead)] if subject or is_only_ecg else []

    outages: list[Outage] = []
    for content in contents:
        for onset, duration, texts in _ANNOTATIONS.findall(content):
            start_s, duration_s = float(onset) - first_s, float(duration or 0)
            off = {it for text in texts.split(b"\x14") for it in leads_off(text[:_LONGEST_TEXT])}
            if off and duration_s:
                outages += [Outage(start_s, start_s + duration_s, lead) for lead in off]
                check_gap_count(len(outages))
            elif off:
                request.notify(
                    "An annotation says that a lead is off, but not for how long. "
                    "Read its samples as they are, so a pause may be a disconnection."
                )
    return outages

"""Hands each beat, verdict and span to the rules, in the order in which they became known."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detector.jit import Struct, call_each, kernel, subroutine
from detector.state import Floats
from profiler.analysis.measure import coverage, events
from profiler.analysis.measure.context import EVENT, Context
from profiler.analysis.measure.memory import LEAD_MEASURES, MEASURES, NOT_STORED
from profiler.analysis.warnings import precedence
from profiler.analysis.warnings.catalogue import THRESHOLDS, WarningKind
from profiler.analysis.warnings.latch import LATCH
from profiler.analysis.warnings.rules import RULES

KINDS = tuple(WarningKind)
RULE_STATES = [(kind.value, rule.STATE) for kind, rule in RULES.items() if hasattr(rule, "STATE")]
_LIMITS = np.dtype([(name, type(each.default)) for name, each in THRESHOLDS.items()])
_OTHERS: list[Any] = [("latches", LATCH, len(KINDS)), ("limits", _LIMITS), ("event", EVENT)]
MEMORY = np.dtype(MEASURES + LEAD_MEASURES + NOT_STORED + RULE_STATES + _OTHERS, align=True)
_NEVER = np.iinfo(np.int64).max


def _each_rule(hook: str, kinds: Iterable[WarningKind]) -> Callable[..., None]:
    """One call for that hook of every rule that has it. Each rule is given its own latch."""
    rules = {KINDS.index(kind): RULES[kind] for kind in kinds if hasattr(RULES[kind], hook)}
    return call_each({index: getattr(rule, hook) for index, rule in rules.items()})


_judge_beat, _judge_verdict = _each_rule("on_beat", KINDS), _each_rule("on_verdict", KINDS)
_judge_span_first = _each_rule("on_span", precedence.JUDGED_FIRST)
_judge_span = _each_rule("on_span", (k for k in KINDS if k not in precedence.JUDGED_FIRST))


@kernel
def take_events(
    beats: Struct,
    verdicts: Struct,
    spans: Struct,
    trace: Floats,
    fs: float,
    networks: Struct,
    memories: Struct,
    changes: NDArray[np.float64],
) -> int:
    """Fill in a row of ``changes`` for each warning that is raised or cleared, and count them."""
    memory, event = memories[0], memories[0].event
    context = Context(memory, memory.limits, networks[0], trace)
    beat = verdict = span = count = 0
    for _ in range(len(beats) + len(verdicts) + len(spans)):
        beat_at = beats[beat].known_at if beat < len(beats) else _NEVER
        verdict_at = verdicts[verdict].known_at if verdict < len(verdicts) else _NEVER
        known_at = min(beat_at, verdict_at, spans[span].known_at if span < len(spans) else _NEVER)
        event.now_s = known_at / fs
        if beat_at == known_at:
            event.at_s, event.after_gap = beats[beat].r / fs, beats[beat].after_gap
            events.measure_beat(event, memory)
            if not precedence.is_beat_overruled(event, context):
                _judge_beat(memory.latches, event, context)
                coverage.note_beat(event, context)  # last, so that the rules see the pause it ends
            beat += 1
        elif verdict_at == known_at:
            judged = verdicts[verdict]
            event.at_s, event.after_gap = judged.r / fs, judged.after_gap
            event.beat_class = judged.beat_class
            events.measure_verdict(event, judged.learning, context)
            _judge_verdict(memory.latches, event, context)
            verdict += 1
        else:
            detected = spans[span]
            event.at_s, event.end_s = min(detected.settled, detected.end) / fs, detected.end / fs
            events.measure_span(event, detected.start / fs, detected, context)
            _judge_span_first(memory.latches, event, context)
            precedence.overrule(event, memory)
            _judge_span(memory.latches, event, context)
            span += 1
        precedence.prolong(memory)
        count = _report_changes(memory.latches, event.now_s, changes, count)
    return count


@subroutine
def _report_changes(latches: Struct, now_s: float, changes: NDArray[np.float64], count: int) -> int:
    """A row is the kind's index, ``onset_s``, ``raised_s``, and ``cleared_s`` or NaN."""
    for kind in range(len(latches)):
        latch, row = latches[kind], changes[count]
        if latch.active != latch.reported:
            latch.reported, latch.inherited = latch.active, False
            row[0], row[1], row[2], row[3] = kind, latch.onset_s, latch.raised_s, math.nan
            if not latch.active:
                row[3] = latch.cleared_s = now_s
            count += 1
    return count

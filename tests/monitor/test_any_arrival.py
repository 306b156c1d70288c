"""Whatever the clocks, offsets and other senders do, a stream that keeps pace is watched."""

import random
from contextlib import suppress
from functools import cache

import pytest

from profiler import ConflictError, Monitor
from profiler.simulator import Phase, simulate
from tests.arrivals import (
    BOOT_ERROR_S,
    HOUR_S,
    YEAR_S,
    Clock,
    backlog,
    device,
    in_order,
    live_kinds,
    moved,
)
from tests.streams import FS, steady

ALLOWED_DELAY_S = 10
CLOCK_ERRORS_S = None, 0, 0, -10, -HOUR_S, HOUR_S, -YEAR_S, YEAR_S, BOOT_ERROR_S
EMERGENCIES = {
    "ventricular_fibrillation": Phase(25, "ventricular_fibrillation"),
    "asystole": Phase(7, "pause"),
}
ONSET_S, END_S = 150, 300


@cache
def heart(kind):
    emergency = EMERGENCIES[kind]
    after = Phase(END_S + 60 - ONSET_S - emergency.seconds)
    return simulate(Phase(ONSET_S), emergency, after, fs=FS).signal


def chunk_length(pick):
    return pick.choice([1, 2, 30, pick.randint(1, 30), pick.randint(1, 30)])


def devices(pick, signal):
    """Up to three in turn. Each follows or overlaps the last, often near the emergency."""
    changes = {pick.choice([pick.randint(70, 200), pick.randint(120, 150)]) for _ in "ab"}
    firsts, found = [pick.randint(0, 9), *sorted(changes)[: pick.randint(0, 2)]], []
    for index, (first_s, next_s) in enumerate(zip(firsts, [*firsts[1:], END_S], strict=True)):
        chunk_s = chunk_length(pick)
        end_s = min(END_S, next_s + pick.choice([0, 0, chunk_s, 2 * chunk_s, 100]))
        sent = device(
            f"device-{index}", signal, first_s, end_s, chunk_s, pick.choice(CLOCK_ERRORS_S)
        )
        found.append([each._replace(at_s=each.at_s + pick.uniform(0, 0.3)) for each in sent])
    return [each for each in found if each]


def with_stray_offset(pick, sent):
    """The wrong offset is in one chunk, in an extra copy of it, or in all from there on."""
    near = [i for i, each in enumerate(sent) if i and abs(each.at_s - ONSET_S - 10) < 25]
    if not near or pick.random() < 0.4:
        return sent
    index, by_s = pick.choice(near), pick.choice([HOUR_S, HOUR_S, 45, 100, YEAR_S])
    before, (stray, *after) = sent[:index], sent[index:]
    match pick.choice(["one", "extra", "all"]):
        case "one":
            return [*before, moved(stray, by_s), *after]
        case "extra":
            return [*before, stray, moved(stray, by_s), *after]
    return [*before, *(moved(each, by_s) for each in (stray, *after))]


def backlogs(pick):
    return [
        backlog(
            f"backlog-{index}",
            steady(240, seed=index + 1).signal,
            pick.choice([pick.uniform(40, 200), pick.uniform(125, 155)]),
            pick.choice([-HOUR_S, -240, None, YEAR_S, -2 * YEAR_S]),
            pick.choice([3, 5, 30, pick.randint(3, 30)]),
            {pick.randint(1, 7): pick.choice([5, 5, pick.uniform(1, 20)]) for _ in "ab"},
            final=pick.random() < 0.5,
        )
        for index in range(pick.randint(0, 2))
    ]


def is_keeping_pace(sent, at_s):
    """It has sent for long enough to tell, and has yet to send its last chunk."""
    so_far = [each.at_s for each in sent if each.at_s <= at_s]
    return len(so_far) < len(sent) and max(so_far, default=0) - sent[0].at_s > 6


@pytest.mark.parametrize("seed", [*range(30), 145, 237])
def test_an_emergency_pages_on_time_and_no_backlog_displaces_a_device(tmp_path, monkeypatch, seed):
    pick, clock = random.Random(seed), Clock(monkeypatch)
    kind = pick.choice(sorted(EMERGENCIES))
    senders = devices(pick, heart(kind))
    by_stream = {sent[0].chunk.stream: sent for sent in senders}
    history = backlog("history", steady(240).signal, -30, pick.choice([-270, -HOUR_S, HOUR_S]), 30)
    disturbed = [with_stray_offset(pick, sent) for sent in senders]
    arrivals = in_order(*disturbed, *backlogs(pick), history if pick.random() < 0.5 else [])

    with Monitor(tmp_path) as monitor:
        alone = [clock.paged_s(monitor, sent, patient=name) for name, sent in by_stream.items()]
        paged_s, current = {}, None
        for arrival in arrivals:
            with suppress(ConflictError):  # a sender that is refused is judged by what follows
                clock.send(monitor, [arrival])
            summary = monitor.summary("p")
            for each in live_kinds(summary):
                paged_s.setdefault(each, arrival.at_s)
            before, current = current, summary["stream"]["id"]
            if current.startswith("backlog") and before in by_stream:
                assert not is_keeping_pace(by_stream[before], arrival.at_s)

    if due_s := [each[kind] for each in alone if kind in each]:
        assert paged_s.get(kind, float("inf")) <= min(due_s) + ALLOWED_DELAY_S
    assert current in by_stream

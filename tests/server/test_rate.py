from types import SimpleNamespace

import pytest

from profiler.server.api import rate
from profiler.server.api.problems import RefusalError


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(rate, "time", clock)
    return clock


def admitted(limit, attempts):
    for count in range(attempts):
        try:
            limit.check("device")
        except RefusalError:
            return count
        limit.charge("device")
    return attempts


def test_a_burst_is_five_seconds_worth_and_then_the_rate_holds(clock):
    limit = rate.RateLimit(8)
    assert admitted(limit, 100) == 1 + 5 * 8
    clock.now += 2
    limit.forget_idle()
    assert admitted(limit, 100) == 2 * 8
    clock.now += 3600
    assert admitted(limit, 100) == 1 + 5 * 8


def test_zero_is_no_limit(clock):
    assert admitted(rate.RateLimit(0), 10_000) == 10_000

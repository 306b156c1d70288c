import numpy as np
import pytest

from profiler import Chunk, ConflictError, InputError, Monitor
from profiler.monitor.intake import routing
from profiler.simulator import Phase, simulate
from profiler.store.keys import Part, key
from tests.streams import FS, chunk_of, chunks_of, combined, eventful, record_of, steady, stored

SIGNAL = steady().signal


def test_a_new_stream_at_another_rate_keeps_the_profile(monitor):
    monitor.ingest("p", *chunks_of(SIGNAL))
    faster = simulate(Phase(20), fs=500, seed=3).signal
    update = monitor.ingest("p", *chunks_of(faster, stream="holter", fs=500))
    assert not update.learning
    assert not any(beat.abnormal for beat in update.beats)


@pytest.mark.parametrize("change", [{"leads": ["I", "V1"]}, {"unit": None}])
def test_other_leads_or_an_unknown_unit_are_learned_afresh(monitor, location, change):
    old = monitor.ingest("p", *chunks_of(SIGNAL))
    [chunk] = chunks_of(steady(seed=1).signal[:2500], stream="other", **change)
    update = monitor.ingest("p", chunk)
    monitor.ingest("newcomer", chunk)
    assert update.learning
    assert "learning afresh" in update.notices[0]
    assert stored(location, "p")["counters"] == stored(location, "newcomer")["counters"]
    assert monitor.summary("p")["beats"] == len(old.beats) + len(update.beats)


def test_two_schemes_never_mix(monitor):
    monitor.ingest("p", chunk_of(SIGNAL, 0, 500), scheme="paper")
    with pytest.raises(ConflictError, match="paper scheme"):
        monitor.ingest("p", chunk_of(SIGNAL, 500, 1000), scheme="shared")
    monitor.ingest("p", chunk_of(SIGNAL, 500, 1000))
    assert monitor.summary("p")["scheme"] == "paper"


def test_the_newest_live_stream_takes_over_and_the_old_one_is_told(monitor):
    monitor.ingest("p", chunk_of(SIGNAL, 0, None))
    monitor.ingest("p", chunk_of(SIGNAL, 0, 10, stream="replacement"))
    assert monitor.summary("p")["beats"] == len(steady().beats)
    assert monitor.ingest("p", chunk_of(SIGNAL, 0, None)).duplicate
    with pytest.raises(ConflictError) as raised:
        monitor.ingest("p", chunk_of(SIGNAL, 0, 10, offset=len(SIGNAL)))
    assert raised.value.reason == "stream-superseded"


def test_a_record_is_counted_once_even_after_another(monitor):
    records = record_of(SIGNAL), record_of(steady(seed=1).signal)
    first = [combined(monitor.replay("p", record)) for record in records]
    again = [combined(monitor.replay("p", record, chunk_s=7)) for record in records]
    assert [(whole.duplicate, whole.beats) for whole in again] == [(True, [])] * 2
    assert monitor.summary("p")["beats"] == sum(len(whole.beats) for whole in first) > 250


def test_records_that_begin_alike_are_different_records(monitor):
    other = SIGNAL.copy()
    other[-1] += 1
    list(monitor.replay("p", record_of(SIGNAL)))
    assert not combined(monitor.replay("p", record_of(other))).duplicate


def test_an_interrupted_replay_resumes_where_it_stopped(monitor, location):
    record = record_of(eventful().signal)
    list(monitor.replay("calm", record))
    next(monitor.replay("p", record, chunk_s=130))
    list(monitor.replay("p", record))
    assert stored(location, "p") == stored(location, "calm")


def test_an_interrupted_replay_blocks_no_other_and_can_still_be_finished(monitor, monkeypatch):
    monkeypatch.setattr(routing, "RECORD_PATIENCE_S", 0.3)
    next(monitor.replay("p", record_of(SIGNAL)))
    list(monitor.replay("p", record_of(steady(seed=1).signal)))
    list(monitor.replay("p", record_of(SIGNAL)))
    expected = len(steady().beats) + len(steady(seed=1).beats)
    assert monitor.summary("p")["beats"] == pytest.approx(expected, abs=1)


def test_a_record_that_fails_halfway_stores_nothing(monitor, profiles):
    def blocks():
        yield SIGNAL
        raise InputError("line 30001 is not a number")

    record = record_of(SIGNAL)
    object.__setattr__(record, "blocks", blocks)
    with pytest.raises(InputError, match="line 30001"):
        list(monitor.replay("p", record))
    assert profiles.ward() == []


def test_after_a_reset_a_record_is_learned_afresh_and_the_history_stays(
    monitor, profiles, location
):
    record = record_of(eventful().signal)
    first, before = combined(monitor.replay("p", record)), stored(location, "p")
    profiles.reset("p", "test")
    after = stored(location, "p")
    assert (after["summary"]["beats"], after["summary"]["learning"]) == (0, True)
    assert after["counters"] is None
    assert after["windows"] == before["windows"]
    assert len(after["warnings"]) == len(before["warnings"]) == 2
    assert combined(monitor.replay("p", record)) == first
    assert stored(location, "p")["counters"] == before["counters"]


def test_a_live_stream_goes_on_through_a_reset(monitor, profiles):
    assert not monitor.ingest("p", chunk_of(SIGNAL, 0, 27_000)).learning
    profiles.reset("p", "test")
    assert monitor.ingest("p", chunk_of(SIGNAL, 0, 27_000)).duplicate
    update = monitor.ingest("p", chunk_of(SIGNAL, 27_000, None))
    assert update.learning
    assert monitor.summary("p")["beats"] == len(update.beats) > 5


def test_a_stream_goes_on_if_another_release_stored_its_last_seconds(monitor, profiles, location):
    monitor.ingest("p", chunk_of(SIGNAL, 0, 27_000))
    with profiles.store.client() as client:
        client.append(key("p", Part.WORKING), bytes(8))
    with Monitor(location) as upgraded:
        update = upgraded.ingest("p", chunk_of(SIGNAL, 27_000, None))
    assert not update.learning
    assert update.beats[-1].sample in steady().beats + np.arange(-2, 3)[:, None]


def test_thresholds_take_effect_in_a_running_stream(monitor, profiles):
    assert monitor.ingest("p", chunk_of(SIGNAL, 0, 15_000)).warnings == []
    profiles.set_thresholds("p", {"bradycardia_bpm": 90}, "test")
    [warning] = monitor.ingest("p", chunk_of(SIGNAL, 15_000, None)).warnings
    assert warning.kind == "bradycardia"


@pytest.mark.parametrize("seconds", [0, 1, 10])
def test_a_short_record_is_still_learning(monitor, seconds):
    whole = combined(monitor.replay("p", record_of(SIGNAL[: seconds * FS])))
    assert whole.learning
    assert len(whole.beats) == (steady().beats < seconds * FS).sum()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fs": 20}, "sampling rate"),
        ({"fs": float("nan")}, "sampling rate"),
        ({"offset": -1}, "offset"),
        ({"stream": "a\nb"}, "stream id"),
        ({"leads": ["II", "II"]}, "own name"),
        ({"leads": list("abcdefghijklm")}, "at most 12 leads"),
        ({"samples": [[1, 2], [3]]}, "as many in every lead"),
        ({"samples": np.zeros((2, 5))}, "samples x 2 leads"),
    ],
)
def test_a_bad_chunk_names_the_cause(change, cause):
    fields = {"stream": "s", "offset": 0, "fs": 250, "leads": ["II", "V5"], "samples": []}
    with pytest.raises(InputError, match=cause):
        Chunk(**fields | change)


def test_a_reset_stops_a_record_midway_and_lets_it_be_sent_again(monitor, profiles):
    record = record_of(SIGNAL)
    updates = monitor.replay("p", record, chunk_s=10)
    next(updates), next(updates)
    profiles.reset("p", "test")
    with pytest.raises(ConflictError, match="Send it again"):
        next(updates)
    assert len(combined(monitor.replay("p", record, chunk_s=1e308)).beats) == len(steady().beats)

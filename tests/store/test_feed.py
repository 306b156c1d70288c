import json

import pytest

from profiler import Monitor
from profiler.errors import CursorExpiredError, InputError
from profiler.simulator import Phase, simulate
from profiler.store.client.connection import Store
from profiler.store.feed import Feed
from profiler.store.keys import Part, key
from profiler.store.ledger import KEPT_AT_HAND
from profiler.timeline.answers import acknowledge
from profiler.timeline.profiles import Profiles
from profiler.timeline.transfer import export_profile, import_profile
from profiler.ward.warning import Verdict
from tests.charts import set_chart
from tests.streams import FS, chunk_of, chunks_of, eventful, record_of


def follow(feed, after=None, ward=None):
    feed.collect()
    events = []
    while (page := feed.read(after, 7, ward))["events"]:
        events, after = events + page["events"], page["next"]
    return [event["patient"] for event in events], page["next"]


def test_a_follower_gets_each_event_once_from_every_shard(location):
    with Store(location) as store:
        feed, found, cursor = Feed(store), [], None
        for first in 0, 20, 40:
            for number in range(first, first + 20):
                set_chart(
                    store, f"p{number}", active=["asystole"], ward="east" * (number == 33) or None
                )
            new, cursor = follow(feed, cursor)
            found += new
        assert sorted(found) == sorted(f"p{number}" for number in range(60))
        assert follow(feed, cursor) == ([], cursor)
        assert follow(feed) == (found, cursor)
        assert follow(feed, ward="east") == (["p33"], cursor)


def test_a_follower_who_fell_too_far_behind_is_told(tmp_path):
    with Store(tmp_path) as store:
        feed, cursors = Feed(store, kept_events=3), [follow(Feed(store))[1]]
        for name in "abcde":
            set_chart(store, name, active=["asystole"])
            cursors.append(follow(feed, cursors[-1])[1])
        assert follow(feed)[0] == follow(feed, cursors[2])[0] == ["c", "d", "e"]
        with pytest.raises(CursorExpiredError):
            feed.read(cursors[1], 10)
        with pytest.raises(InputError, match="cursor"):
            feed.read("yesterday", 10)


def test_events_that_a_failover_takes_back_from_the_feed_come_again(tmp_path):
    with Store(tmp_path) as store, store.client() as client:
        set_chart(store, "p", active=["asystole"])
        Feed(store).collect()
        client.delete(*client.keys("ecg:{feed}:*"))
        assert follow(Feed(store))[0] == ["p"]


def test_a_ward_is_not_told_of_a_deleted_patient_whose_id_it_reuses(tmp_path):
    with Store(tmp_path) as store:
        profiles = Profiles(store)
        set_chart(store, "bed", active=["asystole"], ward="east")
        exported = export_profile(profiles, "bed")
        profiles.delete("bed", "test")
        set_chart(store, "bed", ward="west")
        assert follow(Feed(store), ward="west")[0] == []
        import_profile(profiles, exported, "file", "test", patient="moved here")
        assert follow(Feed(store), ward="east")[0] == ["bed"] * 4 + ["moved here"]


def test_each_event_has_its_warning_s_severity_and_onset(tmp_path):
    signal = simulate(Phase(60), Phase(6, "pause"), Phase(20), fs=FS).signal
    with Store(tmp_path) as store, Monitor(tmp_path) as monitor:
        monitor.ingest("dated", chunk_of(signal, 0, None, start="2001-09-09T01:46:40Z"))
        list(monitor.replay("undated", record_of(signal)))
        (feed := Feed(store)).collect()
        events = [each for each in feed.read(None, 100)["events"] if each["kind"] == "asystole"]
        [warning] = Profiles(store).warnings("dated")
    assert warning["onset_at"] == pytest.approx(1e9 + 60, abs=1)
    assert [each["severity"] for each in events] == ["critical"] * 4
    assert {(each["patient"], each["onset_s"], each["onset_at"]) for each in events} == {
        ("dated", warning["onset_s"], warning["onset_at"]),
        ("undated", warning["onset_s"], None),
    }


def test_an_event_of_an_earlier_release_has_a_severity_and_reaches_its_ward(tmp_path):
    with Store(tmp_path) as store, store.client() as client:
        set_chart(store, "p", ward="east")
        row = [
            "p",
            "1-signal_lost-9000",
            "raised",
            5.0,
            False,
            Profiles(store).chart("p").created_at,
        ]
        client.xadd(key("p", Part.OUTBOX), {"event": json.dumps(row)})
        (feed := Feed(store)).collect()
        [event] = feed.read(None, 10, "east")["events"]
    assert (event["severity"], event["onset_s"], event["onset_at"]) == ("technical", None, None)


def changes(store, ward=None, after=None):
    """By kind of warning, the changes that a follower is told of."""
    (feed := Feed(store)).collect()
    found = {}
    for event in feed.read(after, 1000, ward)["events"]:
        found.setdefault(event["kind"], []).append(event["change"])
    return found


@pytest.mark.parametrize("how", ["delete", "replace"])
def test_erasing_a_patient_closes_their_warnings_for_every_follower(location, how):
    with Store(location) as store:
        profiles = Profiles(store)
        set_chart(store, "calm", ward="west")
        set_chart(store, "bed", active=["asystole", "tachycardia", "st_shift"], ward="east")
        acknowledge(store, "bed", ["1-tachycardia-0"], "Ann", Verdict.TRUE, "a private note")
        if how == "delete":
            profiles.delete("bed", "test")
        else:
            calm = export_profile(profiles, "calm")
            import_profile(profiles, calm, "file", "test", patient="bed", replace=True)
        expected = {
            "asystole": ["raised", "ended", "acknowledged", "erased"],
            "tachycardia": ["raised", "acknowledged", "ended", "erased"],
            "st_shift": ["raised", "ended", "erased"],
        }
        assert changes(store) == changes(store, "east") == expected
        assert changes(store, "west") == {}
        assert profiles.audit()[-1]["erased_open_warnings"] == 2
        assert "erasure" not in profiles.audit()[-1]
        assert "private" not in str([profiles.audit(), Feed(store).read(None, 1000)])


def test_a_ward_s_follower_who_lags_still_learns_of_an_answer_before_a_deletion(tmp_path):
    with Store(tmp_path) as store, Monitor(tmp_path) as monitor:
        monitor.ingest("bed", *chunks_of(eventful().signal))
        set_chart(store, "bed", ward="east")
        _, cursor = follow(Feed(store), ward="east")
        [pause] = (w for w in Profiles(store).warnings("bed") if w["kind"] == "asystole")
        acknowledge(store, "bed", [pause["id"]], "Ann", Verdict.TRUE)
        Profiles(store).delete("bed", "test")
        assert changes(store, "east", cursor)["asystole"] == ["acknowledged"]


def test_open_emergencies_that_only_the_archive_has_are_closed_by_a_deletion_too(tmp_path):
    count = KEPT_AT_HAND + 3
    signal = simulate(Phase(60), *(Phase(6, "pause"), Phase(20)) * count, fs=FS).signal
    with Store(tmp_path) as store, Monitor(tmp_path) as monitor:
        monitor.ingest("bed", *chunks_of(signal))
        _, cursor = follow(Feed(store))
        Profiles(store).delete("bed", "test")
        assert changes(store, after=cursor)["asystole"] == ["acknowledged", "erased"] * count


@pytest.mark.parametrize("part", [Part.WARD, Part.HEAD])
def test_deleting_a_damaged_patient_closes_their_emergency(tmp_path, part):
    with Store(tmp_path) as store, store.client() as client:
        set_chart(store, "bed", active=["asystole"], ward="east")
        if part is Part.WARD:
            chart = json.loads(client.hget(key("bed", part), "bed")) | {"classes": [1]}
            client.hset(key("bed", part), "bed", json.dumps(chart))
        else:
            client.hset(key("bed", part), "1-asystole-0", "rubbish")
        Profiles(store).delete("bed", "test")
        assert changes(store, "east") == {"asystole": ["raised", "ended", "acknowledged", "erased"]}

import pytest

from profiler.errors import CursorExpiredError, InputError
from profiler.store.connection import Store
from profiler.store.feed import Feed
from profiler.store.profiles import Profiles
from profiler.store.transfer import export_profile, import_profile
from tests.charts import set_chart


def follow(feed, after=None, ward=None):
    feed.collect()
    events = []
    while (page := feed.read(after, 7, ward)).events:
        events, after = events + page.events, page.next
    return [event["patient"] for event in events], page.next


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
        assert follow(Feed(store), ward="east")[0] == ["moved here"]

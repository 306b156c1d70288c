"""What the tests of corrections share: a patient's figures, and a follower of the feed."""

from datetime import datetime

import orjson

from profiler.report import Form, render_report
from profiler.store.feed import Feed
from profiler.timeline.corrections import Correction, correct
from profiler.timeline.profiles import Profiles
from tests.streams import record_of

MONDAY, TUESDAY = "2026-03-02T08:00:00+00:00", "2026-03-03T21:40:00+01:00"
_OF_ARRIVAL = {"received_at", "generated_at", "patient", "last_sample_at", "warned_at"}


def at(start):
    return datetime.fromisoformat(start).timestamp()


def upload(monitor, patient, signal, start=None):
    return list(monitor.replay(patient, record_of(signal), start=start))


def change(store, patient, number, /, **asked):
    return correct(store, patient, number, Correction(**asked), "nurse")


def figures(store, patient, *ignored):
    """All that is derived from a patient's record, less names and the times of arrival."""

    def plain(value):
        if isinstance(value, dict):
            return {k: plain(v) for k, v in value.items() if k not in {*_OF_ARRIVAL, *ignored}}
        return list(map(plain, value)) if isinstance(value, list) else value

    profiles = Profiles(store)
    summary = profiles.summary(patient)
    members = "beats", "classes", "open_warnings", "open_kinds", "latest_rhythm", "warnings_raised"
    return plain(
        {
            **{name: summary[name] for name in members},
            "rhythm_spans": profiles.rhythm_spans(patient),
            "windows": profiles.windows(patient),
            "hours": profiles.hours(patient),
            "abnormal": profiles.abnormal_beats(patient),
            "warnings": profiles.warnings(patient, strips=True),
            "rhythms": profiles.rhythms(patient, strips=True),
            "report": orjson.loads(render_report(profiles, patient, Form.JSON)),
        }
    )


def open_for_a_released_follower(store):
    """The critical warnings that are open for one who knows only raised and acknowledged."""
    Feed(store).collect()
    found = set()
    for event in Feed(store).read(None, 10_000)["events"]:
        if event["kind"] == "asystole" and event["change"] == "raised":
            found.add((event["patient"], event["warning"]))
        elif event["change"] == "acknowledged":
            found.discard((event["patient"], event["warning"]))
    return found


def open_asystoles(store, *patients):
    listed = ((it, Profiles(store).summary(it)["open_warnings"]) for it in patients)
    return {(it, each["id"]) for it, own in listed for each in own if each["kind"] == "asystole"}

"""The member of a patient's reply that the page puts into words."""

import time

from profiler.store.edits import care
from profiler.timeline.profiles import Profiles
from profiler.ward.triage import Cause, Level
from tests.charts import set_chart
from tests.server.ward.scenes import colleague_answers


def test_a_patient_has_the_same_concerns_alone_and_in_the_list(server, store):
    set_chart(store, "ann", active=["asystole", "tachycardia"], last_sample_at=1.0)
    colleague_answers(store, "ann")
    [listed] = server.http.get("/v1/patients").json()["patients"]
    assert listed["concerns"] == [
        {"cause": "acknowledged", "level": "attended", "kind": "asystole", "past": False},
        {"cause": "open", "level": "critical", "kind": "tachycardia", "past": False},
        {"cause": "silent", "level": "technical", "kind": None, "past": False},
    ]
    assert server.http.get("/v1/patients/ann").json()["concerns"] == listed["concerns"]


def test_charts_that_are_reused_get_the_concerns_of_the_time_of_asking(store):
    profiles, now = Profiles(store), time.time()
    set_chart(store, "ann", active=["st_shift"], last_sample_at=now)
    set_chart(store, "bob", last_sample_at=now)
    care.snooze(store, "ann", "st_shift", 5, "nurse")
    charts = profiles.ward()

    def levels(at):
        summaries = profiles.summaries(charts, at)
        return [[each["level"] for each in summary["concerns"]] for summary in summaries]

    assert levels(now) == [["snoozed"], []]
    assert levels(now + 3600) == [["warning", "technical"], ["technical"]]


def test_the_description_lists_every_cause_and_level_in_order(server):
    schemas = server.http.get("/openapi.json").json()["components"]["schemas"]
    members = schemas["Concern"]["properties"]
    assert (members["cause"]["enum"], members["level"]["enum"]) == (list(Cause), list(Level))

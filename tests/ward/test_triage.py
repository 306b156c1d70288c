import pytest

from profiler.ward import triage
from profiler.ward.alarms import OpenKind, Snooze
from profiler.ward.chart import Chart
from profiler.ward.streams import Stream
from tests.charts import set_fields

NOW = 1_800_000_000


def chart(name, *open_kinds, heard_s_ago=1, stream="s", ended=False, **fields):
    stream = Stream(stream, 1, 250.0, "mV", ["II"], ended=ended)
    fields |= {"last_sample_at": NOW - heard_s_ago, "open_kinds": list(open_kinds)}
    return set_fields(Chart(name), stream=stream, **fields)


def open_kind(kind, *, active=True, recorded=False):
    return OpenKind(kind, recorded, 1, active, "", NOW - 9000, None, None)


def concerns_of(*open_kinds, **fields):
    """Each concern as its level, and its kind or else its cause."""
    found = triage.concerns(chart("ann", *open_kinds, **fields), NOW)
    return [f"{each.level} {each.kind or each.cause}" for each in found]


def test_a_ward_sorts_worst_first():
    snoozed = {"st_shift": Snooze(NOW + 1, "nurse")}
    ward = [
        chart("asystole", open_kind("asystole"), open_kind("signal_lost")),
        chart("tachycardia", open_kind("tachycardia")),
        chart("paused hours ago, unanswered", open_kind("asystole", active=False)),
        chart("being resuscitated", active=["ventricular_fibrillation"]),
        chart("st shift", open_kind("st_shift")),
        chart("signal lost", open_kind("signal_lost")),
        chart("silent", heard_s_ago=61),
        chart("signal lost, acknowledged", active=["signal_lost"]),
        chart("stream ended without a discharge", ended=True),
        chart(
            "archive that ends in asystole",
            open_kind("asystole", active=False, recorded=True),
            stream="record-1",
            ended=True,
            active=["asystole"],
        ),
        chart("snoozed", open_kind("st_shift"), active=["st_shift"], snoozed=snoozed),
        chart("fibrillated lately", warned_at={"atrial_fibrillation": NOW - 500}),
        chart("some ectopy", abnormal_area=0.05),
        chart("answered", warned_at={"asystole": NOW - 700}),
        chart("discharged", ended=True, discharged_at=NOW, abnormal_area=0.5),
    ]
    assert sorted(ward[1::2] + ward[::2], key=lambda each: triage.urgency(each, NOW)) == ward


def test_concerns_come_by_level_then_what_goes_on_then_kind():
    assert concerns_of(
        open_kind("asystole", active=False),
        open_kind("bradycardia"),
        open_kind("st_shift"),
        open_kind("abnormal_area"),
        open_kind("signal_lost", active=False),
        open_kind("asystole", recorded=True),
        active=["bradycardia", "tachycardia", "st_shift", "atrial_fibrillation", "abnormal_area"],
        snoozed={"st_shift": Snooze(NOW + 1, "nurse"), "abnormal_area": Snooze(NOW, "nurse")},
        heard_s_ago=61,
    ) == [
        "critical bradycardia",
        "critical asystole",
        "attended tachycardia",
        "warning abnormal_area",
        "technical silent",
        "technical signal_lost",
        "recorded asystole",
        "known atrial_fibrillation",
        "snoozed st_shift",
    ]


@pytest.mark.parametrize(
    ("attended", "unanswered", "goes_on", "headline"),
    [
        ("ventricular_fibrillation", "tachycardia", True, "attended ventricular_fibrillation"),
        ("ventricular_fibrillation", "asystole", False, "attended ventricular_fibrillation"),
        ("ventricular_fibrillation", "asystole", True, "critical asystole"),
        ("asystole", "asystole", False, "attended asystole"),
        ("bradycardia", "tachycardia", True, "attended bradycardia"),
        ("bradycardia", "bradycardia", False, "critical bradycardia"),
        ("bradycardia", "asystole", False, "critical asystole"),
    ],
)
def test_an_answer_does_not_make_a_rhythm_less_grave(attended, unanswered, goes_on, headline):
    found = concerns_of(open_kind(unanswered, active=goes_on), active=[attended])
    assert (found[0], len(found)) == (headline, 2)


def test_an_attended_headline_does_not_lower_a_patient_with_an_open_emergency():
    both = chart("zoe", open_kind("tachycardia", active=False), active=["ventricular_fibrillation"])
    assert triage.urgency(both, NOW) < triage.urgency(chart("ann", active=["asystole"]), NOW)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"heard_s_ago": 60}, []),
        ({"heard_s_ago": 61}, ["technical silent"]),
        ({"heard_s_ago": 61, "fault": "Damaged."}, ["technical fault"]),
        ({"heard_s_ago": 61, "ended": True, "active": ["asystole"]}, ["technical ended"]),
        ({"ended": True, "discharged_at": NOW}, []),
        ({"ended": True, "stream": "record-1"}, []),
    ],
)
def test_an_unmonitored_patient_has_one_concern_that_says_why(fields, expected):
    assert concerns_of(**fields) == expected


def test_an_attended_emergency_in_another_stream_outlasts_the_current_one():
    found = concerns_of(ended=True, emergencies_beside=["asystole"])
    assert found == ["attended asystole", "technical ended"]


def test_a_lost_signal_is_tallied_whatever_its_answer():
    lost, snoozed = {"active": ["signal_lost"]}, {"signal_lost": Snooze(NOW + 1, "nurse")}
    for each in chart("a", **lost), chart("b", open_kind("signal_lost"), **lost, snoozed=snoozed):
        assert triage.Level.TECHNICAL in triage.tallied_levels(each, NOW)

from profiler.ward import triage
from profiler.ward.alarms import OpenKind, Snooze
from profiler.ward.chart import Chart
from profiler.ward.streams import Stream
from tests.charts import set_fields

NOW = 1_800_000_000


def test_a_ward_sorts_worst_first():
    def chart(name, *open_kinds, heard_s_ago=1, stream="s", ended=False, **fields):
        stream = Stream(stream, 1, 250.0, "mV", ["II"], ended=ended)
        fields |= {"last_sample_at": NOW - heard_s_ago, "open_kinds": list(open_kinds)}
        return set_fields(Chart(name), stream=stream, **fields)

    def open_kind(kind, *, active=True, recorded=False):
        return OpenKind(kind, recorded, 1, active, "", NOW - 9000, None, None)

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

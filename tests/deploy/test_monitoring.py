"""From samples to a webhook and to every panel, through two replicas."""

import json
import math
import re
import time
from contextlib import ExitStack
from itertools import count

import pytest

from profiler import Client, Monitor
from profiler.store.client.connection import Store
from profiler.timeline.profiles import Profiles
from profiler.ward.sources import Source
from tests.charts import set_chart
from tests.deploy.stack import ROOT, Paging
from tests.servers import ApiServer, RedisServer, wait_for
from tests.streams import FS, chunk_of, eventful, record_of, steady

ECTOPY, IN_THE_PAUSE = 250 * FS, 267 * FS
VARIABLES = {
    "$patient": "ectopy",
    "$__rate_interval": "1m",
    "$__interval_ms": "15000",
    "$__interval": "15s",
}
BOARDS = {path.stem: json.loads(path.read_text()) for path in ROOT.glob("dashboards/*.json")}
PANELS = {
    f"{name}: {panel['title']} {panel['id']}": panel
    for name, board in sorted(BOARDS.items())
    for panel in board["panels"]
}


class Ward:
    """The running stack."""

    def __init__(self, stack, folder):
        redis = stack.enter_context(RedisServer(folder / "redis", "--maxmemory", "1gb"))
        self.archive = folder / "archive"
        self.store = stack.enter_context(Store(redis.url))
        stores = redis.url, "--archive", self.archive
        self.servers = [stack.enter_context(ApiServer(folder / name, *stores)) for name in "ab"]
        first = self.servers[0]
        self.client = stack.enter_context(Client(first.url, first.token))
        ports, token = [each.port for each in self.servers], first.new_token("metrics")
        self.paging = stack.enter_context(Paging(folder, ports, token, hurried=True))

    def send(self, patient, *chunk, **changes):
        self.client.ingest(patient, chunk_of(*chunk, **changes))

    def query(self, expression, *, over_time=False):
        for variable, value in VARIABLES.items():
            expression = expression.replace(variable, value)
        span = {"start": time.time() - 600, "end": time.time(), "step": 1} if over_time else {}
        route = "query_range" if over_time else "query"
        answer = self.paging.ask(route, query=expression, **span)
        assert answer["resultType"] == ("matrix" if over_time else "vector")
        return answer["result"]

    def value(self, expression):
        found = self.query(expression)
        return float(found[0]["value"][1]) if found else None


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    with ExitStack() as stack:
        ward = Ward(stack, tmp_path_factory.mktemp("monitoring"))
        wait_for(lambda: ward.value('sum(up{job="ecg-profiler"})') == 2, "both replicas' scrapes")
        ward.send("steady", steady(300).signal, 0, None, final=True)
        ward.send("brief", eventful().signal, 0, None, final=True)
        ward.send("pause", eventful().signal, 0, IN_THE_PAUSE)
        set_chart(ward.store, "steady", source=Source("bed-1", "only"), ward="east")
        with Monitor(ward.store.location) as monitor:
            list(monitor.replay("holter", record_of(eventful().signal)))
        set_chart(ward.store, "silent", last_sample_at=time.time() - 100)
        ward.send("ectopy", steady(660).signal, 0, None, stream="for a baseline")
        wait_for(lambda: ward.query('ecg_sdnn_seconds{patient="ectopy"}'), "SDNN, before ectopy")
        ward.send("ectopy", eventful().signal, 0, ECTOPY - 50 * FS)
        offsets = count(ECTOPY - 50 * FS, 2)

        def traffic_has_a_rate():
            start = next(offsets)
            ward.send("ectopy", eventful().signal, start, start + 2)
            return ward.value('min(rate(ecg_http_requests_total{route="chunks"}[1m]))')

        wait_for(traffic_has_a_rate, "two scrapes with traffic between them")
        wait_for(lambda: ward.query('rate(ecg_beats_total{patient="ectopy"}[1m])'), "beat rates")
        yield ward


@pytest.mark.parametrize("name", PANELS)
def test_panel_gets_data_of_its_shape(ward, name):
    panel = PANELS[name]
    columns = set()
    for target in panel["targets"]:
        over_time = panel["type"] in ("timeseries", "state-timeline")
        assert target["range" if over_time else "instant"]
        series = ward.query(target["expr"], over_time=over_time)
        assert series, target["expr"]
        for each in series:
            values = each["values"] if over_time else [each["value"]]
            assert any(math.isfinite(float(value)) for _, value in values)
            assert "instance" not in each["metric"], "a replica must not be a row of its own"
            if over_time:
                assert set(each["metric"]) == set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
            columns |= set(each["metric"])
        assert panel["type"] != "stat" or len(series) == 1
        columns.add("Value" if len(panel["targets"]) == 1 else f"Value #{target['refId']}")

    if panel["type"] == "table":
        assert columns == {each["matcher"]["options"] for each in panel["fieldConfig"]["overrides"]}
    if panel["type"] == "barchart":
        matrix = panel["transformations"][-1]["options"]
        assert columns == {matrix["rowField"], matrix["columnField"], matrix["valueField"]}


def test_replicas_do_not_double_a_count(ward):
    shown = {
        panel["title"]: ward.value(panel["targets"][0]["expr"])
        for panel in BOARDS["ward"]["panels"]
        if panel["type"] == "stat"
    }
    assert (shown["Critical"], shown["Open streams"], shown["Monitor"]) == (2, 3, 2)


def test_dashboards_name_a_patient_s_device_and_ward(ward):
    def shown(board, title, label, patient="steady"):
        [panel] = (each for each in BOARDS[board]["panels"] if each["title"] == title)
        series = ward.query(panel["targets"][-1]["expr"].replace("$patient", patient))
        return {
            it["metric"][label] for it in series if it["metric"].get("patient", patient) == patient
        }

    assert shown("patient", "Device", "device") == {"bed-1"}
    assert shown("patient", "Ward", "ward") == {"east"}
    assert shown("ward", "Patients by abnormal area", "device") == {"bed-1"}
    assert shown("ward", "Open critical warnings", "device", "pause") == {"none"}


def test_intervals_are_drawn_in_seconds_as_the_patient_has_them(ward):
    patient = Profiles(ward.store).summary("steady")
    drawn = {
        target["refId"].lower(): 1000 * ward.value(target["expr"].replace("$patient", "steady"))
        for panel in BOARDS["patient"]["panels"]
        if panel["fieldConfig"]["defaults"].get("unit") == "s"
        for target in panel["targets"]
    }
    assert drawn == pytest.approx(patient["intervals_ms"] | patient["hrv_ms"], abs=0.1)


def test_patient_variable_lists_everyone(ward):
    query = BOARDS["patient"]["templating"]["list"][-1]["query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", query).groups()
    listed = {each["metric"][label] for each in ward.query(metric)}
    assert listed == {"steady", "brief", "pause", "holter", "silent", "ectopy"}


def test_ectopy_and_a_pause_reach_the_webhook_once(ward):
    ward.paging.wait_for_page("EcgAsystole", patient="pause")
    ward.paging.wait_for_page("EcgAbnormalArea", patient="pause")
    assert len(ward.paging.pages(patient="pause", kind="asystole")) == 1


def test_pause_that_ended_before_the_patients_first_scrape_pages(ward):
    ward.paging.wait_for_page("EcgAsystole", patient="brief")
    ever_active = 'max(max_over_time(ecg_warning_active{patient="brief",kind="asystole"}[1h]))'
    assert ward.value(ever_active) == 0


def test_silent_device_alerts_and_a_steady_record_does_not(ward):
    ward.paging.wait_for_page("EcgPatientSilent", patient="silent")
    assert ward.value('max(ecg_beats_total{patient="steady"})') > 300
    assert {each["labels"].get("patient") for each in ward.paging.pages()}.isdisjoint(
        {"steady", None}
    )


def test_archive_that_is_down_alerts_and_patients_alerts_go_on(ward):
    def is_alerting():
        alerts = ward.paging.ask("alerts")["alerts"]
        return "EcgArchiveDown" in {each["labels"]["alertname"] for each in alerts}

    assert not is_alerting()
    away = ward.archive.rename(ward.archive.with_name("away"))
    wait_for(is_alerting, "the alert to be pending")
    assert len(ward.paging.firing("EcgAsystole")) == 2
    away.rename(ward.archive)
    wait_for(lambda: not is_alerting(), "the alert to end")


def test_asystole_outlasts_the_servers_and_prometheus(ward):
    """Last, because it stops them."""

    def told(alerts):
        about = {"alertname": "EcgAsystole", "patient": "pause"}.items()
        return [each["status"] for each in alerts if about <= each["labels"].items()]

    paging = ward.paging
    for server in ward.servers:
        server.stop()
    wait_for(lambda: ward.value('max(up{job=~"ecg.*"})') == 0, "the scrapes to fail")
    assert len(paging.firing("EcgAsystole")) == 2

    paging.kill_prometheus()
    wait_for(lambda: "resolved" in told(paging.witness), "Alertmanager to let the alert expire")
    paging.start_prometheus()
    wait_for(lambda: len(told(paging.pages())) > 1, "the page to come again")
    assert told(paging.pages()) == ["firing", "firing"]

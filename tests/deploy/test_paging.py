"""From a chunk to the pager, with the shipped configuration and 10,000 stored patients."""

import resource
import signal
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from profiler import Client, Monitor
from profiler.store.client.connection import Store
from profiler.store.edits import care
from profiler.timeline import answers
from profiler.timeline.profiles import Profiles
from profiler.ward.warning import Verdict
from tests.charts import set_chart
from tests.deploy.crowd import add_crowd, fibrillating
from tests.deploy.stack import Paging
from tests.servers import ApiServer, RedisServer, wait_for
from tests.streams import chunk_of, record_of, steady

FIBRILLATION = "EcgVentricularFibrillation"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paging")
    with ExitStack() as stack:
        redis = stack.enter_context(RedisServer(folder / "redis"))
        store = stack.enter_context(Store(redis.url))
        server = stack.enter_context(ApiServer(folder, redis.url))
        client = stack.enter_context(Client(server.url, server.token))
        client.ingest("original", chunk_of(steady().signal, 0, None))
        add_crowd(store, "original", 10_000)

        with Monitor(redis.url) as monitor:
            list(monitor.replay("holter", record_of(fibrillating())))
        set_chart(store, "broken", fault="The profile is damaged.")
        set_chart(store, "snoozed", active=["st_shift"])
        care.snooze(store, "snoozed", "st_shift", 60, "nurse")

        paging = stack.enter_context(Paging(folder, [server.port], server.new_token("metrics")))
        yield SimpleNamespace(redis=redis, store=store, client=client, paging=paging)


def test_fibrillation_pages_once_with_its_repeats_and_again_after_an_answer(ward):
    def fibrillate(stream):
        ward.client.ingest(patient, chunk_of(fibrillating(), 0, None, stream=stream, final=True))

    def acknowledge():
        opened = [each["id"] for each in Profiles(ward.store).summary(patient)["open_warnings"]]
        answers.acknowledge(ward.store, patient, opened, "nurse", Verdict.TRUE)

    patient, paging = "Zoë (bed 4)", ward.paging
    care.move(ward.store, patient, "east", "nurse")
    fibrillate("first")
    page = paging.wait_for_page(FIBRILLATION, patient=patient, ward="east", severity="critical")
    assert page["annotations"]["summary"] == "Ventricular fibrillation: Zoë (bed 4), ward east"

    fibrillate("second")
    wait_for(lambda: "(2 unanswered)" in str(paging.firing(FIBRILLATION)), "the count")
    assert len(paging.firing(FIBRILLATION)) == 1

    acknowledge()
    fibrillate("third")
    paging.wait_for_page(FIBRILLATION, patient=patient, answered="2")
    acknowledge()
    wait_for(lambda: not paging.firing(FIBRILLATION), "the alert to end")
    assert [each["labels"]["answered"] for each in paging.pages(FIBRILLATION)] == ["0", "2"]


def test_recorded_finding_is_not_a_live_emergency(ward):
    ward.paging.wait_for_page("EcgRecordedFinding", patient="holter", severity="warning")
    assert ward.paging.pages(patient="holter", severity="critical") == []


def test_patient_with_a_fault_is_named(ward):
    ward.paging.wait_for_page("EcgPatientNotMonitored", patient="broken")


def test_snoozed_kind_pages_when_the_snooze_ends(ward):
    ward.paging.wait_for_page("EcgStShift", patient="copy-100")
    assert ward.paging.pages(patient="snoozed") == []
    care.snooze(ward.store, "snoozed", "st_shift", 0, "nurse")
    ward.paging.wait_for_page("EcgStShift", patient="snoozed")


def test_watchdog_goes_to_the_dead_mans_switch_alone(ward):
    heartbeats = wait_for(lambda: ward.paging.heartbeats, "a heartbeat")
    assert {each["labels"]["alertname"] for each in heartbeats} == {"EcgWatchdog"}
    assert ward.paging.pages("EcgWatchdog") == []


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_store_that_refuses_writes_pages_and_so_does_one_that_its_disk_kills(ward):
    """Last, because Redis does not survive it."""
    ward.redis.command("CONFIG", "SET", "min-replicas-to-write", 1)
    ward.paging.wait_for_page("EcgStoreNotWritable", severity="critical")

    ward.redis.command("CONFIG", "SET", "min-replicas-to-write", 0)
    for limit in resource.RLIMIT_CORE, resource.RLIMIT_FSIZE:  # the log cannot grow
        resource.prlimit(ward.redis.process.pid, limit, (0, 0))
    assert ward.redis.process.wait(60) in (1, -signal.SIGXFSZ)
    page = ward.paging.wait_for_page("EcgMonitorDown", severity="critical")
    assert "Redis and its disk" in page["annotations"]["action"]
    assert len(ward.paging.firing("EcgStShift")) == 101

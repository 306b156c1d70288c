import subprocess
import time

import pytest

from profiler import InputError, Monitor, StoreError
from profiler.analysis.terms import WarningKind
from profiler.server.metrics import ScrapeLimits
from profiler.store.client.connection import Store
from profiler.store.edits import care
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from profiler.timeline.profiles import Profiles
from profiler.ward.streams import Stream
from tests.charts import set_chart
from tests.server.metrics.scrapes import Scrape
from tests.servers import RedisServer, program
from tests.streams import FS, chunk_of, chunks_of, combined, eventful, newly_blocked

DAY_S = 86_400
MEASURES = "pr_interval", "qrs_duration", "qt_interval", "qtc_interval", "sdnn", "rmssd"
ENDED = Stream("s", 1, 250, None, ["II"], ended=True)


def test_scrape_agrees_with_what_the_stream_was_told(location):
    before = time.time()
    with Monitor(location) as monitor:
        told = combined(monitor.ingest("ann", chunk) for chunk in chunks_of(eventful().signal))
    with Store(location) as store:
        scrape = Scrape(store)

    assert scrape.by("class", "ecg_beats_total", patient="ann") == {
        name: sum(beat.beat_class.name == name for beat in told.beats) for name in "NSVQ"
    }
    raised = {(each.kind, each.raised_s) for each in told.warnings}
    assert scrape.by("kind", "ecg_warnings_total") == {
        kind: sum(each == kind for each, _ in raised) for kind in WarningKind
    }
    assert scrape.by("kind", "ecg_warnings_total")["asystole"] == 1
    assert scrape.by("kind", "ecg_warning_active")["asystole"] == 0
    assert scrape.by("kind", "ecg_warning_raised_timestamp_seconds")["asystole"] >= int(before)
    assert scrape.by("patient", "ecg_heart_rate_bpm")["ann"] == pytest.approx(72, abs=5)
    assert scrape.by("patient", "ecg_streaming") == {"ann": 0}
    assert scrape.by("rhythm", "ecg_rhythm") == {told.rhythm_spans[-1].rhythm: 1}
    assert scrape.by("patient", "ecg_block_judged").keys() == {"ann"}


def measures_of(scrape, patient):
    return [scrape.by("patient", f"ecg_{name}_seconds").get(patient) for name in MEASURES]


def test_intervals_and_variability_are_the_latest_windows_in_seconds(store):
    with Monitor(store.location) as monitor:
        window = monitor.ingest("ann", chunk_of(eventful().signal, 0, 130 * FS)).windows[-1]
    expected = [each / 1000 for each in (*window.intervals_ms, *window.hrv_ms)]
    assert measures_of(Scrape(store), "ann") == pytest.approx(expected, abs=1e-4)


def test_an_interval_that_was_not_measured_has_no_series(store):
    set_chart(store, "fibrillating", intervals_ms=(None, 96.0, 352.0, 410.0), hrv_ms=(None, None))
    set_chart(store, "paced", intervals_ms=(None, 180.0, None, None), hrv_ms=(0.0, 0.0))
    set_chart(store, "new")
    scrape = Scrape(store)
    assert measures_of(scrape, "fibrillating") == [None, 0.096, 0.352, 0.41, None, None]
    assert measures_of(scrape, "paced") == [None, 0.18, None, None, 0, 0]
    assert measures_of(scrape, "new") == [None] * 6


def test_curve_keeps_every_count_in_its_region(store):
    with Monitor(store.location) as monitor:
        monitor.ingest("ann", chunk_of(eventful().signal, 0, 60_000))
    counts, (first, last) = Profiles(store).curve("ann")
    scrape = Scrape(store)
    normal, tail = (scrape.by("bin", "ecg_profile_curve", region=r) for r in ("normal", "tail"))

    assert len(normal | tail) == 64
    assert 16 * sum(normal.values()) == sum(counts[first : last + 1])
    assert 16 * sum(tail.values()) == sum(counts[:first] + counts[last + 1 :]) > 0


def test_a_changed_profile_is_exported_with_its_baseline(store):
    with Monitor(store.location) as monitor:
        monitor.ingest("p", chunk_of(newly_blocked().signal, 0, None))
    scrape, drawing = Scrape(store), Profiles(store).drawing("p")
    assert scrape.by("change", "ecg_profile_change") == {"new_form": 1}
    assert scrape.by("patient", "ecg_baseline_area_ratio")["p"] == pytest.approx(0.05, abs=0.02)
    bars = scrape.by("bin", "ecg_baseline_curve")
    assert 16 * sum(bars.values()) == pytest.approx(sum(drawing["counts"]), rel=0.01)
    usual = scrape.by("ms", "ecg_typical_beat", beat="baseline")
    assert max(usual.values()) == max(drawing["typical_beats"][-1]["leads"]["II"])


def test_promtool_accepts_the_served_scrape(api_server):
    with Monitor(api_server.location) as monitor:
        monitor.ingest("Zoë (bed 4)", chunk_of(eventful().signal, 0, 60_000))
    command = [program("promtool"), "check", "metrics"]
    text = api_server.http.get("/metrics").raise_for_status().content
    assert 'ecg_abnormal_area_ratio{patient="Zoë (bed 4)"}'.encode() in text
    assert subprocess.run(command, input=text, capture_output=True).stderr == b""


def test_lead_name_stays_one_label(store):
    lead = 'I"} 1 \\n'
    set_chart(store, "ann", leads=[lead, "V5"], st_uv=[-150, None])
    assert Scrape(store).by("lead", "ecg_st_deviation_volts") == {lead: -150e-6}


def test_unknown_values_are_absent_rather_than_zero(store):
    set_chart(store, "ann")
    scrape = Scrape(store)
    assert scrape.by("patient", "ecg_learning") == {"ann": 1}
    assert scrape.by("patient", "ecg_abnormal_area_ratio") == {}
    assert scrape.by("patient", "ecg_heart_rate_bpm") == {}


def test_cap_drops_the_least_urgent_and_never_a_warning(store):
    now = time.time()
    set_chart(store, "active", active=["signal_lost"])
    set_chart(store, "just-over", warned_at={"st_shift": now - 5})
    set_chart(store, "silent", last_sample_at=now - 100)
    set_chart(store, "rising", abnormal_area=0.08)
    set_chart(store, "calm", abnormal_area=0.0, warned_at={"asystole": now - 700})
    set_chart(store, "ended", abnormal_area=0.09, stream=ENDED)
    order = ["active", "just-over", "silent", "rising", "calm", "ended"]

    for cap in range(1, len(order) + 1):
        scrape, kept = Scrape(store, patients=cap, curves=1), max(3, cap)
        assert scrape.patients == set(order[:kept])
        assert scrape.by("state", "ecg_patients")["capped"] == len(order) - kept
        assert f"\necg_scrape_patient_limit {cap}.0\n" in scrape.text
        assert list(scrape.by("patient", "ecg_profile_curve")) == ["active"]


def test_silent_devices_lose_their_trends_to_the_cap_but_never_their_page(store):
    for patient, silent_s in {"a": 100, "b": 100, "c": 100, "gone": 2 * DAY_S}.items():
        set_chart(store, patient, last_sample_at=time.time() - silent_s)
    scrape = Scrape(store, patients=2)
    assert scrape.by("state", "ecg_patients") == {"exported": 2, "capped": 1, "expired": 1}
    assert scrape.by("patient", "ecg_unmonitored").keys() == {"a", "b", "c", "gone"}


def test_idle_patients_expire_unless_a_warning_is_open(store):
    set_chart(store, "gone", last_sample_at=time.time() - 2 * DAY_S, stream=ENDED)
    set_chart(store, "warned", last_sample_at=time.time() - 2 * DAY_S, active=["asystole"])
    care.discharge(store, "warned", "nurse")
    scrape = Scrape(store)
    assert scrape.patients == {"warned"}
    assert scrape.by("state", "ecg_patients") == {"exported": 1, "capped": 0, "expired": 1}
    assert Scrape(store, idle_s=3 * DAY_S).patients == {"gone", "warned"}


def test_expiry_is_exported_for_the_tokens_that_monitoring_depends_on(store):
    tokens, now = Tokens(store), time.time()

    def token(scope, left_s, **holder):
        return tokens.create(scope, name="Test Nurse", expires_at=now + left_s, **holder)[1].id

    device, scraper = token(Scope.INGEST, 60, device="bed-4"), token(Scope.METRICS, -60)
    token(Scope.CLINICIAN, 60)
    token(Scope.INGEST, -2 * DAY_S, device="long expired")
    tokens.revoke(token(Scope.INGEST, 60, device="revoked"))
    tokens.create(Scope.INGEST, device="for ever")

    scrape, expiry = Scrape(store), "ecg_token_expiry_timestamp_seconds"
    assert scrape.by("token", expiry) == {device: now + 60, scraper: now - 60}
    assert scrape.by("token", expiry, device="bed-4").keys() == {device}
    assert "Nurse" not in scrape.text


def test_limits_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("ECG_PROFILER_METRICS_PATIENTS", "7")
    assert ScrapeLimits.from_environment() == ScrapeLimits(patients=7)
    monkeypatch.setenv("ECG_PROFILER_METRICS_IDLE_S", "1h")
    with pytest.raises(InputError, match="ECG_PROFILER_METRICS_IDLE_S must be a whole number"):
        ScrapeLimits.from_environment()


def test_health_shows_a_store_without_a_log(tmp_path):
    options = "--appendonly", "no", "--maxmemory", "50000000"
    with RedisServer(tmp_path, *options) as server, Store(server.url) as store:
        scrape = Scrape(store)
    assert scrape.by("node", "ecg_store_append_only") == {"primary": 0}
    assert scrape.by("node", "ecg_store_memory_limit_bytes") == {"primary": 50_000_000}


def test_health_covers_every_primary_of_a_cluster(cluster_server):
    with Store(cluster_server.url) as store:
        assert list(Scrape(store).by("node", "ecg_store_persistence_ok").values()) == [1, 1, 1]


def test_store_that_forbids_info_still_gives_the_patients(store, redis_server):
    set_chart(store, "ann")
    redis_server.command("ACL", "SETUSER", "default", "-info")
    scrape = Scrape(store)
    assert scrape.patients == {"ann"}
    assert scrape.by("node", "ecg_store_memory_bytes") == {}


def test_store_that_is_down_gives_no_scrape_at_all(store, redis_server):
    Scrape(store)
    redis_server.kill()
    with pytest.raises(StoreError):
        Scrape(store)

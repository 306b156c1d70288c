"""Monitoring goes on while the archive is down, hangs or is full, and the scrape says so."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from profiler import Client
from profiler.store import journal
from profiler.store.client.connection import Store
from tests.server.sending import refusal
from tests.server.test_archiving import TIMES, archived, leave_behind, sweeping
from tests.servers import ApiServer, starting_with, wait_for
from tests.streams import FS, chunk_of, eventful
from tests.timeline.test_shedding import SIGNAL, missing_and_holes

# While the file "full" exists, every disk seems to be.
FILLABLE_DISK = """
import os, shutil
usage = shutil.disk_usage
shutil.disk_usage = lambda it: usage(it)._replace(free=0) if os.path.exists({!r}) else usage(it)
"""


def metrics(server):
    """The archive's series, by their names after ecg_archive_."""
    families = text_string_to_metric_families(server.http.get("/metrics").raise_for_status().text)
    samples = (each for family in families for each in family.samples)
    prefix = "ecg_archive_"
    return {it.name.removeprefix(prefix): it.value for it in samples if it.name.startswith(prefix)}


@contextmanager
def stopped(bucket_server):
    bucket_server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        bucket_server.process.send_signal(signal.SIGCONT)


def test_live_views_work_while_the_bucket_hangs(tmp_path, redis_server, bucket_server):
    whole, env = eventful().signal.astype(np.float32), sweeping(tmp_path) | bucket_server.env
    with (
        ApiServer(tmp_path, redis_server.url, "--archive", bucket_server.url, env=env) as server,
        Client(server.url, server.token) as client,
        Store(redis_server.url) as store,
    ):
        get, path = server.http.get, "/v1/patients/p"
        client.ingest("p", chunk_of(whole, 0, 280 * FS))
        archived(store, "p", FS)
        healthy = metrics(server)
        assert (healthy["up"], healthy["keeps_full_ecg"], healthy["backlog_bytes"]) == (1, 1, 0)
        assert "room_bytes" not in healthy

        with stopped(bucket_server):
            client.ingest("p", chunk_of(whole, 280 * FS, 285 * FS))
            trace = np.array(get(f"{path}/signal?last_s=10").json()["leads"]["II"], float)
            assert 4.5 * 125 < np.isfinite(trace).sum() < 5.5 * 125
            [asystole] = (
                it for it in get(path).json()["open_warnings"] if it["kind"] == "asystole"
            )
            answering = f"{path}/warnings/{asystole['id']}/acknowledge"
            assert server.http.post(answering, json={"verdict": "true"}).is_success
            assert get("/v1/patients").json()["total"] == 1
            assert get("/readyz").is_success
            assert refusal(get(f"{path}/streams/1/samples")) == (503, "archive-unavailable")
            down = metrics(server)
            assert down["up"] == 0
            assert down["backlog_bytes"] == journal.waiting(store, "p")[1] > 0
            assert down["backlog_age_seconds"] > 0
            wait_for(lambda: "goes on without the archive" in server.log(), "the archiver's log")

        assert np.array_equal(archived(store, "p", 285 * FS), whole[: 285 * FS])
        wait_for(lambda: get(f"{path}/streams/1/samples").is_success, "reads to work again")
        wait_for(lambda: metrics(server)["up"], "the metric")
        assert "Traceback" not in server.log()


def test_full_disk_sheds_the_backlog_and_shows_the_hole(tmp_path, redis_server):
    full, options = tmp_path / "full", ("--archive", tmp_path / "archive")
    env = starting_with(tmp_path, TIMES.format(0.5, 0.5) + FILLABLE_DISK.format(str(full)))
    env["ECG_PROFILER_BACKLOG_MB"] = "1"
    with (
        ApiServer(tmp_path, redis_server.url, *options, env=env) as server,
        Client(server.url, server.token) as client,
        Store(redis_server.url) as store,
    ):
        assert metrics(server)["room_bytes"] > 0
        full.touch()
        for start in range(0, len(SIGNAL), 30 * FS):
            client.ingest("p", chunk_of(SIGNAL, start, start + 30 * FS))
        wait_for(lambda: metrics(server)["backlog_largest_bytes"] <= 2**20, "the shedding")
        down = metrics(server)
        assert (down["up"], down["room_bytes"], down["backlog_limit_bytes"]) == (0, 0, 2**20)
        [stream] = server.http.get("/v1/patients/p/streams").json()["streams"]
        assert stream["holes"][0]["from_s"] == 0

        full.unlink()
        archived(store, "p", FS)
        missing, covered = missing_and_holes(store, "p", len(SIGNAL))
        assert np.array_equal(missing, covered)
        assert metrics(server)["dropped_samples_total"] == missing.sum()
        assert 1 <= server.log().count("is nearly full") <= 2


def test_erasure_is_finished_once_the_archive_is_back(tmp_path, redis_server):
    folder = tmp_path / "archive"
    env = starting_with(tmp_path, TIMES.format(0.5, 0.5) + "\narchiver.CHORES_S = 0.5")
    with (
        ApiServer(tmp_path, redis_server.url, "--archive", folder, env=env) as server,
        Store(redis_server.url) as store,
    ):
        leave_behind(store, "p")
        archived(store, "p", FS)
        away = folder.rename(tmp_path / "away")
        assert server.http.delete("/v1/patients/p").is_success
        assert list(away.glob("patients/*"))
        away.rename(folder)
        wait_for(lambda: not list(folder.glob("patients/*")), "the erasure")


def test_redis_without_an_archive_says_that_the_full_ecg_is_not_kept(server_on):
    found = metrics(server_on("redis"))
    assert (found["up"], found["keeps_full_ecg"]) == (1, 0)


@pytest.mark.parametrize("is_up", [True, False])
def test_discharge_by_command_archives_or_says_why_not(tmp_path, cli, is_up):
    with Store(tmp_path / "store") as store:
        leave_behind(store, "other", "p")
        cli("profile", "discharge", "other")
        if not is_up:
            (tmp_path / "store/archive").rename(tmp_path / "away")
        done = cli("profile", "discharge", "p")
        assert (journal.waiting(store, "p") == (0, 0)) == is_up
        assert ("not archived yet" in done.stdout + done.stderr) != is_up

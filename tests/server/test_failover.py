"""The primary that is lost has the tokens, and is the node that the server's URL names."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from profiler.store.keys import Part, key
from tests.server.sending import as_csv, json_chunk, post_chunk, refusal, update_of
from tests.servers import ApiServer, RedisCluster, bearer, starting_with, wait_for
from tests.streams import FS, steady

SIGNAL = steady().signal
TOKENS_KEY = "ecg:{access}:tokens"
# The test promotes the replica, so that it alone decides how long the outage lasts.
OPTIONS = "--cluster-require-full-coverage", "no", "--cluster-node-timeout", "600000"
# With no timeout to end the wait, a chunk that queued behind a hung node would never be answered.
ENDLESS_PATIENCE = """
from profiler.store.client import endpoint
endpoint.client_options.__defaults__ = (600,)
"""
NO_GRACE = "from profiler.server import settings; settings.TOKEN_GRACE_S = 0"


@pytest.fixture
def cluster(tmp_path):
    with RedisCluster(tmp_path / "cluster", *OPTIONS) as cluster:
        yield cluster


class Ward:
    """Devices that send a chunk again until it is acknowledged."""

    def __init__(self, server, cluster):
        self.server, (_, self.primary) = server, cluster.owner(TOKENS_KEY)
        self.offsets = dict.fromkeys("abcdefghijkl", 0)
        self.on_it = [
            p for p in self.offsets if cluster.owner(key(p, Part.HEAD))[1] is self.primary
        ]
        self.elsewhere = [p for p in self.offsets if p not in self.on_it]
        assert self.on_it
        assert all(self.send(patient).is_success for patient in self.offsets)

    def send(self, patient):
        body = json_chunk(SIGNAL, 0, 50, offset=self.offsets[patient])
        response = post_chunk(self.server, patient, body)
        if response.is_success:
            self.offsets[patient] = update_of(response).next_offset
        return response

    def stored_offsets(self):
        charts = {p: self.server.http.get(f"/v1/patients/{p}").json() for p in self.offsets}
        return {patient: chart["stream"]["next_offset"] for patient, chart in charts.items()}


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "hung"])
def test_only_a_lost_primary_s_patients_fail_and_they_go_on_with_its_replica(
    tmp_path, cluster, fault
):
    def keep_sending(patient):
        statuses = set()
        while not stopping.wait(0.05):
            statuses.add(ward.send(patient).status_code)
        return statuses

    _, primary = cluster.owner(TOKENS_KEY)
    replica = cluster.add_replica(primary, tmp_path / "replica")
    stopping = threading.Event()
    with ApiServer(tmp_path, primary.url) as server, ThreadPoolExecutor(12) as pool:
        ward, stranger = Ward(server, cluster), bearer(server.new_token("ingest", "*"))
        sent = primary.command("ROLE")[1]
        wait_for(lambda: replica.command("ROLE")[4] >= sent, "the replica to catch up")
        try:
            others = [pool.submit(keep_sending, patient) for patient in ward.elsewhere]
            primary.process.send_signal(fault)
            for patient in ward.on_it:
                assert refusal(ward.send(patient)) == (503, "store-unavailable")
            unknown = server.http.post("/v1/patients/nobody/chunks", headers=stranger)
            assert refusal(unknown) == (503, "store-unavailable")
            assert server.http.get("/readyz").is_success
            replica.command("CLUSTER", "FAILOVER", "TAKEOVER")
            for patient in ward.on_it:
                wait_for(lambda p=patient: ward.send(p).is_success, "the new primary")
        finally:
            stopping.set()
        assert [each.result() for each in others] == [{200}] * len(others)
        assert ward.stored_offsets() == ward.offsets

        # These start new processes, which must find the cluster without the node in the URL.
        record = {"content": as_csv(steady(20).signal), "params": {"fs": FS}}
        assert update_of(server.http.post("/v1/patients/new/records", **record)).beats
        assert server.http.get("/metrics").is_success
        primary.kill()
    assert "Traceback" not in server.log()


def test_no_chunk_waits_behind_one_for_a_hung_node(tmp_path, cluster):
    env = starting_with(tmp_path, ENDLESS_PATIENCE)
    with ApiServer(tmp_path, cluster.url, env=env) as server, ThreadPoolExecutor(12) as pool:
        ward = Ward(server, cluster)
        ward.primary.process.send_signal(signal.SIGSTOP)
        try:
            stuck = [pool.submit(ward.send, patient) for patient in ward.on_it]
            for patient in ward.elsewhere * 20:
                update_of(ward.send(patient))
            assert not any(each.done() for each in stuck)
        finally:
            ward.primary.process.send_signal(signal.SIGCONT)
        assert all(each.result().is_success for each in stuck)


def test_the_grace_for_tokens_is_not_for_admin_routes(tmp_path, cluster):
    with ApiServer(tmp_path, cluster.url) as server:
        ward = Ward(server, cluster)
        path = f"/v1/patients/{ward.elsewhere[0]}"
        ward.primary.kill()
        wait_for(lambda: server.http.post(f"{path}/reset").status_code == 503, "the lease to end")
        assert server.http.get(path).is_success
        update_of(ward.send(ward.elsewhere[0]))


def test_the_grace_for_tokens_ends(tmp_path, cluster):
    with ApiServer(tmp_path, cluster.url, env=starting_with(tmp_path, NO_GRACE)) as server:
        ward = Ward(server, cluster)
        ward.primary.kill()
        wait_for(lambda: ward.send(ward.elsewhere[0]).status_code == 503, "the lease to end")
        ward.primary.start()
        wait_for(lambda: ward.send(ward.elsewhere[0]).is_success, "the tokens to be read again")

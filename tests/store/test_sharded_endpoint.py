"""A real Redis that keeps its slots apart, at an address that does not say it is a cluster."""

import select
import socket
import threading
from contextlib import contextmanager
from socketserver import BaseRequestHandler, ThreadingTCPServer

from profiler.monitor.worker import Delivery, Worker
from profiler.store.client.connection import Store
from tests.servers import RedisServer, free_port, wait_for
from tests.streams import chunks_of, steady


@contextmanager
def single_endpoint(port):
    """Passes on every byte, but for the mode in the reply to HELLO."""

    class Relay(BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as redis:
                other = {redis: self.request, self.request: redis}
                while data := (source := select.select(list(other), [], [])[0][0]).recv(65536):
                    other[source].sendall(data.replace(b"$7\r\ncluster", b"$10\r\nstandalone"))

    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever).start()
        try:
            yield f"redis://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()


def test_a_batch_is_committed_and_its_transaction_is_tried_only_once(tmp_path):
    options = "--cluster-enabled", "yes", "--cluster-port", str(free_port())
    with RedisServer(tmp_path, *options) as redis:
        redis.command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        wait_for(lambda: b"state:ok" in redis.command("CLUSTER", "INFO"), "the slots")
        with single_endpoint(redis.port) as url, Store(url) as store:
            worker = Worker(store)
            for chunk in chunks_of(steady().signal, [500, 1000]):
                updates = worker.ingest([Delivery(patient, chunk) for patient in "abcd"])
                end = chunk.offset + len(chunk.samples)
                assert [(each.next_offset, each.duplicate) for each in updates] == [
                    (end, False)
                ] * 4
            assert not store.is_cluster
        assert redis.command("INFO", "errorstats")["errorstat_CROSSSLOT"] == {"count": 1}

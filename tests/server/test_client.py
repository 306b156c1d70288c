import json
import socket
import socketserver
import threading
from contextlib import contextmanager

import pytest

from profiler import Client, ConflictError, InputError, ProfilerError
from profiler.errors import UnknownPatientError
from tests.server.sending import as_csv
from tests.servers import free_port
from tests.streams import chunk_of, combined, eventful, findings, record_of, steady, stored

SIGNAL = steady().signal


@contextmanager
def losing_every_third_reply(port):
    """A relay that lets the server commit, and then hangs up on the client."""
    replies = []

    class Relay(socketserver.StreamRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as upstream:
                while request := read_message(self.rfile):
                    upstream.sendall(request)
                    with upstream.makefile("rb") as file:
                        replies.append(read_message(file))
                    if len(replies) % 3 == 0:
                        return
                    self.wfile.write(replies[-1])

    with socketserver.TCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()
    assert any(b'"duplicate":true' in reply for reply in replies)


def read_message(file):
    head = b"".join(iter(lambda: file.readline() or b"\r\n", b"\r\n"))
    length = head.lower().partition(b"content-length:")[2].split()
    return head and head + b"\r\n" + file.read(int(length[0]))


def test_a_lost_reply_loses_no_findings(any_server, patient, replayed):
    with losing_every_third_reply(any_server.port) as url, Client(url, any_server.token) as client:
        updates = list(client.replay(patient, record_of(eventful().signal), chunk_s=10))
    assert (findings(updates), stored(any_server.location, patient)) == replayed


def test_refusals_come_back_as_the_monitor_s_errors(any_server, patient):
    with Client(any_server.url, any_server.token) as client:
        with pytest.raises(UnknownPatientError):
            client.summary(patient)
        client.ingest(patient, chunk_of(SIGNAL, 500, 1000))
        with pytest.raises(ConflictError) as raised:
            client.ingest(patient, chunk_of(-SIGNAL, 500, 1000))
        assert raised.value.reason == "different-samples"
    with Client(any_server.url, "wrong") as client, pytest.raises(InputError, match="unknown or"):
        client.summary(patient)


def test_an_id_with_spaces_and_accents_arrives_as_it_is(any_server, patient):
    name = f"Zoë ({patient}) +1"
    with Client(any_server.url + "/", any_server.new_token("ingest", name)) as client:
        assert not combined(client.replay(name, record_of(SIGNAL[:500]))).duplicate
    assert stored(any_server.location, name)["summary"]["beats"]


def test_it_gives_up_on_a_server_that_is_not_there():
    with (
        Client(f"http://127.0.0.1:{free_port()}", "t", patience_s=0.3) as client,
        pytest.raises(ProfilerError, match=r"refused.*Gave up"),
    ):
        client.ingest("p", chunk_of(SIGNAL, 0, 9))


@pytest.mark.parametrize("url", ["", "localhost:8000", "redis://x", "http://", "http://x:99999"])
def test_a_bad_address_is_refused_at_once(url):
    with pytest.raises(InputError, match="must be a URL"):
        Client(url, "t")


def test_replay_prints_the_same_through_a_server(any_server, patient, cli, tmp_path):
    (tmp_path / "r.csv").write_bytes(as_csv(eventful().signal))
    replay = "replay", tmp_path / "r.csv", "--fs", 250, "--patient", patient, "--json"
    remote = *replay, "--server", any_server.url
    assert "ECG_PROFILER_TOKEN" in cli(*remote, status=2).stderr
    through = cli(*remote, "--token", any_server.token, "--speed", 1000, "--chunk-seconds", 7)
    assert json.loads(through.stdout) == json.loads(cli(*replay).stdout)

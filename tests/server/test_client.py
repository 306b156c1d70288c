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
def relay_to(port, change):
    """Gives the client what ``change`` makes of each reply, or hangs up if that is nothing."""

    class Relay(socketserver.StreamRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as upstream:
                while request := read_message(self.rfile):
                    upstream.sendall(request)
                    with upstream.makefile("rb") as file:
                        reply = change(read_message(file))
                    if not reply:
                        return
                    self.wfile.write(reply)

    with socketserver.TCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()


@contextmanager
def losing_every_third_reply(port):
    """A relay that lets the server commit, and then hangs up on the client."""
    replies = []

    def lose(reply):
        replies.append(reply)
        return reply if len(replies) % 3 else None

    with relay_to(port, lose) as url:
        yield url
    assert any(b'"duplicate":true' in reply for reply in replies)


def as_a_later_release_might_send(reply):
    """With a new member in every object, and new kinds, rhythms, classes and reasons."""

    def extend(members):
        if "beats" in members and "classes" in members:
            members["classes"]["F"] = members["classes"].pop("novelty")
        return members if "detector" in members else members | {"novelty": 1}

    body = reply.partition(b"\r\n\r\n")[2]
    for old, new in ("asystole", "av_block"), ("normal", "paced"), ("shape", "axis"):
        body = body.replace(f'"{old}"'.encode(), f'"{new}"'.encode())
    body = json.dumps(json.loads(body.replace(b'"class":"V"', b'"class":"F"'), object_hook=extend))
    return f"HTTP/1.1 200 OK\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


def read_message(file):
    head = b"".join(iter(lambda: file.readline() or b"\r\n", b"\r\n"))
    length = head.lower().partition(b"content-length:")[2].split()
    return head and head + b"\r\n" + file.read(int(length[0]) if length else 0)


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


def test_what_only_a_later_server_knows_reaches_the_caller(any_server, patient, replayed):
    (beats, windows, warnings), _ = replayed
    with (
        relay_to(any_server.port, as_a_later_release_might_send) as url,
        Client(url, any_server.token) as client,
    ):
        updates = list(client.replay(patient, record_of(eventful().signal)))
        *_, strip = client.replay(f"{patient}-2", record_of(steady(20).signal))
        assert client.summary(patient)["novelty"] == 1
        assert "av_block" in {event["kind"] for event in client.events(follow=False)}
    whole = combined(updates)
    assert len(whole.warnings) == len(warnings)
    assert [each.kind.value for each in whole.warnings if each.kind == "av_block"] == ["av_block"]
    assert (strip.rhythm, strip.as_json()["rhythm"]) == ("paced", "paced")

    assert [each.abnormal for each in whole.beats] == [each.abnormal for each in beats]
    novel = next(each for each in whole.beats if each.as_json()["class"] == "F")
    assert (novel.beat_class.name, novel.as_json()["reasons"][0]) == ("Q", "axis")
    assert [sum(each.classes) for each in whole.windows] == [each.beats + 1 for each in windows]
    assert whole.windows[1].intervals_ms == windows[1].intervals_ms
    assert updates[-1].reply["windows"][0]["intervals_ms"]["novelty"] == 1


def test_replay_prints_and_writes_what_a_later_server_found(any_server, patient, cli, tmp_path):
    (tmp_path / "r.csv").write_bytes(as_csv(eventful().signal))
    with relay_to(any_server.port, as_a_later_release_might_send) as url:
        replay = "replay", tmp_path / "r.csv", "--fs", 250, "--server", url
        replay += "--token", any_server.token
        assert "av_block" in cli(*replay, "--patient", patient, "--annotations", tmp_path).stdout
        found = json.loads(cli(*replay, "--patient", f"{patient}-2", "--json").stdout)
    assert "av_block" in {each["kind"] for each in found["warnings"]}
    assert "F" in {each["class"] for each in found["beats"]}

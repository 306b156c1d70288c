import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from profiler import Client
from profiler.monitor.wire import MAX_CHUNK_BYTES
from tests.server.sending import json_chunk, post_chunk, refusal, update_of
from tests.servers import wait_for
from tests.streams import eventful, findings, record_of, steady, stored

SIGNAL = steady().signal


def test_json_chunks_give_what_replay_gives(server, patient, replayed):
    signal, length = eventful().signal, 1111
    bodies = [json_chunk(signal, start, start + length) for start in range(0, len(signal), length)]
    bodies[-1]["final"] = True
    updates = [update_of(post_chunk(server, patient, body)) for body in bodies]
    assert findings(updates) == replayed[0]
    state = stored(server.location, patient)
    for part in "counters", "profile", "curve", "beats", "strips":  # the others say "recorded"
        assert state[part] == replayed[1][part]


def test_many_binary_streams_at_once_each_give_what_replay_gives(server, patient, replayed):
    def play(chunk_s):
        name, record = f"{patient}-{chunk_s}", record_of(eventful().signal)
        return findings(client.replay(name, record, chunk_s=chunk_s)), stored(server.location, name)

    with Client(server.url, server.token) as client, ThreadPoolExecutor(4) as pool:
        assert list(pool.map(play, [3, 4.1, 7, 100])) == [replayed] * 4


def test_a_retry_gets_the_same_answer_and_changes_nothing(server, patient):
    bodies = [json_chunk(SIGNAL, start, start + 700) for start in range(0, 7000, 700)]
    answers = [update_of(post_chunk(server, patient, body)) for body in bodies]
    before = stored(server.location, patient)
    for body, answer in zip(bodies, answers, strict=True):
        again = update_of(post_chunk(server, patient, body))
        assert again == replace(answer, duplicate=True, next_offset=7000)
    assert stored(server.location, patient) == before


def test_a_contradiction_is_refused_by_name(server, patient):
    def send(start, end, signal=SIGNAL, params=None, **changes):
        return post_chunk(server, patient, json_chunk(signal, start, end, **changes), params=params)

    assert update_of(send(0, 500)).next_offset == 500
    assert update_of(send(1000, 1500)).next_offset == 1500
    assert update_of(send(500, 1000)).beats
    assert refusal(send(1400, 1600, -SIGNAL)) == (409, "different-samples")
    assert refusal(send(1500, 1600, fs=500)) == (409, "stream-changed")
    assert refusal(send(1500, 1600, params={"scheme": "paper"})) == (409, "scheme-changed")
    assert update_of(send(1400, 1600)).next_offset == 1600
    assert update_of(send(0, 100, stream="newer", final=True)).next_offset == 100
    assert refusal(send(1600, 1700)) == (409, "stream-superseded")
    assert refusal(send(100, 200, stream="newer")) == (409, "stream-ended")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"content": b""}, (400, "malformed-body")),
        ({"content": b"[" * 100_000}, (413, "over-limit")),
        ({"content": iter([b" " * 2**20] * 5)}, (413, "over-limit")),
        (
            {"content": b"{}", "headers": {"Content-Encoding": "gzip"}},
            (415, "unsupported-encoding"),
        ),
        ({"json": json_chunk(SIGNAL, 0, 9, fs=1e6)}, (422, "invalid-input")),
        ({"json": json_chunk(SIGNAL, 0, 9), "params": {"scheme": "best"}}, (422, "invalid-input")),
    ],
)
def test_a_bad_request_is_refused_and_stores_nothing(any_server, patient, options, expected):
    assert refusal(any_server.http.post(f"/v1/patients/{patient}/chunks", **options)) == expected
    assert refusal(any_server.http.get(f"/v1/patients/{patient}")) == (404, "unknown-patient")


@pytest.mark.parametrize("route", ["chunks", "records"])
def test_a_body_that_is_too_large_is_refused_before_it_is_sent(any_server, route):
    with socket.create_connection(("127.0.0.1", any_server.port), timeout=20) as connection:
        connection.sendall(
            f"POST /v1/patients/p/{route} HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\n"
            f"Authorization: Bearer {any_server.token}\r\n"
            f"Content-Length: {1000 * MAX_CHUNK_BYTES}\r\n\r\n".encode()
        )
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_endless_headers_are_cut_off(any_server):
    with socket.create_connection(("127.0.0.1", any_server.port), timeout=20) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nFiller: ")
        with pytest.raises(ConnectionError):
            connection.sendall(b"x" * 2**25)


@pytest.mark.parametrize("name", ["a%7Bb%7D", "a%0Ab", "%FF", "x" * 65])
def test_an_unsafe_patient_id_is_refused(any_server, name):
    assert refusal(post_chunk(any_server, name, json_chunk(SIGNAL, 0, 9))) == (422, "invalid-input")


def test_the_scrape_counts_requests_and_only_new_samples(server, patient):
    def counts():
        families = text_string_to_metric_families(server.http.get("/metrics").text)
        found = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        return [
            found.get(series, 0)
            for series in [
                ("ecg_ingested_samples_total",),
                ("ecg_http_requests_total", "chunks", "200"),
                ("ecg_http_requests_total", "chunks", "422"),
                ("ecg_http_request_duration_seconds_count", "chunks"),
                ("ecg_http_requests_total", "healthz", "200"),
            ]
        ]

    def settled_counts():
        checks = counts()[-1]
        server.http.get("/healthz")
        return wait_for(lambda: (now := counts())[-1] > checks and now[:-1], "the counts")

    before = settled_counts()
    for start, end in [(0, 500), (0, 500), (400, 700), (900, 1000)]:
        update_of(post_chunk(server, patient, json_chunk(SIGNAL, start, end)))
    post_chunk(server, patient, {})
    assert [b - a for a, b in zip(before, settled_counts(), strict=True)] == [800, 4, 1, 5]

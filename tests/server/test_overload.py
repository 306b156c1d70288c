import select
from contextlib import ExitStack

from tests.server.sending import as_csv, json_chunk, post_chunk, refusal, update_of
from tests.server.wire import head, post, wire_to
from tests.servers import ApiServer, bearer, starting_with, wait_for
from tests.streams import FS, steady

SIGNAL = steady().signal
CSV = as_csv(steady(20).signal)
SHORT_QUEUE = """
from profiler.server import settings
settings.MAX_WAITING_CHUNKS, settings.MAX_WAITING_BYTES = 4, 10_000
"""


def test_no_token_takes_all_the_places_for_uploads(api_server):
    def begin(token, patient):
        """The server says to go ahead once the upload has its place."""
        wire = stack.enter_context(wire_to(api_server.port))
        route = f"POST /v1/patients/{patient}/records?fs={FS}"
        wire.send(head(route, token, f"Content-Length: {len(CSV)}", "Expect: 100-continue"))
        return wire, wire.reply()

    def take_all(token, patients):
        begun = [begin(token, patient) for patient in patients]
        held = [wire for wire, reply in begun if reply.status_code == 100]
        return held, {refusal(reply) for _, reply in begun[len(held) :]}

    device = api_server.new_token("ingest", "p")
    gateways = [api_server.new_token("ingest", "*") for _ in range(4)]
    with ExitStack() as stack:
        shares = [take_all(device, "p" * 16), *(take_all(each, "abcdefgh") for each in gateways)]
        assert [len(held) for held, _ in shares] == [2, 7, 4, 2, 1]
        assert [why for _, why in shares] == [{(429, "rate-limited")}] * 4 + [{(503, "overloaded")}]

        [last], _ = shares[-1]
        last.send(CSV)
        assert update_of(last.reply()).beats
        for wire in shares[0][0]:
            wire.connection.close()
        for _ in range(2):
            wait_for(lambda: begin(device, "p")[1].status_code == 100, "the place to be free")


def test_chunks_over_the_rate_are_refused_and_change_nothing(tmp_path):
    with ApiServer(tmp_path, tmp_path / "store", "--rate-limit", 0.01) as server:
        gateway = bearer(server.new_token("ingest", "*"))

        def send(patient, start, **options):
            body = json_chunk(SIGNAL, start, start + 9)
            return post_chunk(server, patient, body, headers=gateway, **options)

        update_of(send("a", 0))
        for refused in (send("a", 9), send("a", 9, params={"scheme": "shared"})):
            assert refusal(refused) == (429, "rate-limited")
            assert 1 < int(refused.headers["retry-after"]) <= 100
        assert update_of(send("b", 0)).next_offset == 9
        assert server.http.get("/v1/patients/a").json()["stream"]["next_offset"] == 9


def test_chunks_that_find_the_queue_full_are_refused_and_can_be_sent_again(tmp_path, redis_server):
    def overflow(patients, samples):
        """The first batch waits for the store, so the queue behind it can only fill."""
        body = json_chunk(SIGNAL, 0, samples)
        with ExitStack() as stack:
            wires = {each: stack.enter_context(wire_to(server.port)) for each in patients}
            redis_server.command("CLIENT", "PAUSE", 60_000, "WRITE")
            for patient, wire in wires.items():
                wire.send(post(f"/v1/patients/{patient}/chunks", server.token, body))
            select.select([wire.connection for wire in wires.values()], [], [], 60)
            redis_server.command("CLIENT", "UNPAUSE")
            replies = {patient: wire.reply() for patient, wire in wires.items()}
        assert {refusal(r) for r in replies.values() if r.is_error} == {(503, "overloaded")}
        for patient, reply in replies.items():
            assert update_of(post_chunk(server, patient, body)).duplicate == reply.is_success

    with ApiServer(tmp_path, redis_server.url, env=starting_with(tmp_path, SHORT_QUEUE)) as server:
        overflow("abcdefghi", samples=9)
        overflow("xyz", samples=2000)

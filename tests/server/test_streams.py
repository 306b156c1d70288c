"""Reading and correcting a patient's streams over HTTP."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from profiler.replies import history, streams
from profiler.store.client.connection import Store
from profiler.store.scopes import Scope
from profiler.store.tokens import Tokens
from profiler.timeline.archiving import archive_journal
from tests.replies import checked
from tests.server.sending import json_chunk, post_chunk, refusal, update_of
from tests.servers import bearer
from tests.streams import FS, steady

SIGNAL, BEATS_S = steady().signal, steady().beats / FS
AT = 1772350200


def start(after_s=0):
    return datetime.fromtimestamp(AT + after_s, UTC).isoformat()


@pytest.fixture
def send(any_server, patient):
    def send(from_s, to_s, signal=SIGNAL, **changes):
        body = json_chunk(signal, from_s * FS, to_s * FS, **changes)
        return update_of(post_chunk(any_server, patient, body))

    return send


@pytest.fixture
def get(any_server, patient):
    def get(tail, model=None):
        reply = any_server.http.get(f"/v1/patients/{patient}/{tail}")
        if model is None:
            return refusal(reply)
        checked(model, reply.raise_for_status().content)
        return reply.json()

    return get


def archive(server, patient):
    with Store(server.location) as store:
        archive_journal(store, patient)


def beat_times(signal):
    return [signal["start_at"] - AT - signal["start_s"] + it["time_s"] for it in signal["beats"]]


def true_beats(from_s, to_s, shift_s=0):
    return [it + shift_s for it in BEATS_S if from_s <= it < to_s]


def blank_seconds(signal):
    blank = np.isnan(np.array(signal["leads"]["II"], float))
    return blank.sum() / signal["fs"]


def test_samples_are_as_they_were_sent_whether_archived_or_waiting(any_server, patient, get):
    values = np.random.default_rng(0).normal(0, 300, (2, 3000)).astype(np.float32).tolist()
    values[0][7], values[1][2999], values[1][:3] = None, None, [2.0**-100, -65504.0, 0.0]
    for first, end, order in (0, 1000, 1), (1000, 1500, -1), (2000, 3000, 1):
        leads = [("V5", values[0][first:end]), ("II", values[1][first:end])][::order]
        body = {"stream": "a", "offset": first, "fs": 199.5, "unit": "uV", "leads": dict(leads)}
        update_of(post_chunk(any_server, patient, body))
        if end == 1000:
            archive(any_server, patient)
    expected = np.array(values, np.float32)
    expected[:, 1500:2000] = np.nan
    for query, first, end in (
        ("", 0, 3000),
        ("?from_s=4&to_s=12", 798, 2394),
        ("?from_s=14", 2793, 3000),
    ):
        reply = get(f"streams/1/samples{query}", streams.Samples)
        assert (reply["offset"], reply["fs"], reply["unit"]) == (first, 199.5, "uV")
        assert list(reply["leads"]) == ["V5", "II"]
        found = np.array(list(reply["leads"].values()), np.float32)
        assert np.array_equal(found, expected[:, first:end], equal_nan=True)


def test_samples_come_with_their_beats(send, get):
    send(0, 120, final=True)
    beats = get("streams/1/samples?from_s=50&to_s=70", streams.Samples)["beats"]
    assert [each["time_s"] for each in beats] == pytest.approx(true_beats(50, 70), abs=0.02)


def test_extreme_seconds_give_what_there_is_and_bad_ones_are_refused(send, get):
    send(0, 5)
    for query in "from_s=5", "from_s=1e300", "to_s=0", "from_s=2&to_s=2":
        assert get(f"streams/1/samples?{query}", streams.Samples)["leads"] == {"II": [], "V5": []}
        assert get(f"signal?stream=1&{query}", history.Signal)["leads"] == {}
    assert len(get("streams/1/samples?to_s=1e300", streams.Samples)["leads"]["II"]) == 5 * FS
    for query in "from_s=-1", "from_s=nan", "to_s=inf", "from_s=3&to_s=2", "from_s=x":
        assert get(f"streams/1/samples?{query}") == (422, "invalid-input")
    for tail in (
        "streams/0/samples",
        "signal?from_s=1",
        "signal?stream=1&from=0",
        "signal?from=9&to=0",
    ):
        assert get(tail) == (422, "invalid-input")
    for tail in "streams/2/samples", f"streams/{10**30}/samples", "signal?stream=2":
        assert get(tail) == (404, "unknown-stream")
    assert get("signal?from=0&to=600", history.Signal)["leads"] == {}
    assert get(f"signal?from={AT}&to={AT}", history.Signal)["leads"] == {}
    for query in "from=0&to=600.5", "from=0", "to=9":
        assert get(f"signal?{query}") == (413, "over-limit")


def test_a_stream_that_jumped_far_is_read_a_part_at_a_time(any_server, patient, send, get):
    send(0, 2, start=start())
    far_s = 400 * 86_400
    body = json_chunk(SIGNAL, 0, 2 * FS, offset=far_s * FS, start=start())
    update_of(post_chunk(any_server, patient, body))
    assert get("streams/1/samples") == get("signal?stream=1") == (413, "over-limit")
    leads = get(f"streams/1/samples?from_s={far_s - 1}", streams.Samples)["leads"]
    assert [each is None for each in leads["II"]] == [True] * FS + [False] * 2 * FS
    shown = get(f"signal?from={AT + far_s - 1}&to={AT + far_s + 9}", history.Signal)
    assert blank_seconds(shown) == pytest.approx(1, abs=0.1)


def test_a_span_joins_two_streams_with_blank_paper_between(any_server, patient, send, get):
    send(0, 60, start=start(), final=True)
    archive(any_server, patient)
    send(0, 60, stream="next", start=start(70), final=True)
    shown = get(f"signal?from={AT + 50}&to={AT + 90}", history.Signal)
    assert shown["start_at"] == pytest.approx(AT + 50, abs=0.02)
    assert len(shown["leads"]["II"]) == pytest.approx(40 * 125, abs=1)
    assert blank_seconds(shown) == pytest.approx(10, abs=0.1)
    expected = true_beats(50, 60) + true_beats(0, 20, 70)
    assert beat_times(shown) == pytest.approx(expected, abs=0.02)
    peaks = [round((it["time_s"] - shown["start_s"]) * 125) for it in shown["beats"]]
    assert min(shown["leads"]["II"][at] for at in peaks) > 0.6 * np.ptp(SIGNAL[:, 0]) / 2


def test_a_gap_is_blank_until_it_is_filled_late(any_server, patient, send, get):
    send(0, 40, start=start())
    send(60, 100, start=start())
    archive(any_server, patient)
    tail = f"signal?from={AT + 30}&to={AT + 70}"
    assert blank_seconds(get(tail, history.Signal)) == pytest.approx(20, abs=0.1)
    send(40, 60, start=start())
    for _ in "waiting", "archived":
        shown = get(tail, history.Signal)
        assert blank_seconds(shown) == 0
        assert beat_times(shown) == pytest.approx(true_beats(30, 70), abs=0.02)
        archive(any_server, patient)


def test_an_undated_stream_is_read_by_its_number(send, get):
    send(0, 60, stream="record-a", final=True)
    shown = get("signal?stream=1&from_s=10&to_s=20", history.Signal)
    assert (shown["start_at"], shown["recorded"], len(shown["leads"]["II"])) == (None, True, 1250)
    assert [it["time_s"] for it in shown["beats"]] == pytest.approx(true_beats(10, 20), abs=0.02)


def test_the_streams_are_listed_as_they_came(send, get):
    send(0, 20, stream="record-a", final=True)
    send(0, 3, start=start())
    members = "number", "id", "start_at", "duration_s", "recorded", "live", "datings", "holes"
    assert [
        [it[name] for name in members] for it in get("streams", streams.Streams)["streams"]
    ] == [
        [1, "record-a", None, 20, True, False, [], []],
        [2, "bedside", AT, 3, False, True, [{"from_s": 0, "start_at": AT}], []],
    ]


def test_a_withdrawn_stream_leaves_the_trace_and_keeps_its_samples(any_server, patient, send, get):
    send(0, 20, start=start(), final=True)
    reply = any_server.http.patch(f"/v1/patients/{patient}/streams/1", json={"withdrawn": True})
    checked(streams.CorrectedStream, reply.raise_for_status().content)
    for tail in "signal", f"signal?from={AT}&to={AT + 20}":
        assert get(tail, history.Signal)["leads"] == {}
    assert len(get("streams/1/samples", streams.Samples)["leads"]["II"]) == 20 * FS


def test_a_ward_s_token_moves_streams_only_within_its_ward(any_server, patient, send):
    def move(whose, target):
        path = f"/v1/patients/{whose}/streams/1"
        return any_server.http.patch(path, json={"patient": target}, headers=bearer(token))

    send(0, 20, final=True)
    east, west = f"{patient}-east", f"{patient}-west"
    for name, ward in (patient, "east"), (east, "east"), (west, "west"):
        any_server.http.patch(f"/v1/patients/{name}", json={"ward": ward}).raise_for_status()
    with Store(any_server.location) as store:
        token = Tokens(store).create(Scope.CLINICIAN, None, ward="east")[0]
    for whose, target in (patient, west), (patient, f"{patient}-new"), (west, patient):
        assert refusal(move(whose, target)) == (403, "out-of-scope")
    moved = move(patient, east).raise_for_status().json()
    assert (moved["patient"], moved["number"], moved["duration_s"]) == (east, 1, 20)
    assert move(patient, east).json()["number"] == 1


def test_a_corrected_start_may_be_seconds_since_1970(any_server, patient, send):
    send(0, 2)
    for asked in AT, AT + 0.25, str(AT + 60), 0:
        reply = any_server.http.patch(f"/v1/patients/{patient}/streams/1", json={"start": asked})
        assert reply.raise_for_status().json()["start_at"] == float(asked)


def test_bad_corrections_are_refused_with_their_reason(any_server, patient, send):
    send(0, 2)
    for number, body, expected in [
        (1, {}, (422, "invalid-input")),
        (1, {"withdrawn": "yes"}, (422, "invalid-input")),
        (1, {"starts": start()}, (422, "invalid-input")),
        (1, {"start": AT * 1000}, (422, "invalid-input")),
        (1, {"start": -1}, (422, "invalid-input")),
        (1, {"start": True}, (422, "invalid-input")),
        (1, {"patient": ""}, (422, "invalid-input")),
        (1, {"patient": "other"}, (409, "stream-open")),
        (2, {"withdrawn": True}, (404, "unknown-stream")),
    ]:
        path = f"/v1/patients/{patient}/streams/{number}"
        assert refusal(any_server.http.patch(path, json=body)) == expected


def test_the_command_line_lists_and_corrects_streams(any_server, patient, send, cli):
    def profile(*arguments, **options):
        return cli("profile", *arguments, "--store", any_server.location, **options)

    send(0, 20, stream="record-a", final=True)
    assert "undated" in profile("streams", patient).stdout
    assert "--withdraw" in profile("correct", patient, 1, status=2).stderr
    other = f"{patient}-2"
    corrected = profile("correct", patient, 1, "--start", start(), "--withdraw", "--patient", other)
    assert "withdrawn, start corrected" in corrected.stdout
    profile("correct", other, 1, "--restore", "--start", AT + 60)
    listed = json.loads(profile("streams", other, "--json").stdout)
    assert (listed["start_at"], listed["withdrawn"]) == (AT + 60, False)
    assert "stream 1: patient" in profile("audit").stdout

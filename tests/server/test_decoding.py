import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from profiler import ProfilerError
from profiler.monitor.wire import encode_chunk
from profiler.server.api.decoding import BinaryHeader, decode_binary, decode_json
from tests.streams import chunk_of, steady

POSITION = {"stream": "s", "offset": 7, "fs": 250}


def as_json(**changes):
    return json.dumps(POSITION | {"leads": {"II": [1, 2]}} | changes).encode()


def as_binary(frames, **changes):
    return json.dumps(POSITION | {"leads": ["II", "V5"]} | changes).encode() + b"\n" + frames


def test_every_form_of_the_same_samples_gives_the_same_bytes():
    steps = np.array([[10, -29], [-32768, 0], [32767, 2570]])  # 10 and 2570 hold newlines
    expected = np.array([[0.05, -0.145], [np.nan, 0], [163.835, 12.85]], "f4")
    floats = np.where(steps == -32768, np.nan, steps).astype("<f4")
    chunks = [
        decode_json(as_json(leads={"II": [0.05, None, 163.835], "V5": [-0.145, -0.0, 12.85]})),
        decode_binary(as_binary(expected.tobytes())),
        decode_binary(as_binary(floats.tobytes(), gain=200)),
        decode_binary(as_binary(steps.astype("<i2").tobytes(), format="int16", gain=200)),
    ]
    assert {chunk.samples.tobytes() for chunk in chunks} == {expected.tobytes()}


def test_what_the_client_encodes_comes_back_whole():
    sent = chunk_of(steady().signal, 5, 500, stream="é\\n", unit=None, final=True)
    received = decode_binary(encode_chunk(sent))
    assert encode_chunk(received) == encode_chunk(sent)
    assert np.array_equal(received.samples, steady().signal[5:500].astype("f4"))


@pytest.mark.parametrize(
    "body",
    [
        b"\xef\xbb\xbf" + as_json(),
        as_json(offset=7.0, unit=None),
        as_json(stream="[[[[[[[[[[ true ]", final=False),
    ],
)
def test_harmless_variations_are_accepted(body):
    chunk = decode_json(body)
    assert (chunk.offset, chunk.samples.tolist()) == (7, [[1], [2]])


def test_a_final_chunk_may_be_empty():
    assert decode_json(as_json(leads={"a": [], "b": []}, final=True)).samples.shape == (0, 2)
    assert decode_binary(as_binary(b"", final=True)).samples.shape == (0, 2)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"[]", "is a JSON object"),
        (b'{"stream": "s", "offset": 0, "leads": {}}', "fs: Field required"),
        (as_json(finale=True), "finale: Extra"),
        (as_json(offset=0.5), "whole number"),
        (as_json(offset=True), "offset"),
        (as_json(offset=10**30), "whole number"),
        (as_json(fs="250"), "fs"),
        (as_json(leads={}), "at least one lead"),
        (as_json(leads={str(n): [] for n in range(13)}), "at most 12 leads"),
        (as_json(leads={"II": [1], "V5": [1, 2]}), "as many samples"),
        (as_json(leads={"II": [float("nan")]}), "as null"),
        *((as_json(leads={"II": bad}), "list of numbers") for bad in ([True], [False], ["1"])),
        *((as_json(leads={"II": bad}), "list of numbers") for bad in ([[1]], "12", 1, None, {})),
    ],
)
def test_a_bad_json_chunk_names_the_cause(body, cause):
    with pytest.raises(ProfilerError, match=cause):
        decode_json(body)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"\0" * 100, "starts with a line of JSON"),
        (as_binary(b"\0" * 12), "not whole frames of 8 bytes"),
        (as_binary(b"", leads=[]), "at least one lead"),
        (as_binary(b"", gain=0), "gain"),
        (as_binary(b"", format="int8"), "format"),
    ],
)
def test_a_bad_binary_chunk_names_the_cause(body, cause):
    with pytest.raises(ProfilerError, match=cause):
        decode_binary(body)


@given(st.binary(max_size=64), st.sampled_from([1, 1e-9, 200]))
@example(b"\x01\x00\x80\x7f\xff\xff\x7f\x7f", 1)  # a signalling NaN, and the largest number
@example(b"\x01\x00\x80\x7f\xff\xff\x7f\x7f", 1e-9)
def test_any_bytes_are_finite_samples_or_missing_ones(frames, gain):
    with suppress(ProfilerError):
        assert not np.isinf(decode_binary(as_binary(frames, gain=gain)).samples).any()


ODD_VALUES = [
    *("null", "true", "0", "-0", "-1", "7.0", "7.5", "250", "1e400", "1e-10", "1e13", "9" * 30),
    *('""', '"mV"', '"7"', r'"\ud800"', r'"\u00e9"', '"int16"', '"2026-01-01T00:00:00Z"'),
    *("NaN", "{}", "[]", '["II"]', '["II", 1]'),
]


@pytest.mark.parametrize("name", [*BinaryHeader.model_fields, "other"])
def test_any_value_of_a_member_is_taken_or_refused_without_a_crash(name):
    for value in ODD_VALUES:
        for decode, body in (decode_json, as_json()), (decode_binary, as_binary(bytes(16))):
            last, member = body.rindex(b"}"), f'"{name}": {value}'.encode()
            with suppress(ProfilerError):
                decode(b"%b, %b%b" % (body[:last], member, body[last:]))


@pytest.mark.parametrize("change", [(b'"s"', b'"\xff"'), (b"II", b"\xc3")])
def test_text_that_is_not_utf_8_is_refused(change):
    for decode, body in (decode_json, as_json()), (decode_binary, as_binary(bytes(16))):
        with pytest.raises(ProfilerError, match="not JSON"):
            decode(body.replace(*change, 1))

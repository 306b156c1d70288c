"""Whatever is uploaded gives samples or one line of refusal, within bounded memory."""

import gzip
import json
import tracemalloc
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from profiler.errors import LimitError
from profiler.formats import open_upload
from profiler.formats.guards.json_guard import check_depth
from tests.formats import test_edf, test_fhir, test_text, test_timeline, test_wfdb
from tests.formats.files import table
from tests.formats.fuzzing import SMALL, assert_read_or_refused, sound_files, try_case

TOKENS = [
    *b'- 0 9 , ; . " : e / ~ [ { 1e308 1e-320 -1 nan 99999999 x0 # \xff \0'.split(),
    b"\n",
    b" ",
]
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(TOKENS) | st.binary(max_size=4)),
    min_size=1,
    max_size=5,
)
JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text('[]{}"\\ 1E', max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text('["\\'), inner, max_size=3),
)


def damaged(content, damage, *, keep_length=False):
    for where, cut, token in damage:
        at = int(where**2 * len(content))  # mostly near the start, where the headers are
        content = content[:at] + token + content[at + (len(token) if keep_length else cut) :]
    return content


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damage")


@pytest.mark.parametrize("kind", sound_files())
def test_damage_of_any_sort(folder, kind):
    were_read = {try_case(kind, number, folder / "case") for number in range(80)}
    assert were_read == {True, False}


@settings(max_examples=200)
@given(
    st.sampled_from(list(test_text.LAYOUTS.values()))
    | st.sampled_from(list(test_timeline.STAMPS.values())).map(
        lambda stamp: ("time,ecg", lambda t, a, b: f"{stamp(t)},{a}")
    ),
    st.integers(1, 40),
    DAMAGE,
    st.sampled_from([None, 250]),
)
def test_damaged_table(folder, layout, lines, damage, fs):
    content = "\n".join(table(*layout)[:lines]).encode()
    (folder / "table").write_bytes(damaged(content, damage))
    assert_read_or_refused(folder / "table", fs=fs)


@settings(max_examples=100)
@given(
    st.lists(st.floats(), min_size=1, max_size=12), st.sampled_from(["time", "time_s", "sample"])
)
def test_any_steps_of_time(folder, steps, name):
    times = [sum((steps * 3)[:at]) for at in range(3 * len(steps))]
    (folder / "table").write_text("\n".join([f"{name},ecg", *(f"{t},1" for t in times)]))
    assert_read_or_refused(folder / "table", fs=250)


@settings(max_examples=100)
@given(DAMAGE)
def test_damaged_edf(folder, damage):
    path = test_edf.patch(test_edf.write(folder), (b"EDF+C", b"EDF+D"))
    content = path.read_bytes()
    path.write_bytes(
        content[:168] + damaged(content[168:1024], damage, keep_length=True) + content[1024:]
    )
    assert_read_or_refused(path)


@settings(max_examples=100)
@given(st.sampled_from(["all.hea", "layout.hea", "one.hea", "upload"]), DAMAGE)
def test_damaged_zip_of_a_record(tmp_path_factory, name, damage):
    test_wfdb.segmented(folder := tmp_path_factory.mktemp("record"))
    if name == "upload":
        content = test_wfdb.zipped(folder).read_bytes()[::-1]  # a zip's directory is at its end
        (folder / name).write_bytes(damaged(content, damage, keep_length=True)[::-1])
    else:
        (folder / name).write_bytes(damaged((folder / name).read_bytes(), damage))
        test_wfdb.zipped(folder)
    assert_read_or_refused(folder / "upload")


@settings(max_examples=200)
@given(st.data(), JSON)
def test_fhir_with_any_value_anywhere(folder, data, value):
    parts = test_fhir.frequency(250), test_fhir.component("131329", [], data="1 U E", upperLimit=9)
    lasting = {"start": "2024-03-01T09:30:00Z", "end": "2024-03-01T09:30:04Z"}
    resource = json.loads(json.dumps(test_fhir.observation(*parts, effectivePeriod=lasting)))
    node, key = data.draw(st.sampled_from(list(places(resource))))
    node[key] = value
    assert_read_or_refused(test_fhir.save(folder, resource))


def places(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


def depth(node):
    children = list(node.values()) if isinstance(node, dict) else node
    return 1 + max(map(depth, children), default=0) if isinstance(children, list) else 0


@settings(max_examples=100)
@given(JSON)
def test_guard_measures_the_true_depth(value):
    body = json.dumps([value]).encode()
    check_depth(body, depth([value]))
    with pytest.raises(LimitError):
        check_depth(body, depth([value]) - 1)


def zip_of(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def endless_gap(path):
    signal = "one 1 250 2\none.dat 16 200 12 0 0 0 0 ECG"
    zip_of(path, {"a.hea": f"a/2 1 250\none 2\n~ {10**15}", "one.hea": signal, "one.dat": bytes(4)})


PAST_A_LIMIT = {
    "zip that expands": lambda path: zip_of(path, {"a.csv": bytes(2**25)}),
    "zip of many files": lambda path: zip_of(path, {f"{n:0200}": "" for n in range(10_000)}),
    "gzip that expands": lambda path: path.write_bytes(gzip.compress(bytes(2**25), 1)),
    "one endless line": lambda path: path.write_bytes(b"1," * 2**24),
    "too many columns": lambda path: path.write_bytes((b"1," * 1000 + b"\n") * 1000),
    "large JSON": lambda path: path.write_bytes(b'{"a":"' + b"1 " * 2**24 + b'"}'),
    "JSON of many values": lambda path: path.write_bytes(b'{"a":[' + b"[]," * 2**20 + b"0]}"),
    "endless gap": endless_gap,
}


@pytest.mark.parametrize("kind", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_in_little_memory(tmp_path, kind):
    PAST_A_LIMIT[kind](tmp_path / "upload")
    tracemalloc.start()
    try:
        with (
            pytest.raises(LimitError, match="limit"),
            open_upload(tmp_path / "upload", limits=SMALL),
        ):
            pass
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("filler", ["9", " ", "1 000"])
def test_line_that_is_almost_a_list_ends_the_search(folder, filler):
    (folder / "line").write_text(f"[{'1, ' * 7}{'1;' * 600}{filler * 60_000}x")
    assert_read_or_refused(folder / "line", fs=250)

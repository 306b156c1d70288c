"""Whatever is wrong with one patient, it is not imported, and it hides nobody else."""

import io
import json
import time
from base64 import b64decode, b64encode

import pytest

from profiler import InputError, Monitor, StoreError
from profiler.analysis.analyzer import PROFILE_MEANING, Analyzer
from profiler.analysis.terms import Scheme, Thresholds
from profiler.store.client.connection import Store
from profiler.store.codecs.arrays import NamedArrays
from profiler.store.codecs.journal import Entry
from profiler.store.keys import Part, key
from profiler.store.wards import watched_charts
from profiler.timeline import documents, transfer
from profiler.timeline.profiles import Profiles
from tests.charts import set_chart
from tests.streams import FS, chunk_of, eventful

SIGNAL = eventful().signal
BAD_CHARTS = [
    ({"threshold_changes": {"asystole_s": 9000}}, "asystole_s must be"),
    ({"threshold_changes": {"pulse": 3}}, "no threshold 'pulse'"),
    ({"threshold_changes": {"asystole_s": "3"}}, "not supported"),
    ({"colour": "red"}, "unknown member 'colour'"),
    ({"heart_rate_bpm": "fast"}, "heart_rate_bpm"),
    ({"warnings_raised": {"hiccup": 1}}, "no kind of warning 'hiccup'"),
    ({"classes": [1]}, "one for each class"),
    ({"scheme": "other"}, "'other'"),
    ({"normal_bins": [5, 5000]}, "bell"),
    ({"stream": {"id": "s"}}, "number"),
    ({"format": None}, "not supported"),
]


@pytest.fixture
def profiles(tmp_path):
    with Store(tmp_path) as store, Monitor(tmp_path) as monitor:
        monitor.ingest("p", chunk_of(SIGNAL, 0, 280 * FS))
        yield Profiles(store)


def refusal(profiles, edit):
    content = json.loads(transfer.export_profile(profiles, "p"))["content"]
    objects = [(name, b64decode(text)) for name, text in content.pop("objects").items()]
    edit(content)
    documents.write_document(document := io.BytesIO(), content, objects)
    with pytest.raises(InputError, match="file: cannot be imported") as raised:
        transfer.import_profile(profiles, document.getvalue(), "file", "t", patient="q")
    assert [chart.patient for chart in profiles.ward()] == ["p"]
    return str(raised.value)


def test_an_import_with_an_unusable_chart_names_the_cause(profiles):
    for changes, cause in [
        *BAD_CHARTS,
        ({"model_sets": []}, "index"),
        ({"leads": ["I"]}, "leads"),
    ]:
        assert cause in refusal(profiles, lambda it, changes=changes: it["chart"].update(changes))


def test_an_import_with_any_part_cut_short_is_refused(profiles):
    def cut(text):
        return b64encode(b64decode(text)[:9]).decode()

    for part in "counters", "profile", "curve":
        refusal(profiles, lambda it, part=part: it.update({part: cut(it[part])}))
    entry = b64encode(Entry(0.0).encode()).decode()
    for part, whole in ("active", None), ("journal", entry), ("streams", entry):
        refusal(profiles, lambda it, p=part, w=whole: it[p].append(cut(w or it[p][0])))
    refusal(profiles, lambda it: it.pop("chart"))


def test_an_imported_profile_cannot_point_outside_its_arrays(profiles):
    profile = Analyzer(FS, 2, Scheme.SHARED, Thresholds(), calibrated=True).profile
    profile["beats.leads"]["source"] = 10**6
    packed = b64encode(NamedArrays(profile, PROFILE_MEANING).pack()).decode()
    assert "lead that it does not have" in refusal(profiles, lambda it: it.update(profile=packed))


def test_an_unusable_chart_is_named_beside_the_others_and_can_be_replaced(profiles):
    store, copy = profiles.store, transfer.export_profile(profiles, "p")
    set_chart(store, "other", active=["asystole"])
    with store.client() as client:
        good = json.loads(client.hget(key("p", Part.WARD), "p"))
        damaged = [(json.dumps(good | changes), cause) for changes, cause in BAD_CHARTS]
        for chart, cause in [
            *damaged,
            ("{", "unexpected"),
            ("[]", "indices"),
            ('{"format":99}', "99"),
        ]:
            client.hset(key("p", Part.WARD), "p", chart)
            other, faulty = profiles.summaries(profiles.ward())
            assert (other["open_warnings"][0]["kind"], other["fault"]) == ("asystole", None)
            assert cause in faulty["fault"]
    transfer.import_profile(profiles, copy, "copy", "test", replace=True)
    assert profiles.summary("p")["beats"] > 300


@pytest.mark.parametrize("part", [Part.PROFILE, Part.HEAD, Part.COUNTERS])
def test_a_patient_whose_chunks_are_refused_is_watched_and_can_be_deleted(profiles, part):
    with profiles.store.client() as client:
        damage = {Part.PROFILE: ["SET"], Part.HEAD: ["HSET", "x"], Part.COUNTERS: ["SET"]}[part]
        client.execute_command(damage[0], key("p", part), *damage[1:], b"rubbish")
    with Monitor(profiles.store.location) as monitor, pytest.raises(StoreError, match="'p'"):
        monitor.ingest("p", chunk_of(SIGNAL, 280 * FS, None, final=True))
    [chart], _ = watched_charts(profiles.store, time.time())
    assert "cannot be used" in chart.fault
    assert "cannot be used" in profiles.summaries([chart])[0]["fault"]
    profiles.delete("p", "test")
    assert profiles.ward() == []


def test_only_those_who_need_a_person_are_watched(location):
    with Store(location) as store:
        now = time.time()
        set_chart(store, "calm", last_sample_at=now - 50)
        set_chart(store, "silent", last_sample_at=now - 70)
        set_chart(store, "warned", active=["st_shift"])
        charts, errors = watched_charts(store, now)
        assert ({chart.patient for chart in charts}, errors) == ({"silent", "warned"}, [])

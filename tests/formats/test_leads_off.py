"""What a file marks as disconnected, invalid or test data is missing signal, in every format."""

import json
import struct
from binascii import crc_hqx

import edfio
import numpy as np
import pytest

from profiler import analyse
from tests.formats import test_edf, test_fhir
from tests.formats import writing as w
from tests.formats.files import assert_same, ecg, read, refusal, save, saved, table
from tests.formats.test_arrays import BY_NAME, as_json
from tests.formats.test_fhir import LEAD_I, LEAD_II, bundle, component, observation

IS_OFF = (np.arange(1000) >= 250) & (np.arange(1000) < 625)  # from 1 s to 2.5 s


def without(leads=(0, 1), rows=IS_OFF):
    expected = ecg().copy()
    for lead in leads:
        expected[rows, lead] = np.nan
    return expected


def assert_missing(path, expected, within=1e-9, **options):
    record, samples = read(path, **options)
    assert_same(samples, expected, within)
    assert any("missing samples" in notice for notice in record.notices)
    return record


def warnings_of(path, **options):
    record, samples = read(path, **options)
    return [each.kind for each in analyse(samples, record.fs, unit=record.unit).warnings]


def group_with(*statuses, **options):
    group = w.dicom_group(w.microvolts(), **options)
    for channel, status in zip(group.ChannelDefinitionSequence, statuses, strict=True):
        channel.ChannelStatus = status
    return group


def test_dicom_channel_that_comes_off_is_signal_lost_and_no_asystole(ecg_data):
    path = ecg_data / "faults/19-channel-disconnected.dcm"
    assert np.isnan(read(path)[1][:, 0]).tolist() == [False] * 15_000 + [True] * 5000
    assert warnings_of(path) == ["signal_lost"]


@pytest.mark.parametrize(
    "status", ["DISCONNECTED", "INVALID", "TEST DATA", ["UNZEROED", "INVALID"]]
)
def test_dicom_channel_with_a_fault_is_missing_and_needs_no_unit(tmp_path, status):
    group = group_with(status, "OK")
    del group.ChannelDefinitionSequence[0].ChannelSensitivity
    assert assert_missing(saved(tmp_path, w.dicom(group)), without([0], slice(None))).unit == "mV"


def test_dicom_channel_that_is_only_questionable_is_read_with_a_notice(tmp_path):
    record, samples = read(saved(tmp_path, w.dicom(group_with("QUESTIONABLE", "UNZEROED"))))
    assert record.notices == ["The file marks I as questionable. Read it as it is."]
    assert_same(samples, ecg())


@pytest.mark.parametrize("dead", [{"SamplingFrequency": 500}, {"codes": ("2:1", "2:2")}])
def test_dead_channels_do_not_displace_live_ones(tmp_path, dead):
    groups = group_with("INVALID", "INVALID", **dead), group_with("OK", "OK")
    record, samples = read(saved(tmp_path, w.dicom(*groups)))
    assert record.fs == 250
    assert_same(samples, ecg())


def ishne_rated(counts, *qualities):
    content = bytearray(w.ishne(counts, notes=b""))
    struct.pack_into("<2h", content, 182, *qualities)
    struct.pack_into("<H", content, 8, crc_hqx(content[10:522], 0xFFFF))
    return content


def test_silence_is_missing_only_in_an_ishne_lead_that_is_often_disconnected(tmp_path):
    counts = np.tile(w.microvolts(), (70, 1))
    silent = slice(64_000, 67_000)  # across the end of a block
    counts[silent] = np.random.default_rng(0).normal(300, 5, (3000, 2))
    expected = counts / 1000
    expected[silent, 0] = np.nan
    record = assert_missing(saved(tmp_path, ishne_rated(counts, 5, 4)), expected)
    assert "II as disconnected at times" in record.notices[1]


def no_signal(*boundaries, code="MDC_ECG_NOISE_NOSIGNAL"):
    region = "".join(f"<component><boundary>{each}</boundary></component>" for each in boundaries)
    return (
        '<subjectOf><annotationSet><component><annotation><code code="MDC_ECG_NOISE"/>'
        f'<value code="{code}"/><support><supportingROI>{region}</supportingROI></support>'
        "</annotation></component></annotationSet></subjectOf>"
    )


ABSOLUTE = (
    '<code code="TIME_ABSOLUTE"/><value><low value="20240301080001Z"/>'
    '<high value="20240301080002.500Z"/></value>'
)
RELATIVE = (
    '<code code="TIME_RELATIVE"/><value><low value="1" unit="s"/>'
    '<high value="2500" unit="ms"/></value>'
)
ONLY_II = '<code code="MDC_ECG_LEAD_II"/>'


@pytest.mark.parametrize(
    ("boundaries", "leads", "rows"),
    [([ABSOLUTE], [0, 1], IS_OFF), ([RELATIVE, ONLY_II], [1], IS_OFF), ([ONLY_II], [1], ...)],
    ids=["all leads", "one lead", "throughout"],
)
def test_aecg_annotation_of_no_signal(tmp_path, boundaries, leads, rows):
    leads_set = w.aecg_set(w.microvolts(), head='value="20240301080000Z"')
    noisy = no_signal(code="MDC_ECG_NOISE_MODERATE")
    content = w.aecg(leads_set, no_signal(*boundaries), noisy)
    assert_missing(saved(tmp_path, content), without(leads, rows))


def test_aecg_lead_with_a_null_flavor(tmp_path):
    content = w.WRITERS["aECG"](w.microvolts()).replace(
        b'_II"/><value', b'_II"/><value nullFlavor="INV"'
    )
    assert_missing(saved(tmp_path, content), without([1], ...))


def annotated_edf(folder, text, duration=1.5, **options):
    path = test_edf.write(folder, **options)
    file = edfio.read_edf(path, lazy_load_data=False)
    file.set_annotations([edfio.EdfAnnotation(1, duration, text)])
    file.write(path)
    return path


@pytest.mark.parametrize(
    ("text", "leads"),
    [("Leads off", [0, 1]), ("ECG disconnected", [0, 1]), ("Electrode off@@ECG II", [1])],
)
def test_edf_annotation_that_a_lead_is_off(tmp_path, text, leads):
    assert_missing(annotated_edf(tmp_path, text), without(leads), test_edf.STEP_MV)


@pytest.mark.parametrize("text", ["Lights off", "EEG C3 electrode off", "Electrode off"])
def test_edf_annotation_that_may_be_about_another_sensor_is_ignored(tmp_path, text):
    record, samples = read(annotated_edf(tmp_path, text, labels=("ECG I", "EEG C3")))
    assert not record.notices
    assert_same(samples, ecg()[:, :1], test_edf.STEP_MV)


def test_edf_annotation_without_a_duration_gets_a_notice(tmp_path):
    record, samples = read(annotated_edf(tmp_path, "Lead off", None))
    assert "not for how long" in record.notices[0]
    assert_same(samples, ecg(), test_edf.STEP_MV)


def test_wfdb_signal_that_was_not_recorded_does_not_displace_a_slower_one(tmp_path):
    saved(tmp_path, w.microvolts()[:, 0].tobytes(), "r.dat")
    header = b"r 2 250 1000\n~ 0x2 1000 16 0 0 0 0 II\nr.dat 16 1000 16 0 0 0 0 I\n"
    assert_same(read(saved(tmp_path, header, "r.hea"))[1], ecg()[:, :1])
    assert_missing(tmp_path / "r.hea", np.full((2000, 1), np.nan), leads=["II"])


def interpreted(code):
    return {"interpretation": [{"coding": [{"code": code}]}]}


ABSENT = {"dataAbsentReason": {"coding": [{"code": "error"}]}}


@pytest.mark.parametrize("mark", [ABSENT, interpreted("invalid"), interpreted("test-data")])
def test_fhir_component_with_a_fault(tmp_path, mark):
    first, second = test_fhir.both_leads()
    assert_missing(test_fhir.save(tmp_path, observation(first | mark, second)), without([0], ...))


@pytest.mark.parametrize(
    "mark",
    [
        {"status": "entered-in-error"},
        {"status": "cancelled"},
        {"meta": {"security": [{"code": "HTEST"}]}},
        interpreted("demo-data"),
    ],
)
def test_fhir_observation_with_a_fault(tmp_path, mark):
    path = test_fhir.save(tmp_path, observation(*test_fhir.both_leads(), **mark))
    assert_missing(path, without(rows=...))


def test_fhir_observation_in_error_gives_way_to_its_correction(tmp_path):
    wrong = observation(component(LEAD_I, -ecg()[:, 0]), status="entered-in-error")
    path = test_fhir.save(tmp_path, bundle(wrong, observation(*test_fhir.both_leads())))
    record, samples = read(path)
    assert "entered in error" in record.notices[0]
    assert_same(samples, ecg())


def test_fhir_lead_with_a_reason_in_place_of_samples_is_named(tmp_path):
    absent = {"code": {"coding": [{"code": LEAD_II}]}} | ABSENT
    record, _ = read(test_fhir.save(tmp_path, observation(component(LEAD_I, ecg()[:, 0]), absent)))
    assert "dataAbsentReason in place of samples of II" in record.notices[0]
    assert "dataAbsentReason" in refusal(test_fhir.save(tmp_path, observation(absent)))


FLAGS = [
    ("lead_off", 0, 5, [0, 1]),
    ("leadsOff", False, True, [0, 1]),
    ("LO+", 0, 1, [0, 1]),
    ("ECG_valid", 1, 0, [0, 1]),
    ("Skin contact", "yes", "no", [0, 1]),
    ("status", "OK", "Lead off", [0, 1]),
    ("Signal quality", "good", "TEST_DATA", [0, 1]),
    ("II_status", "", "disconnected", [1]),
    ("lead_off_I", 0, 1, [0]),
]


@pytest.mark.parametrize(("name", "on", "off", "leads"), FLAGS)
@pytest.mark.parametrize("shape", ["table", "objects", "packets", "arrays"])
def test_flag_beside_the_samples(tmp_path, shape, name, on, off, leads):
    flags = [off if is_off else on for is_off in IS_OFF]
    columns = {"time": np.arange(1000) / 250, "I": ecg()[:, 0], "II": ecg()[:, 1], name: flags}
    rows = list(zip(*columns.values(), strict=True))
    content = {
        "table": lambda: w.lines(*map(w.joined, [columns, *rows])),
        "objects": lambda: as_json([dict(zip(columns, row, strict=True)) for row in rows]),
        "packets": lambda: as_json(
            [
                {"time": at / 250, name: flags[at], "I": part[:, 0], "II": part[:, 1]}
                for at, part in zip(range(0, 1000, 25), np.split(ecg(), 40), strict=True)
            ]
        ),
        "arrays": lambda: as_json(columns),
    }[shape]()
    assert assert_missing(saved(tmp_path, content), without(leads)).leads == ("I", "II")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("status", lambda t: int(t)),
        ("ppg_valid", lambda t: 0),
        ("lon", lambda t: 13.4),
        ("lead_off", lambda t: 0),
    ],
)
def test_column_that_does_not_say_that_the_ecg_is_off_changes_nothing(tmp_path, name, cell):
    lines = table(f"time,I,II,{name}", lambda t, a, b: f"{t},{a},{b},{cell(t)}")
    record, samples = read(save(tmp_path, lines))
    assert not record.notices
    assert_same(samples, ecg())


def test_status_in_words_that_is_off_in_most_rows(tmp_path):
    lines = table(
        "time,ECG,status", lambda t, a, b: f"{t},{a},{'ok' if t < 5 else 'lead off'}", seconds=12
    )
    expected = ecg(250, 12)[:, :1].copy()
    expected[1250:] = np.nan
    assert_missing(save(tmp_path, lines), expected)


@BY_NAME
def test_logical_array_as_a_flag(tmp_path, write):
    content = write({"ecg": ecg(), "fs": 250, "lead_off": IS_OFF})
    assert_missing(saved(tmp_path, content), without())


@BY_NAME
def test_status_for_each_lead_of_a_matrix(tmp_path, write):
    content = write({"ecg": ecg(), "fs": 250, "status": ["invalid", "ok"]})
    assert_missing(saved(tmp_path, content), without([0], ...))


@pytest.mark.parametrize("as_sample", [float, lambda value: {"value": value}])
def test_json_lead_with_its_own_status(tmp_path, as_sample):
    leads = [
        {"name": name, "connected": name == "II", "samples": list(map(as_sample, samples))}
        for name, samples in zip(("I", "II"), ecg().T, strict=True)
    ]
    assert_missing(saved(tmp_path, as_json({"fs": 250, "leads": leads})), without([0], ...))


@pytest.mark.parametrize(
    "write",
    [
        lambda uv: w.dicom(
            w.dicom_group(
                uv,
                codes=["2:2"],
                ChannelDefinitionSequence=[w.dataset(ChannelStatus="DISCONNECTED")],
            )
        ),
        lambda uv: json.dumps(observation(component(LEAD_I, uv / 1000) | ABSENT)).encode(),
        lambda uv: as_json({"ecg": uv, "status": "disconnected"}),
        lambda uv: w.lines("Status: test signal", "ECG", *map(str, uv[:, 0])),
        lambda uv: w.lines(*(f"ECG:{it},LO:1" for it in uv[:, 0])),
        lambda uv: w.lines("time,ECG", *(f"{at / 250},!" for at in range(len(uv)))),
        lambda uv: w.lines("ECG", *["Leads off"] * len(uv)),
    ],
    ids=["DICOM", "FHIR", "JSON", "a note", "labelled values", "marks in cells", "marks alone"],
)
def test_file_whose_only_lead_is_off_is_signal_lost(tmp_path, write):
    counts = w.microvolts(40)[:, :1].copy()
    counts[5000:] = np.random.default_rng(0).normal(0, 8, (5000, 1))
    path = saved(tmp_path, write(counts))
    assert_missing(path, np.full((10_000, 1), np.nan), fs=250)
    assert warnings_of(path, fs=250) == ["signal_lost"]

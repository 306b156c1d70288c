import struct
from datetime import datetime

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.examples import get_path

from profiler.errors import LimitError
from profiler.formats.leads import STANDARD_LEADS
from tests.formats.files import assert_same, ecg, read, refusal, saved
from tests.formats.writing import aecg, aecg_set, atc, dicom, dicom_group, ishne, microvolts, wav

START = datetime.fromisoformat("2024-03-01T09:30:15.250+01:00")


def local(record):
    return record.start.replace(tzinfo=None).isoformat()


def with_gap(rows):
    return np.r_[ecg(), np.full((rows, 2), np.nan), ecg()]


def test_samples_from_real_devices(ecg_data):
    folder = ecg_data / "devices"
    record, samples = read(folder / "kardia.atc")
    assert (record.fs, record.leads, record.length) == (300, ("I",), 9000)
    assert record.start.isoformat() == "2016-06-01T18:15:25.777000-04:00"
    assert samples[0, 0] == pytest.approx(995 * 500e-6)
    assert "checksum" in refusal(folder / "kardia-bad-checksum.atc")

    record, samples = read(folder / "ishne-truncated.ecg")
    assert (record.fs, record.leads, local(record)) == (200, tuple("XYZ"), "2008-11-05T05:09:00")
    assert samples[0] == pytest.approx(np.r_[12, -9, 0] * 4878e-6)
    assert "truncated" in record.notices[0]

    record, samples = read(folder / "hl7-aecg.xml")
    assert (record.fs, record.length, local(record)) == (500, 5000, "2002-11-22T09:10:00")
    assert set(record.leads) == set(STANDARD_LEADS)
    assert samples[0, :3] == pytest.approx(np.r_[-2, -7, 43] * 2.5e-3)


def test_ishne_start_is_that_of_the_recording_and_a_lead_fault_is_missing(tmp_path):
    counts = microvolts()
    counts[7, 1] = -32768
    record, samples = read(saved(tmp_path, ishne(counts)))
    assert local(record) == "2024-03-01T09:30:15"
    assert np.argwhere(np.isnan(samples)).tolist() == [[7, 1]]


def test_ishne_that_leaves_things_open(tmp_path):
    content = ishne(microvolts(), codes=(0, 1), nanovolts=-9, length=2000, day=(-9, -9, -9))
    record, samples = read(saved(tmp_path, content))
    assert (record.leads, record.unit, record.start) == (("ECG 1", "ECG 2"), None, None)
    assert not record.notices
    assert_same(samples, microvolts())


def test_ishne_leads_with_and_without_a_usual_name_are_all_read(tmp_path):
    assert read(saved(tmp_path, ishne(microvolts(), codes=(2, 15))))[0].leads == ("X", "V5")


def test_ishne_header_that_was_edited_is_read_with_a_notice(tmp_path):
    record, samples = read(saved(tmp_path, ishne(microvolts()).replace(b"Jane", b"XXXX")))
    assert "checksum" in record.notices[0]
    assert_same(samples, ecg())


def test_atc_of_six_leads(tmp_path):
    record, samples = read(saved(tmp_path, atc(np.tile(microvolts(), 3))))
    assert (record.leads, record.start) == (STANDARD_LEADS[:6], START)
    assert_same(samples, np.tile(ecg(), 3))


@pytest.mark.parametrize("at", [30, 298, 1000, 3000])
def test_atc_with_a_flipped_bit_fails_its_checksum(tmp_path, at):
    content = bytearray(atc(microvolts()))
    content[at] ^= 1
    assert "fails its checksum" in refusal(saved(tmp_path, content))


def test_atc_is_read_only_if_its_leads_are_whole(tmp_path):
    assert "truncated" in refusal(saved(tmp_path, atc(microvolts())[:3000]))
    record, samples = read(saved(tmp_path, atc(microvolts())[:-5]))
    assert "truncated" in record.notices[0]
    assert_same(samples, ecg())


def test_aecg_sets_are_placed_by_their_times(tmp_path):
    later = aecg_set(microvolts(), head='value="20240301083021.250Z"')
    record, samples = read(saved(tmp_path, aecg(later, aecg_set(microvolts()))))
    assert record.start == START
    assert_same(samples, with_gap(500))


def test_aecg_in_printed_layout_has_its_rhythm_strip_once(tmp_path):
    relative = {"head": 'value="500" unit="ms"', "kind": "RELATIVE"}
    sets = (
        aecg_set(microvolts()[:250], **relative),
        aecg_set(microvolts()[:, 1:], ["II"], **relative),
    )
    record, samples = read(saved(tmp_path, aecg(*sets)))
    assert record.start.isoformat() == "2024-03-01T08:00:00.500000+00:00"
    assert_same(samples, np.c_[np.r_[ecg()[:250, 0], [np.nan] * 750], ecg()[:, 1]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_long_aecg_with_prefixes_in_any_encoding(tmp_path, encoding):
    text = aecg(aecg_set(np.tile(microvolts(), (40, 1)))).decode().replace("uV", "µV")
    text = text.replace("<", "<v3:").replace("<v3:/", "</v3:").replace("<v3:?", "\n<?")
    assert_same(read(saved(tmp_path, text.encode(encoding)))[1], np.tile(ecg(), (40, 1)))


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY x SYSTEM "{}">]', 'SYSTEM "{}"', '[<!ENTITY x "1 2 3">]']
)
def test_aecg_cannot_bring_in_entities(tmp_path, doctype):
    declared = doctype.format(saved(tmp_path, b"1 2 3", "other").as_uri())
    text = aecg(aecg_set(microvolts())).decode().replace("<digits>", "<digits>&x; ")
    text = text.replace("<AnnotatedECG", f"<!DOCTYPE AnnotatedECG {declared}><AnnotatedECG")
    assert "entities" in refusal(saved(tmp_path, text.encode()))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"</AnnotatedECG>", b"", "truncated at line"),
        (b"<digits>", b"<digits>Roe ", "digits are not numbers"),
        (b'"0.5"', b'"0"', "scale of 0"),
        (b'"ms"', b'"kg"', "no unit of time"),
        (b"RHYTHM", b"REPRESENTATIVE_BEAT", "no rhythm waveform"),
        (b"<name>", b"<a>" * 70, "nests deeper"),
        (b"<name>", b"<!--" + bytes(2**21).replace(b"\0", b" "), "over the limit"),
    ],
    ids=range(7),
)
def test_aecg_damage_is_named(tmp_path, old, new, cause):
    assert cause in refusal(saved(tmp_path, aecg(aecg_set(microvolts())).replace(old, new)))


def test_dicom_from_a_real_cart_is_what_pydicom_decodes():
    record, samples = read(get_path("waveform"))
    assert (record.fs, record.leads, local(record)) == (1000, STANDARD_LEADS, "2013-01-25T10:59:19")
    assert_same(samples, pydicom.dcmread(get_path("waveform")).waveform_array(0) / 1000)


@pytest.mark.parametrize("is_delimited", [False, True])
@pytest.mark.parametrize(
    "syntax",
    [uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian, uid.DeflatedExplicitVRLittleEndian],
)
def test_dicom_groups_are_placed_by_their_offsets_without_the_median(
    tmp_path, syntax, is_delimited
):
    order = "<" if syntax.is_little_endian else ">"
    groups = [
        dicom_group(microvolts()[:300], order=order, MultiplexGroupLabel="MEDIAN BEAT"),
        *(dicom_group(microvolts(), order=order, MultiplexGroupTimeOffset=ms) for ms in (0, 5000)),
    ]
    record, samples = read(
        saved(tmp_path, dicom(*groups, syntax=syntax, is_delimited=is_delimited))
    )
    assert record.start == START
    assert_same(samples, with_gap(250))


def test_dicom_padding_is_missing_and_unnamed_leads_stay_apart(tmp_path):
    counts = microvolts()
    counts[-9:] = -9900
    group = dicom_group(counts, codes=("2:0", "2:0"))
    group.add_new("WaveformPaddingValue", "OW", struct.pack("<h", -20_000))
    expected = np.r_[ecg()[:-9], np.full((9, 2), np.nan)]
    assert_same(read(saved(tmp_path, dicom(group)))[1], expected)


def test_truncated_dicom_is_read_as_far_as_it_goes(tmp_path):
    record, samples = read(saved(tmp_path, dicom(dicom_group(microvolts()))[:-399]))
    assert "900 of the 1,000" in record.notices[0]
    assert_same(samples, ecg()[:900])


def test_dicom_picture_is_refused_as_one():
    assert "picture" in refusal(get_path("ct"))


@pytest.mark.parametrize("is_nested", [True, False])
def test_dicom_of_endless_sequences_is_past_the_limit(tmp_path, is_nested):
    sequence = b"\x40\x00\x20\xb0SQ\0\0\xff\xff\xff\xff"
    item = b"\xfe\xff\x00\xe0\xff\xff\xff\xff"
    empty = item + b"\xfe\xff\x0d\xe0\0\0\0\0"
    content = dicom(dicom_group(microvolts()))
    head = content[: content.index(b"\x00\x54\x00\x01SQ")]
    tail = (sequence + item) * 5000 if is_nested else sequence + empty * 200_000
    assert "limit" in refusal(saved(tmp_path, head + tail), LimitError)


def test_wav_of_sound_is_refused_by_name(tmp_path):
    assert "WAV file of sound, at 44,100 Hz" in refusal(saved(tmp_path, wav(microvolts(), 44_100)))


@pytest.mark.parametrize("kept", ["signature", "file meta", "data set"])
@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian]
)
def test_dicom_without_its_preamble(tmp_path, syntax, kept):
    group = dicom_group(microvolts(), order="<" if syntax.is_little_endian else ">")
    content = dicom(group, syntax=syntax)
    (meta_bytes,) = struct.unpack_from("<I", content, 140)
    first = {"signature": 128, "file meta": 132, "data set": 144 + meta_bytes}[kept]
    record, samples = read(saved(tmp_path, content[first:]))
    assert record.start == START
    assert_same(samples, ecg())


@pytest.mark.parametrize("signature", [b"SCPECG", bytes(6)])
def test_scp_ecg_is_refused_by_name_with_a_way_out(tmp_path, signature):
    section = struct.pack("<2xHI2B6sHII", 0, 136, 20, 20, signature, 0, 136, 7)
    message = refusal(saved(tmp_path, struct.pack("<HI", 4711, 1038) + section + bytes(1000)))
    assert "an SCP-ECG file" in message
    assert "as DICOM, HL7 aECG or EDF" in message

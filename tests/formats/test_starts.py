"""Each format's start time, with Berlin as the local zone."""

import gzip
import json
import time
from datetime import date, datetime, timedelta

import edfio
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from profiler.formats import open_upload
from tests.formats import test_edf, test_fhir, test_wfdb
from tests.formats.files import assert_same, ecg, read, save, table

WINTER = "2024-03-01T09:30:00+01:00"
LATER = "2024-03-13T09:30:00+01:00"
IN_UTC = "2024-03-01T09:30:00+00:00"
MALFORMED = "malformed"


@pytest.fixture(autouse=True)
def berlin():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def start(path, **options):
    record, _ = read(path, **options)
    if any("start time" in notice for notice in record.notices):
        assert record.start is None
        return MALFORMED
    return record.start and record.start.isoformat()


@pytest.mark.parametrize(
    ("base", "expected"),
    [
        ("09:30:00 01/03/2024", WINTER),
        ("13:5:0.25 1/7/1989", "1989-07-01T13:05:00.250000+02:00"),
        ("30:15 01/03/2024", "2024-03-01T00:30:15+01:00"),
        ("02:30:00 27/10/2024", "2024-10-27T02:30:00+02:00"),
        ("12:00:00 31/12/2199", "2199-12-31T12:00:00+01:00"),
        ("", None),
        ("09:30:00", None),
        ("0:0:0 0/0/0", None),
        ("09:30:00 31/12/1969", None),
        ("09:30:00 01/01/2200", None),
        ("23:59:60 31/12/9999", None),
        ("02:30:00 31/03/2024", MALFORMED),
        ("09:30:00 30/02/2024", MALFORMED),
        ("25:30:00 01/03/2024", MALFORMED),
        ("noon", MALFORMED),
    ],
)
def test_wfdb_base_time(tmp_path, base, expected):
    header = test_wfdb.edit(test_wfdb.write(tmp_path), "250 1000", f"250 1000 {base}")
    assert start(header) == expected
    if expected not in (None, MALFORMED):
        assert expected.startswith(wfdb.rdheader(tmp_path / "rec").base_datetime.isoformat())


def test_wfdb_segments_date_a_record_that_does_not_date_itself(tmp_path):
    test_wfdb.segmented(tmp_path)
    test_wfdb.edit(tmp_path / "two.hea", "250 1000", "250 1000 03:00:01.4 31/03/2024")
    assert start(tmp_path / "all") == "2024-03-31T01:59:57+01:00"
    test_wfdb.edit(tmp_path / "all.hea", "250 2100", "250 2100 09:30:00 01/03/2024")
    assert start(tmp_path / "all") == WINTER


def test_start_survives_archives_uploads_and_the_choice_of_leads(tmp_path):
    test_wfdb.edit(test_wfdb.write(tmp_path), "250 1000", "250 1000 09:30:00 01/03/2024")
    with open_upload(test_wfdb.zipped(tmp_path), leads=["V1"]) as record:
        assert record.start.isoformat() == WINTER
    path = stamped(tmp_path, "%Y-%m-%d %H:%M:%S.%f")
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert start(path) == WINTER


@pytest.mark.parametrize(
    ("recording", "fields", "expected"),
    [
        ("", "01.03.2409.30.00", WINTER),
        ("", "01/03/24 9:30:00", WINTER),
        ("", "02.01.8509.30.00", "1985-01-02T09:30:00+01:00"),
        ("", "01.07.8409.30.00", "2084-07-01T09:30:00+02:00"),
        ("Startdate 01-MAR-2090 X X X", "01.03.yy09.30.00", "2090-03-01T09:30:00+01:00"),
        ("Startdate 01-MAR-1980 X X X", "01.03.8009.30.00", "1980-03-01T09:30:00+01:00"),
        ("Startdate unknown", "01.03.2409.30.00", WINTER),
        ("Startdate X X X X", "01.03.2409.30.00", None),
        ("Startdate 01-JAN-1985 X X X", "01.01.8500.00.00", None),
        ("", "01.01.8509.30.00", None),
        ("", "", None),
        ("", "30.02.2409.30.00", MALFORMED),
        ("", "01.03.2409.61.00", MALFORMED),
    ],
)
def test_edf_header(tmp_path, recording, fields, expected):
    content = (path := test_edf.write(tmp_path)).read_bytes()
    path.write_bytes(content[:88] + f"{recording:80}{fields:16}".encode() + content[184:])
    assert start(path) == expected


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize("continuity", [b"DF+C", b"DF+D"])
def test_edf_starts_within_a_second(tmp_path, kind, continuity):
    getattr(edfio, kind)(
        [getattr(edfio, f"{kind}Signal")(ecg()[:, 0].copy(), 250, label="ECG")],
        recording=edfio.Recording(startdate=date(2024, 3, 1)),
        starttime=datetime(2024, 3, 1, 9, 30, 0, 394531).time(),
        annotations=(),
    ).write(tmp_path / "a.edf")
    path = test_edf.patch(tmp_path / "a.edf", (b"DF+C", continuity))
    assert start(path) == "2024-03-01T09:30:00.394531+01:00"


@pytest.mark.parametrize("key", ["effectiveDateTime", "effectiveInstant", "effectivePeriod"])
@pytest.mark.parametrize(
    ("stamp", "expected"),
    [
        ("2024-03-01T09:30:00.25-03:30", "2024-03-01T09:30:00.250000-03:30"),
        ("2024-03-01T09:30:00Z", IN_UTC),
        ("2024-03-01T09:30:00", WINTER),
        ("2016-12-31T23:59:60Z", "2017-01-01T00:00:00+00:00"),
        ("2024-03-01", None),
        ("2024-03", None),
        ("0001-01-01T00:00:00+14:00", None),
        (None, None),
        ("2024-02-30T09:30:00Z", MALFORMED),
        ("2024-03-01T09:30:00+25:00", MALFORMED),
        ("2024-03-01T09:30:00+01:75", MALFORMED),
        (1709281800, MALFORMED),
    ],
)
def test_fhir_effective_time(tmp_path, key, stamp, expected):
    value = {"start": stamp} if key == "effectivePeriod" else stamp
    resource = test_fhir.observation(*test_fhir.both_leads(), **{key: value})
    assert start(test_fhir.save(tmp_path, resource)) == expected


def test_fhir_starts_with_the_earliest_observation_that_is_read(tmp_path):
    one, two = test_fhir.both_leads()
    later = "2024-03-01T08:30:02+00:00"
    resource = test_fhir.bundle(
        test_fhir.observation(one, effectiveDateTime=later),
        test_fhir.observation(two, effectiveDateTime=WINTER),
    )
    path = test_fhir.save(tmp_path, resource)
    assert (start(path), start(path, leads=["I"])) == (WINTER, later)


def stamped(folder, form, names="time", day=1):
    def row(t, a, b):
        return f"{datetime(2024, 3, day, 9, 30) + timedelta(seconds=t):{form}};{a}"

    return save(folder, table(f"{names};ECG (mV)", row))


@pytest.mark.parametrize(
    ("names", "form", "day", "expected"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.%f", 1, WINTER),
        ("time", "%Y-%m-%dT%H:%M:%S.%fZ", 1, IN_UTC),
        ("time", "%Y/%m/%d %H:%M:%S,%f -0500", 1, "2024-03-01T09:30:00-05:00"),
        ("time_utc", "%Y-%m-%d %H:%M:%S.%f", 1, IN_UTC),
        ("time (UTC+2)", "%Y-%m-%d %H:%M:%S.%f", 1, "2024-03-01T09:30:00+02:00"),
        ("time", "%Y-%m-%d %H:%M:%S.%f CET", 1, WINTER),
        ("time", "%Y-%m-%d %H:%M:%S.%f CST", 1, None),
        ("time", "%d-%b-%Y %I:%M:%S.%f PM", 1, "2024-03-01T21:30:00+01:00"),
        ("time", "%d.%m.%Y %H:%M:%S.%f", 13, LATER),
        ("time", "%m/%d/%Y %H:%M:%S.%f", 13, LATER),
        ("time", "%m/%d/%Y %H:%M:%S.%f", 3, "2024-03-03T09:30:00+01:00"),
        ("time", "%m/%d/%Y %H:%M:%S.%f", 1, None),
        ("time", "%d.%m.%Y %H:%M:%S.%f", 1, None),
        ("time", "%d.%m.%y %H:%M:%S.%f", 13, None),
        ("time (hh:mm:ss.mmm dd/mm/yyyy)", "[%H:%M:%S.%f %d/%m/%Y]", 1, WINTER),
        ("Date;Time", "%Y-%m-%d;%H:%M:%S.%f", 1, WINTER),
        ("Date of birth;Time", "1980-05-17;%H:%M:%S.%f", 1, None),
        ("Syntynyt;Time", "1980-05-17 04:00:00;%H:%M:%S.%f", 1, None),
        ("time", "%H:%M:%S.%f", 1, None),
        ("time", "0 days %H:%M:%S.%f", 1, None),
        ("time", "2024-02-30 %H:%M:%S.%f", 1, MALFORMED),
    ],
)
def test_column_of_clock_times(tmp_path, names, form, day, expected):
    assert start(stamped(tmp_path, form, names, day)) == expected


@pytest.mark.parametrize(
    ("name", "origin", "per_s", "expected"),
    [
        *(("time", 1709281800 * 10**n, 10**n, WINTER) for n in (0, 3, 6, 9)),
        ("time (ms)", 1709281800_000, 1000, WINTER),
        ("time", 0, 1, None),
        ("time", 1709281800, 1000, None),  # milliseconds since a boot
        ("time (ms)", 1709281800, 1000, None),
        ("time", 3792126600, 1, None),  # seconds since 1904
        ("sensor timestamp [ns]", 10**18, 10**9, None),
    ],
)
def test_column_of_unix_times(tmp_path, name, origin, per_s, expected):
    lines = table(f"{name},ECG (mV)", lambda t, a, b: f"{origin + t * per_s:.3f},{a}")
    assert start(save(tmp_path, lines)) == expected


def test_polar_log_is_dated_by_the_phone(tmp_path):
    def row(t, a, b):
        return f"2024-03-01T09:30:{t // 0.5 * 0.5:06.3f};{599616 * 10**12 + round(t * 1e9)};{a}"

    header = "Phone timestamp;sensor timestamp [ns];ecg [mV]"
    assert start(save(tmp_path, table(header, row))) == WINTER


def test_first_rows_without_a_stamp_are_counted_back(tmp_path):
    lines = table("time,ECG (mV)", lambda t, a, b: f"{1709281800 + t if t > 0.01 else ''},{a}")
    assert start(save(tmp_path, lines)) == WINTER


def test_rows_of_other_sensors_before_the_first_sample_do_not_count(tmp_path):
    def row(t, a, b):
        return f"{1709281799.998 + t:.3f},,1\n{1709281800 + t:.3f},{a},"

    assert start(save(tmp_path, table("time,ECG (mV),acc", row))) == WINTER


def noted(folder, notes, rate="fs = 250"):
    return save(folder, table(f"{notes}\n{rate}\nUnit,mV\n\n", lambda t, a, b: str(a)))


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ("# Start time: 2024-03-01 09:30:00", WINTER),
        ("start_datetime=2024-03-01T09:30:00Z", IN_UTC),
        ("Recorded on 1 March 2024 at 9:30 am", WINTER),
        ('Recorded,"Friday, March 1, 2024 9:30 AM",,', WINTER),
        ("Recorded Date,2024-03-01 09:30:00 +0100,checked", WINTER),
        ("Datum;13.03.2024\nUhrzeit;09:30:00", LATER),
        ("Date (dd/mm/yyyy): 01/03/2024\nStart time (hh:mm): 09:30", WINTER),
        ("Date: 2024-03-05 12:00\nStart: 2024-03-01 09:30\nEnd: 2024-03-02 09:30", WINTER),
        ("Date: 2024-03-01\nRecording time: 00:30:00", None),
        ("Date: 01/03/2024 09:30", None),
        ("Recorded Date,2024-03-01", None),
        ("Recorded Date,", None),
        ("Record: 100\nStart: 0\nTime: 30 s", None),
        ("Export date: 2024-03-01 09:30", None),
        ("Date of Birth,1980-05-17 04:00:00 +0100", None),
        ("Date (birth),1980-05-17\nTime,09:30", None),
        ("Kuzaliwa,1980-05-17 04:00:00", None),
        ("Recorded Date,2024-13-01 09:30:00 +0100", MALFORMED),
        ("Recorded Date,yesterday", MALFORMED),
    ],
)
def test_note_above_a_table(tmp_path, notes, expected):
    path = noted(tmp_path, notes)
    assert start(path) == expected
    assert_same(read(path)[1], ecg()[:, :1])


@pytest.mark.parametrize("key", ["Recorded Date", "Aufzeichnungsdatum", "記録日", "Tarehe"])
def test_watch_export_in_any_language(tmp_path, key):
    notes = f'Name,Jane Roe\nKuzaliwa,"17 May 1980"\n{key},2024-03-01 09:30:00 -0800'
    assert start(noted(tmp_path, notes, "Rate,512 hertz")) == "2024-03-01T09:30:00-08:00"


def test_watch_export_is_not_dated_by_a_birth(tmp_path):
    notes = "Geburtstag,1980-05-17 00:00:00 +0100\nAufzeichnungsdatum,"
    assert start(noted(tmp_path, notes, "Messrate,512 Hertz")) is None


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"date": "2024-3-1", "time": "9:30:1.25"}, "2024-03-01T09:30:01.250000+01:00"),
        ({"date": "2024-3-1"}, None),
        ({"date": [], "time": 9}, None),
        ({"date": "2024-3-32", "time": "9:30:0.0"}, MALFORMED),
    ],
)
def test_opensignals(tmp_path, fields, expected):
    device = {"sensor": ["ECG"], "column": ["nSeq", "A1"], "sampling rate": 250} | fields
    header = f"# OpenSignals Text File Format\n# {json.dumps({'a': device})}\n# EndOfHeader"
    lines = table(header, lambda t, a, b: f"{round(t * 250) % 16}\t{a}")
    assert start(save(tmp_path, lines)) == expected


PIECES = "2024-03-01 9999-12-31 0000 1 13 60 09:30 23:59:60 - / : . + T Z PM CET Mar ٣ ²"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.sampled_from([*PIECES.split(), " "]), max_size=8).map("".join))
def test_no_start_time_refuses_a_file(tmp_path, text):
    resource = test_fhir.observation(*test_fhir.both_leads(), effectiveDateTime=text)
    record, _ = read(test_fhir.save(tmp_path, resource))
    assert record.start is None or record.start.utcoffset() is not None

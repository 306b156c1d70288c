"""Text that is not a plain table with one row per sample."""

import json

import numpy as np
import pytest

from tests.formats.files import assert_same, ecg, read, refusal, save, table
from tests.formats.writing import joined, microvolts

COUNTS = microvolts()[:, 0].tolist()
ONE = ecg()[:, :1]


def missing(rows):
    return np.full((rows, 1), np.nan)


@pytest.mark.parametrize(
    ("mark", "rows"),
    [("!", 3), ("!", 200_000), ("Leads off!", 5), ("Elektrode ab", 4000), ("-", 4000), ("LO", 9)],
)
@pytest.mark.parametrize("title", [[], ["Starting up", "ECG"]])
def test_rows_of_a_lead_that_is_off_are_missing_samples(tmp_path, mark, rows, title):
    off, on = [mark] * rows, list(map(str, COUNTS))
    record, samples = read(
        save(tmp_path, [*title, *off, *on, *off, *on], end="\r\n"), fs=250, unit="uV"
    )
    assert_same(samples, np.r_[missing(rows), ONE, missing(rows), ONE])
    assert record.notices[0].startswith(f"{2 * rows:,} rows, from line {len(title) + 1} on")


@pytest.mark.parametrize(
    ("on", "off"),
    [
        ("{ms},{value}", "{ms},!"),
        ("{ms},{value}", "{ms},Leads off"),
        ("10:00:{s:06.3f} -> {value}", "10:00:{s:06.3f} -> !"),
        ("10:00:{s:06.3f} -> ECG:{value}", "10:00:{s:06.3f} -> ECG:!"),
        ("ECG:{value}", "!"),
    ],
)
def test_lead_that_is_off_in_a_row_of_several_cells(tmp_path, on, off):
    rows = [
        (off if value is None else on).format(ms=4 * at, s=at / 250, value=value)
        for at, value in enumerate([None] * 4000 + COUNTS)
    ]
    assert_same(read(save(tmp_path, rows), fs=250, unit="uV")[1], np.r_[missing(4000), ONE])


def test_mark_without_a_time_among_timed_rows_leaves_a_gap(tmp_path):
    rows = table("time,ecg", lambda t, a, b: "!" if 1 <= t < 3 else f"{t},{a}")
    assert_same(read(save(tmp_path, rows))[1], np.r_[ONE[:250], missing(500), ONE[750:]])


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize(
    ("time", "unit_s"), [("min", 60), ("hr", 3600), ("milliSec", 1e-3), ("", 0)]
)
def test_biopac_export(tmp_path, separator, time, unit_s):
    notes = "Roe.acq\n4 msec/sample\n2 channels\nRoe's belt\nVolts\nECG100C\nmV\n"
    header = f"{time}|CH1|CH13|\n|1000|1000|" if time else "CH1|CH13|\n1000|1000|"
    rows = table(
        notes + header,
        lambda t, a, b: f"{t / unit_s:g}|" * bool(time) + f"{b}|{a}|" if time else f"{b}|{a}|",
    )
    path = save(tmp_path, [row.replace("|", separator) for row in rows])
    for leads in [], ["CH13"], ["ecg100c"]:
        record, samples = read(path, leads=leads)
        assert (record.fs, record.leads, record.unit) == (250, ("CH13 (ECG100C)",), "mV")
        assert "Roe" not in str(record.notices)
        assert_same(samples, ONE)


def test_biopac_export_of_one_channel(tmp_path):
    notes = "a.acq\n4 msec/sample\n1 channels\nECG100C\nmV\nCH1\t\n1000\t"
    record, samples = read(save(tmp_path, table(notes, lambda t, a, b: f"{a}\t")))
    assert (record.fs, record.unit) == (250, "mV")
    assert_same(samples, ONE)


@pytest.mark.parametrize(
    "row",
    [
        lambda at, a: f"{1_700_000_000_000 + at // 8 * 32},{a}",
        lambda at, a: f"{a},{5000 + at // 25 * 100}",
        lambda at, a: f"{1_700_000_000 + at // 250},{a}",
        lambda at, a: f"{at},{at // 10 * 0.04:.2f},{a}",
    ],
    ids=["unix ms", "since boot", "unix seconds", "beside row numbers"],
)
def test_stamps_of_packets_need_no_header(tmp_path, row):
    record, samples = read(save(tmp_path, [row(at, a) for at, a in enumerate(ONE[:, 0])]))
    assert record.fs == 250
    assert_same(samples, ONE)


def test_numbers_of_packets_are_no_stamps(tmp_path):
    rows = [f"{at // 73},{a}" for at, a in enumerate(ONE[:, 0])]
    assert "Pass --fs" in refusal(save(tmp_path, rows), leads=["2"])


@pytest.mark.parametrize("header", ["time,ecg", "Date,ecg", ""])
@pytest.mark.parametrize(
    ("day", "start"), [(45296.5, "2024-01-05 12:00"), (739256.5, "2024-01-05 12:00"), (0.5, None)]
)
def test_time_in_days(tmp_path, header, day, start):
    record, samples = read(
        save(tmp_path, table(header, lambda t, a, b: f"{day + t / 86400:.9f},{a}"))
    )
    assert (record.fs, record.start and f"{record.start:%F %R}") == (250, start)
    assert_same(samples, ONE)


ALONG_A_LINE = {
    "spaces": lambda values: joined(values, " "),
    "aligned": lambda values: "".join(f"{value:9}" for value in values),
    "commas": lambda values: joined(values) + ",",
    "tabs under a title": lambda values: "Jane Roe\n" + joined(values, "\t"),
    "decimal commas": lambda values: joined(values, ";").replace(".", ","),
    "decimal commas and spaces": lambda values: joined(values, " ").replace(".", ","),
    "after a name": lambda values: f"Jane Roe,{joined(values)}",
    "quoted": lambda values: joined(f'"{value}"' for value in values),
    "a list": json.dumps,
    "an indented list": lambda values: json.dumps(values, indent=2),
    "a list of strings": lambda values: json.dumps(list(map(str, values))),
    "assigned": lambda values: f"ecg = {values};",
    "printed by NumPy": lambda values: np.array2string(np.array(values), threshold=10**6),
    "under pandas' header": lambda values: f",{joined(range(len(values)))}\n0,{joined(values)}",
    "in a cell": lambda values: f'name,n,signal,verdict\nRoe,1,"{joined(values)}",normal',
    "in a cell, with spaces": lambda values: f"name,n,signal,m\nRoe,1,{joined(values, ' ')},2",
    "in a cell, as a list": lambda values: f"name;samples\nRoe;{values}",
    "in an unquoted last cell": lambda values: f"name,n,m,signal\nRoe,1,2,{joined(values)}",
}


@pytest.mark.parametrize("rows", [1000, 30_000])
@pytest.mark.parametrize("shape", ALONG_A_LINE)
def test_samples_along_a_line_are_one_lead(tmp_path, shape, rows):
    expected = np.resize(ONE, (rows, 1))
    record, samples = read(save(tmp_path, [ALONG_A_LINE[shape](expected[:, 0].tolist())]), fs=250)
    assert "Roe" not in f"{record.leads} {record.notices}"
    assert_same(samples, expected)


def test_gaps_in_a_list_are_missing_and_its_lost_end_is_told(tmp_path):
    record, samples = read(
        save(tmp_path, [json.dumps([None] * 9 + COUNTS)[:-1]]), fs=250, unit="uV"
    )
    assert "truncated" in record.notices[0]
    assert_same(samples, np.r_[missing(9), ONE])


def test_list_that_was_shortened_for_print_is_refused(tmp_path):
    assert "shortened" in refusal(save(tmp_path, [f"{COUNTS[:60]}"[:-1] + ", ..., 1]"]), fs=250)


def test_recordings_in_the_cells_of_several_rows_are_listed(tmp_path):
    rows = [
        f'2024-01-0{day} 10:00:00,{fs},"{joined(COUNTS * 3)}"'
        for day, fs in ((5, 250), (6, 500), (7, 300))
    ]
    path = save(tmp_path, ["date,frequency,signal", *rows])
    assert "--lead among 1 'row 1.signal'" in refusal(path)
    record, _ = read(path, leads=["2"])
    assert (record.fs, record.length, record.start.day) == (500, 3000, 6)


def test_rows_of_times_and_leads(tmp_path):
    rows = [["time", *np.arange(1000) / 250], ["II", *ecg()[:, 0]], ["V5", *ecg()[:, 1]]]
    record, samples = read(save(tmp_path, map(joined, rows)))
    assert (record.fs, record.leads) == (250, ("II", "V5"))
    assert_same(samples, ecg())


@pytest.mark.parametrize(
    "row",
    [
        "ECG:{0}",
        ">ecg: {0}",
        "Roe = {0}",
        "ECG:{0},HR:72",
        "Raw ECG: {0}\tSpO2: 98",
        "ECG:{0} uV",
        "ECG:{0}\nResp:7",
        "10:00:{1:06.3f} -> ECG:{0}",
        "t={1} ecg={0}",
        "{1},ECG:{0}",
    ],
)
def test_labelled_values_are_one_lead(tmp_path, row):
    rows = [row.format(value, at / 250) for at, value in enumerate(COUNTS)]
    rows[400] += "\nBPM:72"
    record, samples = read(save(tmp_path, ["Ready", "Gain: 6", *rows]), fs=250, unit="uV")
    assert "Roe" not in f"{record.leads} {record.notices}"
    assert_same(samples, ONE)


def test_lists_of_one_sample_of_each_lead_are_not_taken_for_packets(tmp_path):
    rows = [
        f'{4 * at},"{[value + 50 * lead for lead in range(12)]}"' for at, value in enumerate(COUNTS)
    ]
    refusal(save(tmp_path, ["time,leads", *rows]))


def test_text_early_in_a_long_line_does_not_cut_it_in_silence(tmp_path):
    def with_text_at(at):
        return save(tmp_path, [joined([*COUNTS[:at], "x", *COUNTS])] * 2)

    assert "not all numbers" in refusal(with_text_at(99), fs=250)
    assert "Left out numbers" in read(with_text_at(9), fs=250, leads=["1"])[0].notices[0]


def test_marks_between_empty_lines_are_kept(tmp_path):
    path = save(tmp_path, ["!"] * 50 + list(map(str, COUNTS)), end="\r\r\n")
    assert_same(read(path, fs=250, unit="uV")[1], np.r_[missing(50), ONE])


def test_row_of_counts_over_whole_numbers_is_no_sample(tmp_path):
    rows = table("sec,ECG (uV)\n,1000", lambda t, a, b: f"{t},{1000 * a:.0f}")
    assert_same(read(save(tmp_path, rows))[1], ONE)


def test_packets_may_each_give_the_rate(tmp_path):
    rows = [f'250,"{joined(COUNTS[at : at + 100])}"' for at in range(0, 1000, 100)]
    record, samples = read(save(tmp_path, ["fs,signal", *rows]), unit="uV")
    assert record.fs == 250
    assert_same(samples, ONE)


def test_thousands_are_known_by_the_decimal_mark_of_another_column(tmp_path):
    rows = table("time;ecg", lambda t, a, b: f"{t};{1000 * a + 2048:,.0f}")
    assert_same(read(save(tmp_path, rows))[1], 1000 * ONE + 2048)


def test_labelled_values_that_are_not_the_ecg_are_not_taken_for_it(tmp_path):
    assert "cannot tell" in refusal(save(tmp_path, ["BPM: 72"] * 100), fs=250)
    rows = [f"{value}\nLevel: 7" if at % 7 == 6 else str(value) for at, value in enumerate(COUNTS)]
    samples = read(save(tmp_path, rows), fs=250, unit="uV")[1]
    assert_same(samples[np.isfinite(samples)], ONE[:, 0])


def test_comma_after_a_quoted_cell_is_no_decimal_mark(tmp_path):
    rows = table("", lambda t, a, b: f'"2024-01-05 10:00:{t:06.3f}",{1000 * a + 2048:.0f}')
    assert_same(read(save(tmp_path, rows))[1], 1000 * ONE + 2048)

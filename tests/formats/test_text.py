import json

import numpy as np
import pytest

from profiler.errors import LimitError
from tests.formats.files import assert_same, ecg, read, refusal, save, table


def commas(t, a, b):
    return f"{t:.3f},{a},{b}"


def german(t, a, b):
    return f"{1000 * t:.1f};{1000 * a:.1f};{1000 * b:.1f}".replace(".", ",")


def spaces(t, a, b):
    return f"{t:10.3f} {a:8.3f} {b:8.3f}"


def tabs(t, a, b):
    return f"{t:15.3f}\t{a:7.3f}\t{b:7.3f}"


NAMES = "time (s),I (mV),II (mV)"
LAYOUTS = {
    "commas": (NAMES, commas),
    "capitals": ("TIME_S,I_MV,II_MV", commas),
    "semicolons and decimal commas": ("Zeit [ms];I [µV];II [µV]", german),
    "bars": ("t|I (mV)|II (mV)", lambda t, a, b: f"{t}|{a}|{b}"),
    "aligned with spaces": ("# Time (s)  I (mV)  II (mV)", spaces),
    "a space after each comma": ("time, I (mV), II (mV)", lambda t, a, b: f"{t}, {a}, {b}"),
    "quoted decimal commas": (
        NAMES,
        lambda *row: ",".join(f'"{x}"'.replace(".", ",") for x in row),
    ),
    "titles": (f"Holter export\nPatient,Jane Roe\nAge,61\n,,\n{NAMES}\n", commas),
    "a units row": ("time,I,II\ns,mV,mV", commas),
    "groups above the names": (f",ECG,ECG\n{NAMES}", commas),
    "a rule under the names": (f"{NAMES}\n---,---,---", commas),
    "units between single spaces": ("time I II\n(s) (mV) (mV)", lambda t, a, b: f"{t} {a} {b}"),
    "a unit in a note": ("Units: mV\ntime,I,II", commas),
    "time last": ("I (mV),II (mV),time", lambda t, a, b: f"{a},{b},{t}"),
    "an index from pandas": (f",{NAMES}", lambda t, a, b: f"{t * 250:.0f},{t},{a},{b}"),
    "row names from R": (
        '"time" "I_mV" "II_mV"',
        lambda t, a, b: f'"{t * 250 + 1:.0f}" {t} {a} {b}',
    ),
    "other sensors": (
        f"{NAMES},resp,HR,ECG quality,note",
        lambda t, a, b: f'{t},{a},{b},{b / 2},72,1,"sat, then stood"',
    ),
    "a trailing separator": (f"{NAMES},", lambda t, a, b: f"{t},{a},{b},"),
    "volts with exponents": ("t,I [V],II [V]", lambda t, a, b: f"{t},{a / 1e3:E},{b / 1e3:E}"),
    "thousands": ("t;I [nV];II [nV]", lambda t, a, b: f"{t};{a * 1e6:,.1f};{b * 1e6:,.1f}"),
    "whole thousands": ("t;I [uV];II [uV]", lambda t, a, b: f"{t};{a * 1e3:,.0f};{b * 1e3:,.0f}"),
    "typographic minus": (NAMES, lambda *row: commas(*row).replace("-", "−")),
    "durations from MATLAB": ("Time,I_mV,II_mV", lambda t, a, b: f"{t} sec,{a},{b}"),
    "time in an unknown language": ("Vrijeme,I (mV),II (mV)", commas),
    "a rate in a note": ("Notch: 50 Hz\nfs = 250\nI (mV),II (mV)", lambda t, a, b: f"{a},{b}"),
    "rdsamp -pv": ("   Elapsed time\t      I\t     II\n      (seconds)\t   (mV)\t   (mV)", tabs),
    "rdsamp -c -pS": (
        "'sample interval','I','II'\n'0.004 sec','mV','mV'",
        lambda t, a, b: f"{t * 250:.0f},{a},{b}",
    ),
    "rdsamp -pm": (
        "   Elapsed time\t      I\t     II\n      (minutes)\t   (mV)\t   (mV)",
        lambda t, a, b: f"{t / 60:15.5f}\t{a:7.3f}\t{b:7.3f}",
    ),
    "rdsamp -pd": (
        "  Time and date\t      I\t     II\n(hh:mm:ss.mmm dd/mm/yyyy)\t   (mV)\t   (mV)",
        lambda t, a, b: f"[10:00:{t:06.3f} 01/02/2000]\t{a:7.3f}\t{b:7.3f}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_gives_the_same_samples(tmp_path, layout):
    record, samples = read(save(tmp_path, table(*LAYOUTS[layout])))
    assert (record.fs, record.leads, record.unit, record.notices) == (250, ("I", "II"), "mV", [])
    assert_same(samples, ecg())


@pytest.mark.parametrize(
    ("encoding", "header", "end"),
    [
        ("utf-8-sig", "Zeit [ms];I [µV];II [µV]", "\r\n"),
        ("utf-16", "Zeit [ms];I [µV];II [µV]", "\r\n"),
        ("utf-16-be", "Zeit [ms];I [µV];II [µV]", "\n"),
        ("utf-32", "Zeit [ms];I [µV];II [µV]", "\n"),
        ("cp1252", "Übersicht\nZeit [ms];I [µV];II [µV]", "\r\r\n"),
        ("mac-roman", "Zeit [ms];I [µV];II [µV]", "\r"),
        ("cp850", "Zeit [ms];I [µV];II [µV]", "\r\n"),
        ("cp1251", "Время, мс;ЭКГ 1, мкВ;ЭКГ 2, мкВ", "\r\n"),
        ("cp932", "時間(ms);心電図1(μV);心電図2(μV)", "\r\n"),
        ("gbk", "时间(ms);心电1(μV);心电2(μV)", "\r\n"),
        ("cp949", "시간(ms);심전도1(μV);심전도2(μV)", "\r\n"),
    ],
)
def test_encoding_keeps_the_unit(tmp_path, encoding, header, end):
    record, samples = read(save(tmp_path, table(header, german), encoding, end))
    assert (record.fs, record.unit) == (250, "mV")
    assert_same(samples, ecg())


ARABIC = str.maketrans("0123456789.", "".join(map(chr, [*range(0x660, 0x66A), 0x66B])))


@pytest.mark.parametrize(
    ("rate", "lead", "unit", "spell"),
    [
        ("Sample Rate,512.5 hertz", "Lead,Lead I", "Unit,µV", str),
        ("Messrate,512,500\xa0Hertz", "Ableitung,Ableitung I", "Einheit,µV", "{0}".format),
        ('Fréquence,"512,5 hertz"', "Dérivation,Dérivation I", "Unité,µV", '"{0}"'.format),
        ('Frecuencia,"512,5 hercios"', "Derivación,Derivación I", "Unidad,µV", str),
        ("Частота,512,5 герца", "Отведение,Отведение I", "Единица,мкВ", str),
        ("サンプルレート,512.5ヘルツ", "誘導,第I誘導", "単位,µV", str),
        ("采样率,512.5赫兹", "导联,导联I", "单位,µV", str),
        ("샘플률,512.5헤르츠", "유도,유도 I", "단위,µV", str),
        ("Näytetaajuus,512,5 hertsiä", "Kytkentä,Kytkentä I", "Yksikkö,µV", str),
        ("Kiwango,512.5 zzz", "Njia,Njia I", "Kipimo,µV", str),
        (
            f"معدل,{'512.5'.translate(ARABIC)} هرتز",
            "قطب,I",
            "وحدة,µV",
            lambda x: x.translate(ARABIC),
        ),
    ],
)
def test_watch_export_in_any_language(tmp_path, rate, lead, unit, spell):
    mark = "," if "512," in rate else "."
    notes = f'Name,Jane Roe\nBorn,"1 Jan 1970"\nVersion,1.90\nDevice,"Watch6,1"\n{rate}\n\n\n'
    microvolts = (1000 * ecg()[:, :1] + np.linspace(0, 99, 1000)[:, None]).round(3)
    rows = [spell(f"{value:.7g}".replace(".", mark)) for value in microvolts[:, 0]]
    record, samples = read(save(tmp_path, [notes + lead, unit, "", *rows]))
    assert (record.fs, record.unit) == (512.5, "mV")
    assert_same(samples, microvolts / 1000)


def test_watch_values_that_could_pass_for_two_integers(tmp_path):
    lines = ["Messrate,512 Hertz", "Einheit,µV", "", *["12,25", "-3,75"] * 50]
    assert_same(read(save(tmp_path, lines))[1][:, 0], np.tile([0.01225, -0.00375], 50))


def test_polar_log_follows_the_sensors_clock_and_not_the_phones(tmp_path):
    def row(t, a, b):
        phone = f"2024-03-01T09:30:{t // 0.56 * 0.56 + 5 * (t > 2):06.3f}"
        return f"{phone};{599616000000000000 + round(t * 1e9)};{t * 1e3:.6f};{a * 1e3:.0f}"

    header = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]"
    record, samples = read(save(tmp_path, table(header, row, fs=130)))
    assert (record.fs, record.leads, record.notices) == (130, ("ecg",), [])
    assert_same(samples, ecg(130)[:, :1])


def test_rows_with_a_heart_rate_may_be_longer(tmp_path):
    def row(t, a, b):
        return f"{1709281800000000000 + round(t * 1e9)},{a}" + (",72,833" if t % 1 == 0 else "")

    record, samples = read(save(tmp_path, table("time,ecg,hr,rr,marker", row, fs=130)))
    assert (record.fs, record.notices) == (130, [])
    assert_same(samples, ecg(130)[:, :1])


def test_opensignals_gives_the_ecg_among_two_devices_and_its_lost_rows(tmp_path):
    def device(position, sensors):
        ports = [f"A{number + 1}" for number in range(len(sensors))]
        columns = ["nSeq", "I1", *ports]
        return {"position": position, "sensor": sensors, "column": columns, "sampling rate": 250}

    devices = {"b": device(1, ["ECGBIT", "EDA"]), "a": device(0, ["EMG"])}
    header = f"# OpenSignals Text File Format. Version 1\n# {json.dumps(devices)}\n# EndOfHeader"
    lines = table(header, lambda t, a, b: f"{round(t * 250) % 16}\t1\t{b}\t0\t1\t{a}\t7\t")
    del lines[103:106]
    record, samples = read(save(tmp_path, lines))
    expected = ecg()[:, :1].copy()
    expected[100:103] = np.nan
    assert (record.fs, record.leads) == (250, ("ECGBIT A1",))
    assert_same(samples, expected)


@pytest.mark.parametrize(("row", "first"), [("0\tx\t9", 9), ("0\t1\tx", np.nan), ("x\t1\t9", None)])
def test_opensignals_never_takes_a_damaged_first_row_for_a_note(tmp_path, row, first):
    device = {"sensor": ["ECG"], "column": ["nSeq", "I1", "A1"], "sampling rate": 250}
    header = f"# OpenSignals Text File Format\n# {json.dumps({'a': device})}\n# EndOfHeader"
    lines = table(header, lambda t, a, b: f"{round(t * 250) % 16}\t1\t{a}")
    lines[3] = row
    record, samples = read(save(tmp_path, lines))
    assert_same(samples, np.r_[[] if first is None else [first], ecg()[1:, 0]][:, None])
    assert [each[:6] for each in record.notices] == ([] if first == 9 else ["Line 4"])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("'Elapsed time','V5'\n'hh:mm:ss.mmm','mV'", lambda t, a, b: f"'0:{t:06.3f}',{a}"),
        ("'sample interval','V5'\n'0.004 sec','mV'", lambda t, a, b: f"{t * 250:.0f},{a}"),
    ],
)
def test_units_row_over_one_lead(tmp_path, header, row):
    record, samples = read(save(tmp_path, table(header, row)))
    assert (record.fs, record.leads, record.unit) == (250, ("V5",), "mV")
    assert_same(samples, ecg()[:, :1])


def test_numbers_that_pandas_uses_as_names_are_no_sample(tmp_path):
    lines = table(",0", lambda t, a, b: f"{t * 250:.0f},{a}")
    assert_same(read(save(tmp_path, lines), fs=250)[1], ecg()[:, :1])


def test_column_may_start_with_a_long_gap(tmp_path):
    lines = ["NaN"] * 5000 + table("", lambda t, a, b: str(a))
    expected = np.r_[np.full((5000, 1), np.nan), ecg()[:, :1]]
    assert_same(read(save(tmp_path, lines), fs=250)[1], expected)


def test_empty_lead_is_reported(tmp_path):
    path = save(tmp_path, table(NAMES, lambda t, a, b: f"{t},,{b}"))
    assert "Column 2 is empty" in read(path)[0].notices[0]
    assert "column is empty" in refusal(path, leads=["I"])


def test_bare_frequency_is_taken_with_a_notice_unless_it_is_the_mains(tmp_path):
    record, _ = read(save(tmp_path, table("Strap, 250 Hz", lambda t, a, b: str(a))))
    assert "Took 250 Hz" in record.notices[0]
    assert "Pass --fs" in refusal(save(tmp_path, table("60 Hz removed", lambda t, a, b: str(a))))


def test_two_columns_of_integers_are_not_a_decimal_comma(tmp_path):
    lines = table("", lambda t, a, b: f"{t * 250:.0f},{1000 * a + 2048:.0f}")
    assert_same(read(save(tmp_path, lines), fs=250)[1], 1000 * ecg()[:, :1] + 2048)


def test_decimal_commas_between_commas_are_refused(tmp_path):
    lines = table(NAMES, lambda t, a, b: f"{t:.3f},{a:.3f},{b:.3f}".replace(".", ","))
    assert "decimal commas" in refusal(save(tmp_path, lines))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "-", "inf", "lead off"])
def test_cell_without_a_number_is_a_missing_sample(tmp_path, cell):
    lines = table(NAMES, commas)
    lines[1 + 500] = f"2.000,{cell},{ecg()[500, 1]}"
    record, samples = read(save(tmp_path, lines))
    assert np.argwhere(np.isnan(samples)).tolist() == [[500, 0]]
    assert ("Line 502" in "".join(record.notices)) == (cell == "lead off")


def test_without_times_a_stray_empty_row_is_skipped_and_a_run_is_missing(tmp_path):
    lines = table("", lambda t, a, b: str(a))
    lines[300:350] = [""] * 50
    lines.insert(100, "")
    record, samples = read(save(tmp_path, [*lines, "", "", "", ""]), fs=250)
    expected = ecg()[:, :1].copy()
    expected[300:350] = np.nan
    assert_same(samples, expected)
    assert len(record.notices) == 2


@pytest.mark.parametrize("last", ["4.0", "Total,12.5,13.1", "End of export"])
def test_cut_off_line_or_footer_is_left_out_with_a_notice(tmp_path, last):
    record, samples = read(save(tmp_path, [*table(NAMES, commas), last]))
    assert_same(samples, ecg())
    assert "Line 1002" in record.notices[0]


def test_stray_quote_swallows_no_rows(tmp_path):
    lines = table(f"{NAMES},note", lambda *row: commas(*row) + ",")
    lines[10] += '"sat down'
    lines[500] += '"two\nlines"'
    assert_same(read(save(tmp_path, lines))[1], ecg())


def test_rows_of_another_sensor_between_the_ecgs_are_left_out(tmp_path):
    lines = table("time,ecg,acc", lambda t, a, b: f"{t:.3f},{a},\n{t + 0.001:.3f},,{b}")
    record, samples = read(save(tmp_path, lines))
    assert record.fs == 250
    assert_same(samples, ecg()[:, :1])


def test_leads_that_take_turns_in_one_column_are_refused(tmp_path):
    lines = table("time,lead,value", lambda t, a, b: f"{t},I,{a}\n{t},II,{b}")
    assert "its own column" in refusal(save(tmp_path, lines))


def test_ambiguous_columns_are_listed_and_settled_by_name_or_number(tmp_path):
    path = save(tmp_path, table("time,left,right", commas))
    assert "--lead among 1 'left', 2 'right'" in refusal(path)
    assert_same(read(path, leads=["RIGHT", "1"])[1], ecg()[:, ::-1])
    assert "no lead '3'" in refusal(path, leads=["3"])


def test_only_column_left_is_taken_with_a_notice(tmp_path):
    record, samples = read(save(tmp_path, table("time,hr,value", commas)))
    assert_same(samples, ecg()[:, 1:])
    assert "Took value" in record.notices[0]


@pytest.mark.parametrize("header", ["time,HR,RR", "time,acc_x,acc_y"])
def test_file_without_ecg_is_refused(tmp_path, header):
    assert "--lead" in refusal(save(tmp_path, table(header, commas)))


def test_options_supply_what_the_file_lacks(tmp_path):
    path = save(tmp_path, table("", lambda t, a, b: f"{1000 * a:.0f}"))
    assert "Pass --fs" in refusal(path)
    assert read(path, fs=250)[0].unit is None
    assert_same(read(path, fs=250, unit="uV")[1], ecg()[:, :1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fs": 360}, "250 Hz, but --fs says 360"),
        ({"fs": 20}, "20 Hz is not supported"),
        ({"fs": float("nan")}, "nan Hz is not supported"),
        ({"unit": "uV"}, "unit mV, but --unit says uV"),
        ({"unit": "kg"}, "Pass --unit"),
    ],
)
def test_option_that_cannot_be_right_is_refused(tmp_path, options, words):
    assert words in refusal(save(tmp_path, table(NAMES, commas)), **options)


def test_note_that_contradicts_the_times_is_refused(tmp_path):
    assert "says 500 Hz" in refusal(save(tmp_path, table(f"Rate,500 Hz\n{NAMES}", commas)))


@pytest.mark.parametrize("title", ["Jane Roe", "ECG of Jane Roe", "Name,Jane Roe", "Patient: Roe"])
@pytest.mark.parametrize("row", [lambda t, a, b: f"{a}", lambda t, a, b: f"{t},{a}"])
def test_name_above_the_numbers_is_not_kept(tmp_path, title, row):
    record, _ = read(save(tmp_path, table(title, row)), fs=250)
    assert "Roe" not in f"{record.leads} {record.notices}"


def test_name_in_as_many_cells_as_the_table_has_is_not_listed(tmp_path):
    assert "Roe" not in refusal(save(tmp_path, table("Patient,Jane,Roe", commas)))


def test_lead_names_are_unique_printable_and_short(tmp_path):
    long = "ECG \x1b[31m" + "x" * 100
    record, _ = read(save(tmp_path, table(f"time,{long},{long}", commas)))
    assert len(set(record.leads)) == 2
    assert all(name.isprintable() and len(name) <= 64 for name in record.leads)


def test_thirteen_leads_are_refused(tmp_path):
    header = ",".join(f"ECG{number}" for number in range(13))
    path = save(tmp_path, table(header, lambda t, a, b: ",".join([str(a)] * 13)))
    assert "13 leads" in refusal(path, LimitError, fs=250)


@pytest.mark.parametrize("word", ["Start ", "Ready", "start,", "t="])
@pytest.mark.parametrize("header", ["", "time,ecg"])
@pytest.mark.parametrize("stamp", ["{:.3f}", "09:30:{:06.3f}", "2024-03-01 09:30:{:06.3f}"])
def test_first_row_with_a_word_in_front_is_read_or_named(tmp_path, stamp, header, word):
    lines = table(header, lambda t, a, b: f"{'' if t else word}{stamp.format(t)},{a}")
    record, samples = read(save(tmp_path, lines))
    is_named = f"line {1 + bool(header)}" in " ".join(record.notices).lower()
    assert_same(samples, ecg()[is_named:, :1])
    if record.start:
        assert record.start.microsecond == 4000 * is_named


@pytest.mark.parametrize(
    "row",
    [lambda t, a, b: f"{a}", lambda t, a, b: f"{t * 1000:.0f} ECG:{a}"],
    ids=["bare", "labelled"],
)
def test_first_sample_with_a_word_in_front_is_named_in_other_shapes(tmp_path, row):
    first, *rest = table("", row)
    record, samples = read(save(tmp_path, [f"Ready {first}", *rest]), fs=250)
    assert record.notices[0].startswith("Left out line")
    assert_same(samples, ecg()[1:, :1])


def test_damaged_rows_at_the_top_do_not_hide_the_header(tmp_path):
    lines = table("time,II (mV)", lambda t, a, b: f"{t},{'ERR' if 0 < t < 0.03 else a}")
    record, samples = read(save(tmp_path, lines))
    assert (record.leads, record.unit) == (("II",), "mV")
    assert "7 rows, from line 3 on" in record.notices[0]
    assert_same(samples[:, 0], np.r_[ecg()[0, 0], [np.nan] * 7, ecg()[8:, 0]])


def test_rows_of_other_sensors_are_counted(tmp_path):
    lines = table("time,ecg,hr", lambda t, a, b: f"{t},{a},\n{t},,70")
    record, samples = read(save(tmp_path, lines))
    assert record.notices == ["Left out 1,000 rows without ECG, as those of other sensors."]
    assert_same(samples, ecg()[:, :1])

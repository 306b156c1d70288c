import numpy as np
import pytest

from profiler.errors import InputError
from profiler.evaluation.labels import halves, labelled_records, read_masked_beats


def touch(folder, *names):
    for name in names:
        (folder / name).touch()


def names_by_half(folder):
    split = halves(labelled_records(folder))
    return {half: [record.name for record in records] for half, records in split.items()}


def test_records_are_dealt_by_turns_in_order_of_name(tmp_path):
    touch(tmp_path, "unlabelled.hea", *(f"{n}.{e}" for n in (1, 2, 10) for e in ("hea", "npz")))
    assert names_by_half(tmp_path) == {"development": ["1", "2"], "held_out": ["10"]}


def test_alarms_are_dealt_within_each_kind_and_truth(tmp_path):
    rows = ["e,asystole,1", "a,asystole,1", "b,asystole,0", "c,asystole,1", "d,tachycardia,1"]
    (tmp_path / "labels.csv").write_text("\n".join(["record,alarm,true", *rows]))
    assert names_by_half(tmp_path) == {"development": ["a", "b", "d", "e"], "held_out": ["c"]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("separator", [", ", ";", "\t"])
def test_alarms_are_read_as_spreadsheets_save_them(tmp_path, separator, encoding):
    text = "Record,Alarm,True\r\n,,\r\na,asystole,1\r\n".replace(",", separator)
    (tmp_path / "labels.csv").write_bytes(text.encode(encoding))
    assert [(r.name, *r.alarm) for r in labelled_records(tmp_path)] == [("a", "asystole", True)]


def test_a_table_of_something_else_is_no_table_of_alarms(tmp_path):
    touch(tmp_path, "a.hea")
    (tmp_path / "labels.csv").write_text("record,patient\na,1\n")
    with pytest.raises(InputError, match="no WFDB record here has labels"):
        labelled_records(tmp_path)


@pytest.mark.parametrize("row", ["a,apnoea,1", "a,asystole,yes", "a"])
def test_a_bad_alarm_is_refused_by_its_line(tmp_path, row):
    (tmp_path / "labels.csv").write_text(f"record,alarm,true\n{row}\n")
    with pytest.raises(InputError, match="line 2"):
        labelled_records(tmp_path)


def test_masked_samples_are_not_scored(tmp_path):
    masked = np.array([1, 1, 0, 0, 1, 0, 1], bool)
    np.savez(tmp_path / "a.npz", beats=[3], masked=masked)
    reference = read_masked_beats(tmp_path / "a.npz")
    assert reference.beats.tolist() == [3]
    assert reference.is_scored(np.arange(7)).tolist() == (~masked).tolist()


def test_an_archive_without_a_mask_is_refused(tmp_path):
    np.savez(tmp_path / "a.npz", beats=[3])
    with pytest.raises(InputError, match="beats and masked"):
        read_masked_beats(tmp_path / "a.npz")

import csv

import numpy as np
import pytest
import wfdb

from detector.results import BEAT
from profiler.errors import InputError
from profiler.formats.writing.atomic import atomic_write
from profiler.formats.writing.beats import write_annotations, write_beats_csv


@pytest.mark.parametrize("name", ["100", "night 2.é (copy)"])
@pytest.mark.parametrize("samples", [[], [0], [5, 300, 70_000, 200_000_000]])
def test_wfdb_reads_the_annotations_back(tmp_path, name, samples):
    write_annotations(tmp_path / f"{name}.qrs", samples, 512.5)
    annotations = wfdb.rdann(str(tmp_path / name), "qrs")
    assert annotations.sample.tolist() == samples
    assert annotations.symbol == ["N"] * len(samples)
    assert annotations.fs == (512.5 if samples else None)


def written_rows(folder, records, separator=","):
    write_beats_csv(folder / "beats.csv", records)
    with (folder / "beats.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, delimiter=separator))


def test_csv_has_a_row_per_beat(tmp_path):
    beats = np.array([(500, 490, 512, 0, False)], BEAT)
    assert written_rows(tmp_path, [("a,b", 250, beats), ("c", 100, np.array([7]))]) == [
        ["record", "sample", "time_s", "q_sample", "s_sample"],
        ["a,b", "500", "2.0000", "490", "512"],
        ["c", "7", "0.0700", "", ""],
    ]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@A1", "\t=1", " =1", "a;=1", "a\n=1"])
def test_no_cell_is_a_formula(tmp_path, name, separator):
    rows = written_rows(tmp_path, [(name, 250, np.array([7]))], separator)
    assert len(rows) == 2
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in rows[1])


def test_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def records():
        yield "a", 250, np.array([7])
        raise InputError("unreadable")

    (path := tmp_path / "beats.csv").write_text("old")
    with pytest.raises(InputError, match="unreadable"):
        write_beats_csv(path, records())
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_replaced_file_stays_private(tmp_path):
    (path := tmp_path / "profile").touch(mode=0o600)
    with atomic_write(path) as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)


def test_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent.*cannot be written"):
        write_annotations(tmp_path / "absent" / "100.qrs", [], 250)

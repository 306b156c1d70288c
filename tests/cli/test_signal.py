"""``ecg-profiler signal``, read back with wfdb, edfio and our own reader."""

from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
import wfdb

from profiler import Monitor, open_record
from profiler.formats.writing.wfdb import write_wfdb
from profiler.monitor.records import extract
from profiler.store.client.connection import Store
from profiler.store.reading import ALWAYS
from profiler.timeline.record import PatientRecord
from tests.streams import FS, LEADS, chunk_of, eventful, steady

START = datetime.fromisoformat("2026-03-01T08:30:00.250+01:00")
STEPS = (np.rint(steady(60).signal * 200) / 200).astype(np.float32)


def after(seconds):
    return (START + timedelta(seconds=seconds)).isoformat()


@pytest.fixture
def send(tmp_path):
    def send(signal, first=0, end=None, final=True, **changes):
        with Monitor(tmp_path / "store") as monitor:
            monitor.ingest("p", chunk_of(signal, first, end, final=final, **changes))

    return send


def read_back(path, millivolts=1):
    """The samples by a public library, after checking that our own reader agrees."""
    if path.suffix == ".hea":
        signal = wfdb.rdrecord(str(path.with_suffix(""))).p_signal
    else:
        signals = edfio.read_edf(path).signals
        signal = np.stack(
            [np.where(it.digital == it.digital_min, np.nan, it.data) for it in signals], 1
        )
    with open_record(path) as record:
        assert np.allclose(record.read() / millivolts, signal, 1e-9, 1e-9, equal_nan=True)
    return signal


def same(found, expected, tolerance=1e-9):
    return found.shape == expected.shape and np.allclose(
        found, expected, 2**-23, tolerance, equal_nan=True
    )


@pytest.mark.parametrize("name", ["out.hea", "out.edf"])
def test_the_file_has_the_samples_their_gaps_their_unit_and_their_start(cli, send, tmp_path, name):
    signal = STEPS.copy()
    signal[100:130, 1] = np.nan
    send(signal, 0, 20 * FS + 7, final=False, start=START)
    send(signal, 31 * FS, start=START)
    signal[20 * FS + 7 : 31 * FS] = np.nan
    assert "rounded" not in cli("signal", "p", "-o", tmp_path / name).stderr
    assert same(read_back(tmp_path / name), signal)
    with open_record(tmp_path / name) as record:
        assert (record.fs, record.leads, record.unit, record.start) == (FS, LEADS, "mV", START)
    if name == "out.edf":
        [gap] = (it for it in edfio.read_edf(tmp_path / name).annotations if it.duration)
        assert gap == (pytest.approx(20.028), pytest.approx(10.972), "Signal missing")


def test_the_annotations_are_those_of_a_replay(cli, record, tmp_path, monkeypatch):
    cli("replay", record, "--patient", "p", "--annotations", tmp_path)
    cli("signal", "p", "-o", tmp_path / "out.hea")
    cli("signal", "p", "--stream", 1, "-o", tmp_path / "out.edf")
    assert same(read_back(tmp_path / "out.hea"), wfdb.rdrecord(str(record)).p_signal)
    expected, found = (wfdb.rdann(str(tmp_path / name), "qrs") for name in ("bed7", "out"))
    marks = list(zip(expected.sample, expected.symbol, expected.aux_note, strict=True))
    assert list(zip(found.sample, found.symbol, found.aux_note, strict=True)) == marks
    assert {"(ASYS", "asystole"} <= set(found.aux_note)
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert sorted((round(it.onset * FS), it.text) for it in edf.annotations) == sorted(
        (at, note or symbol) for at, symbol, note in marks
    )
    with open_record(tmp_path / "out.edf") as undated:
        assert undated.start is None

    monkeypatch.setattr(extract, "_ANNOTATED_AT_ONCE_S", 29)
    with Store(str(tmp_path / "store")) as store:
        write_wfdb(
            tmp_path / "cut.hea", extract.Extract(PatientRecord.read(store, "p"), ALWAYS).ecg()
        )
    found = wfdb.rdann(str(tmp_path / "cut"), "qrs")
    assert list(zip(found.sample, found.symbol, found.aux_note, strict=True)) == marks


@pytest.mark.parametrize(
    ("step", "offset", "fs", "unit"),
    [(1, 30_000, 500, "uV"), (1 / 1024, 0, 199.5, None), (10 / 65535, 5 / 65535, 256, "mV")],
)
def test_other_converters_steps_are_kept(cli, send, tmp_path, step, offset, fs, unit):
    counts = np.rint(steady(60).signal[:7980] * 900)
    signal = (counts * step + offset).astype(np.float32)
    send(signal, fs=fs, unit=unit)
    assert "rounded" not in cli("signal", "p", "-o", tmp_path / "out.hea").stderr
    millivolts = 0.001 if unit == "uV" else 1
    assert np.array_equal(read_back(tmp_path / "out.hea", millivolts).astype(np.float32), signal)
    cli("signal", "p", "-o", tmp_path / "out.edf")
    assert same(read_back(tmp_path / "out.edf", millivolts)[:7980], signal, step / 100)
    assert edfio.read_edf(tmp_path / "out.edf").signals[0].sampling_frequency == fs


def test_samples_without_steps_are_rounded_by_no_more_than_it_says(cli, send, tmp_path):
    send(signal := eventful().signal.astype(np.float32))
    for name, most in ("out.hea", 1e-8), ("out.edf", 1e-4):
        said = cli("signal", "p", "-o", tmp_path / name).stderr.partition("at most ")[2].split()[0]
        assert np.abs(read_back(tmp_path / name) - signal).max() <= 1.05 * float(said) < most


def test_a_span_joins_streams_by_the_clock(cli, send, tmp_path):
    send(STEPS, start=START)
    send(STEPS[::-1, ::-1], stream="b", leads=LEADS[::-1], start=after(70))
    send(STEPS[: 10 * FS], stream="record-c", start=after(55))
    send(STEPS, stream="record-undated")
    span = "--from", after(40), "--to", after(100)
    said = cli("signal", "p", *span, "-o", tmp_path / "out.hea").stderr
    assert "5.0 s of stream 3 overlap" in said
    assert "Stream 4 is undated" in said
    gap = np.full((5 * FS, 2), np.nan)
    parts = STEPS[40 * FS :], STEPS[5 * FS : 10 * FS], gap, STEPS[::-1][: 30 * FS]
    assert same(read_back(tmp_path / "out.hea"), np.concatenate(parts))
    found, beats = wfdb.rdann(str(tmp_path / "out"), "qrs"), steady(60).beats - 40 * FS
    early = [
        at
        for at, it in zip(found.sample, found.symbol, strict=True)
        if it in "NSVQ" and at < 20 * FS
    ]
    assert early == pytest.approx(beats[beats >= 0], abs=4)
    with open_record(tmp_path / "out.hea") as record:
        assert record.start.timestamp() == START.timestamp() + 40


def test_a_refusal_says_why_and_leaves_the_files_as_they_were(cli, send, tmp_path):
    send(STEPS, start=START)
    send(STEPS, stream="b", fs=500, start=after(100))
    send(STEPS, stream="c", fs=500, start=after(3 * 86_400))
    (folder := tmp_path / "out").mkdir()
    (folder / "a.edf").write_text("before")
    for arguments, cause in [
        (["p", "-o", "a.edf"], "differ in rate"),
        (["p", "--from", after(90), "-o", "a.edf"], "gap of over 24 hours"),
        (["p", "--to", after(-1), "-o", "a.hea"], "no ECG of that time"),
        (["p", "--stream", 9, "-o", "a.hea"], "no stream 9"),
        (["q", "-o", "a.edf"], "no patient"),
        (["p", "-o", "a.csv"], ".hea for WFDB"),
        (["p", "-o", "a b.hea"], "record's name"),
        (["p", "--stream", 1, "-o", "absent/a.hea"], "cannot be written"),
    ]:
        assert cause in cli("signal", *arguments[:-1], folder / arguments[-1], status=2).stderr
    assert [(it.name, it.read_text()) for it in folder.iterdir()] == [("a.edf", "before")]

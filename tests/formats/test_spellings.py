"""The ways in which exporters nest their samples, and spell their rates and units."""

import numpy as np
import pytest

from detector import detect_beats
from tests.formats import writing as w
from tests.formats.files import assert_same, ecg, read, refusal, save, saved, table
from tests.formats.test_arrays import ONE, OTHER, as_json

UV = w.microvolts()


@pytest.mark.parametrize(
    ("name", "fs", "unit", "start", "beats"),
    [
        ("20-packets-in-objects.json", 125, None, None, 37),
        ("21a-rate-in-hertz.json", 250, "mV", 1_709_281_800, 37),
        ("21b-unit-in-each-sample.json", 512, "mV", 1_709_281_800, 12),
        ("22-no-preamble.dcm", 500, "mV", ..., 12),
    ],
)
def test_file_that_imitates_an_exporter(ecg_data, name, fs, unit, start, beats):
    record, samples = read(ecg_data / "faults" / name)
    assert (record.fs, record.unit, len(detect_beats(samples, fs))) == (fs, unit, beats)
    assert start is ... or start == (record.start and record.start.timestamp())
    assert unit is None or 0.3 < np.ptp(samples[:, 0]) < 3


def packets(size, make, samples=ONE):
    """``make`` is given each packet's time in ms, and its samples."""
    return [make(4 * at, samples[at : at + size].tolist()) for at in range(0, len(samples), size)]


def each(make):
    return packets(1, lambda ms, samples: make(ms, *samples))


def mixed_log():
    for packet in packets(10, lambda ms, it: {"ecg": {"Timestamp": ms, "Samples": it}}):
        yield packet
        yield {"acc": {"Timestamp": 7, "ArrayAcc": [{"x": 1, "y": 2, "z": 9.8}] * 13}}
        yield {"hr": {"average": 70, "rrData": [850]}}


ONE_LEAD = {
    "deep packets": lambda: {
        "a": {"b": packets(10, lambda ms, it: {"body": {"time": ms, "packet": {"samples": it}}})}
    },
    "few packets": lambda: packets(250, lambda ms, it: {"timestamp": ms, "gain": 2, "data": it}),
    "tiny packets": lambda: packets(2, lambda ms, it: {"time_ms": ms, "ecg": it}),
    "unstamped packets": lambda: {"fs": 250, "data": packets(40, lambda ms, it: {"samples": it})},
    "few unstamped packets": lambda: {"fs": 250, "chunks": packets(99, lambda ms, it: {"y": it})},
    "bare packets": lambda: {"fs": 250, "packets": packets(30, lambda ms, it: it)},
    "packets in strings": lambda: packets(10, lambda ms, it: {"time": ms, "data": w.joined(it)}),
    "rate in each packet": lambda: packets(
        10, lambda ms, it: {"sampleRate": {"value": 250, "unit": "Hz"}, "values": it}
    ),
    "Movesense with other sensors": lambda: {"samples": list(mixed_log())},
    "Polar's samples in packets": lambda: packets(
        73,
        lambda ms, it: {
            "timeStamp": 10**6 * (ms + 4 * len(it)),
            "samples": [
                {"timeStamp": 10**6 * (ms + 4 * n), "voltage": v} for n, v in enumerate(it)
            ],
        },
    ),
    "packets in batches": lambda: [
        {"packets": batch.tolist()}
        for batch in np.split(np.array(packets(10, lambda ms, it: {"time": ms, "ecg": it})), 5)
    ],
    "nested sample": lambda: each(
        lambda ms, it: {"at": {"time": {"value": ms, "unit": "ms"}}, "ecg": {"value": it}}
    ),
    "beside a list of three": lambda: each(lambda ms, it: {"t": ms, "y": it, "q": [1, 2, 3]}),
    "beside a longer list": lambda: {
        "accelerometer": {"samples": [{"t": at, "x": 1} for at in range(3000)]},
        "recording": each(lambda ms, it: {"t": ms, "value": it}),
    },
}


@pytest.mark.parametrize("shape", ONE_LEAD)
def test_samples_nested_in_objects(tmp_path, shape):
    record, samples = read(saved(tmp_path, as_json(ONE_LEAD[shape]())))
    assert record.fs == 250
    assert_same(samples, ecg()[:, :1])


def named(name, samples):
    return packets(10, lambda ms, it: {"lead": name, "time": ms, "samples": it}, samples)


TWO_LEADS = {
    "frames": lambda: packets(1, lambda ms, it: {"time": ms, "ecg": it[0]}, ecg()),
    "packets of frames": lambda: packets(10, lambda ms, it: {"time": ms, "ecg": it}, ecg()),
    "leads in each packet": lambda: packets(
        10,
        lambda ms, it: {
            "time": ms,
            "channels": [
                {"name": name, "data": data}
                for name, data in zip(("I", "II"), np.transpose(it), strict=True)
            ],
        },
        ecg(),
    ),
    "packets that take turns": lambda: [
        packet for pair in zip(named("I", ONE), named("II", OTHER), strict=True) for packet in pair
    ],
    "a list for each lead": lambda: {
        name: packets(1, lambda ms, it: {"t": ms, "v": it[0]}, samples)
        for name, samples in (("I", ONE), ("II", OTHER))
    },
}


@pytest.mark.parametrize("shape", TWO_LEADS)
def test_leads_nested_in_objects(tmp_path, shape):
    record, samples = read(saved(tmp_path, as_json(TWO_LEADS[shape]())))
    assert record.fs == 250
    assert_same(samples, ecg())


def test_lost_packet_is_a_gap_and_other_objects_are_counted(tmp_path):
    log = list(mixed_log())
    del log[150]
    record, samples = read(saved(tmp_path, as_json(log)))
    assert "Left out 200 of the list's objects" in record.notices[0]
    assert_same(samples[:, 0], np.r_[ONE[:500], [np.nan] * 10, ONE[510:]])


def test_several_recordings_of_objects_are_listed(tmp_path):
    lists = [packets(1, lambda ms, it: {"t": ms, "y": it[0]}, samples) for samples in (ONE, OTHER)]
    path = saved(tmp_path, as_json({"ecg": [{"voltageMeasurements": it} for it in lists]}))
    assert "--lead among 1 'ecg.1.voltageMeasurements', 2" in refusal(path)
    assert_same(read(path, leads=["2"])[1], ecg()[:, 1:])


def test_key_that_could_be_a_name_is_not_a_leads(tmp_path):
    content = as_json(packets(10, lambda ms, it: {"time": ms, "Roe": {"samples": it}}))
    assert read(saved(tmp_path, content))[0].leads == ("samples",)


RATES = [
    ("samplingFrequencyHertz", 250),
    ("sample_rate_hz", 250),
    ("SamplingRateInHz", "250"),
    ("samplesPerSecond", 250),
    ("sampling_frequency", "250 hertz"),
    ("fs", "0.25 kHz"),
    ("sample_rate_khz", 0.25),
    ("rate", "250Hz"),
    ("sampleIntervalMs", 4),
    ("sampling_period_us", 4000),
    ("Sampling period (s)", 0.004),
    ("interval", "4 ms"),
    ("msPerSample", 4),
]


@pytest.mark.parametrize(("name", "value"), RATES)
@pytest.mark.parametrize("shape", ["array", "objects", "note"])
def test_rate_in_another_spelling(tmp_path, shape, name, value):
    content = {
        "array": as_json({name: value, "ecg": ONE}),
        "objects": as_json({"meta": {name: value}, "ecg": [{"value": it} for it in ONE]}),
        "note": w.lines(f"{name}: {value}", "ecg", *map(str, ONE)),
    }[shape]
    record, _ = read(saved(tmp_path, content))
    assert (record.fs, record.notices) == (250, [])


@pytest.mark.parametrize(
    "members",
    [
        {"samplingFrequency": {"value": 250, "unit": "Hz"}},
        {"samplingInterval": {"value": 4, "units": "milliseconds"}},
        {"samplePeriod": 4, "samplePeriodUnit": "ms"},
        {"rate": 72, "interval": 30, "fs": 250},
    ],
)
def test_rate_with_its_unit_beside_it(tmp_path, members):
    record, _ = read(saved(tmp_path, as_json(members | {"ecg": ONE})))
    assert (record.fs, record.notices) == (250, [])


def test_interval_without_a_unit_is_a_guess_and_a_bare_rate_is_none(tmp_path):
    record, _ = read(saved(tmp_path, as_json({"sampleInterval": 4, "ecg": ONE})))
    assert (record.fs, record.notices) == (
        250,
        ["Guessed the sampling interval's unit, for 250 Hz."],
    )
    assert "Pass --fs" in refusal(saved(tmp_path, as_json({"rate": 72, "ecg": ONE})))


def test_constant_column_of_the_sampling_period(tmp_path):
    assert (
        read(save(tmp_path, table("ecg,sample_period_ms", lambda t, a, b: f"{a},4")))[0].fs == 250
    )


@pytest.mark.parametrize("unit", ["µV", "uV", "mcV", "microvolts", "micro-volt", "MICRO_VOLTS"])
@pytest.mark.parametrize("shape", ["array", "name", "objects", "nested", "column"])
def test_microvolts_in_any_spelling(tmp_path, shape, unit):
    counts = UV[:, 0].tolist()
    content = {
        "array": as_json({"voltageUnit": unit, "ecg": counts}),
        "name": w.lines(f"ecg_{unit}", *map(str, counts)),
        "objects": as_json([{"voltage": it, "units": unit} for it in counts]),
        "nested": as_json([{"ecg": {"value": it, "unit": unit}} for it in counts]),
        "column": w.lines("value,unit", *(f"{it},{unit}" for it in counts)),
    }[shape]
    record, samples = read(saved(tmp_path, content), fs=250)
    assert record.unit == "mV"
    assert_same(samples, ecg()[:, :1])


def test_each_sample_is_in_its_own_unit(tmp_path):
    rows = each(
        lambda ms, it: (
            {"value": it, "unit": "mV"} if ms < 900 else {"value": it / 1000, "unit": "V"}
        )
    )
    assert_same(read(saved(tmp_path, as_json(rows)), fs=250)[1], ecg()[:, :1])


@pytest.mark.parametrize("key", ["millivoltsScalingFactor", "scalingFactor"])
def test_fitbit_samples_are_divided_by_their_factor(tmp_path, key):
    reading = {"waveformSamples": UV[:, 0], key: 1000, "samplingFrequencyHz": 250}
    record, samples = read(saved(tmp_path, as_json({"ecgReadings": [reading]})))
    assert record.unit == "mV"
    assert_same(samples, ecg()[:, :1])


def test_start_in_unix_time_in_a_summary(tmp_path):
    content = as_json({"summary": {"startTime": 1709281800000, "sampleRate": 250}, "readings": ONE})
    assert read(saved(tmp_path, content))[0].start.timestamp() == 1_709_281_800

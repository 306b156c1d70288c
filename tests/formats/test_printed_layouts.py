"""A printed ECG shows three leads at a time for 2.5 s, and lead II throughout."""

import struct

import numpy as np
import pytest
from pydicom import uid

from profiler.formats.leads import SCP_LEADS, STANDARD_LEADS
from tests.formats import writing as w
from tests.formats.files import assert_same, read, saved

COUNTS = np.tile(w.microvolts(10), 6) + np.arange(12, dtype="<i2")
IS_SHOWN = np.arange(2500)[:, None] // 625 == np.arange(12) // 3
PRINTED = np.where(IS_SHOWN | (np.arange(12) == 1), COUNTS / 1000, np.nan)
CODES = [f"2:{number}" for number, lead in SCP_LEADS.items() if lead in STANDARD_LEADS]
QUARTERS = [(slice(625 * at, 625 * at + 625), slice(3 * at, 3 * at + 3)) for at in range(4)]


def padded_group(counts, codes):
    group = w.dicom_group(counts, codes)
    group.add_new("WaveformPaddingValue", "OW", struct.pack("<h", -20_000))
    return group


PADDED = np.where(IS_SHOWN, COUNTS, -9900).astype("<i2")
STRIP = COUNTS[:, 1:2]


def aecg_sets():
    for rows, leads in QUARTERS:
        head = f'value="{4 * rows.start}" unit="ms"'
        yield w.aecg_set(COUNTS[rows, leads], STANDARD_LEADS[leads], head, "RELATIVE")
    yield w.aecg_set(STRIP, ["II"], 'value="0" unit="ms"', "RELATIVE")


def digitised(samples, names, has_time):
    rows = [["" if np.isnan(it) else it for it in row] for row in samples.tolist()]
    rows = [[at / 250] * has_time + row for at, row in enumerate(rows)]
    return w.lines(*map(w.joined, [["time"] * has_time + list(names), *rows]))


SHORT = np.where(IS_SHOWN, COUNTS / 1000, np.nan)
LAYOUTS = {
    "DICOM groups with offsets": lambda: w.dicom(
        *(
            w.dicom_group(
                COUNTS[rows, leads], CODES[leads], MultiplexGroupTimeOffset=4 * rows.start
            )
            for rows, leads in QUARTERS
        ),
        w.dicom_group(STRIP, ["2:2"]),
    ),
    "DICOM padded, and a strip": lambda: w.dicom(
        padded_group(PADDED, CODES), w.dicom_group(STRIP, ["2:2"])
    ),
    "DICOM padded, with 13 channels": lambda: w.dicom(
        padded_group(np.c_[PADDED, STRIP], [*CODES, "2:2"]), syntax=uid.ImplicitVRLittleEndian
    ),
    "aECG sets": lambda: w.aecg(*aecg_sets()),
    "empty cells": lambda: digitised(PRINTED, STANDARD_LEADS, True),
    "a named strip": lambda: digitised(
        np.c_[SHORT, STRIP / 1000], [*STANDARD_LEADS, "II rhythm"], False
    ),
    "a repeated name": lambda: digitised(np.c_[SHORT, STRIP / 1000], [*STANDARD_LEADS, "II"], True),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_lead_is_missing_where_it_is_not_printed(tmp_path, layout):
    assert_same(read(saved(tmp_path, LAYOUTS[layout]()), fs=250)[1], PRINTED)


def test_table_in_which_no_column_is_filled_throughout(tmp_path):
    samples = np.repeat(SHORT, 2, axis=0)
    assert_same(
        read(saved(tmp_path, digitised(samples, STANDARD_LEADS, False)), fs=500)[1], samples
    )


def test_printed_layout_is_the_same_in_wfdb_and_dicom(ecg_data):
    samples = read(ecg_data / "faults/18a-printed-layout.hea")[1]
    assert (np.isfinite(samples) == np.isfinite(np.repeat(PRINTED, 2, axis=0))).all()
    assert_same(read(ecg_data / "faults/18b-printed-layout.dcm")[1], samples, 1e-3)


def test_ishne_leads_that_drop_together_are_missing_together(ecg_data):
    is_missing = np.isnan(read(ecg_data / "faults/18c-two-of-three-leads-drop.ecg")[1])
    assert is_missing.sum(axis=0).tolist() == [0, 7500, 7500]
    assert (is_missing[:, 1] == is_missing[:, 2]).all()

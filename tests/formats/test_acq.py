import numpy as np
import pytest

from profiler.errors import LimitError
from profiler.formats import Limits, open_upload
from tests.formats.files import assert_same, ecg, read, refusal, saved
from tests.formats.writing import acq, microvolts


@pytest.mark.parametrize("is_compressed", [False, True])
def test_ecg_is_sorted_out_from_a_slower_sensor(tmp_path, is_compressed):
    content = acq(microvolts(), ("ECG100C", "RSP100C"), (1, 4), is_compressed=is_compressed)
    record, samples = read(saved(tmp_path, content))
    assert (record.fs, record.leads, record.unit, record.notices) == (250, ("ECG100C",), "mV", [])
    assert_same(samples, ecg()[:, :1])


def test_truncated_file_is_read_as_far_as_it_goes_and_prints_nothing(tmp_path, capfd):
    counts = np.tile(microvolts(), (40, 1))
    record, samples = read(saved(tmp_path, acq(counts)[:-9000]))
    assert "of the 40,000 samples" in record.notices[0]
    assert_same(samples, counts[: len(samples)] / 1000)
    assert len(samples) > 30_000
    assert capfd.readouterr() == ("", "")


def test_damaged_header_is_named(tmp_path):
    assert "AcqKnowledge file is damaged" in refusal(saved(tmp_path, acq(microvolts())[:2100]))


def test_rates_that_hardly_ever_repeat_are_past_the_limit(tmp_path):
    content = acq(microvolts(), dividers=(32_749, 32_719))
    assert "differ in rate" in refusal(saved(tmp_path, content), LimitError)


def test_file_that_inflates_past_the_limit_is_refused(tmp_path):
    path = saved(tmp_path, acq(np.zeros((2**19, 2), "<i2"), is_compressed=True))
    with pytest.raises(LimitError), open_upload(path, limits=Limits(expanded_bytes=3 * 2**19)):
        pass

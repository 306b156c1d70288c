"""Our decoders of formats 16 and 212, against the wfdb package's."""

import numpy as np
import pytest
import wfdb

from profiler.formats.wfdb.header import read_header
from profiler.formats.wfdb.signals import read_counts

FRAMES = 35


@pytest.mark.parametrize("form", ["16", "212"])
@pytest.mark.parametrize("per_frame", [(1,), (1, 1), (1, 1, 1), (2, 1), (1, 3, 1)])
@pytest.mark.parametrize("offset", [0, 5])
def test_any_bytes_give_the_counts_that_wfdb_gives(tmp_path, form, per_frame, offset):
    size = offset + int(np.ceil(FRAMES * sum(per_frame) * {"16": 2, "212": 1.5}[form]))
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(0).bytes(size))
    lines = [f"r.dat {form}x{each}+{offset} 200 12 0 0 0 0 s" for each in per_frame]
    (tmp_path / "r.hea").write_text("\n".join([f"r {len(lines)} 250 {FRAMES}", *lines, ""]))
    expected = wfdb.rdrecord(tmp_path / "r", physical=False, smooth_frames=False).e_d_signal

    specs = read_header(tmp_path / "r.hea").signals
    for step in 1, 3, FRAMES:
        blocks = zip(*read_counts(tmp_path / "r.dat", specs, FRAMES, step), strict=True)
        assert [np.concatenate(each).tolist() for each in blocks] == [e.tolist() for e in expected]

"""Writes an ECG as a WFDB record: a header, a signal file and an annotation file.

wfdb writes the header and the annotations. It would hold the whole signal in memory, so the signal
file, which is only interleaved integers, is written here.
"""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple

import numpy as np

from profiler.errors import InputError
from profiler.formats.writing.atomic import atomic_write
from profiler.formats.writing.beats import write_marks
from profiler.formats.writing.signal import Ecg, Levels, ascii_name, levels_of

_NAME = re.compile(r"[\w-]+", re.ASCII)
_LONGEST_LABEL = 128


class _Scale(NamedTuple):
    """How a lead is stored: a sample is ``(count - baseline) / gain``."""

    gain: float
    baseline: int
    largest_count: float
    error: float
    """The most by which a sample that is read back differs from the original."""


def files_of(header: Path) -> list[Path]:
    """Return a record's header, signal file and annotation file, or refuse its name."""
    if not _NAME.fullmatch(header.stem):
        raise InputError(f"{header}: a WFDB record's name has only letters, digits, _ and -.")
    return [header, header.with_suffix(".dat"), header.with_suffix(".qrs")]


def write_wfdb(header: Path, ecg: Ecg) -> float:
    """Write a record, and return the most by which a sample was rounded, which is 0 if none was.

    No file is replaced until all three are written, and the header comes last.
    """
    _, signal, annotations = files_of(header)
    scales = list(map(_scale_of, levels_of(ecg)))
    bits = 16 if max(each.largest_count for each in scales) < 2**15 else 32
    with atomic_write(header) as head, atomic_write(signal) as data:
        firsts, checksums = _write_counts(data, ecg, scales, bits)
        head.write(_header(header.stem, ecg, scales, bits, firsts, checksums))
        data.flush()
        write_marks(annotations, ecg.annotations(), ecg.fs)
    return max(each.error for each in scales)


def _scale_of(levels: Levels) -> _Scale:
    """Return the simplest scale that gives back every level, or else the finest that fits."""
    values = levels.values.astype(np.float64)
    largest = float(np.abs(values).max()) or 1.0
    for gain in _gains(levels.step) if levels.step else ():
        counts = np.rint(values * gain)
        is_exact = np.array_equal((counts / gain).astype(np.float32), levels.values)
        if is_exact and largest * gain < 2**31 - 1:
            baseline = 0 if largest * gain < 2**15 - 1 else -round((counts[0] + counts[-1]) / 2)
            return _Scale(gain, baseline, float(np.abs(counts + baseline).max()), 0.0)
    gain = 2.0 ** (30 - math.ceil(math.log2(largest)))
    return _Scale(gain, 0, largest * gain, 0.5 / gain)


def _gains(step: float) -> Iterator[float]:
    """Yield gains near that of a step, the roundest first. Half steps suit an ECG from EDF."""
    for parts in 1, 2:
        for digits in range(1, 13):
            yield float(f"{parts / step:.{digits}g}")
            yield parts / float(f"{step:.{digits}g}")


def _write_counts(
    file: BinaryIO, ecg: Ecg, scales: list[_Scale], bits: int
) -> tuple[list[int], list[int]]:
    """Write the signal file, and return each lead's first count and its checksum."""
    gains, baselines = np.array([each[:2] for each in scales]).T
    firsts, sums = list[int](), np.zeros(len(scales), np.int64)
    for block in ecg.blocks():
        rounded = np.nan_to_num(np.rint(block * gains) + baselines, nan=-(2 ** (bits - 1)))
        counts = rounded.astype(f"<i{bits // 8}")
        file.write(counts.tobytes())
        firsts, sums = firsts or counts[0].tolist(), (sums + counts.sum(0, np.int64)) % 2**16
    return firsts, sums.astype(np.int16).tolist()


def _header(
    name: str, ecg: Ecg, scales: list[_Scale], bits: int, firsts: list[int], checksums: list[int]
) -> bytes:
    import wfdb

    count, comments = len(ecg.leads), [f"Patient: {ascii_name(ecg.patient, _LONGEST_LABEL)}"]
    start = None if ecg.start_at is None else datetime.fromtimestamp(ecg.start_at).astimezone()
    comments += [f"Start: {start.isoformat()}"] if start else []
    leads = [ascii_name(each, _LONGEST_LABEL) for each in ecg.leads]
    leads = [it if it and leads.count(it) == 1 else f"{it}_{n}" for n, it in enumerate(leads, 1)]
    unit = re.sub(r"[^\w/%^-]", "_", ascii_name(ecg.unit or "", _LONGEST_LABEL)) or "NU"
    record = wfdb.Record(
        record_name=name,
        n_sig=count,
        fs=ecg.fs,
        sig_len=ecg.length,
        base_time=start and start.time(),
        base_date=start and start.date(),
        file_name=[f"{name}.dat"] * count,
        fmt=[str(bits)] * count,
        adc_gain=[it.gain for it in scales],
        baseline=[it.baseline for it in scales],
        units=[unit] * count,
        adc_res=[bits] * count,
        adc_zero=[0] * count,
        init_value=firsts,
        checksum=checksums,
        block_size=[0] * count,
        sig_name=leads,
        comments=comments,
    )
    with TemporaryDirectory() as folder:
        record.wrheader(folder, expanded=False)
        return Path(folder, f"{name}.hea").read_bytes()

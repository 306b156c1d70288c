"""Damages sound files at random. Each must be read or refused in a line, soon and in little memory.

Run: python -m tests.formats.fuzzing SECONDS [KIND ...], which spends that long on each kind.
"""

import gzip
import json
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
import zlib
from functools import cache
from pathlib import Path

import numpy as np
from pydicom import uid

from profiler.errors import InputError
from profiler.formats import Limits, open_upload
from tests.formats import test_edf, test_fhir, test_text, test_text_shapes, test_timeline, test_wfdb
from tests.formats import test_leads_off as off
from tests.formats import writing as w
from tests.formats.files import table

SMALL = Limits(expanded_bytes=2**22, json_bytes=2**22, gap_s=600, samples=10**6)
TOKENS = [
    *b'- 0 9 , ; . " : e / ~ [ ] { } < > ! = & 1e308 1e-320 -1 nan null 99999999 x0 #'.split(),
    *(b"\n", b" ", b"\t", b"\0", b"\xff", b"\xc2\xb2", b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4)),
]
NUMBERS = b"0 -1 1 2 8 0.5 1e-9 1e-320 1e18 1e308 -1e308 1e999 65536 4294967296 nan".split()
MOST_SECONDS = 10
MOST_BYTES = 2**31  # of address space, of which the libraries take half


def assert_read_or_refused(path, **options):
    """Whether it was read."""
    try:
        with open_upload(path, limits=SMALL, **options) as record:
            shapes = [block.shape for block in record.blocks()]
    except InputError as error:
        message, shapes = str(error), []
    else:
        assert sum(rows for rows, _ in shapes) == record.length
        assert all(leads == len(record.leads) for _, leads in shapes)
        message = " ".join(["upload:", *record.leads, *record.notices])
    assert message.startswith("upload: ")
    assert message.isprintable()
    assert str(path.parent) not in message
    return bool(shapes)


def files_of(write):
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder))
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def edf_files():
    def write(folder):
        test_edf.patch(test_edf.write(folder), (b"EDF+C", b"EDF+D")).rename(folder / "edf")
        off.annotated_edf(folder, "Leads off").rename(folder / "annotated")
        test_edf.write(folder, kind="Bdf")

    return list(files_of(write).values())


def wfdb_records():
    skewed = (
        b"a/r 3 125 50 9:30:00 1/3/2024\nx 0\na/r.dat 8x2:3+2 200(1)/mV 8 0 1 0 0 I\na/r.dat 8x2"
    )
    formats = [files_of(lambda to, f=f: test_wfdb.write(to, fmt=f)) for f in ("212", "516")]
    return [files_of(test_wfdb.segmented), {"r.hea": skewed, "r.dat": bytes(range(202))}, *formats]


def tables():
    stamped = [
        ("Date: 2024-03-01\ntime,ecg", lambda t, a, b, stamp=stamp: f"{stamp(t)},{a}")
        for stamp in test_timeline.STAMPS.values()
    ]
    device = {"sensor": ["ECG"], "column": ["nSeq", "A1"], "sampling rate": 250}
    exports = [
        (f"# OpenSignals\n# {json.dumps({'a': device})}", lambda t, a, b: f"{t * 250:.0f}\t{a}"),
        ("4 msec/sample\n1 channels\nECG\nmV\nmin,CH1\n,100", lambda t, a, b: f"{t / 60},{a}"),
        ("", lambda t, a, b: f"{45296 + t // 0.016 * 0.016 / 86400},{'!' if t < 0.1 else a}"),
    ]
    exports.append(("t,ecg,unit,lead_off,status", lambda t, a, b: f"{t},{a},mV,{int(t < 0.1)},ok"))
    return [
        w.lines(*table(*each)[:80]) for each in [*test_text.LAYOUTS.values(), *stamped, *exports]
    ]


@cache
def sound_files():
    """By kind. A dict stands for a zip, so that the damage can be inside."""
    short = w.microvolts()[:60]
    made = {kind: write(short) for kind, write in w.WRITERS.items()}
    timed = {"t": np.arange(60) / 250, "s": {"II": short[:, 0], "c": np.array([1, "a"], object)}}
    lasting = {"start": "2024-03-01T09:30:00Z", "end": "2024-03-01T09:30:00.240Z"}
    periodic = test_fhir.observation(
        test_fhir.frequency(250),
        test_fhir.component("131329", short / 1000),
        effectivePeriod=lasting,
    )
    objects = [{"t": at / 250, "ecg": value} for at, value in enumerate(short[:, 0].tolist())]
    syntaxes = uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian
    return {
        "table": tables(),
        "shapes": [
            *(made[kind] for kind in ("labelled values", "packets")),
            w.WRITERS["long rows"](w.microvolts()[:520]),
            *(w.lines(shape([1, 2.5] * 260)) for shape in test_text_shapes.ALONG_A_LINE.values()),
        ],
        "EDF": edf_files(),
        "WFDB": wfdb_records(),
        "FHIR": [made["FHIR"], json.dumps(periodic).encode()],
        "AcqKnowledge": [made["AcqKnowledge"], w.acq(short, dividers=(1, 2), is_compressed=True)],
        "JSON": [
            made["JSON"],
            made["JSON packets"],
            json.dumps({"fs": 250, "a": objects}).encode(),
        ],
        "ISHNE": [made["ISHNE"], bytes(off.ishne_rated(short, 5, 4))],
        "ATC": [made["ATC"]],
        "aECG": [
            made["aECG"],
            w.aecg(w.aecg_set(short), *map(off.no_signal, (off.RELATIVE, off.ABSOLUTE))),
            w.aecg(w.aecg_set(short, head='value="1" unit="s"', kind="RELATIVE")),
        ],
        "DICOM": [
            made["DICOM"],
            *(w.dicom(w.dicom_group(short), syntax=s, is_delimited=True) for s in syntaxes),
        ],
        "MATLAB": [*(made[f"MATLAB {version}"] for version in "467"), w.mat(timed)],
        "NumPy": [w.npy(short), w.npy(np.rec.fromarrays(short.T)), w.unzipped(made["npz"])],
        "xlsx": [w.unzipped(made["xlsx"])],
        "xls": [made["xls"]],
        "WAV": [w.wav(short)],
        "archive": [made["npz"], made["xlsx"], gzip.compress(made["ISHNE"], mtime=0)],
    }


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        at = int(rng.random() ** rng.choice([1, 3]) * len(content))  # headers are at the start
        at = at if rng.random() < 0.9 else len(content) - at
        span = rng.choice([1, 2, 4, 8, 30, 300])
        token = rng.choice(TOKENS) if rng.random() < 0.6 else rng.randbytes(rng.randint(1, 2))
        number = re.compile(rb"-?\d[\d.]*").search(content, at)
        match rng.randrange(12):
            case 0:
                content = content[:at]
            case 1:
                content = content[:at] + content[at + span :]
            case 2:
                content = content[:at] + token * rng.choice([1, 1, 3, 2000]) + content[at:]
            case 3:
                content = content[:at] + content[at:][:span] * rng.choice([1, 99]) + content[at:]
            case 4 | 5 | 6 if number:
                token = rng.choice(NUMBERS).ljust(len(number[0]) * rng.randrange(2))
                content = content[: number.start()] + token + content[number.end() :]
            case _:
                content = content[:at] + token + content[at + len(token) :]
    return content


def with_sound_checksums(atc):
    """Or hardly any damage would get past them."""
    at, blocks = 12, [atc[:12]]
    while at + 8 <= len(atc):
        size = int.from_bytes(atc[at + 4 : at + 8], "little")
        blocks.append(w.atc_block(atc[at : at + 4], atc[at + 8 : at + 8 + size]))
        at += size + 12
    return b"".join(blocks)


def try_case(kind, number, path):
    rng = random.Random(zlib.crc32(kind.encode()) << 32 | number)
    sound = rng.choice(sound_files()[kind])
    if isinstance(sound, dict):
        name = rng.choice([*sound, *(name for name in sound if re.search("hea|sheet1", name))])
        content = w.zipped(sound | {name: damaged(sound[name], rng)})
    else:
        content = damaged(sound, rng)
    path.write_bytes(with_sound_checksums(content) if kind == "ATC" and number % 2 else content)
    leads = rng.choice([[], [], [], [], ["1"], ["2", "II"]])
    return assert_read_or_refused(path, fs=rng.choice([None, 250]), leads=leads)


def fuzz(kind, seconds, path):
    """How many cases failed. The same number always gives the same damage."""
    until = time.process_time() + seconds
    number = read = 0
    failures = {}
    while time.process_time() < until:
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            read += try_case(kind, number, path)
        except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001 (any is a finding)
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "profiler" in frame.filename] or frames
            if failures.setdefault((ours[-1].filename, ours[-1].lineno), number) == number:
                print(f"{kind}, case {number}: {error!r:.200} at {ours[-1]}", flush=True)
        number += 1
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(
        f"{kind}: {number} cases, {read} read, {len(failures)} faults, {peak_mb:.0f} MB", flush=True
    )
    return len(failures)


def main():
    kinds = sys.argv[2:] or list(sound_files())
    sound_files()
    warnings.simplefilter("error")
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, signal.default_int_handler)  # no reader catches an interrupt
    with tempfile.TemporaryDirectory() as folder:
        return min(1, sum(fuzz(kind, float(sys.argv[1]), Path(folder, "case")) for kind in kinds))


if __name__ == "__main__":
    sys.exit(main())

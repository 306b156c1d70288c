"""Real records. What several tests need of one is worked out once in a run."""

import fcntl
import hashlib
import inspect
import os
import pickle
from dataclasses import replace
from functools import wraps
from pathlib import Path

import numpy as np

from profiler.analysis.terms import Scheme
from profiler.evaluation.records import analyse
from profiler.evaluation.reference import read_reference
from profiler.formats import open_record
from tests.processes import RUN_FOLDER


def once_a_run(function):
    """Like ``functools.cache``, but shared by the workers, and each caller gets its own copy."""

    @wraps(function)
    def cached(*args, **kwargs):
        call = inspect.signature(function).bind(*args, **kwargs)
        call.apply_defaults()
        name = hashlib.sha256(f"{function.__module__} {function.__name__} {call}".encode())
        with Path(os.environ[RUN_FOLDER], name.hexdigest()).open("a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not file.seek(0, os.SEEK_END):
                file.write(pickle.dumps(function(*args, **kwargs)))
            file.seek(0)
            return pickle.load(file)

    return cached


@once_a_run
def reference_of(header):
    return read_reference(header)


@once_a_run
def replayed(header, scheme=Scheme.SHARED, leads=None):
    """What the analysis finds in the first ``leads``, or in all; the rate; and the seconds."""
    with open_record(header) as record:
        if leads:
            signal = record.read()[:, :leads]
            record = replace(record, leads=record.leads[:leads], blocks=lambda: iter([signal]))
        found, seconds = analyse(record, scheme)
    return found, record.fs, seconds


def annotated(folder, names=None):
    """Each named record of the folder, or every one, open and with its reference."""
    every = sorted(folder.glob("*.hea"))
    for header in every if names is None else [folder / f"{name}.hea" for name in names]:
        with open_record(header) as record:
            yield record, reference_of(header)


def printed(signal):
    """A 12-lead ECG as it is printed: three leads in each quarter, and lead II throughout."""
    quarters = 4 * np.arange(len(signal))[:, None] // len(signal)
    leads = np.arange(12)
    return np.where((quarters == leads // 3) | (leads == 1), signal, np.nan)

"""What the tests of devices share: where the samples that a device sent have been filed."""

from collections import defaultdict

import numpy as np

from profiler.timeline.profiles import Profiles
from profiler.timeline.record import PatientRecord


def filed(store, signals):
    """For each device, the patients who have each of its samples. They are found by their values.

    ``signals`` has what each device recorded. It must be noisy, so that no stretch occurs twice.
    """
    owners = {device: [[] for _ in signal] for device, signal in signals.items()}
    for chart in Profiles(store).ward():
        record = PatientRecord.read(store, chart.patient)
        for stream in (each for each in record.streams.values() if each.device in signals):
            samples = record.samples(stream, 0, stream.offset)
            if len(kept := np.flatnonzero(~np.isnan(samples[:, 0]))):
                signal = signals[stream.device].astype(np.float32)
                [first, *_] = (
                    at - kept[0]
                    for at in np.flatnonzero((signal == samples[kept[0]]).all(axis=1))
                    if np.array_equal(
                        signal.take(at - kept[0] + kept, 0, mode="clip"), samples[kept]
                    )
                )
                for index in first + kept:
                    owners[stream.device][index].append(chart.patient)
    return owners


def stretches(store, signal, device="bed-1"):
    """The first and end offset of each run of a device's samples that each patient has."""
    found = defaultdict(list)
    for index, patients in enumerate(filed(store, {device: signal})[device]):
        for patient in patients:
            if found[patient] and found[patient][-1][1] == index:
                found[patient][-1] = found[patient][-1][0], index + 1
            else:
                found[patient].append((index, index + 1))
    return dict(found)

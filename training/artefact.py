"""Collects real artefact to use as noise, from ICU and home recordings that show no heartbeat."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy import signal as dsp

from profiler.evaluation.labels import read_masked_beats
from profiler.formats import open_record
from training.noise import Noise, stored_noise
from training.records import Records
from training.waves import Signal, cut_waves, levelled

_FS = 200
_WINDOW = 6 * _FS
_BAND = dsp.butter(2, (4, 30), "bandpass", fs=_FS, output="sos")
# A window is busy if its median band-passed amplitude is over this. The baseline between clean
# beats never is.
_LEAST_MV = 0.025
_PEAKS, _SAME_SHAPE, _MOST_ALIKE = 10, 0.9, 2
_MOST_PERIODIC = 0.4
_MOST_WINDOWS = 20  # from one lead, so that no single record dominates
_BAND_SIZE = 0.07  # the mean band-passed amplitude to scale to, as in the synthetic noise


def recorded_artefact(records: Records) -> list[Noise]:
    """Return two noise sources made of real artefact: all that was found, and its slower half.

    The slower half is electrode motion, which can be mistaken for wide beats.
    """
    fade = dsp.windows.tukey(_WINDOW, 0.03)
    found = [w for lead in _suspect_leads(records) for w in _unreadable(lead)[:_MOST_WINDOWS]]
    windows = np.array([levelled(window) * fade for window in found])
    speeds = np.diff(dsp.sosfiltfilt(_BAND, windows)).std(axis=1)
    slower = windows[speeds < np.median(speeds)]
    return [stored_noise(np.ravel(each), _FS, 1.5) for each in (windows, slower)]


def _suspect_leads(records: Records) -> Iterator[Signal]:
    """Yield the leads in which to look for artefact, resampled to ``_FS``.

    They come from the development halves of the bedside databases. Records of true alarms are left
    out, because they may hold fibrillation.
    """
    for database in "alarms", "icu", "dry":
        for labelled in records.development(database):
            if labelled.alarm and labelled.alarm.true:
                continue
            with open_record(labelled.header) as record:
                signal = record.read()
            if labelled.masked_beats:
                marks = read_masked_beats(labelled.masked_beats)
                signal = signal[~marks.is_scored(np.arange(len(signal)))]
            if len(signal) > record.fs:
                signal = np.nan_to_num(signal)
                yield from dsp.resample_poly(signal, _FS, round(record.fs), padtype="edge").T


def _unreadable(lead: Signal) -> list[Signal]:
    """Return the 6 s parts of a lead that hold only artefact, to use as noise in training.

    Such a part has much activity but no sign of a heartbeat. All are scaled to one amplitude.
    """
    shape = (len(lead) // _WINDOW, _WINDOW)
    windows, bands = np.resize(lead, shape), np.resize(dsp.sosfiltfilt(_BAND, lead), shape)
    return [
        window * _BAND_SIZE / np.abs(band).mean()
        for window, band in zip(windows, bands, strict=True)
        if np.median(np.abs(band)) > _LEAST_MV and not _repeats(band)
    ]


def _repeats(band: NDArray[np.float64]) -> bool:
    """Return whether a band-passed window may hold a heartbeat.

    It may if it is periodic, or if several of its tallest peaks share a shape.
    """
    envelope = ndimage.uniform_filter1d(np.abs(band), _FS // 10)
    for values in band, envelope - ndimage.uniform_filter1d(envelope, _FS):
        likeness = dsp.correlate(values, values)[len(band) - 1 :]
        if likeness[_FS // 6 : 2 * _FS].max() > _MOST_PERIODIC * likeness[0]:
            return True
    peaks, _ = dsp.find_peaks(np.abs(band), distance=_FS // 4)
    tallest = peaks[np.argsort(-envelope[peaks])[:_PEAKS]]
    alike = np.corrcoef(cut_waves(band, tallest, _FS // 8, _FS // 8)) > _SAME_SHAPE
    return bool(alike.sum(axis=1).max() > _MOST_ALIKE)

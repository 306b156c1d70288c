"""Reads WAV files, from amplifiers on sound cards and hobby kits. Their samples have no unit."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from detector.results import MAX_FS
from profiler.errors import InputError
from profiler.formats.guards.limits import BLOCK_ROWS
from profiler.formats.leads import Unlabelled, choose_leads
from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request, Signal

_LOSSLESS = ("PCM_", "FLOAT", "DOUBLE")


def looks_like_wav(start: bytes) -> bool:
    return start.startswith((b"RIFF", b"RIFX", b"RF64")) and start[8:12] == b"WAVE"


def read_wav(path: Path, request: Request) -> Record:
    with _opened(path) as sound:
        if not sound.subtype.startswith(_LOSSLESS):
            raise InputError("it is a WAV file of compressed sound. Save it as PCM.")
        if sound.samplerate > MAX_FS:
            raise InputError(
                f"it is a WAV file of sound, at {sound.samplerate:,} Hz. "
                "If it holds an ECG, resample it to 1,000 Hz."
            )
        length, count, fs = sound.frames, sound.channels, sound.samplerate
    signals = [Signal(f"channel {number}", "", fs) for number in range(1, count + 1)]
    chosen = choose_leads(signals, request, Unlabelled.ALL)
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(b"RIFF") and int.from_bytes(head[4:], "little") > path.stat().st_size:
        request.notify(f"The file is truncated: it holds {length / fs:,.1f} s. Read what is there.")

    def blocks() -> Blocks:
        with _opened(path) as sound:
            for block in sound.blocks(max(1, BLOCK_ROWS // count), always_2d=True):
                yield np.where(np.isfinite(leads := block[:, chosen]), leads, np.nan)

    return request.record([signals[at] for at in chosen], length, blocks, None)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import soundfile

    try:
        with io.FileIO(path) as file, soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            yield sound
    except soundfile.SoundFileError:
        raise InputError("the WAV file is damaged or truncated. Get a sound copy.") from None

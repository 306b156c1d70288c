"""A whole record's findings, gathered in bounded memory."""

import shutil
from collections import Counter
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import orjson

from profiler.analysis.terms import BeatClass
from profiler.monitor.updates import Update

_IN_MEMORY_BYTES = 2**20


class RecordFindings:
    """Days of beats wait on disk until they can be written out whole."""

    def __init__(self) -> None:
        self.whole = Update(duplicate=True)
        """Everything but the beats."""
        self.classes = Counter[BeatClass]()
        self.counted_before = 0
        """The sample at which a resumed record went on."""
        self._beats = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (see close)

    @property
    def new_samples(self) -> int:
        return self.whole.next_offset - self.counted_before

    def add(self, update: Update) -> None:
        if update.duplicate and self.whole.duplicate:
            self.counted_before = update.next_offset
        if update.beats:
            self.classes.update(beat.beat_class for beat in update.beats)
            listed = orjson.dumps([beat.as_json() for beat in update.beats])[1:-1]
            self._beats.write(b"," + listed if self._beats.tell() else listed)
        self.whole.extend(replace(update, beats=[]))

    def write_json(self, file: IO[bytes], **leading: Any) -> None:
        """One object: the given members, then those of an update."""
        members = leading | self.whole.as_json()
        del members["beats"]
        file.write(orjson.dumps(members, option=orjson.OPT_SERIALIZE_NUMPY)[:-1] + b',"beats":[')
        self._beats.seek(0)
        shutil.copyfileobj(self._beats, file)
        file.write(b"]}")

    def __getstate__(self) -> dict[str, Any]:
        """To go to another process, which takes the beats over."""
        with self._beats:
            self._beats.seek(0)
            return vars(self) | {"_beats": self._beats.read()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _beats=SpooledTemporaryFile(_IN_MEMORY_BYTES))  # noqa: SIM115
        self._beats.write(state["_beats"])

    def close(self) -> None:
        self._beats.close()

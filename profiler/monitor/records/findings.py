"""Gathers the findings of a whole replayed record, without holding all its beats in memory."""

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
    """Merges the updates of one replayed record, to print them as one summary or JSON object.

    The beats spill into a temporary file, since a record may last days. Call ``close`` to remove
    it.
    """

    def __init__(self) -> None:
        self.whole = Update(duplicate=True)
        """All updates so far merged into one, without their beats."""
        self.classes = Counter[BeatClass]()
        self.paced = 0
        self.counted_before = 0
        """How many samples an earlier replay had stored, which is where this one resumed."""
        self._beats = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (see close)

    @property
    def new_samples(self) -> int:
        return self.whole.next_offset - self.counted_before

    def add(self, update: Update) -> None:
        if update.duplicate and self.whole.duplicate:
            self.counted_before = update.next_offset
        if update.beats:
            self.classes.update(beat.beat_class for beat in update.beats)
            self.paced += sum(beat.paced for beat in update.beats)
            listed = orjson.dumps([beat.as_json() for beat in update.beats])[1:-1]
            self._beats.write(b"," + listed if self._beats.tell() else listed)
        self.whole.extend(replace(update, beats=[]))

    def write_json(self, file: IO[bytes], **leading: Any) -> None:
        """Write the findings as one JSON object, which starts with the ``leading`` members."""
        members = leading | self.whole.as_json()
        del members["beats"]
        file.write(orjson.dumps(members, option=orjson.OPT_SERIALIZE_NUMPY)[:-1] + b',"beats":[')
        self._beats.seek(0)
        shutil.copyfileobj(self._beats, file)
        file.write(b"]}")

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the findings for another process. This closes the file of beats here."""
        with self._beats:
            self._beats.seek(0)
            return vars(self) | {"_beats": self._beats.read()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _beats=SpooledTemporaryFile(_IN_MEMORY_BYTES))  # noqa: SIM115
        self._beats.write(state["_beats"])

    def close(self) -> None:
        self._beats.close()

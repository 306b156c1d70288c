"""The layout of a backup's folder: an index with all that Redis held, and the archived objects."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from profiler.archive.folder import Folder
from profiler.archive.objects import MissingObjectError
from profiler.errors import InputError
from profiler.store.dumps import Dump

FORMAT = 1
INDEX, OBJECTS = "store.jsonl.gz", "archive"
_LONGEST_LINE_BYTES = 2**30
_Line = TypeVar("_Line")


class Header(msgspec.Struct):
    """The first line of the index."""

    format: int
    id: str
    store_id: str
    made_at: float
    keeps_full_ecg: bool


class Section(msgspec.Struct):
    """Each further line: one patient, in the order of their ids, or else some shared keys."""

    dumps: list[Dump]
    patient: str | None = None
    objects: dict[str, int] = {}
    """The CRC-32 of each of the patient's objects, by its name."""


class Backup:
    """Reads the backup in a folder. A damaged or incomplete index raises ``InputError``."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.index, self.objects = folder, folder / INDEX, Folder(folder / OBJECTS)

    def header(self) -> Header:
        return self._decoded(next(self._lines(), b""), Header)

    def sections(self) -> Iterator[Section]:
        next(lines := self._lines(), None)
        return (self._decoded(line, Section) for line in lines)

    def sound_object(self, name: str, checksum: int) -> bytes | None:
        """Return an object, or None if it is missing or does not have this checksum."""
        with suppress(MissingObjectError):
            content = self.objects.get(name)
            return content if zlib.crc32(content) == checksum else None
        return None

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.folder}: the backup is damaged or incomplete: {cause}.")

    def _lines(self) -> Iterator[bytes]:
        try:
            with gzip.open(self.index) as file:  # its own checksum is tested at its end
                yield from iter(lambda: file.readline(_LONGEST_LINE_BYTES), b"")
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise self.damaged(f"{INDEX} cannot be unpacked") from None

    def _decoded(self, line: bytes, kind: type[_Line]) -> _Line:
        try:
            return msgspec.json.decode(line, type=kind)
        except msgspec.DecodeError:
            raise self.damaged(f"{INDEX} has a line that cannot be read") from None

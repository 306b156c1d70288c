"""Makes a backup of a store that may be in use, or brings an earlier one up to date."""

import gzip
import os
import shutil
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from profiler.archive.names import prefix_of
from profiler.archive.objects import Objects
from profiler.errors import (
    InputError,
    StoreUnavailableError,
    UnknownPatientError,
    UnusablePatientError,
)
from profiler.formats.writing.atomic import atomic_write
from profiler.store import dumps
from profiler.store.archives import archive_location, archive_of, keeps_full_ecg
from profiler.store.client.connection import Store
from profiler.store.edits.editing import audit
from profiler.store.patient import StoredPatient
from profiler.timeline.backups.folder import FORMAT, INDEX, OBJECTS, Backup, Header, Section
from profiler.timeline.snapshot import Snapshot, is_erased, objects_under

_LOCK = "backup.lock"
_ATTEMPTS = 3


@dataclass
class Saved:
    """How much a backup holds, and how much of it was new."""

    patients: int = 0
    objects: int = 0
    copied_objects: int = 0


def back_up(store: Store, folder: Path) -> Saved:
    """Write a backup of the store into a new or empty folder, or over its own earlier backup.

    The earlier one stays whole until the new one is. Raises ``InputError`` if the folder cannot
    be used, and ``StoreError`` if the store or its archive fails.
    """
    _check_folder(store, folder)
    with _locked(folder):
        for _ in range(_ATTEMPTS):
            with suppress(_StreamMovedError):
                saved = _write(store, backup := Backup(folder))
                _drop_unlisted(backup)
                return saved
    raise StoreUnavailableError("Streams keep being moved between patients. Try again.")


class _StreamMovedError(Exception):
    """A stream was moved during the backup, so neither of its patients may have had it."""


def _write(store: Store, backup: Backup) -> Saved:
    """Copy the objects, and then put the new index in place of the earlier one."""
    store_id, moves, saved = dumps.store_id(store), _moves(store), Saved()
    header = Header(FORMAT, os.urandom(16).hex(), store_id, time.time(), keeps_full_ecg(store))
    earlier = _EarlierChecksums(backup, store_id)
    with atomic_write(backup.index) as file, gzip.open(file, "wb", 1) as index:
        index.write(msgspec.json.encode(header) + b"\n")
        for patient in dumps.patient_ids(store):
            copier = _Copier(archive_of(store), backup, earlier.of(patient))
            if section := _section_of(store, patient, copier):
                index.write(msgspec.json.encode(section) + b"\n")
                saved.patients += 1
                saved.objects += len(section.objects)
                saved.copied_objects += copier.copied
        if _moves(store) - moves:
            raise _StreamMovedError
        for each in dumps.dump_shared(store):
            index.write(msgspec.json.encode(Section([each])) + b"\n")
    return saved


def _moves(store: Store) -> set[tuple[str, float]]:
    """Return the patient and the time of each entry in the audit log that moved a stream."""
    entries = (it for it in audit(store) if "patient" in (it.get("new") or ()))
    return {(each["patient"], each["at"]) for each in entries}


class _Copier:
    """Copies a patient's objects. As the archive's reader, it spares what the backup has sound."""

    def __init__(self, archive: Objects, backup: Backup, checksums: dict[str, int]) -> None:
        self._archive, self._backup, self._checksums = archive, backup, checksums
        self.list, self.put, self.delete = archive.list, archive.put, archive.delete
        self.copied = 0

    def get(self, name: str) -> bytes:
        return self._kept(name) or self._archive.get(name)

    def copy(self, objects: Iterator[tuple[str, bytes]]) -> dict[str, int]:
        """Put the objects in the backup, and return their checksums by name."""
        checksums = {}
        for name, content in objects:
            checksums[name] = zlib.crc32(content)
            if self._kept(name) != content:
                self._backup.objects.put(name, content)
                self.copied += 1
        return checksums

    def _kept(self, name: str) -> bytes | None:
        checksum = self._checksums.get(name)
        return None if checksum is None else self._backup.sound_object(name, checksum)


def _section_of(store: Store, patient: str, copier: _Copier) -> Section | None:
    """Copy a patient's objects and return their section, or None if they have been deleted."""
    section = Section([], patient)

    def read() -> StoredPatient:
        section.dumps = dumps.dump_patient(store, patient)
        return dumps.patient_in(section.dumps, patient).existing()

    try:
        while True:
            snapshot = Snapshot(read, copier)
            section.objects = copier.copy(snapshot.objects())
            if not is_erased(store, snapshot.stored.chart):
                return section
    except (UnusablePatientError, UnknownPatientError):  # whatever there is, is taken as it is
        if not section.dumps:
            return None
        section.objects = copier.copy(objects_under(copier, prefix_of(patient)))
        return section


class _EarlierChecksums:
    """Looks up the objects that the folder's earlier backup has, for patients in order of id."""

    def __init__(self, backup: Backup, store_id: str) -> None:
        self._sections: Iterator[Section] = iter(())
        self._section: Section | None = Section([], "")
        if not backup.index.exists():
            return
        try:
            header = backup.header()
        except InputError as error:
            raise InputError(f"{error} Name another folder, or empty this one.") from None
        # A store that has lost its data has lost its id too, so it cannot wipe its last backup.
        if header.store_id != store_id or header.format > FORMAT:
            raise InputError(
                f"{backup.folder} holds the backup of another store, or of this one before it "
                "lost its data. Name another folder."
            )
        self._sections = backup.sections()

    def of(self, patient: str) -> dict[str, int]:
        with suppress(InputError):  # where the index is damaged, the objects are copied again
            while self._section and (self._section.patient or "") < patient:
                self._section = next(self._sections, None)
        return self._section.objects if self._section else {}


def _drop_unlisted(backup: Backup) -> None:
    """Delete the objects that the index does not list, such as those of erased patients."""
    folders = set()
    for section in backup.sections():
        if section.patient is not None:
            folders.add(backup.objects.root / (prefix := prefix_of(section.patient)))
            backup.objects.delete(backup.objects.list(prefix).keys() - section.objects.keys())
    for folder in set(backup.objects.root.glob("patients/*")) - folders:
        shutil.rmtree(folder)
    for draft in backup.folder.glob(".*.part"):  # the index of a backup that was killed
        draft.unlink()


def _check_folder(store: Store, folder: Path) -> None:
    """Make the folder, unless it holds anything but a backup, or lies inside the archive."""
    archive = archive_location(store)
    if archive and (folder / OBJECTS).resolve().is_relative_to(archive):
        raise InputError(f"{folder} is where the store's archive is. Name another folder.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the backup.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    names = {each.name for each in folder.iterdir()} - {"lost+found"}
    if names and not names & {INDEX, _LOCK}:
        raise InputError(f"{folder} is not empty, and holds no backup. Name another folder.")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep a second backup out of the folder, since each would delete the other's objects."""
    with (folder / _LOCK).open("ab") as lock:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"Another backup is being written to {folder}.") from None
        yield

"""Restores a backup into an empty store of any kind."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from profiler.archive.bucket import Bucket
from profiler.archive.folder import Folder
from profiler.archive.names import prefix_of
from profiler.archive.objects import Objects
from profiler.errors import InputError, StoreError
from profiler.store import dumps
from profiler.store.archives import archive_of, checked_location, use_archive
from profiler.store.client.connection import Store
from profiler.store.embedded.log_repair import logs_in
from profiler.timeline.backups.folder import FORMAT, INDEX, Backup, Header
from profiler.timeline.derived.sums import save_sums

_SNAPSHOT_STARTS = b"REDIS", b"VALKEY"
_BASE = "appendonly.aof.1.base.rdb"


def restore(store: Store, folder: Path, archive: str | None = None) -> Header:
    """Fill an empty store, and the empty ``archive`` if one is named, from a backup.

    An ``InputError`` refuses a damaged backup or a store in use, and then nothing is changed. A
    restore that was interrupted can be run again. Return the backup's header.
    """
    backup = Backup(folder)
    if not backup.index.is_file():
        raise InputError(f"{folder}: not a whole backup from `ecg-profiler backup`: no {INDEX}.")
    if (header := backup.header()).format > FORMAT:
        raise InputError(f"{folder}: a newer release made this backup. Upgrade ecg-profiler.")
    if dumps.unfinished_restore(store) != header.id:
        _check_is_empty(store, archive)
    _check_is_whole(backup)
    use_archive(store, archive)
    dumps.note_restore(store, header.store_id, unfinished=header.id)
    try:
        for section in backup.sections():
            for name, checksum in section.objects.items():
                archive_of(store).put(name, _sound_object(backup, name, checksum))
            dumps.write_dumps(store, section.dumps)
        dumps.note_restore(store, header.store_id, unfinished=None)
    except StoreError as error:
        raise type(error)(f"{error} The restore is unfinished: run it again.") from None
    for patient in filter(None, (each.patient for each in backup.sections())):
        with suppress(StoreError):  # the restore is done, and a report derives what is not saved
            save_sums(store, patient)
    return header


def restore_snapshot(store: Store, file: Path) -> None:
    """Make a new embedded store from a snapshot that ``redis-cli --rdb`` took, with no archive."""
    with file.open("rb") as snapshot:
        if not snapshot.read(8).startswith(_SNAPSHOT_STARTS):
            raise InputError(f"{file}: neither a backup's folder nor a snapshot of Redis.")
    if not store.folder or logs_in(store.folder).exists():
        raise InputError(
            "A snapshot of Redis can be restored only into a new folder. Name one as --store."
        )
    with tempfile.TemporaryDirectory(dir=store.folder) as trial:
        (logs := logs_in(Path(trial))).mkdir(mode=0o700)
        shutil.copyfile(file, logs / _BASE)
        (logs / "appendonly.aof.manifest").write_text(f"file {_BASE} seq 1 type b\n")
        try:
            with Store(trial) as loaded:
                dumps.patient_ids(loaded)
        except StoreError:
            raise InputError(
                f"{file}: the snapshot is damaged, or is of a Redis that the embedded server "
                "cannot read."
            ) from None
        logs.rename(logs_in(store.folder))


def _check_is_empty(store: Store, archive: str | None) -> None:
    if not dumps.is_empty(store):
        raise InputError(
            f"The store at {store.name} is not empty, so nothing was restored. Name a new one as "
            "--store, and restore before its server first starts."
        )
    place: Objects = archive_of(store)
    if archive:
        location = checked_location(archive)
        place = Bucket(location) if "://" in location else Folder(Path(location))
    if place.list("patients/"):
        raise InputError(
            "The archive is not empty, so nothing was restored. Name a new folder or prefix as "
            "--archive."
        )


def _check_is_whole(backup: Backup) -> None:
    """Read all of a backup, and raise ``InputError`` if anything is missing, changed or foreign."""
    for section in backup.sections():
        if not all(each.key.startswith("ecg:") for each in section.dumps):
            raise backup.damaged("it has a key that is not a store's")
        for name, checksum in section.objects.items():
            if not name.startswith(prefix_of(section.patient or "")):
                raise backup.damaged("it lists an object outside its patient's folder")
            _sound_object(backup, name, checksum)


def _sound_object(backup: Backup, name: str, checksum: int) -> bytes:
    if (content := backup.sound_object(name, checksum)) is None:
        raise backup.damaged(f"{name} is missing or changed")
    return content

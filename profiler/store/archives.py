"""Finds the archive that belongs to a store, and gives a store its archive.

Redis holds a binding: the archive's location and its id. The archive holds the same id in a marker
object, so that an unmounted volume or a wrong bucket is never taken for an empty archive.
"""

import math
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from profiler.archive.bucket import Bucket
from profiler.archive.folder import Folder
from profiler.archive.objects import InMemory, MissingObjectError, Objects
from profiler.errors import ArchiveError, InputError, StoreError, StoreUnavailableError
from profiler.store.client.connection import Store
from profiler.store.client.scripts import Script
from profiler.store.moving import Moving
from profiler.store.objects import InRedis, outage_as_archive_error

MARKER = "archive.json"
PROBE = "probe"
"""The name of an object that is written only to see whether that works."""
_DEFAULT_FOLDER = "archive"
_FRESH_S = 2.0  # for this long, a process trusts the binding and a bucket's marker as last read

_BINDING_KEY = "ecg:{archive}:binding"
_READ = Script("#!lua flags=no-writes\nreturn redis.call('GET', KEYS[1])")
_SWAP = Script("""#!lua flags=allow-oom
if (redis.call('GET', KEYS[1]) or '') == ARGV[1] then redis.call('SET', KEYS[1], ARGV[2]) end
return redis.call('GET', KEYS[1])
""")

_Result = TypeVar("_Result")


class _Marker(msgspec.Struct):
    id: str


class _Binding(msgspec.Struct, frozen=True):
    """What a store remembers of its archive."""

    id: str
    location: str
    """A bucket's URL or a folder. One in an embedded store's folder is relative to that."""
    is_marked: bool = False
    """Whether the marker has been written. Until then, no other object is."""
    is_moving: bool = False
    """Whether Redis may still hold objects from before the store had an archive."""


def archive_of(store: Store) -> Objects:
    """Return the store's archive. This is quick, and contacts neither Redis nor the archive."""
    return _archive_of(store)


def keeps_full_ecg(store: Store) -> bool:
    """Return whether the store has a folder or a bucket, or else holds the objects in Redis."""
    return store.folder is not None or _archive_of(store).binding() is not None


def archive_location(store: Store) -> str | None:
    """Return the folder or the URL of the store's archive, or None if Redis holds the objects."""
    archive = _archive_of(store)
    return _name_of(archive.place(binding)) if (binding := archive.binding()) else None


def archive_room(store: Store) -> int | None:
    """Return how many more bytes the archive's disk may take, or None if it is not a folder."""
    archive = _archive_of(store)
    place = archive.place(binding) if (binding := archive.binding()) else None
    return place.room() if isinstance(place, Folder) else None


def check_archive(store: Store) -> None:
    """Raise ``ArchiveError`` unless the store's folder or bucket answers, and is the right one."""
    archive = _archive_of(store)
    if binding := archive.binding():
        archive.checked(binding)


def checked_location(location: str | Path) -> str:
    """Return an archive's URL or absolute folder, or raise ``InputError`` if it can be neither."""
    if "://" in str(location) or str(location).lower().startswith("s3:"):
        return Bucket(str(location)).url
    try:
        folder = Path(location).expanduser().resolve()
        is_file = not next(it for it in (folder, *folder.parents) if it.exists()).is_dir()
    except (OSError, RuntimeError) as error:  # the latter: an unknown ~user, or a loop of links
        cause = error.strerror if isinstance(error, OSError) else "it leads nowhere"
        raise InputError(f"{location}: cannot keep the archive here: {cause}.") from None
    if is_file:
        raise InputError(f"{location}: cannot keep the archive here: it is a file.")
    return str(folder)


def use_archive(store: Store, location: str | Path | None) -> None:
    """Give a store the archive that a user named, if any, and move Redis's objects there.

    It raises as ``bind_archive`` does, and ``ArchiveError`` if the move is interrupted.
    """
    if location:
        bind_archive(store, location)
        finish_moving(store)


def bind_archive(store: Store, location: str | Path, *, even_if_down: bool = False) -> None:
    """Make a store remember its archive, which is a new one, or its own one in a new place.

    Args:
        store: The store.
        location: A folder, or ``s3://bucket/prefix``.
        even_if_down: Accept a place that cannot be used now. It is checked before each use.

    Raises:
        InputError: The location cannot be this store's archive. Nothing is changed.
        StoreError: The store or the new place cannot be used.
    """
    archive, location = _archive_of(store), checked_location(location)
    if store.folder and Path(location) == store.folder:
        raise InputError(f"{location} is the store's own folder. Give the archive another one.")
    if store.folder and Path(location).is_relative_to(store.folder):
        location = str(Path(location).relative_to(store.folder))
    while True:
        old = archive.read_binding() or archive.adopt_own_folder()
        if old and old.location == location and old.is_marked:
            return
        new = replace(old, location=location) if old else _first_binding(store, location)
        place, is_up = archive.place(new), True
        try:
            _check_is_ours(place, new, archive.place(old) if old and old.is_marked else None)
            if not new.is_marked:
                place.put(PROBE, b"")
                place.delete([PROBE])
        except ArchiveError:
            if not even_if_down:
                raise
            is_up = False
        if archive.swap(old, new) == new:
            break
    if is_up:
        archive.checked(new)


def finish_moving(store: Store) -> None:
    """Move what Redis holds of a store's objects to its archive, if that is still to be done."""
    archive = _archive_of(store)
    while (binding := archive.read_binding()) and binding.is_moving:
        place = archive.checked(binding)
        if binding.is_marked:
            Moving(store, place).finish()
            archive.swap(binding, replace(binding, is_moving=False))


class _StoreArchive:
    """A store's objects, wherever its binding says that they are at the moment."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._binding: _Binding | None = None
        self._read_at = -math.inf
        self._checked: tuple[_Binding | None, float] = None, -math.inf
        self._places: dict[str, Folder | Bucket] = {}

    def put(self, name: str, content: bytes) -> None:
        self._run(lambda objects: objects.put(name, content), creates=True)

    def get(self, name: str) -> bytes:
        def get_or_none(objects: Objects) -> bytes | None:
            with suppress(MissingObjectError):
                return objects.get(name)
            return None

        if (content := self._run(get_or_none)) is None:
            raise MissingObjectError(name)
        return content

    def list(self, prefix: str) -> dict[str, int]:
        sizes = self._run(lambda objects: objects.list(prefix))
        sizes.pop(MARKER, None)
        sizes.pop(PROBE, None)
        return sizes

    def delete(self, names: Iterable[str]) -> None:
        if names := tuple(names):
            self._run(lambda objects: objects.delete(names))

    def binding(self) -> _Binding | None:
        """Return the binding, which is read again unless it is both settled and fresh."""
        if _is_settled(self._binding) and time.monotonic() - self._read_at < _FRESH_S:
            return self._binding
        try:
            if (binding := self.read_binding()) or not self._store.folder:
                return binding
        except StoreUnavailableError:
            if not _is_settled(self._binding):
                raise
            self._read_at = time.monotonic()  # of a cluster, only the binding's node may be down
            return self._binding
        return self.adopt_own_folder() or _first_binding(self._store, _DEFAULT_FOLDER)

    def read_binding(self) -> _Binding | None:
        """Read the binding. If Redis has lost the one that this process knows, put that back."""
        known = self._binding
        stored = self._store.run(_READ, [1, _BINDING_KEY])
        return self.swap(None, known) if known and not stored else self._remember(stored)

    def swap(self, old: _Binding | None, new: _Binding) -> _Binding | None:
        """Replace the binding unless another process has changed it, and return it as it is."""
        texts = msgspec.json.encode(old) if old else b"", msgspec.json.encode(new)
        return self._remember(self._store.run(_SWAP, [1, _BINDING_KEY, *texts]))

    def adopt_own_folder(self) -> _Binding | None:
        """Bind an embedded store that has lost its binding to the archive in its folder, if any."""
        folder = self._store.folder
        if found := folder and _id_in(Folder(folder / _DEFAULT_FOLDER)):
            return self.swap(None, _Binding(found, _DEFAULT_FOLDER, is_marked=True))
        return None

    def place(self, binding: _Binding) -> Folder | Bucket:
        if (location := binding.location) not in self._places:
            folder = Path(self._store.folder or "", location)
            self._places[location] = Bucket(location) if "://" in location else Folder(folder)
        return self._places[location]

    def checked(self, binding: _Binding) -> Folder | Bucket:
        """Return the binding's place, having checked its marker or written its first one."""
        place, (last, checked_at) = self.place(binding), self._checked
        is_fresh = last == binding and time.monotonic() - checked_at < _FRESH_S
        if is_fresh and isinstance(place, Bucket):  # a folder may be unmounted at any moment
            return place
        if not binding.is_marked and self.swap(None, binding) != binding:
            return self.checked(self._binding or binding)  # another process was first
        found = _id_in(place)
        if found is None and not binding.is_marked:
            place.put(MARKER, msgspec.json.encode(_Marker(found := binding.id)))
        if found != binding.id:
            self._read_at = -math.inf  # it may have moved
            cause = f"its {MARKER} is another archive's" if found else f"it has no {MARKER}"
            raise ArchiveError(
                f"{_name_of(place)} is not this store's archive: {cause}. Mount its volume, or "
                f"name its new place with --archive. {_how_to_start_again(binding)}"
            )
        if not binding.is_marked:
            self.swap(binding, replace(binding, is_marked=True))
            return self.checked(self._binding or binding)
        self._checked = binding, time.monotonic()
        return place

    def _run(self, action: Callable[[Objects], _Result], *, creates: bool = False) -> _Result:
        """Act on the objects, and do it again if the store got its archive in the meantime."""
        with outage_as_archive_error():
            while True:
                binding = self.binding()
                result = action(self._objects(binding, creates=creates))
                if binding and (binding.is_marked or creates or not binding.is_moving):
                    return result
                if (latest := self.binding()) == binding:
                    return result
                if latest and creates:  # the move may have ended before this object reached Redis
                    Moving(self._store, self.checked(latest)).finish()

    def _objects(self, binding: _Binding | None, *, creates: bool) -> Objects:
        if binding is None:
            return InRedis(self._store)
        if binding.is_marked or creates:
            place = self.checked(binding)
            return Moving(self._store, place) if binding.is_moving else place
        return InRedis(self._store) if binding.is_moving else InMemory()  # it is still empty

    def _remember(self, stored: bytes | None) -> _Binding | None:
        try:
            binding = msgspec.json.decode(stored, type=_Binding) if stored else None
        except msgspec.DecodeError:
            raise StoreError(
                f"The key {_BINDING_KEY} of the store at {self._store.name} is damaged. Restore "
                "a backup."
            ) from None
        self._binding, self._read_at = binding, time.monotonic()
        return binding


def _archive_of(store: Store) -> _StoreArchive:
    if not isinstance(store.archive, _StoreArchive):
        store.archive = _StoreArchive(store)
    return store.archive


def _first_binding(store: Store, location: str) -> _Binding:
    return _Binding(os.urandom(16).hex(), location, is_moving=store.folder is None)


def _is_settled(binding: _Binding | None) -> bool:
    return binding is not None and binding.is_marked and not binding.is_moving


def _name_of(place: Folder | Bucket) -> str:
    return place.url if isinstance(place, Bucket) else str(place.root)


def _id_in(place: Objects) -> str | None:
    """Return the id in a place's marker, or None if it has no marker that can be read."""
    try:
        return msgspec.json.decode(place.get(MARKER), type=_Marker).id
    except (MissingObjectError, msgspec.DecodeError):
        return None


def _check_is_ours(place: Folder | Bucket, binding: _Binding, old: Folder | Bucket | None) -> None:
    """Refuse a place unless it has the binding's marker, or is free and there is no ``old`` one."""
    found, name = _id_in(place), _name_of(place)
    if old and found != binding.id:
        raise InputError(
            f"This store's archive is at {_name_of(old)}, and {name} is no copy of it. Leave out "
            f"--archive, or copy the whole archive there first. {_how_to_start_again(binding)}"
        )
    if found not in (None, binding.id):
        raise InputError(
            f"{name} is the archive of another store. Name another folder or prefix. If that "
            f"store is gone for good, delete the archive's {MARKER}."
        )


def _how_to_start_again(binding: _Binding) -> str:
    return f'If the archive is lost for good, write {{"id": "{binding.id}"}} to {MARKER} there.'

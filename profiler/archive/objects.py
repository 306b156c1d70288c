"""The interface to a place that holds the archive's objects, and its form in memory."""

import re
from collections.abc import Iterable
from typing import Protocol

from profiler.errors import InputError

_NAME = re.compile(r"([\w+=@-][\w.+=@-]*/)*[\w+=@-][\w.+=@-]*", re.ASCII)


class MissingObjectError(Exception):
    """Raised when an object is not there. It may have been merged since it was listed."""


class Objects(Protocol):
    """Byte strings that are written once, by name. A name is a path of ASCII words and slashes.

    Threads may share one. Every method raises ``ArchiveError`` if the place cannot be used.
    """

    def put(self, name: str, content: bytes) -> None:
        """Store an object whole or not at all. It is durable when this returns."""

    def get(self, name: str) -> bytes:
        """Return an object, or raise ``MissingObjectError``."""

    def list(self, prefix: str) -> dict[str, int]:
        """Return the size of each object at any depth under ``prefix``, by its whole name.

        The prefix is empty or ends in a slash.
        """

    def delete(self, names: Iterable[str]) -> None:
        """Delete those of the objects that exist."""


def checked_name(name: str) -> str:
    """Return an object's name, or refuse one that could lead out of the archive or be hidden."""
    if not _NAME.fullmatch(name):
        raise InputError(f"{name[:200]!r} cannot be the name of an archived object.")
    return name


class InMemory:
    """Objects in a dict, for a patient who is analysed without a store."""

    def __init__(self) -> None:
        self._objects: dict[str, bytes] = {}

    def put(self, name: str, content: bytes) -> None:
        self._objects[checked_name(name)] = content

    def get(self, name: str) -> bytes:
        if name not in self._objects:
            raise MissingObjectError(name)
        return self._objects[name]

    def list(self, prefix: str) -> dict[str, int]:
        objects = self._objects.copy()  # another thread may change it
        return {name: len(it) for name, it in objects.items() if name.startswith(prefix)}

    def delete(self, names: Iterable[str]) -> None:
        for name in tuple(names):
            self._objects.pop(name, None)

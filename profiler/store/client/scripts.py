"""Lua scripts, and their calls."""

from collections.abc import Sequence
from hashlib import sha1

Argument = bytes | str | int | float
Call = Sequence[Argument]
"""The arguments of one call of a script: the number of keys, the keys, and then the rest."""


class Script:
    """A Lua script for Redis, with the SHA-1 digest by which it is called once it is loaded."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.writes = "no-writes" not in source.partition("\n")[0]
        self.digest = sha1(source.encode(), usedforsecurity=False).hexdigest()

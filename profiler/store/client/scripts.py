"""Lua scripts, and their calls."""

from collections.abc import Sequence
from hashlib import sha1

Argument = bytes | str | int | float
Call = Sequence[Argument]
"""The number of keys, the keys, then the arguments."""


class Script:
    """Sent by its digest once the server knows it."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.writes = "no-writes" not in source.partition("\n")[0]
        self.digest = sha1(source.encode(), usedforsecurity=False).hexdigest()

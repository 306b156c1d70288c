"""The archive's objects as files in a folder."""

import os
from collections.abc import Iterable
from pathlib import Path

from profiler.archive.objects import MissingObjectError


class Folder:
    """Objects as files under ``root``."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def put(self, name: str, content: bytes) -> None:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        (partial := path.with_name(f".{os.urandom(8).hex()}")).write_bytes(content)
        partial.replace(path)

    def get(self, name: str) -> bytes:
        try:
            return (self.root / name).read_bytes()
        except FileNotFoundError:
            raise MissingObjectError(name) from None

    def list(self, prefix: str) -> dict[str, int]:
        files = (it for it in (self.root / prefix).rglob("[!.]*") if it.is_file())
        return {it.relative_to(self.root).as_posix(): it.stat().st_size for it in files}

    def delete(self, names: Iterable[str]) -> None:
        for name in names:
            (self.root / name).unlink(missing_ok=True)

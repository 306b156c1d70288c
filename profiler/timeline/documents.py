"""Writes and reads an export's JSON document, with one archived object in memory at a time.

The document has ``kind``, ``format``, ``content`` and ``checksum``. The content's ``objects`` has
the archived objects by name, in base64.
"""

import codecs
import json
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from typing import IO, Any

import ijson
import mmh3

from profiler.errors import InputError, LimitError, StoreError
from profiler.store.migrations import FORMAT, check_format

MAX_DOCUMENT_BYTES = 256 * 2**20
"""The limit of each archived object in a document, and of all the rest of it together."""
_MAX_VALUES, _MAX_DEPTH = 2_000_000, 32
_KIND, _OBJECTS = "ecg-profiler profile", "objects"
_READ_BYTES = 2**16


class Spool:
    """A document's objects, which wait in a temporary file until the whole document is checked."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.places: dict[str, tuple[int, int]] = {}
        """Where each object starts in the file, and its size, by its name in the document."""

    def add(self, name: str, content: bytes) -> None:
        self.places[name] = self._file.seek(0, 2), len(content)
        self._file.write(content)

    def get(self, name: str) -> bytes:
        start, size = self.places[name]
        self._file.seek(start)
        return self._file.read(size)


def write_document(
    file: IO[bytes], content: dict[str, Any], objects: Iterable[tuple[str, bytes]]
) -> None:
    """Write an export, whose content is ``content`` with the objects added."""
    start = {"kind": _KIND, "format": FORMAT, "content": content | {_OBJECTS: {}}}
    file.write(json.dumps(start, indent=2).rpartition("{}")[0].encode() + b"{")
    digests: dict[str, str] = {}
    for name, stored in objects:
        if name not in digests:
            file.write(f'{"," * bool(digests)}\n      "{name}": "'.encode())
            file.write(b64encode(stored) + b'"')
            digests[name] = _digest(stored)
    checksum = _checksum(content | {_OBJECTS: digests})
    file.write(f'\n    }}\n  }},\n  "checksum": "{checksum}"\n}}\n'.encode())


def read_document(file: IO[bytes], source: str, spool: Spool) -> Any:
    """Return an export's content, and put its objects in the spool.

    An ``InputError`` names ``source``, and refuses a wrong kind, format or checksum.
    """
    try:
        parsed = _Parser(file, source, spool).document()
        if parsed["kind"] != _KIND:
            raise ValueError
        check_format(parsed["format"], source)
        intact = _checksum(parsed["content"]) == parsed["checksum"]
    except LimitError:
        raise
    except StoreError as error:
        raise InputError(str(error)) from None
    except (ValueError, TypeError, KeyError, ArithmeticError, ijson.JSONError):
        raise InputError(f"{source}: not a whole file from `profile export`.") from None
    if not intact:
        raise InputError(f"{source}: changed since it was exported: the checksum does not match.")
    return parsed["content"]


class _Parser:
    """Parses a document whose members may be in any order, and gives each object as its digest."""

    def __init__(self, file: IO[bytes], source: str, spool: Spool) -> None:
        self._source, self._spool = source, spool
        self._events = self._events_in(file)
        self._held_bytes = self._values = 0

    def document(self) -> Any:
        parsed = self._value(*next(self._events), ())
        for _ in self._events:  # reading to the end finds anything that follows the document
            raise ValueError
        return parsed

    def _value(self, event: str, value: Any, path: tuple[str | None, ...]) -> Any:
        self._values += 1
        if len(path) > _MAX_DEPTH:
            raise ValueError
        if self._values > _MAX_VALUES:
            raise LimitError(
                f"{self._source}: has more than the {_MAX_VALUES:,} values of any export."
            )
        if path[:-1] == ("content", _OBJECTS) and path[-1] is not None:
            self._spool.add(path[-1], stored := b64decode(value))
            self._held_bytes -= len(value)
            return _digest(stored)
        if event == "start_map":
            keys = (key for _, key in iter(self._events.__next__, ("end_map", None)))
            return {key: self._value(*next(self._events), (*path, key)) for key in keys}
        if event == "start_array":
            items = iter(self._events.__next__, ("end_array", None))
            return [self._value(*item, (*path, None)) for item in items]
        # Tools that reformat JSON may write 360 as 360.0. The checksum tells -0.0 from 0.
        is_whole = isinstance(value, float) and value.is_integer() and repr(value) != "-0.0"
        return int(value) if is_whole else value

    def _events_in(self, file: IO[bytes]) -> Iterator[tuple[str, Any]]:
        parser = ijson.basic_parse_coro(events := ijson.sendable_list(), use_float=True)
        piece, in_one_value = file.read(_READ_BYTES), 0
        # A Windows shell redirects as UTF-16.
        decoder = codecs.getincrementaldecoder(json.detect_encoding(piece))()
        while piece:
            text = decoder.decode(piece).encode()
            self._held_bytes += len(text)
            if self._held_bytes > MAX_DOCUMENT_BYTES:
                raise LimitError(
                    f"{self._source}: larger than the {MAX_DOCUMENT_BYTES >> 20} MB of any "
                    "profile or archived object."
                )
            if text:
                parser.send(text)
            # The parser starts a long string again with each piece, so the pieces grow with it.
            in_one_value = 0 if events else in_one_value + len(text)
            yield from events
            events.clear()
            piece = file.read(max(_READ_BYTES, in_one_value // 2))
        parser.close()
        yield from events


def _checksum(content: Any) -> str:
    # Tools that reformat JSON may write 360.0 as 360, so every number counts as a float.
    as_floats = json.loads(json.dumps(content), parse_int=float)
    return _digest(json.dumps(as_floats, sort_keys=True).encode())


def _digest(content: bytes) -> str:
    return mmh3.hash_bytes(content).hex()

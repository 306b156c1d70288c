"""Parses XML as a stream, refusing entity declarations and limiting nesting and size."""

from collections.abc import Callable
from xml.parsers import expat

from profiler.errors import InputError, LimitError
from profiler.formats.guards.limits import MIB

MAX_DEPTH = 64  # the annotations of an aECG reach about 20
_MAX_TAG_BYTES = MIB
_MAX_NAMES = 10_000  # expat keeps each name of an element or attribute to the end

Attributes = dict[str, str]


class GuardedXml:
    """A streaming XML parser that refuses entity declarations, deep nesting and huge tags.

    ``on_start`` and ``on_end`` are called for each element with its path, which is the list of
    local names from the root. If ``namespace`` is given, elements of any other namespace keep their
    full names.
    """

    def __init__(
        self,
        on_start: Callable[[list[str], Attributes], None],
        on_end: Callable[[list[str]], None] | None = None,
        on_text: Callable[[str], None] | None = None,
        namespace: str | None = None,
    ) -> None:
        self._namespace = namespace
        self._on_start, self._on_end = on_start, on_end
        self._path: list[str] = []
        self._names: dict[str, str] = {}
        self._fed_bytes = 0
        self._parser = parser = expat.ParserCreate(None, " " if namespace else None, self._names)
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = on_text

    def feed(self, piece: bytes | str) -> None:
        """Parse the next piece of the document.

        An empty piece marks its end. If the pieces are ``str``, the encoding that the document
        declares is ignored.
        """
        try:
            self._parser.Parse(piece, not piece)
        except expat.ExpatError as error:
            raise InputError(
                f"the XML is broken or truncated at line {error.lineno}. Export it again."
            ) from None
        self._fed_bytes += len(piece.encode() if isinstance(piece, str) else piece)
        waiting_bytes = (self._fed_bytes - max(self._parser.CurrentByteIndex, 0)) % 2**32
        if waiting_bytes > _MAX_TAG_BYTES:
            raise LimitError(
                f"an XML tag or comment is over the limit of {_MAX_TAG_BYTES:,} bytes. Remove it."
            )
        if len(self._names) > _MAX_NAMES:
            raise LimitError(f"the XML uses over {_MAX_NAMES:,} names, the limit. Export it again.")

    def _doctype(self, name: str, system: str | None, public: str | None, has_subset: bool) -> None:
        if system or has_subset:
            raise InputError(
                "the XML has a DOCTYPE that may declare entities, which are never read. Remove it."
            )

    def _start(self, name: str, attributes: Attributes) -> None:
        is_local = self._namespace is None
        self._path.append(
            name.rpartition(":")[2] if is_local else name.removeprefix(f"{self._namespace} ")
        )
        if len(self._path) > MAX_DEPTH:
            raise LimitError(f"the XML nests deeper than the limit of {MAX_DEPTH}. Flatten it.")
        self._on_start(self._path, attributes)

    def _end(self, name: str) -> None:
        if self._on_end:
            self._on_end(self._path)
        self._path.pop()

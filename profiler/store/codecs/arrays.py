"""Stores named arrays as one string, after a header with their names, types and shapes."""

import zlib
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from profiler.analysis.state import Meaning, State, copy_by_name
from profiler.store.codecs.deflate import deflate

_WORD = 8  # bytes. Everything starts on one, so that changes can be found a word at a time
_Layout = dict[str, tuple[Any, Any, int]]  # each array's shape, type and first byte


class NamedArrays:
    """Saves a set of arrays as bytes, and restores them in place, from earlier releases too."""

    def __init__(self, arrays: State, meaning: Meaning, *, deflated: bool = False) -> None:
        """Wrap the arrays that are to be saved or restored.

        ``meaning`` has the named settings on which their contents depend. Stored arrays are
        restored only if they were saved with the same values. Pass ``deflated`` for arrays that are
        mostly zeros. Compressed whole, they are as small as a patch of their changes.
        """
        self._arrays, self._meaning, self._deflated = arrays, meaning, deflated
        layout = tuple((name, array.dtype, array.shape) for name, array in arrays.items())
        self._header = _header_of(layout, tuple(meaning.items()), deflated)
        self._views = [array.reshape(-1).view(np.uint8).data for array in arrays.values()]

    def pack(self) -> bytes:
        """Return the header and the arrays' present contents as one string."""
        pieces = [piece for view in self._views for piece in (view, bytes(-len(view) % _WORD))]
        if not self._deflated:
            return b"".join([self._header, *pieces])
        return self._header + deflate(b"".join(pieces))

    def restore(self, stored: bytes | None) -> None:
        """Fill the arrays from a stored string. A field that it lacks keeps its value.

        Raises ``ValueError``, and fills nothing, if the string is damaged or its meaning differs.
        """
        try:
            meaning, layout, body = _unpack(stored := stored or b"")
        except (zlib.error, ValueError, TypeError, KeyError):
            raise ValueError("it is damaged") from None
        for name, value in self._meaning.items():
            if meaning.get(name, value) != value:
                raise ValueError(f"its {name} is {meaning[name]}, and this release's is {value}")
        if stored.startswith(self._header):  # the usual case, and several times as fast
            for view, (*_, at) in zip(self._views, layout.values(), strict=True):
                view[:] = body[at : at + len(view)]
        else:
            copy_by_name(_arrays_in(layout, body), self._arrays)


def unpack_arrays(stored: bytes) -> State:
    """Return the arrays in a stored string by name, for a reader that has none to fill."""
    return _arrays_in(*_unpack(stored)[1:])


def _arrays_in(layout: _Layout, body: bytes) -> State:
    return {name: np.ndarray(*each[:2], body, each[2]) for name, each in layout.items()}


def encode_header(header: dict[str, Any]) -> bytes:
    """Encode a header as its length and then its compressed JSON, padded to whole words."""
    packed = zlib.compress(orjson.dumps(header))
    return len(packed).to_bytes(_WORD, "little") + packed + bytes(-len(packed) % _WORD)


@lru_cache(maxsize=256)
def _header_of(layout: tuple[Any, ...], meaning: tuple[Any, ...], deflated: bool) -> bytes:
    arrays = [(name, dtype_to_descr(dtype), shape) for name, dtype, shape in layout]
    return encode_header({"meaning": dict(meaning), "deflated": deflated, "arrays": arrays})


@lru_cache(maxsize=256)
def _decode_header(packed: bytes) -> tuple[Meaning, bool, _Layout, int]:
    header, layout, size = orjson.loads(zlib.decompress(packed)), {}, 0
    for name, kind, shape in header["arrays"]:
        if (dtype := descr_to_dtype(kind)).hasobject:
            raise TypeError
        layout[name] = shape, dtype, size
        size += -(-np.dtype((dtype, tuple(shape))).itemsize // _WORD) * _WORD
    return dict(header["meaning"]), header["deflated"], layout, size


def _unpack(stored: bytes) -> tuple[Meaning, _Layout, bytes]:
    end = _WORD + int.from_bytes(stored[:_WORD], "little")
    meaning, is_deflated, layout, size = _decode_header(stored[_WORD:end])
    body = stored[end + -end % _WORD :]
    if len(body := zlib.decompress(body) if is_deflated else body) != size:
        raise ValueError
    return meaning, layout, body

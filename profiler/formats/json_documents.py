"""Reads a JSON file whole into memory, and passes it to the reader of FHIR or of arrays."""

import re
from contextlib import suppress
from pathlib import Path

import orjson

from profiler.errors import InputError, LimitError
from profiler.formats.guards.json_guard import check_depth
from profiler.formats.guards.limits import check_bytes
from profiler.formats.record import Record
from profiler.formats.request import Request
from profiler.formats.text.decoding import as_latin_1, open_text

# A parsed value takes far more memory than its text, so the number of values is limited too.
_BYTES_PER_VALUE = 32
# Python's json module writes these words, although they are not valid JSON.
_NOT_FINITE = re.compile(rb"(?<=[\[,: \n])(?:NaN|-?Infinity)(?=\s*[,\]}])")


def looks_like_json(start: str) -> bool:
    """Return whether a file that begins with this text should be parsed as JSON.

    One flat list of numbers does not count: the text reader takes that, in constant memory.
    """
    return bool(re.match(r'\s*(?:(?://|```).*\n\s*)?(?:(?:\[\s*)?\{\s*["}]|\[\s*[\[\]])', start))


def read_json(path: Path, request: Request) -> Record:
    """Read a JSON file as FHIR if it has FHIR's keys, and otherwise as plain arrays."""
    # Imported here, so that reading any other format starts sooner.
    from profiler.formats.arrays.json_arrays import read_json_arrays
    from profiler.formats.fhir.reading import read_fhir

    content = _content(path, request)
    is_fhir = re.search(rb'"(?:resourceType|valueSampledData)"', content)
    document = _parse(content)
    del content
    return read_fhir(document, request) if is_fhir else read_json_arrays(document, request)


def _content(path: Path, request: Request) -> bytes:
    """Return the file as UTF-8, checked against the limits, with null for NaN and Infinity."""
    check_bytes("the JSON", path.stat().st_size, request.limits.json_bytes)
    with open_text(path) as text:
        content = as_latin_1(text.read()).encode()
    most_values = max(request.limits.json_bytes // _BYTES_PER_VALUE, 10_000)
    if sum(map(content.count, (b",", b"[", b"{"))) > most_values:
        raise LimitError(
            f"the JSON has over {most_values:,} values, the limit. Send the ECG alone, or as CSV."
        )
    check_depth(content)
    return _NOT_FINITE.sub(b"null", content) if b"NaN" in content or b"Inf" in content else content


def _parse(content: bytes) -> object:
    try:
        return orjson.loads(content)
    except orjson.JSONDecodeError as error:
        with suppress(orjson.JSONDecodeError):  # bulk exports and logs have one object on each line
            return orjson.loads(b"[%b]" % re.sub(rb"\}\s*\n\s*\{", b"},{", content))
        raise InputError(
            f"the JSON is broken or truncated at line {error.lineno}, column {error.colno}. "
            "Export it again."
        ) from None

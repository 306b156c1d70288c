"""From a source to a record: find the file, recognise it by content, and name it in errors."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from profiler.errors import InputError, LimitError
from profiler.formats.arrays.numpy_files import read_npz
from profiler.formats.guards.archives import (
    GZIP_SIGNATURE,
    ZIP_SIGNATURES,
    Zip,
    copy_bounded,
    gunzip,
)
from profiler.formats.guards.limits import LOCAL, UPLOAD, Limits, check_bytes
from profiler.formats.recognising import marked_reader, text_reader
from profiler.formats.record import Record
from profiler.formats.request import Blocks, Request, check_rate, printable
from profiler.formats.wfdb.header import looks_like_header, read_header
from profiler.formats.wfdb.physionet import SCHEME, find_on_physionet
from profiler.formats.wfdb.reading import Locate, beside, read_wfdb
from profiler.formats.workbooks.xlsx import read_xlsx
from profiler.units import millivolts_per

_START_BYTES = 8192
_OWN_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".edf", ".bdf", ".rec", ".zip", ".gz")
_OPTION = re.compile(r"(?<= )--(fs|lead|unit)\b(?: (?=\d|V,))?")


def open_record(
    source: str | Path,
    *,
    fs: float | None = None,
    leads: Sequence[str] = (),
    unit: str | None = None,
) -> AbstractContextManager[Record]:
    """Open an ECG in any supported format, which is recognised by content.

    ``source`` is a path, ``"-"`` for standard input, or for example ``"physionet:mitdb/208"``.
    ``fs`` and ``unit`` supply what the file lacks. ``leads`` picks signals by name, or by number
    from 1. Whatever is wrong with the file raises ``InputError``.
    """
    text = str(source)
    if text == "-":
        request = Request("stdin", fs, leads, unit, LOCAL, ExitStack())
        return _opened("standard input", request, lambda: _read_stream(sys.stdin.buffer, request))
    request = Request(_record_name(Path(text)), fs, leads, unit, LOCAL, ExitStack())
    read = _read_physionet if text.startswith(SCHEME) else _read_local
    return _opened(printable(text, 300), request, lambda: read(text, request))


def open_upload(
    path: Path,
    *,
    fs: float | None = None,
    leads: Sequence[str] = (),
    unit: str | None = None,
    limits: Limits = UPLOAD,
) -> AbstractContextManager[Record]:
    """As ``open_record``, for an untrusted file: no other is reached, and no path is told."""
    request = Request("upload", fs, leads, unit, limits, ExitStack())
    return _opened("upload", request, lambda: _read(path, _alone, request), _as_query)


def _as_query(message: str) -> str:
    """An upload's options are those of the command line, but come as a query."""
    return _OPTION.sub(lambda option: f"?{option[1]}=", message)


@contextmanager
def _opened(
    label: str, request: Request, read: Callable[[], Record], reword: Callable[[str], str] = str
) -> Iterator[Record]:
    with request.cleanup:
        with _naming(label, reword):
            _check_options(request)
            record = read()

        record.notices[:] = map(reword, record.notices)

        def blocks() -> Blocks:
            with _naming(label, reword):
                yield from record.blocks()

        yield replace(record, blocks=blocks)


@contextmanager
def _naming(label: str, reword: Callable[[str], str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        kind = LimitError if isinstance(error, LimitError) else InputError
        raise kind(f"{label}: {reword(str(error))}") from error
    except OSError as error:
        cause = (error.strerror or "input or output failed").lower()
        raise InputError(f"{label}: cannot be read: {cause}.") from error


def _check_options(request: Request) -> None:
    if isinstance(request.leads, str):
        raise InputError(f"leads is a list of names. Pass leads=[{request.leads!r}].")
    if request.fs is not None:
        check_rate(request.fs)
    if request.unit is not None and millivolts_per(request.unit) is None:
        raise InputError(f"{printable(request.unit)!r} is no unit. Pass --unit V, mV or uV.")


def _record_name(path: Path) -> str:
    if os.path.isfile(f"{path}.hea"):  # noqa: PTH113 (Path.is_file raises for an overlong name)
        return path.name
    return Path(path.name.removesuffix(".gz")).stem


def _read_physionet(source: str, request: Request) -> Record:
    name, locate = find_on_physionet(source)
    path = locate(name if name.endswith(_OWN_SUFFIXES) else f"{name}.hea")
    return _read(path, locate, request)


def _read_local(source: str, request: Request) -> Record:
    path = Path(source)
    if header := _header_for(path):
        return read_wfdb(header, beside(header), request)
    if not path.exists():
        raise InputError("no such file or WFDB record. Check the path.")
    if path.is_dir():
        raise InputError("it is a folder. Name the files in it.")
    if path.is_file():
        return _read(path, beside(path), request)
    with path.open("rb") as pipe:
        return _read_stream(pipe, request)


def _header_for(path: Path) -> Path | None:
    """The header of the WFDB record that a path names, with any of its extensions or none."""
    names = [] if path.is_file() and path.suffix else [path.name]
    if path.is_file() and path.suffix.lower() not in _OWN_SUFFIXES:
        names.append(path.stem)
    headers = (path.parent / f"{name}{suffix}" for name in names for suffix in (".hea", ".HEA"))
    header = next((header for header in headers if header.is_file()), None)
    return None if header is None or _stands_alone(path, header) else header


def _stands_alone(path: Path, header: Path) -> bool:
    """Whether it is a recording in a format of its own, which only shares a record's name."""
    start = _start_of(path) if path.is_file() else b""
    if not (start.startswith(ZIP_SIGNATURES) or marked_reader(start)):
        return False
    with suppress(InputError):  # PhysioNet's .mat files are the signal files of their headers
        return all(signal.file != path.name for signal in read_header(header).signals)
    return False


def _read_stream(stream: IO[bytes], request: Request) -> Record:
    copy = request.scratch_folder() / "stream"
    copy_bounded(stream, copy, "the stream", request.limits.expanded_bytes)
    return _read(copy, _alone, request)


def _alone(name: str) -> Path:
    raise InputError(f"this WFDB header needs {printable(name)}. Send a zip of the record's files.")


def _read(path: Path, locate: Locate, request: Request) -> Record:
    check_bytes("the file", path.stat().st_size, request.limits.file_bytes)
    if _start_of(path).startswith(GZIP_SIGNATURE):
        path = gunzip(path, request)
    elif _start_of(path).startswith(ZIP_SIGNATURES):
        archive = Zip(path, request)
        if record := _read_zipped_format(path, archive, request):
            return record
        path, locate = archive.recording()
    return _read_unpacked(path, locate, request)


def _read_zipped_format(path: Path, archive: Zip, request: Request) -> Record | None:
    """Workbooks and .npz files are zips themselves."""
    if archive.is_workbook():
        return read_xlsx(path, archive, request)
    arrays = archive.arrays()
    return read_npz(arrays, request) if arrays else None


def _read_unpacked(path: Path, locate: Locate, request: Request) -> Record:
    start = _start_of(path)
    if start.startswith(ZIP_SIGNATURES):
        if record := _read_zipped_format(path, Zip(path, request), request):
            return record
        raise InputError("it holds an archive within an archive. Unpack it first.")
    if read := marked_reader(start):
        return read(path, request)
    if looks_like_header(start):
        return read_wfdb(path, locate, request)
    return text_reader(start)(path, request)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)

"""Helpers for the commands that read ECG records."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from profiler.cli.file_names import check_extension
from profiler.cli.output import progress, report_failure, say
from profiler.errors import InputError

if TYPE_CHECKING:
    from profiler.formats import Record


def for_each_record(
    sources: Sequence[str],
    fs: float | None,
    leads: Sequence[str] | None,
    unit: str | None,
    work: Callable[["Record"], None],
) -> int:
    """Open each source as a record and call ``work`` on it, and return the exit status.

    A bad record is reported, and does not stop the others.
    """
    from profiler.formats import open_record

    status = 0
    for source in sources:
        try:
            with open_record(source, fs=fs, leads=leads or (), unit=unit) as record:
                work(record)
                for notice in record.notices:
                    say(f"{record.name}: {notice}")
        except InputError as error:
            status = report_failure(error)
    return status


@cache  # once a process, or kernels that cannot be saved would be compiled for each record
def compile_if_cold() -> None:
    """Compile the large Numba kernels, with a progress bar, unless they are cached on disk.

    Call this before the first analysis, so that compiling uses several cores and the command does
    not seem to hang.
    """
    from profiler.monitor.startup.compiling import cold_kernels, compile_side_by_side

    if modules := cold_kernels():
        say("Compiling for this machine. That takes about a minute, once.")
        with progress("Compiling", len(modules)) as show:
            compile_side_by_side(modules, show)


def check_csv(csv: Path | None, sources: Sequence[str], *, as_json: bool) -> None:
    """Raise ``InputError`` if ``--csv`` would clash with ``--json`` or overwrite a record.

    A name with another format's extension is refused too.
    """
    from profiler.formats.writing.atomic import STANDARD_OUTPUT

    if csv == STANDARD_OUTPUT and as_json:
        raise InputError("--csv - and --json would share standard output. Give --csv a file.")
    if csv and any(_is_same_file(csv, source) for source in sources):
        raise InputError(f"{csv}: the beats would overwrite the record. Give --csv another file.")
    check_extension(csv, "CSV")


def _is_same_file(output: Path, source: str) -> bool:
    try:
        return output.is_file() and output.samefile(source)
    except OSError:
        return False


def blocks_with_progress(record: "Record") -> Iterator[Any]:
    """Yield the record's blocks of samples while showing a progress bar."""
    with progress(record.name, record.length) as show:
        done = 0
        for block in record.blocks():
            yield block
            done += len(block)
            show(done)

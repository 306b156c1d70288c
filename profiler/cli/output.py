"""Prints for the commands: results to standard output, progress and messages to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import orjson
from rich import box
from rich.console import Console
from rich.table import Column, Table

from profiler.errors import InputError, ProfilerError

# Markup is off because record and lead names are the user's text. A pipe gets a generous width,
# since there is no terminal for tables to fit.
out = Console(
    markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160
)
_err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def printable(text: str) -> str:
    """Escape control characters, so that untrusted text cannot steer the terminal or add lines."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def unicode_name(name: str) -> str:
    """Make a file name valid for JSON, by escaping any of its bytes that are not UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def say(message: str) -> None:
    """Print a one-line message for the user on standard error."""
    _err.print(printable(message), soft_wrap=True)


def report_failure(error: ProfilerError | OSError) -> int:
    """Print an error in one line, and return the exit status: 2 for bad input, otherwise 1."""
    if isinstance(error, OSError) and error.filename:
        say(f"{error.filename}: {error.strerror}.")
        return 2
    say(f"{error.strerror}." if isinstance(error, OSError) and error.strerror else str(error))
    return 2 if isinstance(error, InputError) else 1


def print_json(value: Any) -> None:
    sys.stdout.buffer.write(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY) + b"\n")
    sys.stdout.buffer.flush()


def table(*headings: str, title: str | None = None) -> Table:
    """Create an empty table in the commands' style, with these column headings.

    Start a heading with ``>`` for a column of numbers, which is aligned to the right.
    """
    columns = [
        Column(heading[1:], justify="right", no_wrap=True)
        if heading.startswith(">")
        else Column(heading, overflow="fold")
        for heading in headings
    ]
    return Table(
        *columns,
        title=title,
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )


def clock(seconds: float) -> str:
    """Format a duration as H:MM:SS."""
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def percent(share: float | None, digits: int = 1) -> str:
    return "-" if share is None else f"{share:.{digits}%}"


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Show a progress bar during a ``with`` block, if standard error is a terminal.

    The block gets a function to call with how much of ``total`` is done.
    """
    if not _err.is_terminal:
        yield lambda done: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    label_column = TextColumn("{task.description}", markup=False)
    columns = label_column, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=_err, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=total)
        yield lambda done: bar.update(task, completed=done)

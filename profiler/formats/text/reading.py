"""The entry point for text files, which tells a table from signals that run along lines."""

from pathlib import Path

from profiler.formats.arrays.long_rows import fewest_in_a_run, read_long_rows
from profiler.formats.record import Record
from profiler.formats.request import Request
from profiler.formats.text.decoding import MAX_LINE_LENGTH, open_text
from profiler.formats.text.packets import has_packets
from profiler.formats.text.table import read_table


def read_text(path: Path, request: Request) -> Record:
    """Read a text file as a table with one row per sample, or as one signal per long line."""
    with open_text(path) as text:
        head = text.read(2 * MAX_LINE_LENGTH).split("\n")
    if not has_packets(head) and (fewest := fewest_in_a_run(head)):
        return read_long_rows(path, head, fewest, request)
    return read_table(path, request)

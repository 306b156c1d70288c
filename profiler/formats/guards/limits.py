"""Limits on the size of an input file, and of what it expands to."""

from dataclasses import dataclass

from profiler.errors import LimitError

MIB = 2**20
GIB = 2**30
DAY_S = 86_400.0
BLOCK_ROWS = 65_536  # 6 MiB at twelve leads, yet few enough blocks that their overhead vanishes


@dataclass(frozen=True, slots=True)
class Limits:
    """The most that one input file may hold or expand to. The defaults suit an untrusted upload."""

    file_bytes: int = 2 * GIB
    expanded_bytes: int = 2 * GIB
    """The most bytes that may be unpacked from a compressed file, or copied from a stream."""
    json_bytes: int = 16 * MIB
    """The largest JSON file. This is small because JSON is held in memory whole."""
    gap_s: float = DAY_S
    """The most seconds in all gaps together.

    Gaps cost nothing to send, but take time to process.
    """
    samples: int = 2**30
    """The most samples over all leads. The default is a day of twelve leads at 1 kHz."""

    @property
    def held_bytes(self) -> int:
        """The most bytes of an Excel workbook that may be held in memory while it is read.

        This is above the limit for JSON, because a workbook's bytes cost less to parse.
        """
        return 4 * self.json_bytes


UPLOAD = Limits()
LOCAL = Limits(
    file_bytes=1024 * GIB,
    expanded_bytes=32 * GIB,
    json_bytes=512 * MIB,
    gap_s=7 * DAY_S,
    samples=2**37,
)
"""The limits for the user's own files, which are so high that they only catch damage."""


def check_bytes(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise LimitError(f"{what} is over the limit of {limit:,} bytes. Split the recording.")

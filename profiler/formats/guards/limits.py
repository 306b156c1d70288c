"""How much a file may ask of us."""

from dataclasses import dataclass

from profiler.errors import LimitError

MIB = 2**20
GIB = 2**30
DAY_S = 86_400.0
BLOCK_ROWS = 65_536  # 6 MiB at twelve leads, yet few enough blocks that their overhead vanishes


@dataclass(frozen=True, slots=True)
class Limits:
    """The defaults suit an untrusted upload."""

    file_bytes: int = 2 * GIB
    expanded_bytes: int = 2 * GIB
    """Of everything that is taken out of a zip or gzip file."""
    json_bytes: int = 16 * MIB
    """JSON is held in memory whole."""
    gap_s: float = DAY_S
    """All jumps in time together. They cost nothing to send, and time to process."""
    samples: int = 2**30
    """Over all leads: a day of twelve leads at 1 kHz."""

    @property
    def held_bytes(self) -> int:
        """Of what is held of a workbook, which costs less to parse than JSON."""
        return 4 * self.json_bytes


UPLOAD = Limits()
LOCAL = Limits(
    file_bytes=1024 * GIB,
    expanded_bytes=32 * GIB,
    json_bytes=512 * MIB,
    gap_s=7 * DAY_S,
    samples=2**37,
)
"""For the user's own files, where a limit only catches what is damaged."""


def check_bytes(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise LimitError(f"{what} is over the limit of {limit:,} bytes. Split the recording.")

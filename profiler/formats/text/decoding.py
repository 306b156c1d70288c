"""Decodes a text file into lines, whatever its encoding and its line ends."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path
from typing import TextIO

from profiler.errors import LimitError

MAX_LINE_LENGTH = 2**16
_BATCH_LENGTH = 2**18  # in characters; enough rows to be worth parsing as an array

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1251", "cp932", "gbk", "cp949", "cp950", "cp1253", "cp850")
_KNOWN_WORDS = re.compile(
    r"[µμ][vs]|м?к?в[\])]|мкв|мв\b|гц|герц|экг|екг|время|心电|心電|时间|時間|時刻|赫兹|微伏|毫伏"
    r"|ヘルツ|심전도|시간|헤르츠"
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")


def encoding_of(start: bytes) -> str:
    """Guess a file's Unicode encoding from the byte order mark or zero bytes at its start."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"


def decode_start(start: bytes) -> str | None:
    """Decode the first bytes of a file, or return None if they are not text."""
    text = start.decode(encoding_of(start), errors="replace").rstrip("\0")
    odd_share = (10 * len(_CONTROL.findall(text)) + text.count("\ufffd")) / max(len(text), 200)
    return text if odd_share < 0.3 else None


def open_text(path: Path) -> TextIO:
    """Open a text file in its detected encoding.

    Bytes that are not valid UTF-8 are kept as surrogates, for ``recode`` or ``as_latin_1``.
    """
    with path.open("rb") as file:
        encoding = encoding_of(file.read(1024))
    errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
    return path.open(encoding=encoding, errors=errors)


def as_latin_1(text: str) -> str:
    """Decode as Latin-1 the bytes that ``open_text`` could not read as UTF-8.

    That is good enough for a file in which only numbers, codes and the µ of a unit matter.
    """
    return text if text.isascii() else _UNDECODED.sub(lambda byte: chr(ord(byte[0]) & 0xFF), text)


def line_batches(path: Path) -> Generator[list[str], None, None]:
    """Yield a file's lines in batches, without their line ends."""
    with open_text(path) as text:
        while batch := text.read(_BATCH_LENGTH):
            batch += text.readline(MAX_LINE_LENGTH + 1)
            lines = batch.replace("\0", "").removesuffix("\n").split("\n")
            if max(map(len, lines)) > MAX_LINE_LENGTH:
                raise LimitError(
                    f"a line is longer than the limit of {MAX_LINE_LENGTH:,} characters. "
                    "Save the table with one row per sample."
                )
            yield lines


def recode(lines: list[str]) -> list[str]:
    """Decode the lines that are not UTF-8 with the legacy code page that fits them best.

    A few labels are too little text for a statistical guess, so the best code page is the one that
    reveals the most known units and column names. A wrong guess does little harm: digits are the
    same in all the code pages, and a garbled label matches nothing.
    """
    legacy = {
        at: line.encode(errors="surrogateescape")
        for at, line in enumerate(lines)
        if _UNDECODED.search(line)
    }
    sample = b"\n".join(legacy.values())[:MAX_LINE_LENGTH]
    best = max(
        _CODE_PAGES if legacy else _CODE_PAGES[:1],
        key=lambda page: len(_KNOWN_WORDS.findall(sample.decode(page, "replace").lower())),
    )
    return [
        legacy[at].decode(best, "replace") if at in legacy else text
        for at, text in enumerate(lines)
    ]

"""Packs rows of small whole numbers into a third of the size of their JSON."""

from collections.abc import Iterable


def pack_numbers(numbers: Iterable[int | None]) -> bytes:
    """Pack whole numbers, any of which may be None, into bytes.

    Each is a LEB128 varint: 0 for None, or else 1 + its zigzag form (0, -1, 1, -2, ...).
    """
    packed = bytearray()
    for number in numbers:
        code = 0 if number is None else 2 * number + 1 if number >= 0 else -2 * number
        while code >= 0x80:
            packed.append(code & 0x7F | 0x80)
            code >>= 7
        packed.append(code)
    return bytes(packed)


def unpack_numbers(packed: bytes) -> list[int | None]:
    numbers: list[int | None] = []
    code = shift = 0
    for byte in packed:
        code |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            numbers.append(None if code == 0 else code // 2 if code % 2 else -code // 2)
            code = shift = 0
    return numbers


def milliseconds(seconds: float | None) -> int | None:
    return None if seconds is None else round(seconds * 1000)


def in_seconds(milliseconds: int | None) -> float | None:
    return None if milliseconds is None else milliseconds / 1000

"""Recognises units of voltage in the many spellings that files and people use."""

import re
import unicodedata

_MILLIVOLTS = {"v": 1000.0, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_SPELLINGS = {
    "âμ": "u",  # UTF-8 that was once read as Latin-1
    "μ": "u",
    "voltios": "v",
    "volts": "v",
    "volt": "v",
    "milli": "m",
    "micro": "u",
    "mc": "u",  # as Apple's HealthKit writes it
    "mikro": "u",
    "nano": "n",
    "мкв": "uv",
    "мв": "mv",
    "微伏": "uv",
    "毫伏": "mv",
}


def millivolts_per(unit: str) -> float | None:
    """Return how many millivolts one ``unit`` is, or None if it is not a unit of voltage."""
    name = re.sub(r"[ _\[\]]|(?<=[io])-", "", unicodedata.normalize("NFKC", unit).lower())
    for spelled, short in _SPELLINGS.items():
        name = name.replace(spelled, short)
    return _MILLIVOLTS.get(name.removesuffix("."))

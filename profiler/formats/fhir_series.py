"""The SampledData in FHIR resources. Nothing about the patient is kept."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from profiler.errors import InputError
from profiler.formats.request import Samples, printable

Json = dict[str, Any]

MAX_DIMENSIONS = 64
_MDC_LEADS = {  # ISO/IEEE 11073-10101
    "131328": "ECG",
    "131329": "I",
    "131330": "II",
    "131389": "III",
    "131390": "aVR",
    "131391": "aVL",
    "131392": "aVF",
    **{str(131330 + chest): f"V{chest}" for chest in range(1, 7)},
}
_ECG_CODES = ("131328", "11524-6", "34534-8", "HKElectrocardiogram")  # MDC, LOINC and Apple
_INTERVAL_MS = {"s": 1000.0, "ms": 1.0, "us": 1e-3}
_NOT_MEASURED = {"E": "nan", "L": "-inf", "U": "inf"}
_PIECE = re.compile(r"\S.{0,200000}\S{0,100}", re.DOTALL)  # split in pieces, to bound memory


class Series(NamedTuple):
    """One SampledData, with what its Observation says about it."""

    label: str
    code: str
    unit: str
    dimensions: int
    period_ms: float | None
    sampled: Json
    observation: int
    effective: str
    """When the Observation began, as written."""
    start_s: float | None
    duration_s: float | None
    stated_fs: float | None


def find_series(document: object) -> list[Series]:
    found: list[Series] = []
    subjects = set()
    for number, observation in enumerate(_observations(document)):
        if series := list(_series(observation, number)):
            found += series
            subjects.add(str(_object(observation.get("subject")).get("reference", "")))
    if not found:
        raise InputError("the JSON holds no FHIR Observation with SampledData. Export one, or CSV.")
    if len(subjects - {""}) > 1:
        raise InputError("the Bundle holds signals of several patients. Send one patient's.")
    return found


def _observations(node: object) -> Iterator[Json]:
    for resource in _objects(node):
        kind = str(resource.get("resourceType")).strip().lower()
        if kind == "observation" and resource.get("status") != "entered-in-error":
            yield resource
        for entry in _objects(resource.get("entry")):
            yield from _observations(entry.get("resource"))
        yield from _observations(resource.get("contained"))


def _series(observation: Json, number: int) -> Iterator[Series]:
    parts = [observation, *_objects(observation.get("component"))]
    effective, start_s, duration_s = _effective(observation)
    stated_fs = next(filter(None, map(_frequency, parts)), None)
    whole_label, _ = _concept(observation)
    for part in parts:
        sampled = _object(part.get("valueSampledData"))
        if sampled.get("data") is None:
            continue
        label, code = _concept(part)
        origin = _object(sampled.get("origin"))
        yield Series(
            label=label or whole_label,
            code=code,
            unit=str(origin.get("code") or origin.get("unit") or ""),
            dimensions=_dimensions(sampled),
            period_ms=_period_ms(sampled),
            sampled=sampled,
            observation=number,
            effective=effective,
            start_s=start_s,
            duration_s=duration_s,
            stated_fs=stated_fs,
        )


def _concept(part: Json) -> tuple[str, str]:
    """A label for what a part measures, and its coding, which tells one lead from another."""
    concept = _object(part.get("code"))
    codings = _objects(concept.get("coding"))
    codes = [str(coding.get("code", "")) for coding in codings]
    texts = [*(coding.get("display") for coding in codings), concept.get("text")]
    words = [printable(text) for text in texts if isinstance(text, str)]
    leads = [_MDC_LEADS[code] for code in codes if code in _MDC_LEADS and code not in _ECG_CODES]
    named = [re.sub(r"^MDC_ECG_(ELEC_POTL|LEAD)_", "", text) for text in words]
    generic = ["ECG" for code in codes if code in _ECG_CODES]
    label = next(iter(leads or generic or named or codes), "")
    return label, " ".join(codes + words)


def _frequency(part: Json) -> float | None:
    quantity = _object(part.get("valueQuantity"))
    units = {str(quantity.get(key)).lower() for key in ("unit", "code")}
    is_rate = re.search(r"sampl|^68220\b", _concept(part)[1], re.IGNORECASE)
    return _number(quantity, "value") if is_rate and units & {"hz", "hertz", "/s"} else None


def _effective(observation: Json) -> tuple[str, float | None, float | None]:
    period = _object(observation.get("effectivePeriod"))
    instant = observation.get("effectiveDateTime") or observation.get("effectiveInstant")
    start = str(period.get("start") or instant or "")
    start_s, end_s = _seconds(start), _seconds(period.get("end"))
    return start, start_s, None if start_s is None or end_s is None else end_s - start_s


def _seconds(stamp: object) -> float | None:
    try:
        moment = datetime.fromisoformat(str(stamp))
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _dimensions(sampled: Json) -> int:
    count = _number(sampled, "dimensions")
    if count is not None and count not in range(1, MAX_DIMENSIONS + 1):
        raise InputError(f"SampledData has {count:g} dimensions. Send 1 to {MAX_DIMENSIONS}.")
    return int(count or 1)


def _period_ms(sampled: Json) -> float | None:
    period = _number(sampled, "period")
    unit_ms = _INTERVAL_MS.get(str(sampled.get("intervalUnit")))
    if period is None and unit_ms and (interval := _number(sampled, "interval")):  # FHIR R5
        period = interval * unit_ms
    if period is not None and period <= 0:
        raise InputError(f"SampledData has a period of {period:g}. Give it in milliseconds.")
    return period


def decode(series: Series) -> Samples:
    """Samples x dimensions. E is missing, and L and U are held at the limits of detection."""
    origin = _number(_object(series.sampled.get("origin")), "value") or 0.0
    factor = _number(series.sampled, "factor")
    if factor == 0:
        raise InputError("SampledData has a factor of 0, which erases the signal. Correct it.")
    points = _points(series.sampled["data"])
    below, above = np.isneginf(points), np.isposinf(points)
    points[below | above] = np.nan
    with np.errstate(over="ignore"):
        points *= factor or 1.0
        points += origin
    for beyond, key, outermost in (below, "lowerLimit", np.fmin), (above, "upperLimit", np.fmax):
        if beyond.any() and (limit := _number(series.sampled, key)) is not None:
            points[beyond] = outermost.reduce(points, initial=limit)
    short = -len(points) % series.dimensions
    return np.append(points, [np.nan] * short).reshape(-1, series.dimensions)


def _points(data: object) -> Samples:
    pieces = [np.empty(0)]
    try:
        if not isinstance(data, str):
            raise ValueError
        for piece in _PIECE.finditer(data):
            words = piece[0].upper().split()
            pieces.append(np.array([float(_NOT_MEASURED.get(word, word)) for word in words]))
    except ValueError:
        raise InputError(
            "SampledData's data must be a string of decimals, E, L and U with spaces between. "
            "Correct the export."
        ) from None
    return np.concatenate(pieces)


def _number(node: Json, key: str) -> float | None:
    if node.get(key) is None:
        return None
    try:
        number = float(str(node[key]))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the FHIR element {key!r} is no number. Correct the export.")
    return number


def _object(node: object) -> Json:
    return node if isinstance(node, dict) else {}


def _objects(node: object) -> list[Json]:
    return [item for item in (node if isinstance(node, list) else [node]) if isinstance(item, dict)]

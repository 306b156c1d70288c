"""Finds the SampledData elements in FHIR resources. Nothing about the patient is kept."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from profiler.errors import InputError
from profiler.formats.fhir.resources import Entry, Json, as_object, number_in, objects
from profiler.formats.fhir.subjects import check_one_subject
from profiler.formats.leads import SCP_LEADS, is_ecg
from profiler.formats.request import Request, Signal, printable

MAX_DIMENSIONS = 64
_MDC_LEADS = {str(131328 + number): lead for number, lead in SCP_LEADS.items()}  # ISO/IEEE 11073
_ECG_CODES = ("131328", "11524-6", "34534-8", "HKElectrocardiogram")  # MDC, LOINC and Apple
_INTERVAL_MS = {"h": 3.6e6, "min": 6e4, "s": 1000.0, "ms": 1.0, "us": 1e-3, "ns": 1e-6}  # UCUM
_WITHDRAWN = {"entered-in-error": "entered in error", "cancelled": "cancelled"}
_FAULTS = {  # the measurement statuses of ISO/IEEE 11073, which devices give as an interpretation
    "invalid": "invalid",
    "not-available": "not available",
    "calibration-ongoing": "a calibration signal",
    "test-data": "test data",
    "demo-data": "demonstration data",
}


class Series(NamedTuple):
    """One stretch of signal in a FHIR file: a SampledData element, with its label and timing."""

    label: str
    code: str
    words: str
    unit: str
    dimensions: int
    period_ms: float | None
    sampled: Json
    observation: int
    effective: str
    """The time at which the Observation began, as the document writes it."""
    start_s: float | None
    duration_s: float | None
    stated_fs: float | None
    fault: str
    """What the document marks these samples as, such as "test data", if they are no valid ECG."""

    @property
    def unit_ms(self) -> float | None:
        return _unit_ms(self.sampled)


def find_series(entries: list[Entry], request: Request) -> list[Series]:
    """Return the SampledData of all the Observations.

    Those that were entered in error or cancelled are left out if there are others, since they may
    overlap their corrections or be of another patient. Raises ``InputError`` if there is none, or
    if they are not all of one patient.
    """
    observations = [entry for entry in entries if entry.kind == "observation"]
    found = [(entry, list(_series(entry.resource, at))) for at, entry in enumerate(observations)]
    found = [(entry, series) for entry, series in found if series]
    absent = [label for entry in observations for label in _absent_leads(entry.resource)]
    if not found:
        raise InputError(
            "its ECG has a dataAbsentReason and no samples, as when the leads are off. "
            "Record it again."
            if absent
            else "the JSON holds no FHIR Observation with SampledData. Export one, or CSV."
        )
    if absent:
        labels = printable(", ".join(dict.fromkeys(absent)), 200)
        request.notify(f"The file gives a dataAbsentReason in place of samples of {labels}.")
    standing = [pair for pair in found if str(pair[0].resource.get("status")) not in _WITHDRAWN]
    if 0 < len(standing) < len(found):
        request.notify("Left out Observations that were entered in error or cancelled.")
    check_one_subject([entry for entry, _ in standing or found], entries)
    return [one for _, series in standing or found for one in series]


def _parts(observation: Json) -> list[Json]:
    return [observation, *objects(observation.get("component"))]


def _absent_leads(observation: Json) -> Iterator[str]:
    """Yield the labels of an Observation's ECG leads that have a reason in place of samples."""
    parts = _parts(observation)
    has_samples = any(part.get("valueSampledData") for part in parts)
    for part in parts[has_samples:]:
        is_empty = as_object(part.get("valueSampledData")).get("data") is None
        if part.get("dataAbsentReason") and is_empty and is_ecg(Signal(label := _concept(part)[0])):
            yield label


def _fault(part: Json) -> str:
    """Return what an Observation or a component marks its samples as, or "" if they are valid."""
    concepts = objects(part.get("interpretation"))
    codes = [str(coding.get("code")) for it in concepts for coding in objects(it.get("coding"))]
    labels = objects(as_object(part.get("meta")).get("security"))
    codes += ["test-data" for label in labels if label.get("code") == "HTEST"]
    fault = next((_FAULTS[code] for code in codes if code in _FAULTS), "")
    return _WITHDRAWN.get(str(part.get("status")), fault)


def _series(observation: Json, number: int) -> Iterator[Series]:
    parts, whole_fault = _parts(observation), _fault(observation)
    effective, start_s, duration_s = _effective(observation)
    stated_fs = next(filter(None, map(_frequency, parts)), None)
    whole_label, _, _ = _concept(observation)
    for part in parts:
        sampled = as_object(part.get("valueSampledData"))
        if sampled.get("data") is None:
            continue
        label, code, words = _concept(part)
        origin = as_object(sampled.get("origin"))
        yield Series(
            label=label or whole_label,
            code=code,
            words=words,
            unit=str(origin.get("code") or origin.get("unit") or ""),
            dimensions=_dimensions(sampled),
            period_ms=_period_ms(sampled),
            sampled=sampled,
            observation=number,
            effective=effective,
            start_s=start_s,
            duration_s=duration_s,
            stated_fs=stated_fs,
            fault=whole_fault or _fault(part) or ("absent" if part.get("dataAbsentReason") else ""),
        )


def _concept(part: Json) -> tuple[str, str, str]:
    """Return the label, identifying code and display text of an Observation or a component."""
    concept = as_object(part.get("code"))
    codings = objects(concept.get("coding"))
    codes = [printable(str(coding["code"])) for coding in codings if coding.get("code")]
    texts = [*(coding.get("display") for coding in codings), concept.get("text")]
    words = [printable(text) for text in texts if isinstance(text, str) and text.strip()]
    if lead := next((_MDC_LEADS[code] for code in codes if code in _MDC_LEADS), None):
        return lead, lead, ""
    named = [re.sub(r"^MDC_ECG_(ELEC_POTL|LEAD)_", "", text) for text in words]
    generic = ["ECG" for code in codes if code in _ECG_CODES]
    own_codes = sorted(set(codes) - set(_ECG_CODES))
    label = next(iter(generic or named or codes), "")
    return label, " ".join(own_codes or generic[:1] or words), " ".join(words)


def _frequency(part: Json) -> float | None:
    """Return the sampling rate in Hz if this component states one, or else None."""
    quantity = as_object(part.get("valueQuantity"))
    units = {str(quantity.get(key)).lower() for key in ("unit", "code")}
    is_rate = re.search(r"sampl|\b68220\b", " ".join(_concept(part)), re.IGNORECASE)
    return number_in(quantity, "value") if is_rate and units & {"hz", "hertz", "/s"} else None


def _effective(observation: Json) -> tuple[str, float | None, float | None]:
    """Return a FHIR Observation's start as text, its start as Unix time, and its duration in s."""
    period = as_object(observation.get("effectivePeriod"))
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
    count = number_in(sampled, "dimensions")
    if count is not None and count not in range(1, MAX_DIMENSIONS + 1):
        raise InputError(f"SampledData has {count:g} dimensions. Send 1 to {MAX_DIMENSIONS}.")
    return int(count or 1)


def _unit_ms(sampled: Json) -> float | None:
    return _INTERVAL_MS.get(str(sampled.get("intervalUnit")).strip().lower())


def _period_ms(sampled: Json) -> float | None:
    period = number_in(sampled, "period")
    unit_ms = _unit_ms(sampled)
    if period is None and unit_ms and (interval := number_in(sampled, "interval")):  # FHIR R5
        period = float(f"{interval * unit_ms:.12g}")
    if period is not None and not 1e-9 < period < 1e12:
        raise InputError(f"SampledData has a period of {period:g}. Give it in milliseconds.")
    return period

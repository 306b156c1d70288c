"""Works out the sampling rate of a FHIR lead.

Exporters round the period or give it in seconds, so other evidence may overrule it.
"""

from decimal import Decimal

from detector.results import MAX_FS, MIN_FS
from profiler.errors import InputError
from profiler.formats.fhir.sampled_data import count_rows, offsets_ms
from profiler.formats.fhir.series import Series
from profiler.formats.request import Request
from profiler.formats.stored import Spill
from profiler.formats.text.timeline import fit_timeline
from profiler.formats.text.timing import roundest_rate

_PERIOD_TOLERANCE = 0.03
_CLOCK_TOLERANCE = 0.005  # how far a device runs off its nominal rate
_USUAL_RATES = (60, 120, 128, 130, 150, 180, 240, 256, 300, 360, 400, 480, 512, 600, 1024, 2048)
"""Common sampling rates in Hz whose periods are not whole milliseconds, and so get rounded."""


def rate_of(parts: list[Series], spill: Spill, request: Request) -> float | None:
    """Return the sampling rate of one FHIR lead, or None if nothing gives it.

    ``parts`` are the lead's SampledData elements. Their sampling period is in milliseconds, unless
    a stated rate, the Observation's duration or ``--fs`` shows it to be in seconds. The same three
    can correct a rounded period. Without a period, the rate is the stated one or is fitted to the
    samples' time offsets.
    """
    first = parts[0]
    if first.period_ms is None:
        return first.stated_fs or _by_offsets(parts, spill)
    period_ms, witness = first.period_ms, _witness(parts)
    if 1000 / period_ms > MAX_FS:
        in_seconds_ms = float(Decimal(repr(period_ms)) * 1000)
        if any(fs and fits(fs, in_seconds_ms) for fs in (first.stated_fs, witness, request.fs)):
            period_ms = in_seconds_ms
    if first.stated_fs and fits(first.stated_fs, period_ms):
        return first.stated_fs
    if witness and _shows_rounding(witness, period_ms) and request.fs != 1000 / period_ms:
        request.notify(
            f"Took the period of {period_ms:g} ms to be rounded, since the effective period "
            f"shows {witness:.6g} Hz."
        )
        return round(witness, 3)
    if request.fs and _rounds_to(request.fs, period_ms) and _is_usual(request.fs):
        return request.fs
    return round(1000 / period_ms, 9)


def fits(fs: float, period_ms: float) -> bool:
    """Return whether a sampling rate agrees with the sampling period that a FHIR file states.

    It does if the two are close, or if ``fs`` is a common rate whose period rounds to
    ``period_ms``.
    """
    return is_near(fs, 1000 / period_ms) or (_is_usual(fs) and _rounds_to(fs, period_ms))


def is_near(value: float, other: float) -> bool:
    return abs(value - other) <= _PERIOD_TOLERANCE * value


def check_period(series: Series, fs: float | None) -> None:
    """Raise ``InputError`` if a FHIR sampling period seems to be in seconds instead of ms.

    The sign is that ``fs``, the rate that the period gives, is 1,000 times a supported rate. The
    message suggests the right ``--fs``.
    """
    if fs and series.period_ms and MIN_FS <= fs / 1000 <= MAX_FS:
        raise InputError(
            f"a period of {series.period_ms:g} ms means {fs:g} Hz, which is no ECG. "
            f"If the period is in seconds, pass --fs {fs / 1000:g}."
        )


def _rounds_to(fs: float, period_ms: float) -> bool:
    """Return whether the period of ``fs``, rounded or truncated, would be written ``period_ms``."""
    step_ms = 10.0 ** min(0, int(Decimal(repr(period_ms)).normalize().as_tuple().exponent))
    return -step_ms / 2 <= 1000 / fs - period_ms < step_ms and period_ms > 1000 / fs / 1.2


def _is_usual(fs: float) -> bool:
    return any(abs(fs - usual) <= _CLOCK_TOLERANCE * usual for usual in _USUAL_RATES)


def _shows_rounding(witness: float, period_ms: float) -> bool:
    """Return whether a FHIR file's stated sampling period is just a rounding of the true one.

    ``witness`` is the rate in Hz from the number of samples and the Observation's duration. A
    duration may only roughly match the samples, so that rate is believed only if it is a common
    one.
    """
    differs = abs(witness * period_ms / 1000 - 1) > _CLOCK_TOLERANCE / 10
    return differs and _is_usual(witness) and _rounds_to(witness, period_ms)


def _witness(parts: list[Series]) -> float | None:
    """Estimate a FHIR lead's sampling rate from its longest Observation's samples and duration.

    The estimate is a check on the stated sampling period, which may be rounded or in the wrong
    unit. It is None without a duration, or if the samples have their own time offsets.
    """
    longest = max(parts, key=lambda part: part.duration_s or 0)
    if not longest.duration_s or longest.duration_s < 0 or "offsets" in longest.sampled:
        return None
    rows = sum(count_rows(part) for part in parts if part.observation == longest.observation)
    # The effective period may end at the last sample, and is itself rounded.
    for usual in _USUAL_RATES:
        if abs(rows - 0.5 - usual * longest.duration_s) <= 0.5 + usual / 1000:
            return float(usual)
    return rows / longest.duration_s


def _by_offsets(parts: list[Series], spill: Spill) -> float | None:
    offsets = offsets_ms(max(parts, key=lambda part: len(str(part.sampled.get("offsets")))))
    if offsets is None or len(offsets) < 2 or not (timeline := fit_timeline(spill.add(offsets))):
        return None
    return roundest_rate(1000 / timeline.period, timeline)

"""The catalogue of warnings: each kind's name, severity, wording, thresholds and needs.

The ward page, the report, the alert rules, the dashboards and the API all read it. This module is
cheap to import.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, make_dataclass
from enum import StrEnum
from typing import Any, NamedTuple, Self

from profiler.errors import InputError


class Severity(StrEnum):
    """How urgent a kind of warning is. A technical one is about the signal, not the heart."""

    CRITICAL = "critical"
    WARNING = "warning"
    TECHNICAL = "technical"


class Threshold(NamedTuple):
    """The default and the allowed range of one threshold.

    If the default is an int, it counts beats.
    """

    default: float
    low: float
    high: float


@dataclass(frozen=True)
class Entry:
    """The definition of one kind of warning.

    ``title``, ``meaning`` and ``action`` are shown to staff.
    """

    name: str
    """The kind's name, which is also the name of its module in ``rules``."""
    severity: Severity
    title: str
    meaning: str
    action: str
    thresholds: dict[str, Threshold]
    least_signal_s: Callable[["Thresholds"], float] | None
    """Gives the seconds of usable signal that the rule needs, at a patient's thresholds.

    With less, the kind is listed in ``not_judged``. None for a kind that can always be judged.
    """
    needs_millivolts: bool = False
    """The kind is not judged if the signal's unit is unknown."""
    needs_profile: bool = False
    """The kind is not judged while the patient's profile is being learned."""
    needs_baseline: bool = False
    """The kind is not judged until the patient has a baseline."""
    needs_qt: bool = False
    """The kind is not judged while the QT interval cannot be measured."""
    needs_atria: bool = False
    """The kind is not judged while no P waves, flutter or fibrillation can be seen."""


_RESUSCITATE = "Go to the patient now. If they do not respond, call the resuscitation team."
_FIRST_BEATS_S = 4.0  # the time that a new stream takes to show that a heart is beating
_ST_LEARNING_S = 20.0
_QT_DELAY_S = 7.0  # from the end of a minute until the rule has its QTc
_AREA_S = 40.0  # ten beats, and then the time for which the abnormal area must stay high
_FIBRILLATION_DELAY_S = 10.0
_BLOCK_S = 8.0


class WarningKind(StrEnum):
    """Every kind of warning, most urgent first.

    Each member is the kind's name as a string, and has its definition in ``entry``.
    """

    entry: Entry

    def __new__(cls, entry: Any) -> Self:
        kind = str.__new__(cls, entry.name)
        kind._value_, kind.entry = entry.name, entry
        return kind

    # The rhythm defaults are those of the PhysioNet 2015 Challenge.
    ASYSTOLE = Entry(
        "asystole",
        Severity.CRITICAL,
        "Asystole",
        "No heartbeat was found for several seconds, although the signal was readable.",
        _RESUSCITATE,
        {"asystole_s": Threshold(4.0, 2, 30)},
        least_signal_s=lambda limits: _FIRST_BEATS_S + limits.asystole_s,
    )
    VENTRICULAR_FIBRILLATION = Entry(
        "ventricular_fibrillation",
        Severity.CRITICAL,
        "Ventricular fibrillation",
        "Fast, chaotic waves replaced the beats. In this rhythm the heart does not pump.",
        _RESUSCITATE,
        {"ventricular_fibrillation_s": Threshold(4.0, 3, 30)},
        least_signal_s=lambda limits: limits.ventricular_fibrillation_s,
    )
    VENTRICULAR_RUN = Entry(
        "ventricular_run",
        Severity.CRITICAL,
        "Ventricular run",
        "Several fast ventricular beats came in a row: ventricular tachycardia.",
        "Go to the patient now. Check pulse and blood pressure, and call the doctor.",
        {
            "ventricular_run_bpm": Threshold(100.0, 40, 250),
            "ventricular_run_beats": Threshold(5, 3, 30),
        },
        least_signal_s=lambda limits: (
            60 * limits.ventricular_run_beats / limits.ventricular_run_bpm
        ),
    )
    AV_BLOCK = Entry(
        "av_block",
        Severity.CRITICAL,
        "AV block",
        "P waves were not followed by beats: Mobitz II, 2:1, high-grade or complete heart block.",
        "Go to the patient now. Check pulse, blood pressure and alertness, and call the doctor.",
        {},
        least_signal_s=lambda _: _BLOCK_S,
        needs_atria=True,
    )
    BRADYCARDIA = Entry(
        "bradycardia",
        Severity.CRITICAL,
        "Bradycardia",
        "The heart rate fell below this patient's lower limit.",
        "Go to the patient now. Check pulse, blood pressure and alertness.",
        {"bradycardia_bpm": Threshold(40.0, 20, 100), "bradycardia_beats": Threshold(5, 2, 30)},
        least_signal_s=lambda limits: 60 * limits.bradycardia_beats / limits.bradycardia_bpm,
    )
    TACHYCARDIA = Entry(
        "tachycardia",
        Severity.CRITICAL,
        "Tachycardia",
        "The heart rate rose above this patient's upper limit.",
        "Go to the patient now. Check pulse, blood pressure and symptoms.",
        {"tachycardia_bpm": Threshold(140.0, 80, 280), "tachycardia_beats": Threshold(17, 3, 30)},
        least_signal_s=lambda limits: 60 * limits.tachycardia_beats / limits.tachycardia_bpm,
    )
    ST_SHIFT = Entry(
        "st_shift",
        Severity.WARNING,
        "ST shift",
        "The ST segment moved from this patient's baseline, which can mean ischaemia.",
        "Ask about chest pain, record a 12-lead ECG and tell the doctor.",
        {"st_shift_uv": Threshold(100.0, 50, 1000), "st_shift_s": Threshold(30.0, 10, 600)},
        least_signal_s=lambda limits: _ST_LEARNING_S + limits.st_shift_s,
        needs_millivolts=True,
    )
    LONG_QT = Entry(
        "long_qt",
        Severity.WARNING,
        "Long QT",
        "The corrected QT interval stayed over its limit, or far over this patient's baseline.",
        "Record a 12-lead ECG, check medication and electrolytes, and tell the doctor.",
        {
            "long_qt_ms": Threshold(500.0, 420, 700),
            "long_qt_rise_ms": Threshold(60.0, 30, 300),
            "long_qt_s": Threshold(300.0, 60, 3600),
        },
        least_signal_s=lambda limits: 60 * math.ceil(limits.long_qt_s / 60) + _QT_DELAY_S,
        needs_qt=True,
    )
    ATRIAL_FIBRILLATION = Entry(
        "atrial_fibrillation",
        Severity.WARNING,
        "Atrial fibrillation",
        "The beats came at irregular intervals, with no pattern.",
        "If this is new, record a 12-lead ECG and tell the doctor.",
        {"atrial_fibrillation_s": Threshold(30.0, 5, 3600)},
        least_signal_s=lambda limits: _FIBRILLATION_DELAY_S + limits.atrial_fibrillation_s,
    )
    ATRIAL_FLUTTER = Entry(
        "atrial_flutter",
        Severity.WARNING,
        "Atrial flutter",
        "Fast, regular atrial waves replaced the P waves.",
        "If this is new, record a 12-lead ECG and tell the doctor.",
        {"atrial_flutter_s": Threshold(30.0, 5, 3600)},
        least_signal_s=lambda limits: _FIRST_BEATS_S + limits.atrial_flutter_s,
    )
    PROFILE_CHANGE = Entry(
        "profile_change",
        Severity.WARNING,
        "Profile changed",
        "The usual beat has a new form, or there is clearly more ectopy than this patient's usual.",
        "Compare the beats with the baseline, record a 12-lead ECG and tell the doctor.",
        {},
        least_signal_s=lambda _: _FIRST_BEATS_S,  # short, as evidence carries over between streams
        needs_baseline=True,
    )
    ABNORMAL_AREA = Entry(
        "abnormal_area",
        Severity.WARNING,
        "Many abnormal beats",
        "The share of beats unlike this patient's normal stayed over its threshold.",
        "Look at the strips, check the patient and tell the doctor.",
        {"abnormal_area": Threshold(0.10, 0.01, 1)},
        least_signal_s=lambda _: _AREA_S,
        needs_profile=True,
    )
    SIGNAL_LOST = Entry(
        "signal_lost",
        Severity.TECHNICAL,
        "Signal lost",
        "The signal became flat, missing or too noisy to read, which stops the monitoring.",
        "Check the patient, then the electrodes and cables.",
        {"signal_lost_s": Threshold(4.0, 2, 600)},
        least_signal_s=None,
    )


CRITICAL = tuple(kind for kind in WarningKind if kind.entry.severity == Severity.CRITICAL)
ARRESTS = frozenset({WarningKind.ASYSTOLE, WarningKind.VENTRICULAR_FIBRILLATION})
GRAVITY = {kind.value: rank for rank, kind in enumerate(WarningKind)}
THRESHOLDS = {name: each for kind in WarningKind for name, each in kind.entry.thresholds.items()}


def _check_ranges(thresholds: object) -> None:
    for name, (default, low, high) in THRESHOLDS.items():
        value, is_count = getattr(thresholds, name), isinstance(default, int)
        if not low <= value <= high or (is_count and value != int(value)):
            number = "a whole number" if is_count else "a number"
            raise InputError(f"{name} must be {number} from {low:g} to {high:g}, not {value}.")


_Fields: Any = make_dataclass(
    "Thresholds",
    [(name, type(each.default), each.default) for name, each in THRESHOLDS.items()],
    namespace={"__post_init__": _check_ranges},
    frozen=True,
)


@dataclass(frozen=True)  # decorated again, since orjson does not treat a subclass as a dataclass
class Thresholds(_Fields):  # type: ignore[misc]
    """One patient's warning thresholds: a frozen dataclass with a field for each of ``THRESHOLDS``.

    A value outside its range raises ``InputError``.
    """

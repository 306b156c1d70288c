"""Rewrites a chunk's reply for a released ``Client``, which may fail on a newer kind of warning.

Those clients send binary chunks under the HTTP library's own name, and later ones name themselves.
"""

from starlette.datastructures import Headers

from profiler.analysis.terms import WarningKind
from profiler.monitor.wire import BINARY_TYPE
from profiler.replies import findings

_KNOWN_KINDS = frozenset(
    {"asystole", "ventricular_fibrillation", "ventricular_run", "bradycardia", "tachycardia"}
    | {"st_shift", "atrial_fibrillation", "profile_change", "abnormal_area", "signal_lost"}
)
# A critical kind must still alarm, so it takes the name of the one that calls for the same action.
_STAND_INS = {WarningKind.AV_BLOCK.value: WarningKind.BRADYCARDIA.value}


def is_earlier_client(headers: Headers) -> bool:
    """Whether a chunk for a patient's own id may have come from one of those clients."""
    is_unnamed = headers.get("user-agent", "").startswith("python-httpx/")
    return is_unnamed and headers.get("content-type") == BINARY_TYPE


def for_earlier_client(reply: findings.Update) -> findings.Update:
    """Return a reply whose ``warnings`` has only the first ten kinds, with notices of the rest."""
    newer = [each for each in reply["warnings"] if each["kind"] not in _KNOWN_KINDS]
    if not newer:
        return reply
    warnings: list[findings.Episode] = [
        {**each, "kind": kind}
        for each in reply["warnings"]
        if (kind := _STAND_INS.get(each["kind"], each["kind"])) in _KNOWN_KINDS
    ]
    notices = [*reply["notices"], *dict.fromkeys(map(_notice, newer))]
    return {**reply, "warnings": warnings, "newer_warnings": newer, "notices": notices}


def _notice(episode: findings.Episode) -> str:
    kind = WarningKind(episode["kind"])
    listed = f"lists it as {_STAND_INS[kind]}" if kind in _STAND_INS else "cannot list it"
    return (
        f"Warning {kind} ({kind.entry.severity}) from second {episode['onset_s']:.0f}: "
        f"{kind.entry.meaning} This client {listed}. Upgrade the client."
    )

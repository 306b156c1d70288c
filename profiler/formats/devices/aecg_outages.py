"""Gathers the annotations with which an HL7 aECG says that no signal was available."""

from dataclasses import dataclass, field

from profiler.formats.gaps import check_gap_count

_NO_SIGNAL = "MDC_ECG_NOISE_NOSIGNAL"
_MOST_LEADS = 64


@dataclass(slots=True)
class Region:
    """The leads and the times that an annotation is about. What it leaves open is unbounded."""

    series: int
    """The number of the series that the annotation belongs to."""
    leads: list[str] = field(default_factory=list)
    """The leads' codes, as written."""
    times: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The value and the unit of ``low`` and ``high``, as written."""
    is_relative: bool = False


class NoSignal:
    """Handles the XML parser's events, and keeps the region of each "no signal" annotation."""

    def __init__(self) -> None:
        self.regions: list[Region] = []
        self._depth = 0  # of the annotation that is being read, or 0 outside one
        self._is_in_time = False

    def start(self, path: list[str], series: int, code: str, quantity: tuple[str, str]) -> None:
        if path[-2:] == ["annotation", "value"] and code.upper() == _NO_SIGNAL:
            self._depth = len(path) - 1
            self.regions.append(Region(series))
            check_gap_count(len(self.regions))
        elif self._depth and path[self._depth : self._depth + 1] == ["support"]:
            region = self.regions[-1]
            if path[-2:] == ["boundary", "code"]:
                self._is_in_time = code.upper().startswith("TIME")
                region.is_relative |= code.upper() == "TIME_RELATIVE"
                if not self._is_in_time and len(region.leads) < _MOST_LEADS:
                    region.leads.append(code)
            elif self._is_in_time and quantity[0] and path[-1] in ("low", "high"):
                region.times[path[-1]] = quantity
            elif self._is_in_time and quantity[0] and path[-1] == "value":  # a single instant
                region.times = {"low": quantity, "high": quantity}

    def end(self, path: list[str]) -> None:
        if len(path) == self._depth:
            self._depth = 0

"""One patient as one HTML file. The ward page draws with the same files from ``static``."""

import json
import re
import time
from base64 import b64encode
from datetime import UTC, datetime
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from profiler.analysis.warnings.catalogue import WarningKind
from profiler.store.care import MAX_ACKNOWLEDGED_AT_ONCE, MAX_NOTE_LENGTH
from profiler.store.chart import SILENT_AFTER_S
from profiler.store.profiles import Profiles

_SCRIPTS = (
    *("elements", "words", "concerns", "charts", "trends", "strip", "episodes", "banners"),
    *("overview", "typical", "rhythms", "patient", "report"),
)
_STYLES = ("patient", "report")
_IMPORT = re.compile(r"^import [^;]+;\n", re.MULTILINE)


def render_report(profiles: Profiles, patient: str) -> str:
    """A page that refers to nothing outside itself, and whose own policy holds it to that."""
    contents = {
        "now": time.time(),
        "summary": profiles.summary(patient),
        "curve": profiles.drawing(patient),
        "windows": profiles.windows(patient),
        "hours": profiles.hours(patient),
        "warnings": profiles.warnings(patient, strips=True),
        "rhythms": profiles.rhythms(patient, strips=True),
        "beats": profiles.abnormal_beats(patient, strips=True),
    }
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"digest": _digest, "time": _time_element}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    scripts = "".join(_read(f"static/{name}.js") for name in _SCRIPTS)
    return environment.from_string(_read("report.html")).render(
        **contents,
        contents=contents,
        # Joined in order, the modules are one, and have nothing left to import.
        script=catalogue_script() + _IMPORT.sub("", scripts),
        style="".join(_read(f"static/{name}.css") for name in _STYLES),
        version=version("ecg-profiler"),
    )


def catalogue_script() -> str:
    """The module ``catalogue.js``: every kind of warning, most urgent first, and the limits."""
    warnings = {
        kind: {"level": e.severity, "name": e.title, "meaning": e.meaning, "action": e.action}
        for kind, e in ((kind, kind.entry) for kind in WarningKind)
    }
    thresholds = {
        name: each._asdict() | {"kind": kind, "whole": isinstance(each.default, int)}
        for kind in WarningKind
        for name, each in kind.entry.thresholds.items()
    }
    constants = {
        "WARNINGS": warnings,
        "SILENT_AFTER_S": SILENT_AFTER_S,
        "THRESHOLDS": thresholds,
        "MAX_NOTE_LENGTH": MAX_NOTE_LENGTH,
        "MAX_ACKNOWLEDGED_AT_ONCE": MAX_ACKNOWLEDGED_AT_ONCE,
    }
    return "".join(f"export const {name} = {json.dumps(it)};\n" for name, it in constants.items())


def _read(name: str) -> str:
    return (files(__name__) / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return "sha256-" + b64encode(sha256(source.encode()).digest()).decode()


def _time_element(at: float) -> Markup:
    moment = datetime.fromtimestamp(int(at), UTC)
    return Markup('<time datetime="{}">{}</time>').format(
        moment.isoformat(), f"{moment:%Y-%m-%d %H:%M:%S} UTC"
    )

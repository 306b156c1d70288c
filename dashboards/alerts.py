"""Builds the patients' Prometheus alert rules, one for each kind of warning in the catalogue."""

import json
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from profiler.analysis.warnings.catalogue import CRITICAL, WarningKind
from profiler.ward.alarms import RECENT_WARNING_S

_TEMPLATE = Path(__file__).with_name("patients.rules.yml.jinja")


def build() -> str:
    """Return the YAML text of the rules file, rendered from its Jinja template."""
    # Jinja gets other delimiters, because Prometheus's own templates use braces.
    environment = Environment(
        "<%",
        "%>",
        "<<",
        ">>",
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=StrictUndefined,
    )
    environment.filters["quoted"] = json.dumps
    rules = environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        kinds=WarningKind,
        critical=CRITICAL,
        recent_warning_s=RECENT_WARNING_S,
    )
    return f"# Written by `python -m dashboards` from dashboards/{_TEMPLATE.name}.\n{rules}"

"""The source of the Grafana dashboards and of the patients' Prometheus alert rules.

``python -m dashboards`` writes the JSON files in this folder and the rules in ``deploy/``.
``ward``, ``patient`` and ``service`` each build one dashboard from the helpers in ``parts``, and
``alerts`` builds the rules. Start with ``ward``.
"""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards import patient, service, ward

ALERTS = Path(__file__).parents[1] / "deploy/prometheus/patients.rules.yml"


def render_all() -> dict[str, str]:
    """Return the JSON text of each dashboard, keyed by its file name."""
    boards = {"ward": ward.build(), "patient": patient.build(), "service": service.build()}
    return {
        f"{name}.json": json.dumps(board.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
        for name, board in boards.items()
    }

"""The source of the dashboards and the patients' alerts. ``python -m dashboards`` writes them."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards import patient, service, ward

ALERTS = Path(__file__).parents[1] / "deploy/prometheus/patients.rules.yml"


def render_all() -> dict[str, str]:
    """Each dashboard's JSON, by file name."""
    boards = {"ward": ward.build(), "patient": patient.build(), "service": service.build()}
    return {
        f"{name}.json": json.dumps(board.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
        for name, board in boards.items()
    }

"""The OpenAPI description and the manual, held against a running server."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from profiler import Client
from profiler.replies import findings, history, status
from profiler.server.api.problems import STATUSES, Problem
from profiler.server.api.routes.common import Thresholds
from tests.replies import checked
from tests.server.sending import as_csv
from tests.server.test_access import OPEN, SCOPES
from tests.servers import program
from tests.streams import eventful, record_of, steady, write_wfdb

MANUAL = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
    "ignored_auth",
]


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_schemathesis_finds_no_server_error_and_no_undescribed_reply(api_server, tmp_path):
    options = {
        "--header": f"Authorization: Bearer {api_server.token}",
        "--checks": ",".join(CHECKS),
        "--phases": "coverage,fuzzing",
        "--max-examples": 20,
        "--seed": 1,
        "--request-timeout": 120,
        "--suppress-health-check": "all",
    }
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api_server.url}/openapi.json"]
    command += [str(word) for option in options.items() for word in option]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert api_server.http.get("/v1/patients").json()["total"] > 0
    assert "Traceback" not in api_server.log()


@pytest.mark.parametrize(
    ("tail", "model"),
    [
        ("", status.Patient),
        ("/curve", status.Curve),
        ("/windows", history.Windows),
        ("/rhythm-spans", history.RhythmSpans),
        ("/hours", history.Hours),
        ("/signal", history.Signal),
        ("/warnings?strips=true", history.Warnings),
        ("/beats?strips=true", history.Beats),
        ("/thresholds", Thresholds),
    ],
)
def test_an_eventful_patient_fits_the_description(any_server, patient, tail, model):
    with Client(any_server.url, any_server.token) as client:
        for update in client.replay(patient, record_of(eventful().signal)):
            checked(findings.Update, update.as_json())
    reply = any_server.http.get(f"/v1/patients/{patient}{tail}")
    checked(model, reply.content)


def test_the_manual_s_examples_work(any_server, tmp_path):
    program("curl")
    (tmp_path / "holter.csv").write_bytes(as_csv(steady(20).signal))
    write_wfdb(tmp_path, "100", steady(20))
    env = {"URL": any_server.url, "TOKEN": any_server.token, "PYTHON": sys.executable}
    env |= {"ECG_PROFILER_STORE": any_server.location}
    prelude = 'set -eo pipefail; ecg-profiler() { "$PYTHON" -m profiler.cli "$@"; }'
    for command in [
        ["bash", "-c", "\n".join([prelude, *examples("sh")])],
        [sys.executable, "-c", *examples("python")],
    ]:
        done = subprocess.run(command, cwd=tmp_path, env=os.environ | env, capture_output=True)
        assert done.returncode == 0, done.stdout[-500:] + done.stderr[-500:]
    assert any_server.http.get("/v1/patients/p-1045").json()["beats"] == len(steady(20).beats)
    assert any_server.http.get("/v1/patients/p-1042").json()["stream"]["number"] == 2


def test_the_manual_has_every_route_and_reason_and_true_replies():
    listed = re.findall(r"^\| `([A-Z]+ /[^`?]*).*?` \| ([\w ]+) \|", MANUAL, re.MULTILINE)
    expected = {route: scope or "any" for route, scope in SCOPES.items()}
    assert dict(listed) == expected | dict.fromkeys([*OPEN, "GET /"], "open")
    assert all(f"`{reason}`" in MANUAL for reason in STATUSES)
    for model, example in zip([findings.Update, Problem], examples("json"), strict=True):
        checked(model, example)

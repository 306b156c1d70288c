"""What can be checked of the deployment without Grafana or a Docker engine."""

import json
import os
import re
import shutil
import stat
import subprocess
import sys
from dataclasses import fields
from itertools import combinations
from urllib.parse import urlsplit

import pytest
import typer
import yaml

from profiler import Retention
from profiler.analysis.terms import WarningKind
from profiler.cli.serve import serve
from profiler.server.metrics.selection import ScrapeLimits
from profiler.server.settings import CACHED_PATIENTS, RATE_LIMIT, UPLOAD_MB
from profiler.timeline.shedding import BacklogLimit
from tests.deploy.stack import DEPLOY, ROOT, read_yaml
from tests.servers import plain_http, program

RULES = [
    rule
    for path in DEPLOY.glob("prometheus/*.rules.yml")
    for group in read_yaml(path)["groups"]
    for rule in group["rules"]
]
ALERTS = [rule for rule in RULES if "alert" in rule]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "command",
    [
        "promtool check config prometheus/prometheus.yml",
        "promtool test rules prometheus/patients.test.yml",
        "promtool test rules prometheus/service.test.yml",
        "amtool check-config alertmanager/alertmanager.yml",
    ],
)
def test_official_checks_pass(command):
    tool, *arguments = command.split()
    assert "SUCCESS" in run(program(tool), *arguments, cwd=DEPLOY)


def test_every_alert_has_a_severity_and_an_action():
    for alert in ALERTS:
        assert alert["labels"]["severity"] in ("critical", "warning", "info")
        assert alert["annotations"].keys() >= {"summary", "action"}


@pytest.mark.parametrize("kind", WarningKind)
def test_alerts_and_the_catalogue_agree_on_each_warning(kind):
    [alert] = [each for each in ALERTS if f'kind="{kind}"' in each["expr"]]
    assert alert["annotations"]["action"] == kind.entry.action
    assert alert["annotations"]["summary"].startswith(kind.entry.title)
    assert (alert["labels"]["severity"] == "critical") == (kind.entry.severity == "critical")


def test_no_receiver_is_told_of_a_resolution():
    receivers = read_yaml(DEPLOY / "alertmanager/alertmanager.yml")["receivers"]
    told = [hook["send_resolved"] for each in receivers for hook in each["webhook_configs"]]
    assert told == [False, False]


def test_committed_dashboards_are_current(tmp_path):
    def written(root):
        paths = [*root.glob("dashboards/*.json"), root / "deploy/prometheus/patients.rules.yml"]
        return {path.name: path.read_text("utf-8") for path in paths}

    without_json = shutil.ignore_patterns("*.json")
    shutil.copytree(ROOT / "dashboards", tmp_path / "dashboards", ignore=without_json)
    (tmp_path / "deploy/prometheus").mkdir(parents=True)
    run(sys.executable, "-m", "dashboards", cwd=tmp_path)
    assert len(written(tmp_path)) == 4
    assert written(ROOT) == written(tmp_path), "run: python -m dashboards"


@pytest.mark.parametrize("name", ["ward", "patient", "service"])
def test_dashboard_is_described_linked_and_laid_out(name):
    board = json.loads((ROOT / f"dashboards/{name}.json").read_text("utf-8"))
    assert board["templating"]["list"][0]["type"] == "datasource"
    assert board["links"][0]["tags"] == board["tags"]
    cells = []
    for panel in board["panels"]:
        assert panel["description"]
        assert panel["datasource"]["uid"] == "${datasource}"
        assert panel["type"] == "state-timeline" or '"unit"' in json.dumps(panel["fieldConfig"])
        x, y, w, h = (panel["gridPos"][key] for key in "xywh")
        assert x + w <= 24
        cells.append({(column, row) for column in range(x, x + w) for row in range(y, y + h)})
    assert not any(one & other for one, other in combinations(cells, 2))


@pytest.mark.parametrize("name", ["ward", "patient", "service"])
def test_no_figure_is_rounded_to_a_whole_larger_unit(name):
    """Grafana scales first and rounds then, so that 5,400 s would read "2 hours"."""
    for panel in json.loads((ROOT / f"dashboards/{name}.json").read_text("utf-8"))["panels"]:
        defaults, overrides = map(panel["fieldConfig"].get, ("defaults", "overrides"))
        columns = [{p["id"]: p["value"] for p in each["properties"]} for each in overrides]
        for field in (defaults | column for column in ({}, *columns)):
            is_scaled = field.get("unit") in ("s", "bytes", "volt", "reqps", "short")
            assert not (is_scaled and field.get("decimals") == 0), panel["title"]


@pytest.fixture
def checkout(tmp_path):
    """A copy of deploy/, without the .env of whoever runs the tests."""
    (tmp_path / "dashboards").mkdir()
    return shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns(".env"))


def compose_config(checkout, **settings):
    environment = {"PATH": os.environ["PATH"], "HOME": str(checkout), **settings}
    command = [program("docker-compose"), "--file", "compose.yaml", "config"]
    return yaml.safe_load(run(*command, cwd=checkout, env=environment))["services"]


def published(services):
    def address(port):
        return port["host_ip"] if isinstance(port, dict) else port.split(":")[0]

    return {name: address(each["ports"][0]) for name, each in services.items() if "ports" in each}


def test_compose_has_no_default_password(checkout):
    with pytest.raises(AssertionError, match=r"run deploy/make-env\.sh"):
        compose_config(checkout)

    run(checkout / "make-env.sh")
    written = (checkout / ".env").read_text()
    assert len(set(re.findall(r"=([0-9a-f]{48})\n", written))) == 4
    assert stat.S_IMODE((checkout / ".env").stat().st_mode) == 0o600
    run(checkout / "make-env.sh")
    assert (checkout / ".env").read_text() == written


def test_env_of_an_earlier_release_gains_only_the_secret_that_it_lacks(checkout):
    earlier = "ECG_PROFILER_TOKEN=a\nREDIS_PASSWORD=b\nGRAFANA_PASSWORD=c"
    (checkout / ".env").write_text(earlier)
    run(checkout / "make-env.sh")
    assert re.fullmatch(earlier + r"\nBUCKET_SECRET=\w{48}\n", (checkout / ".env").read_text())


LIMITS = {"KEEP": Retention, "BACKLOG": BacklogLimit, "METRICS": ScrapeLimits}
LIMIT_VARIABLES = [
    f"ECG_PROFILER_{prefix}_{each.name.upper()}"
    for prefix, limits in LIMITS.items()
    for each in fields(limits)
]
OPTION_VARIABLES = ["RATE_LIMIT", "UPLOAD_MB", "CACHED_PATIENTS"]


def serve_options(server):
    """What the command line makes of the server's command, for each of OPTION_VARIABLES."""
    name, *arguments = server["command"]
    app = typer.Typer()
    app.command()(serve)
    options = typer.main.get_command(app).make_context(name, arguments).params
    return [options[variable.lower()] for variable in OPTION_VARIABLES]


@pytest.mark.parametrize("blank", [[], ["TZ", *LIMIT_VARIABLES, *OPTION_VARIABLES]])
def test_setting_that_is_unset_or_empty_has_the_servers_default(checkout, monkeypatch, blank):
    run(checkout / "make-env.sh")
    server = compose_config(checkout, **dict.fromkeys(blank, ""))["server"]
    assert server["environment"]["TZ"] == "UTC"
    assert serve_options(server) == [RATE_LIMIT, UPLOAD_MB, CACHED_PATIENTS]
    for variable in LIMIT_VARIABLES:
        monkeypatch.setenv(variable, server["environment"][variable])
    assert [it.from_environment() for it in LIMITS.values()] == [it() for it in LIMITS.values()]


def test_server_is_given_the_bucket_the_time_zone_and_every_limit(checkout):
    run(checkout / "make-env.sh")
    settings = {"TZ": "Asia/Kolkata"} | dict.fromkeys(LIMIT_VARIABLES, "7")
    services = compose_config(checkout, **settings, **dict.fromkeys(OPTION_VARIABLES, "7"))
    server, bucket = services["server"], services["bucket"]
    assert serve_options(server) == [7, 7, 7]
    assert server["environment"].items() >= (settings | bucket["environment"]).items()
    assert server["environment"]["ECG_PROFILER_ARCHIVE"].startswith("s3://")
    assert set(server["networks"]) >= set(bucket["networks"])
    assert "bucket" not in server["depends_on"]


def test_bucket_passes_its_health_check_and_asks_for_a_key(bucket_server):
    check = read_yaml(DEPLOY / "compose.yaml")["services"]["bucket"]["healthcheck"]["test"]
    with plain_http(base_url=bucket_server.env["AWS_ENDPOINT_URL"]) as http:
        assert http.get(urlsplit(check[-1]).path).status_code == 200
        assert http.get("/ecg/is-up").status_code == 403


def test_compose_is_pinned_checked_and_on_loopback_unless_asked(checkout):
    run(checkout / "make-env.sh")
    services = compose_config(checkout)
    for name, service in services.items():
        whole_version = r":\d+\.\d+$" if name == "bucket" else r":v?\d+\.\d+\.\d+"
        assert "build" in service or re.search(whole_version, service["image"])
        assert "build" in service or service["healthcheck"]["test"], name
    for service in read_yaml(checkout / "compose.yaml")["services"].values():
        mounted = [each.split(":")[0] for each in service.get("volumes", []) if each[0] == "."]
        assert all((checkout / each).is_dir() for each in mounted)

    loopback = dict.fromkeys(["server", "prometheus", "alertmanager", "grafana"], "127.0.0.1")
    assert published(services) == loopback
    asked = compose_config(checkout, SERVER_ADDRESS="0.0.0.0")
    assert published(asked) == loopback | {"server": "0.0.0.0"}

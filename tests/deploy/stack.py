"""Prometheus and Alertmanager on loopback, run from the files in deploy/."""

import json
import shutil
import subprocess
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import httpx
import yaml

from tests.servers import free_port, plain_http, program, wait_for

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def read_yaml(path):
    return yaml.safe_load(path.read_text())


@contextmanager
def webhook():
    """Gives its address, and a list that fills with the alerts that it is sent."""
    alerts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            alerts.extend(json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", alerts
        finally:
            server.shutdown()


def alertmanager(folder, receiver_url):
    config = read_yaml(DEPLOY / "alertmanager/alertmanager.yml")
    config["receivers"][0]["webhook_configs"][0]["url"] = receiver_url
    path = folder / "alertmanager.yml"
    path.write_text(yaml.safe_dump(config))
    return _running(
        program("prometheus-alertmanager", "alertmanager"),
        f"--config.file={path}",
        f"--storage.path={folder / 'alerts'}",
        "--cluster.listen-address=",
    )


def prometheus(folder, servers, token, alertmanager_address):
    """Only the addresses, the token and the intervals differ from the deployed files."""
    home = shutil.copytree(DEPLOY / "prometheus", folder / "prometheus")
    config = read_yaml(home / "prometheus.yml")
    config["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    monitor, others = config["scrape_configs"]
    monitor["static_configs"] = [{"targets": [f"127.0.0.1:{each.port}" for each in servers]}]
    for each in (others, *config["alerting"]["alertmanagers"]):
        each["static_configs"] = [{"targets": [alertmanager_address]}]
    (home / monitor["authorization"]["credentials_file"]).write_text(f"{token}\n")
    (home / "prometheus.yml").write_text(yaml.safe_dump(config))
    return _running(
        program("prometheus"),
        f"--config.file={home / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'series'}",
        "--rules.alert.resend-delay=1s",  # its first alerts can precede finding Alertmanager
    )


@contextmanager
def _running(*command):
    address = f"127.0.0.1:{free_port()}"

    def is_ready():
        assert process.poll() is None, f"{command[0]} stopped"
        with suppress(httpx.TransportError):
            return http.get(f"http://{address}/-/ready").is_success

    with (
        plain_http() as http,
        subprocess.Popen([*command, f"--web.listen-address={address}"]) as process,
    ):
        try:
            wait_for(is_ready, command[0])
            yield address
        finally:
            process.kill()

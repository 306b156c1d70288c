"""Prometheus and Alertmanager on loopback, run from the files in deploy/."""

import json
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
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
            alerts.extend(each | {"at": time.monotonic()} for each in json.loads(body)["alerts"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 1024  # a ward's alerts all come at once

    with Server(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", alerts
        finally:
            server.shutdown()


class Paging(ExitStack):
    """Prometheus, Alertmanager and their receivers. Only addresses and the token are changed.

    ``hurried`` also shortens the intervals, and adds a ``witness`` that is told of resolutions.
    """

    def __init__(self, folder, ports, token, *, hurried=False):
        super().__init__()
        self._folder, self._ports, self._token, self._hurried = folder, ports, token, hurried

    def __enter__(self):
        with ExitStack() as stack:
            urls, lists = zip(*(stack.enter_context(webhook()) for _ in range(3)), strict=True)
            self._pages, self.heartbeats, self.witness = lists
            self._configure_prometheus(stack.enter_context(self._alertmanager(*urls)))
            self._prometheus = stack.enter_context(ExitStack())
            self.start_prometheus()
            self.push(stack.pop_all())
        return self

    def start_prometheus(self):
        shipped = read_yaml(DEPLOY / "compose.yaml")["services"]["prometheus"]["command"]
        flags = dict(each.split("=") for each in shipped if not each.startswith("--storage"))
        flags["--config.file"] = self._folder / "prometheus/prometheus.yml"
        flags["--storage.tsdb.path"] = self._folder / "series"
        if self._hurried:
            flags["--rules.alert.resend-delay"] = "1s"
        command = program("prometheus"), *(f"{flag}={value}" for flag, value in flags.items())
        address = self._prometheus.enter_context(_running(*command))
        self._api = self._prometheus.enter_context(plain_http(base_url=f"http://{address}/api/v1"))

    def kill_prometheus(self):
        self._prometheus.close()

    def ask(self, route, **parameters):
        answer = self._api.get(route, params=parameters).json()
        assert answer["status"] == "success", answer
        return answer["data"]

    def firing(self, name):
        """As Prometheus has them now."""
        alerts = _with_labels(self.ask("alerts")["alerts"], {"alertname": name})
        return [each for each in alerts if each["state"] == "firing"]

    def pages(self, name=None, **labels):
        """As the pager got them."""
        return _with_labels(self._pages, labels | ({"alertname": name} if name else {}))

    def wait_for_page(self, name, **labels):
        return wait_for(lambda: self.pages(name, **labels), name, timeout_s=120)[0]

    def _alertmanager(self, pager, switch, witness):
        config = read_yaml(DEPLOY / "alertmanager/alertmanager.yml")
        for receiver, url in zip(config["receivers"], (pager, switch), strict=True):
            [hook] = receiver["webhook_configs"]
            hook["url"] = url
        if self._hurried:
            config["route"]["group_interval"] = "1s"
            config["receivers"][0]["webhook_configs"] += [{"url": witness, "send_resolved": True}]
        path = self._folder / "alertmanager.yml"
        path.write_text(yaml.safe_dump(config))
        return _running(
            program("prometheus-alertmanager", "alertmanager"),
            f"--config.file={path}",
            f"--storage.path={self._folder / 'alerts'}",
            "--cluster.listen-address=",
        )

    def _configure_prometheus(self, alertmanager):
        home = shutil.copytree(DEPLOY / "prometheus", self._folder / "prometheus")
        config = read_yaml(home / "prometheus.yml")
        *ours, others = config["scrape_configs"]
        for job in ours:
            job["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in self._ports]}]
            (home / job["authorization"]["credentials_file"]).write_text(f"{self._token}\n")
            if self._hurried:
                job["scrape_interval"] = job["scrape_timeout"] = "2s"
        for each in (others, *config["alerting"]["alertmanagers"]):
            each["static_configs"] = [{"targets": [alertmanager]}]
        (home / "prometheus.yml").write_text(yaml.safe_dump(config))


def _with_labels(alerts, labels):
    return [each for each in alerts if labels.items() <= each["labels"].items()]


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

"""A Redis Cluster on loopback that flushes every commit. Needs redis-server and redis-cli."""

import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import redis

_PRIMARIES = 3


@contextmanager
def cluster(
    replicas: int, node_timeout_s: int = 15, full_coverage: str = "no"
) -> Iterator[dict[str, subprocess.Popen]]:
    """Each node's process, by its address."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="ecg-benchmark-")))
        ports, nodes = _free_ports(2 * _PRIMARIES * (1 + replicas)), {}
        for port, bus_port in zip(ports[::2], ports[1::2], strict=True):
            (home := folder / str(port)).mkdir()
            settings = {
                "bind": "127.0.0.1",
                "port": port,
                "dir": home,
                "appendonly": "yes",
                "appendfsync": "always",
                "save": "",
                "repl-diskless-sync-delay": 0,
                "cluster-enabled": "yes",
                "cluster-port": bus_port,
                "cluster-node-timeout": 1000 * node_timeout_s,
                "cluster-require-full-coverage": full_coverage,
            }
            words = [str(word) for name, value in settings.items() for word in (f"--{name}", value)]
            process = subprocess.Popen(["redis-server", *words], stdout=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            nodes[f"127.0.0.1:{port}"] = process
        clients = [stack.enter_context(redis.Redis.from_url(f"redis://{each}")) for each in nodes]
        _wait_until(lambda: all(client.ping() for client in clients))
        create = ["--cluster", "create", *nodes, "--cluster-yes"]
        create += ["--cluster-replicas", str(replicas)]
        subprocess.run(["redis-cli", *create], check=True, capture_output=True, timeout=120)
        _wait_until(lambda: all(map(_is_settled, clients)))
        yield nodes


def _is_settled(client: redis.Redis) -> bool:
    linked = client.info("replication").get("master_link_status", "up") == "up"
    return linked and client.execute_command("CLUSTER INFO")["cluster_state"] == "ok"


def _wait_until(condition: Callable[[], bool]) -> None:
    for _ in range(600):
        try:
            if condition():
                return
        except redis.ConnectionError:
            pass
        time.sleep(0.1)
    raise SystemExit("The cluster did not come up.")


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in held]

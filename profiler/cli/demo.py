"""``ecg-profiler demo``"""

import logging
import os
import secrets
import signal
import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from threading import Event, Thread
from typing import Annotated

import typer

from profiler.cli.output import out, progress, say
from profiler.cli.profile import open_profiles, show_patient
from profiler.cli.views import print_ward
from profiler.errors import ProfilerError

_CHUNK_S = 1.0
_READY_POLL_S = 0.3


def demo(
    serve: Annotated[
        bool, typer.Option("--serve", help="Keep simulated patients streaming to the ward page.")
    ] = False,
    host: Annotated[str, typer.Option(help="With --serve: the address.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="With --serve: the port. 0 is any free one.")
    ] = 8000,
    store: Annotated[
        str | None,
        typer.Option(
            envvar="ECG_PROFILER_STORE",
            help="Keep the simulated patients in this Redis URL or folder. Not with --serve.",
            show_default="a temporary folder",
        ),
    ] = None,
) -> None:
    """Run simulated patients through the whole path, and show the result."""
    if not serve:
        return _replay_cases(store)
    if store:
        say("--serve uses a temporary store, so that simulated alarms never reach a real ward.")
    _serve_ward(host, port)


def _replay_cases(store: str | None) -> None:
    from profiler import Monitor
    from profiler.demo import CASES, FEATURED, simulated_record

    with ExitStack() as stack:
        location = store or stack.enter_context(TemporaryDirectory(prefix="ecg-demo-"))
        monitor = stack.enter_context(Monitor(location))
        with progress("Simulated patients (the first run compiles)", len(CASES)) as show:
            for done, patient in enumerate(CASES, 1):
                for _ in monitor.replay(patient, simulated_record(patient)):
                    pass
                show(done)
        profiles = stack.enter_context(open_profiles(location))
        out.print("Ten minutes each of simulated patients, worst first\n", style="bold")
        print_ward(profiles.summaries([each for each in profiles.ward() if each.patient in CASES]))
        out.print()
        show_patient(profiles, FEATURED)
    if store:
        say("The demo-* patients stay in your store, and alert. `profile delete ID` removes one.")
    out.print("\nNext, a live ward in your browser: ecg-profiler demo --serve")
    out.print("Or a real record: ecg-profiler replay physionet:mitdb/208")


def _serve_ward(host: str, port: int) -> None:
    from profiler.server.serving import listen, serve, url_of
    from profiler.server.settings import Settings

    with listen(host, port) as listener, TemporaryDirectory(prefix="ecg-demo-") as folder:
        # A wildcard can be listened on, but not connected to.
        url = url_of(listener).replace("//0.0.0.0:", "//127.0.0.1:").replace("[::]", "[::1]")
        devices = _Devices(url, secrets.token_urlsafe(24))
        say("Admitting simulated patients. The first run compiles, which can take a minute.")
        # Its devices would announce that they are retrying while the server stops.
        logging.getLogger("profiler.client").setLevel(logging.ERROR)
        devices.start()
        try:
            serve(listener, Settings(store=folder, token=devices.token))
        finally:
            devices.stopping.set()
    if devices.failure:
        raise devices.failure


class _Devices(Thread):
    """Streams the simulated ward over HTTP, and prints the link once there is something to see."""

    def __init__(self, url: str, token: str) -> None:
        super().__init__(daemon=True)
        self.url, self.token = url, token
        self.stopping = Event()
        self.failure: ProfilerError | None = None

    def run(self) -> None:
        try:
            while not self._server_is_ready():
                if self.stopping.wait(_READY_POLL_S):
                    return
            self._stream()
        except ProfilerError as error:
            if not self.stopping.is_set():
                self.failure = error
                os.kill(os.getpid(), signal.SIGTERM)

    def _server_is_ready(self) -> bool:
        """On a slow machine, compiling outlasts a client's patience."""
        import httpx

        try:
            return httpx.get(f"{self.url}/readyz", trust_env=False).is_success
        except httpx.TransportError:
            return False

    def _stream(self) -> None:
        from profiler import Client
        from profiler.demo import WARD, Bedside

        bedsides = [Bedside(patient) for patient in WARD]

        def send_until(elapsed_s: float) -> None:
            for bedside in bedsides:
                for chunk in bedside.chunks_until(elapsed_s):
                    client.ingest(bedside.patient, chunk)

        with Client(self.url, self.token) as client:
            send_until(_CHUNK_S)
            started = time.monotonic() - _CHUNK_S
            say("The ward is live. Open this link, and press Ctrl-C here to stop.")
            print(f"{self.url}/#token={self.token}", flush=True)
            while not self.stopping.wait(_CHUNK_S):
                send_until(time.monotonic() - started)

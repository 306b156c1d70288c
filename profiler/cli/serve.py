"""``ecg-profiler serve``, which runs the HTTP server."""

import os
from pathlib import Path
from typing import Annotated

import typer

from profiler.cli.options import ArchiveOption, StoreOption
from profiler.errors import InputError
from profiler.server import settings


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 is any free port.")] = 8000,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Processes; one a core.")] = 1,
    store: StoreOption = None,
    archive: ArchiveOption = None,
    tls_cert: Annotated[
        Path | None, typer.Option(help="Serve HTTPS with this PEM certificate chain.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(help="Its private key, if that is in a file of its own.")
    ] = None,
    rate_limit: Annotated[
        float,
        typer.Option(min=0, help="Requests a second for each token and patient. 0 is no limit."),
    ] = settings.RATE_LIMIT,
    upload_mb: Annotated[
        int, typer.Option(min=1, help="The largest upload in MiB, packed or unpacked.")
    ] = settings.UPLOAD_MB,
    cached_patients: Annotated[
        int, typer.Option(min=0, help="How many patients each worker keeps in memory.")
    ] = settings.CACHED_PATIENTS,
) -> None:
    """Run the server: the HTTP API, the metrics and the ward page.

    ECG_PROFILER_TOKEN sets the first administrator's token. Without it, the first start makes one.
    """
    from profiler.server.processes import serving

    token = os.environ.get("ECG_PROFILER_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError("ECG_PROFILER_TOKEN must be printable ASCII characters.")
    chosen = settings.Settings(store, token or None, rate_limit, upload_mb, cached_patients)
    with serving.listen(host, port) as listener:
        serving.serve(
            listener, chosen, archive=archive, workers=workers, tls_cert=tls_cert, tls_key=tls_key
        )

"""``ecg-profiler backup`` and ``restore``, which copy a whole store with its archive."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from profiler.cli.options import ArchiveOption, StoreOption
from profiler.cli.output import say
from profiler.errors import InputError


def backup(
    folder: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="A new folder, or this store's earlier backup."),
    ],
    store: StoreOption = None,
) -> None:
    """Back up all patients with their ECG, the tokens and the logs. The server may be running."""
    from profiler.store.client.connection import Store
    from profiler.timeline.backups.saving import back_up

    with Store(store) as opened:
        saved = back_up(opened, folder)
    say(
        f"{folder} holds {saved.patients:,} patient(s) and {saved.objects:,} archived object(s), "
        f"of which {saved.copied_objects:,} are new."
    )


def restore(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="BACKUP", help="A folder from `backup`, or a Redis snapshot (.rdb)."
        ),
    ],
    store: StoreOption = None,
    archive: ArchiveOption = None,
) -> None:
    """Restore a backup into an empty store."""
    from profiler.store.archives import keeps_full_ecg, use_archive
    from profiler.store.client.connection import Store
    from profiler.timeline.backups import restoring

    if not source.exists():
        raise InputError(f"{source}: there is no such backup.")
    with Store(store) as opened:
        if source.is_file():
            restoring.restore_snapshot(opened, source)
            use_archive(opened, archive)
            say(f"The snapshot is restored in {opened.name}.")
            return
        header = restoring.restore(opened, source, archive)
        made_at = datetime.fromtimestamp(header.made_at, UTC)
        say(f"The backup of {made_at:%Y-%m-%d %H:%M} UTC is restored in {opened.name}.")
        if header.keeps_full_ecg and not keeps_full_ecg(opened):
            say("This store has no archive, so the full ECG will expire. Give it one: --archive.")

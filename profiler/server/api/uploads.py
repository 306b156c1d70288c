"""Analyses an uploaded record in a child process, from the saved body to a reply file."""

import math
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from profiler.clock import epoch_seconds, rfc_3339
from profiler.errors import ConflictError, StoreError
from profiler.formats import Limits, open_upload
from profiler.formats.record import Record
from profiler.monitor.devices.dispatching import Sender
from profiler.monitor.devices.dividing import placement_of_record
from profiler.monitor.monitor import Monitor
from profiler.monitor.records.findings import RecordFindings
from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery
from profiler.replies.findings import RecordSource
from profiler.server.api.access import refuse_if_expired, unknown_token
from profiler.server.api.forms import FORM_TYPE, UploadOptions, unpack_form
from profiler.server.settings import TOKEN_GRACE_S
from profiler.store.client.connection import Store
from profiler.store.edits.editing import Erasure, erasures
from profiler.store.tokens import LEASE_S, Token, Tokens
from profiler.ward.devices import Placement

_PREFIX = "ecg-upload-"


class ToPatient(NamedTuple):
    """The patient whom an upload names."""

    patient: str
    erasures: list[Erasure]
    """The deletions and replacements of the patient that came before the request."""


class Upload(NamedTuple):
    """An upload request, as the child process needs it.

    ``folder`` holds the saved body, the reply, and any files that are unpacked.
    """

    folder: Path
    address: ToPatient | Sender
    content_type: str
    options: UploadOptions
    limit_bytes: int
    token: Token

    @property
    def body(self) -> Path:
        return self.folder / "body"

    @property
    def reply(self) -> Path:
        return self.folder / "reply"


class _UploadMonitor(Monitor):
    """The ``Monitor`` of one upload, which may commit only within its token's ward.

    It stops the upload if the token expires or is revoked, or the patient is deleted or replaced.
    """

    def __init__(self, location: str, upload: Upload) -> None:
        super().__init__(location, archive="")
        self._upload = upload
        self._made_in: Placement | None = None
        self._token_seen_at, self._token_check_at = time.monotonic(), -math.inf
        # A commit applies only to the patient as they were read before it. So a deletion is
        # either seen by these checks, or makes the commit fail and be tried again.
        self._store.before_write = self._check_may_commit

    def updates(self, record: Record, options: UploadOptions) -> Iterator[Update]:
        """Replay the record for the upload's patient, or for whoever was on its device."""
        address, start = self._upload.address, options.start or record.start
        if isinstance(address, Sender) and start:
            length = record.length or sum(map(len, record.blocks()))
            span = epoch_seconds(rfc_3339(start)), length / record.fs
            self._made_in = placement_of_record(self._dispatcher.read(address).device, *span)
        name = address.device if isinstance(address, Sender) else address.patient
        return self.replay(name, record, scheme=options.scheme, start=options.start)

    def _deliver(self, delivery: Delivery) -> Update:
        if isinstance(sender := self._upload.address, Sender):
            sent = sender, delivery.chunk, super()._deliver, delivery.scheme, self._made_in
            return self._dispatcher.ingest(*sent)
        update = super()._deliver(msgspec.structs.replace(delivery, ward=self._upload.token.ward))
        update.patient = delivery.patient
        return update

    def _check_may_commit(self) -> None:
        refuse_if_expired(self._upload.token)
        if time.monotonic() >= self._token_check_at:
            self._check_token()
        if isinstance(address := self._upload.address, Sender):
            return  # a device's chunk commits only to the patient who was on it
        patient, earlier = address
        if any(each not in earlier for each in erasures(self._store, patient)):
            raise ConflictError(
                "record-interrupted",
                f"Patient {patient!r} was deleted or replaced during this upload. "
                "Send the record again only if it should still be stored under this id.",
            )

    def _check_token(self) -> None:
        try:
            if not Tokens(self._store).find(self._upload.token.digest):
                raise unknown_token()
            self._token_seen_at = time.monotonic()
        except StoreError:
            # As for chunks, a cluster's other patients do not fail with the node of the tokens.
            is_in_grace = time.monotonic() < self._token_seen_at + TOKEN_GRACE_S
            if not (self._store.is_cluster and is_in_grace):
                raise
        self._token_check_at = time.monotonic() + LEASE_S / 2


def profile_upload(store: Store, upload: Upload) -> int:
    """Analyse and store an uploaded record, and return how many of its samples were new.

    It runs in a child process, and writes the JSON reply to the file ``upload.reply``.
    """
    tempfile.tempdir = str(upload.folder)
    path, options = upload.body, upload.options
    if upload.content_type.lower().startswith(FORM_TYPE):
        path, options = unpack_form(path, upload.content_type, options)
    limits = Limits(file_bytes=upload.limit_bytes, expanded_bytes=upload.limit_bytes)
    opened = open_upload(path, fs=options.fs, leads=options.lead, unit=options.unit, limits=limits)
    with (
        opened as record,
        _UploadMonitor(store.location, upload) as monitor,
        closing(RecordFindings()) as findings,
    ):
        for update in monitor.updates(record, options):
            findings.add(update)
        patient = update.patient
        assert patient
        findings.whole.notices += record.notices
        with upload.reply.open("wb") as reply:
            members = RecordSource(patient=patient, fs=record.fs, leads=list(record.leads))
            findings.write_json(reply, **members, not_assessed=findings.whole.not_assessed)
    return findings.new_samples


@contextmanager
def upload_folder() -> Iterator[Path]:
    """Make a temporary folder for one upload, with this worker's process id in its name."""
    with tempfile.TemporaryDirectory(prefix=f"{_PREFIX}{os.getpid()}-") as folder:
        yield Path(folder)


def remove_abandoned_uploads() -> None:
    """Delete the upload folders of dead workers. They may hold gigabytes of patients' data."""
    if os.name != "posix":
        return  # on Windows, signal 0 would kill the process rather than test for it
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*-*"):
        with suppress(ValueError, OverflowError, PermissionError):
            try:
                os.kill(int(folder.name.split("-")[2]), 0)
            except ProcessLookupError:
                shutil.rmtree(folder, ignore_errors=True)

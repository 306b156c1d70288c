"""A whole record, from the file that the request was saved in to the file of its reply."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from profiler.formats import Limits, open_upload
from profiler.monitor.findings import RecordFindings
from profiler.monitor.monitor import Monitor
from profiler.monitor.updates import Update
from profiler.monitor.worker import Delivery
from profiler.server.forms import FORM_TYPE, UploadOptions, unpack_form
from profiler.store.connection import Store

_PREFIX = "ecg-upload-"


class Upload(NamedTuple):
    """What the request said. Its folder holds the body, the reply and all that is unpacked."""

    folder: Path
    patient: str
    content_type: str
    options: UploadOptions
    limit_bytes: int
    ward: str | None

    @property
    def body(self) -> Path:
        return self.folder / "body"

    @property
    def reply(self) -> Path:
        return self.folder / "reply"


class _WardMonitor(Monitor):
    """Takes only the patients of one ward, if it is given one."""

    def __init__(self, location: str, ward: str | None) -> None:
        super().__init__(location)
        self._ward = ward

    def _deliver(self, delivery: Delivery) -> Update:
        return super()._deliver(msgspec.structs.replace(delivery, ward=self._ward))


def profile_upload(store: Store, upload: Upload) -> int:
    """A job for a child process. Writes the reply, and returns how many samples were new."""
    tempfile.tempdir = str(upload.folder)
    path, options = upload.body, upload.options
    if upload.content_type.lower().startswith(FORM_TYPE):
        path, options = unpack_form(path, upload.content_type, options)
    limits = Limits(file_bytes=upload.limit_bytes, expanded_bytes=upload.limit_bytes)
    opened = open_upload(path, fs=options.fs, leads=options.lead, unit=options.unit, limits=limits)
    with (
        opened as record,
        _WardMonitor(store.location, upload.ward) as monitor,
        closing(RecordFindings()) as findings,
    ):
        patient, scheme = upload.patient, options.scheme
        for update in monitor.replay(patient, record, scheme=scheme, start=options.start):
            findings.add(update)
        findings.whole.notices += record.notices
        with upload.reply.open("wb") as reply:
            findings.write_json(reply, patient=upload.patient, fs=record.fs, leads=record.leads)
    return findings.new_samples


@contextmanager
def upload_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=f"{_PREFIX}{os.getpid()}-") as folder:
        yield Path(folder)


def remove_abandoned_uploads() -> None:
    """Remove what a killed worker left: it may be gigabytes, and is a patient's."""
    if os.name != "posix":
        return  # there, signal 0 would kill rather than ask
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*-*"):
        with suppress(ValueError, OverflowError, PermissionError):
            try:
                os.kill(int(folder.name.split("-")[2]), 0)
            except ProcessLookupError:
                shutil.rmtree(folder, ignore_errors=True)

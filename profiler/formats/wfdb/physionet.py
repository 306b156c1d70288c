"""Downloads records from PhysioNet, and caches them so that each file is fetched once."""

import os
import re
from pathlib import Path

from profiler.errors import InputError
from profiler.formats.guards.limits import GIB, check_bytes
from profiler.formats.wfdb.reading import Locate
from profiler.formats.writing.atomic import atomic_write

SCHEME = "physionet:"
URL_VARIABLE = "ECG_PROFILER_PHYSIONET_URL"
CACHE_VARIABLE = "ECG_PROFILER_CACHE"

_DEFAULT_URL = "https://physionet.org/files"
_FIRST_VERSION = "1.0.0"  # the classic databases have no other version
_TIMEOUT_S = 30.0
_MAX_FILE_BYTES = 4 * GIB
_NAME = re.compile(r"\w[-\w.+]*", re.ASCII)


def find_on_physionet(source: str) -> tuple[str, Locate]:
    """Parse ``physionet:DATABASE[/VERSION]/RECORD`` into the record's name and a file locator.

    The locator returns the cached path of a file of the record, and downloads it if needed.
    """
    parts = source.removeprefix(SCHEME).split("/")
    if len(parts) < 2 or not all(map(_NAME.fullmatch, parts)):
        raise InputError("name a database and a record, for example physionet:mitdb/208.")
    *folders, record = parts
    if not re.fullmatch(r"\d+\.\d+\.\d+", parts[1]):
        folders.insert(1, _FIRST_VERSION)

    def locate(name: str) -> Path:
        if not _NAME.fullmatch(name):
            raise InputError(f"the header names the file {name!r}. Download the record by hand.")
        path = _cache_folder().joinpath(*folders, name)
        if not path.is_file():
            base = os.environ.get(URL_VARIABLE) or _DEFAULT_URL
            _download(base, "/".join([*folders, name]), path)
        return path

    return record.removesuffix(".hea").removesuffix(".dat"), locate


def _cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("ecg-profiler")) / "physionet"


def _download(base: str, name: str, path: Path) -> None:
    import httpx

    url = f"{base.rstrip('/')}/{name}"
    try:
        with httpx.stream("GET", url, follow_redirects=True, timeout=_TIMEOUT_S) as reply:
            _check_reply(name, reply.status_code, reply.headers.get("content-type", ""))
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(path) as file:
                for piece in reply.iter_bytes():
                    check_bytes(name, file.tell() + len(piece), _MAX_FILE_BYTES)
                    file.write(piece)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise InputError(
            f"the download of {name} failed ({type(error).__name__}). "
            f"Check the connection, or set {URL_VARIABLE} to a mirror."
        ) from error


def _check_reply(name: str, status: int, content_type: str) -> None:
    if status == 404:
        raise InputError(
            f"PhysioNet has no {name}. Check the name, or give the database's version, "
            "as in physionet:mitdb/1.0.0/208."
        )
    if status != 200 or "text/html" in content_type:  # a login page must not be kept as data
        raise InputError(
            f"the server did not send {name} (status {status}). "
            "Try again later, or download the record by hand if it needs a login."
        )

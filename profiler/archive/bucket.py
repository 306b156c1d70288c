"""The archive's objects in an S3-compatible bucket."""

import os
import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from profiler.archive.objects import MissingObjectError, checked_name
from profiler.errors import ArchiveError, InputError

if TYPE_CHECKING:
    from obstore.store import S3Store

_URL = re.compile(r"s3://([\w.-]{3,63})((?:/[\w=-][\w.=-]*)*)/?", re.ASCII)
_ENDPOINTS = "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"
_CREDENTIALS = (
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_METADATA_ENDPOINT",
)
# Whatever waits for a dead bucket should learn of it within seconds. The journal loses nothing.
_CONNECT_S, _SILENCE_S, _REQUEST_S, _RETRY_FOR_S, _RETRIES = 2, 5, 30, 2, 2
_NO_ANSWER = "its server does not answer. Check that it runs, and AWS_ENDPOINT_URL."


class Bucket:
    """Objects under ``s3://bucket/prefix``, with the endpoint and credentials of ``AWS_*``.

    It connects on first use. A URL of any other form raises ``InputError``. After a request has
    timed out, the others fail at once until the server answers again.
    """

    def __init__(self, url: str) -> None:
        if not (match := _URL.fullmatch(url)):
            raise InputError(  # without the URL, which may hold a secret
                "An archive's URL looks like s3://bucket/prefix, in letters, digits and . _ - =. "
                "Give the server as AWS_ENDPOINT_URL, and the keys as AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY."
            )
        self.url, self._bucket, self._prefix = url.rstrip("/"), match[1], match[2].lstrip("/")
        self._is_silent = threading.Event()

    def put(self, name: str, content: bytes) -> None:
        with self._explained("write to"):
            self._client.put(checked_name(name), content, use_multipart=False)

    def get(self, name: str) -> bytes:
        with self._explained("read"):
            try:
                return bytes(self._client.get(checked_name(name)).bytes())
            except FileNotFoundError:
                raise MissingObjectError(name) from None

    def list(self, prefix: str) -> dict[str, int]:
        with self._explained("read"):
            return {it["path"]: it["size"] for it in self._client.list(prefix or None).collect()}

    def delete(self, names: Iterable[str]) -> None:
        if paths := [checked_name(name) for name in names]:
            with self._explained("delete from"):
                self._client.delete(paths)

    @cached_property
    def _client(self) -> "S3Store":
        from obstore.store import S3Store

        # Left to itself, obstore would ask a cloud's metadata address, and wait for it in vain.
        if not any(map(os.environ.get, _CREDENTIALS)):
            raise ArchiveError(
                f"There are no credentials for the archive at {self.url}. Set AWS_ACCESS_KEY_ID "
                "and AWS_SECRET_ACCESS_KEY."
            )
        endpoint = next(filter(None, map(os.environ.get, _ENDPOINTS)), None)
        if endpoint and not _is_plain_url(endpoint):
            raise ArchiveError(
                f"The endpoint of the archive at {self.url} is not a URL. Set AWS_ENDPOINT_URL "
                "to one like https://host:8333, with no user or password."
            )
        return S3Store(
            self._bucket,
            prefix=self._prefix or None,
            client_options={
                "allow_http": bool(endpoint and endpoint.startswith("http://")),
                "connect_timeout": timedelta(seconds=_CONNECT_S),
                "read_timeout": timedelta(seconds=_SILENCE_S),
                "timeout": timedelta(seconds=_REQUEST_S),
            },
            retry_config={
                "max_retries": _RETRIES,
                "retry_timeout": timedelta(seconds=_RETRY_FOR_S),
            },
        )

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        from obstore.exceptions import BaseError

        failure, started = f"Cannot {action} the archive at {self.url}", time.monotonic()
        if self._is_silent.is_set():
            raise ArchiveError(f"{failure}: {_NO_ANSWER}")
        try:
            yield
        except (BaseError, OSError) as error:
            if time.monotonic() - started >= _CONNECT_S and not self._is_silent.is_set():
                self._is_silent.set()
                waiting = self._client, self._is_silent
                threading.Thread(target=_await_answer, args=waiting, daemon=True).start()
            raise ArchiveError(f"{failure}: {_cause(str(error))}") from None


def _await_answer(client: "S3Store", is_silent: threading.Event) -> None:
    """Clear ``is_silent`` once a request is answered. A prompt refusal also holds nobody up."""
    while is_silent.is_set():
        started = time.monotonic()
        with suppress(Exception):
            client.head("probe")
        if time.monotonic() - started < _CONNECT_S:
            is_silent.clear()


def _is_plain_url(endpoint: str) -> bool:
    try:
        parts = urlsplit(endpoint)
        return bool(re.fullmatch(r"https?://[\w.:/\[\]-]+", endpoint, re.ASCII)) and (
            bool(parts.hostname) and parts.port != 0
        )
    except ValueError:
        return False


def _cause(message: str) -> str:
    """Word the cause of obstore's error, whose own message may quote keys and patients' ids."""
    code = re.search(r"<Code>(\w+)</Code>|\(code: (\w+)\)", message)
    status = re.search(r"status code: (\d{3})", message)
    answer = code[1] or code[2] if code else status[1] if status else None
    if answer == "NoSuchBucket":
        return "there is no such bucket. Create it, or correct its name."
    if status and status[1] in ("401", "403"):
        return f"access is refused ({answer}). Check the AWS_* keys and their rights."
    if answer:
        return f"its server answered {answer}. Check the server's log, and AWS_REGION."
    if "Missing SecretAccessKey" in message:
        return "its key has no secret. Set AWS_SECRET_ACCESS_KEY."
    if "certificate" in message.lower():
        return "its server's certificate is not trusted. Name the authority's in SSL_CERT_FILE."
    return _NO_ANSWER

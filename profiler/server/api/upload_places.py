"""A limit on a worker's concurrent uploads, shared out so that no token can take them all."""

from collections.abc import Iterator
from contextlib import contextmanager

from profiler.server.api.problems import RefusalError
from profiler.server.settings import UPLOAD_PLACES, UPLOAD_PLACES_FOR_A_PATIENT

_RETRY_AFTER_S = 10


class UploadPlaces:
    """Counts the uploads in progress. Each takes one of a fixed number of places.

    A token gets another place only while it holds fewer than are free. So a token that is alone
    gets half of them.
    """

    def __init__(self) -> None:
        self._holders: list[tuple[str, str]] = []

    @contextmanager
    def taken(self, token_id: str, patient: str) -> Iterator[None]:
        """Hold a place for one upload, or raise a ``RefusalError`` if this token may have none."""
        free = UPLOAD_PLACES - len(self._holders)
        patients = [whose for holder, whose in self._holders if holder == token_id]
        if not free:
            detail = f"{UPLOAD_PLACES} uploads are in hand already."
            raise RefusalError("overloaded", detail, _RETRY_AFTER_S)
        if len(patients) >= free or patients.count(patient) >= UPLOAD_PLACES_FOR_A_PATIENT:
            detail = "This token has its share of the uploads in hand. Let one of them end."
            raise RefusalError("rate-limited", detail, _RETRY_AFTER_S)
        self._holders.append((token_id, patient))
        try:
            yield
        finally:
            self._holders.remove((token_id, patient))

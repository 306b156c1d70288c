"""What a Redis error or setting means for the user."""

import re
from collections.abc import Iterator, Mapping

from redis import exceptions

from profiler.errors import StoreError, StoreFullError, StoreUnavailableError

_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
_STOPS_WRITES, _FULL_COVERAGE = "stop-writes-on-bgsave-error", "cluster-require-full-coverage"
SETTINGS = (*_DURABLE, "save", _STOPS_WRITES, "cluster-enabled", _FULL_COVERAGE)

# Inside a script, an ACL's refusal is a plain ERR. Redis 7.0 and later servers word it differently.
_DENIED_IN_SCRIPT = re.compile(r"The user executing the script can't|ACL failure in script")
_PLACE_IN_SCRIPT = re.compile(r" script: ([0-9a-f]{40}, )?on @.*")


def explain(error: Exception, store_name: str) -> StoreError:
    """Turn a redis-py error into the ``StoreError`` that tells the user its cause."""
    # redis-py prefixes a pipeline's error with the command, whose arguments hold samples.
    cause = str(error).rpartition("caused error: ")[2].strip("(',) .")
    if isinstance(error, exceptions.AuthenticationError):
        return StoreError(f"The store at {store_name} refused the user name or password.")
    if isinstance(error, exceptions.NoPermissionError) or _DENIED_IN_SCRIPT.search(cause):
        cause = _PLACE_IN_SCRIPT.sub("", cause)
        return StoreError(
            f"An ACL of the store at {store_name} forbids what is needed: {cause}. "
            "Grant the user ~ecg:* +@all -@dangerous, which includes scripts."
        )
    if isinstance(error, exceptions.OutOfMemoryError):
        return StoreFullError(f"The store at {store_name} is full.")
    if cause.startswith("MISCONF") and "No space left" in cause:
        return StoreFullError(f"The disk of the store at {store_name} is full: {cause}.")
    return StoreUnavailableError(f"Cannot use the Redis store at {store_name}: {cause}.")


def weaknesses(settings: Mapping[str, str]) -> Iterator[str]:
    """Yield a warning for each of a server's ``SETTINGS`` that can lose chunks or stop commits."""
    for name, wanted in _DURABLE.items():
        if (found := settings.get(name, wanted)) != wanted:
            yield f"The store has {name} {found}, and may lose acknowledged chunks. Set {wanted}."
    if settings.get("save") and settings.get(_STOPS_WRITES) == "yes":
        yield (
            f"The store takes snapshots with {_STOPS_WRITES} yes, so one that fails stops all "
            'commits. Set it to no, or with appendonly yes, set save "".'
        )
    if settings.get("cluster-enabled") == settings.get(_FULL_COVERAGE) == "yes":
        yield (
            f"The store has {_FULL_COVERAGE} yes, so one lost primary stops the patients on "
            "all the others. Set no."
        )

"""Errors whose message is fit to show as it is: the input, the cause and the way out."""


class ProfilerError(Exception):
    """The work failed."""


class InputError(ProfilerError, ValueError):
    """The input cannot be used. Nothing was written."""


class LimitError(InputError):
    """The input is past a stated limit."""


class UnknownPatientError(InputError):
    """The store holds no such patient."""


class UnknownWarningError(InputError):
    """The patient has no such warning."""


class CursorExpiredError(InputError):
    """Some of the events after this cursor are no longer kept."""


class OutOfWardError(InputError):
    """The patient is not in the ward that the caller is confined to."""


class ConflictError(InputError):
    """The input contradicts what the store already holds."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.reason, str(self))  # so that it can leave a child process


class StoreError(ProfilerError):
    """The store cannot be used."""


class UnusablePatientError(StoreError):
    """What is stored of one patient is damaged, or is from a newer release."""

    @property
    def cause(self) -> str:
        return str(self.args[-1])

    def __str__(self) -> str:
        return str(self.args[0])


class StoreUnavailableError(StoreError):
    """The store is down, busy or full. Trying again later is safe."""


class StoreFullError(StoreUnavailableError):
    """The store has reached its memory limit."""

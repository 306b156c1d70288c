"""Settings that come from environment variables."""

import os
from dataclasses import fields, replace
from typing import TYPE_CHECKING, TypeVar

from profiler.errors import InputError

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Settings = TypeVar("_Settings", bound="DataclassInstance")


def with_environment(settings: _Settings, prefix: str) -> _Settings:
    """Return a dataclass of whole-number settings, with overrides from the environment.

    Each field is overridden by the variable named ``prefix`` plus the field's name in upper case.
    An unusable value raises ``InputError``, which names the variable.
    """
    for setting in fields(settings):
        variable = prefix + setting.name.upper()
        if text := os.environ.get(variable):
            if not text.isdecimal():
                raise InputError(f"{variable} must be a whole number, not {text!r}.")
            try:
                settings = replace(settings, **{setting.name: int(text)})
            except InputError as error:
                raise InputError(f"{variable}: {error}") from None
    return settings

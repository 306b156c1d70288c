"""The one place that configures Numba."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import register_jitable

from detector.kernel_cache import enable_caching

Struct: TypeAlias = Any
"""One element of a structured array. Inside a kernel its fields read as attributes."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """An entry from Python into compiled code. It compiles on first use and is cached on disk.

    There is no fast-math: reordered sums would make results depend on where chunks are cut.
    """
    compiled = numba.njit(error_model="numpy")(function)
    enable_caching(compiled)
    return cast(_Function, compiled)


def subroutine(function: _Function) -> _Function:
    """A part of a kernel. It cannot allocate, and called from Python it runs uncompiled.

    Without an entry from Python and without reference counts, it compiles and runs faster.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, register_jitable(**options)(function))


def inlined(function: _Function) -> _Function:
    """A subroutine that only calls others. Compiled apart, it would optimise them once more."""
    return cast(_Function, register_jitable(inline="always")(function))

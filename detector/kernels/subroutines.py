"""Compiles a subroutine only as far as LLVM's code, to be optimised as a part of its kernels.

By default Numba would optimise a subroutine and make machine code of it, and then do both again in
each caller, and in each caller's caller. That takes half of a first run, for machine code that is
never called.
"""

from hashlib import sha256
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.funcdesc import default_mangler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# These passes serve closures and whole-array expressions, which a subroutine cannot allocate.
_NEEDLESS_PASSES = InlineClosureLikes, NopythonRewrites


class SubroutineCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _Unfinished(state.targetctx.codegen(), function.__qualname__)
        state.targetctx = state.targetctx.subtarget(get_executable=_stand_in, mangler=_short_name)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        [pipeline] = pipelines = super().define_pipelines()
        pipeline.passes[:] = [each for each in pipeline.passes if each[0] not in _NEEDLESS_PASSES]
        return pipelines


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _stand_in(library: Any, descriptor: Any, environment: Any) -> Any:
    """Return a placeholder for the entry from Python, which a subroutine does not have.

    Numba uses that entry as a function's key, so it must be a distinct built-in for each function.
    """
    return descriptor.__sizeof__


def _short_name(name: str, types: Any, *, abi_tags: Any = (), uid: int | None = None) -> str:
    """Return a short, hashed symbol name for a compiled function.

    Numba's own name spells out every field of a tuple of structs, and can take 11 KB.
    """
    digest = sha256(str([*map(str, types), *abi_tags]).encode()).hexdigest()[:16]
    return str(default_mangler(name, (), abi_tags=[digest], uid=uid))

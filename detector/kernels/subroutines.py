"""Compiles a subroutine only as far as LLVM's code, to be optimised as a part of its kernels.

Numba would optimise it and make machine code of it, and then do both again in each caller, and in
each caller's caller. That is half of a first run, for code that nothing ever enters.
"""

from hashlib import sha256
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.funcdesc import default_mangler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

# They serve closures and expressions on whole arrays, which a subroutine cannot allocate.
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
    """Numba files a function under its entry from Python, which must be a built-in of its own."""
    return descriptor.__sizeof__


def _short_name(name: str, types: Any, *, abi_tags: Any = (), uid: int | None = None) -> str:
    """Numba's own symbol spells out every field of a tuple of structs, in up to 11 KB."""
    digest = sha256(str([*map(str, types), *abi_tags]).encode()).hexdigest()[:16]
    return str(default_mangler(name, (), abi_tags=[digest], uid=uid))

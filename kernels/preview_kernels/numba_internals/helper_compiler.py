"""A compiler for inlined helpers that leaves their optimisation to the kernel that uses them.

numba would optimise and assemble each helper alone, again inside each helper that calls it, and
once more inside the kernel. Only the last is ever run.
"""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


def options() -> dict[str, Any]:
    """Return the options of `njit` that select this compiler."""
    return {"pipeline_class": _CheckedCompiler}


class _UnoptimisedLibrary(JITCodeLibrary):
    """A helper's code, which is only ever linked into a kernel."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Assemble only the variables, in which numba keeps each function's environment."""
        whole = self._final_module
        variables = (
            variable
            for variable in whole.global_variables
            if variable.linkage == llvm.Linkage.common
        )
        self._final_module = llvm.parse_assembly("\n".join(map(str, variables)))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout
        super()._finalize_final_module()
        self._variables, self._final_module = self._final_module, whole


class _QuickCompiler(Compiler):
    """numba's compiler, but into an `_UnoptimisedLibrary`."""

    def takes_short_cut(self) -> bool:
        return True

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if self.takes_short_cut():
            codegen = self.state.targetctx.codegen()
            self.state.library = _UnoptimisedLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


class _CheckedCompiler(_QuickCompiler):
    """Takes the short cut only if it works with this numba."""

    def takes_short_cut(self) -> bool:
        return short_cut_works()


@functools.cache
def short_cut_works() -> bool:
    """Return whether a trivial kernel runs right with a helper that was compiled the quick way."""
    try:
        helper = numba.njit(forceinline=True, pipeline_class=_QuickCompiler)(lambda x: x + 1)
        return bool(numba.njit(lambda x: 2 * helper(x))(3) == 8)
    except Exception:  # a numba that has changed can fail in any way
        return False

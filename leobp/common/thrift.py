"""Work that Numba's compiler can be spared. This file alone relies on its internals."""

from typing import Any

import llvmlite.binding
import numba
from numba.core import codegen, compiler, types


def once_for_all_constants(dispatcher: Any) -> Any:
    """Numba compiles a function anew for each constant that a caller passes, though inlining folds them anyway."""
    if template := getattr(dispatcher, "get_call_template", None):  # there is none under NUMBA_DISABLE_JIT
        dispatcher.get_call_template = lambda given, named: template(
            tuple(kind.literal_type if isinstance(kind, types.Literal) else kind for kind in given), named
        )
    return dispatcher


class _ForLinking(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A kernel links a copy of each helper and optimises the whole, so a helper needs neither that nor machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        variables = self._get_module_for_linking().global_variables
        # Numba stores a pointer in each function's environment variable, so those must exist.
        kept = "\n".join(str(variable) for variable in variables if "NumbaEnv" in variable.name)
        self._final_module = llvmlite.binding.parse_assembly(kept)
        super()._finalize_final_module()


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """Tidies a helper only lightly, and keeps it for linking."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
        config: Any = numba.config
        before, config.OPT = config.OPT, type(config.OPT)(1)
        try:
            return super().compile_extra(function)
        finally:
            config.OPT = before

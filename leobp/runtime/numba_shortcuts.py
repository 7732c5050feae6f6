"""Work that Numba can be spared. Each shortcut saves a tenth or more of the time of compiling, or of starting.

This file holds all use of Numba's private classes and undocumented options. `compiled.py` imports it only for the
versions that it was tested with. Two other files rely on Numba beyond its manual: `compiled.py` sets
`numba.config.CACHE_DIR` while it decorates a kernel, and `kernel_cache.py` knows the form of the cached files.
"""

from typing import Any

import llvmlite.binding
from numba.core import codegen, compiler, types
from numba.core.runtime import rtsys


def compile_once_for_all_constants(dispatcher: Any) -> None:
    """Compile a function once for all constant arguments.

    Numba compiles a function anew for each constant that a caller passes, though inlining folds them anyway.
    """
    if not hasattr(dispatcher, "get_call_template"):  # as under NUMBA_DISABLE_JIT
        return
    template_for = dispatcher.get_call_template

    def without_constants(given: Any, named: Any) -> Any:
        kinds = tuple(kind.literal_type if isinstance(kind, types.Literal) else kind for kind in given)
        return template_for(kinds, named)

    dispatcher.get_call_template = without_constants


def load_without_the_compiler(dispatcher: Any) -> None:
    """Load cached kernels without the compiler.

    Before it reads a kernel from its cache, Numba sets up its whole compiler. Loading needs only its runtime.
    """
    cache: Any = getattr(dispatcher, "_cache", None)
    if not hasattr(cache, "_load_overload"):  # it is not cached
        return

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    cache.load_overload = load


class _LibraryForLinking(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A kernel links a copy of each helper and optimises the whole, so a helper needs neither that nor machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

        # Numba stores a pointer in each function's environment variable, so those must exist.
        variables = self._get_module_for_linking().global_variables
        kept = "\n".join(str(variable) for variable in variables if "NumbaEnv" in variable.name)
        self._final_module = llvmlite.binding.parse_assembly(kept)
        super()._finalize_final_module()


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """This compiles a helper only as far as a kernel needs to link it."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LibraryForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


# The undocumented options for each kind of compiled function. `_nrt` turns reference counting on or off.
OPTIONS: dict[str, dict[str, Any]] = {
    "kernel": {"_nrt": True, "no_cfunc_wrapper": True},
    "helper": {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": HelperCompiler},
    "view": {},
}

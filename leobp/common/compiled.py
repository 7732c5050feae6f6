"""Decorators for Numba kernels, which are cached on disk and free of the interpreter lock."""

import logging
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from leobp.common.kernel_cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# A newer Numba gets its documented options alone. That costs time, and changes no result.
_NEWEST_TESTED_NUMBA = (0, 68)
_HELPER_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def _shortcuts() -> ModuleType | None:
    """The module that knows Numba's internals, if they are as it expects."""
    version = tuple(int(part) for part in numba.__version__.split(".")[:2])
    if version > _NEWEST_TESTED_NUMBA:
        return None
    try:
        from leobp.common import numba_shortcuts
    except (ImportError, AttributeError) as error:
        logging.getLogger("leobp").info("Compiling without shortcuts: %s", error)
        return None
    return numba_shortcuts


def _compile(function: F, undocumented: dict[str, Any], **options: Any) -> F:
    shortcuts = _shortcuts()
    if shortcuts:
        options |= undocumented

    # Numba takes the cache's folder from its configuration, which the user's own kernels share.
    config: Any = numba.config
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(cache_folder() or "")
    jit: Any = numba.njit
    try:
        dispatcher = jit(nogil=True, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = users_folder

    if shortcuts:
        shortcuts.compile_once_for_all_constants(dispatcher)
        shortcuts.load_without_the_compiler(dispatcher)
    return cast(F, dispatcher)


def _helper_options() -> dict[str, Any]:
    shortcuts = _shortcuts()
    return {**_HELPER_OPTIONS, "pipeline_class": shortcuts.HelperCompiler} if shortcuts else {}


def kernel(function: F) -> F:
    """Compile a function that Python may call."""
    return _compile(function, {"_nrt": True, "no_cfunc_wrapper": True}, cache=cache_folder() is not None)


def inner(function: F) -> F:
    """Compile a function that allocates nothing and that only kernels call. Python must not.

    Without reference counting, passing it a named tuple of arrays costs no atomic operations.
    Inlined, it is not passed at all, where a call would copy seven words for each array.
    """
    return _compile(function, _helper_options(), forceinline=True)


def shared(function: F) -> F:
    """As `inner`, but not inlined: for a long function with many callers, whose copies would be slow to compile."""
    return _compile(function, _helper_options())


def view(function: F) -> F:
    """Compile a function that returns part of an array, which an `inner` one may not. It is pasted into its callers."""
    return _compile(function, {}, inline="always")

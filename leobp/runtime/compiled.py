"""Decorators for Numba kernels, which are cached on disk and free of the interpreter lock."""

import logging
import multiprocessing
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, Literal, TypeVar, cast

import numba

from leobp.runtime.kernel_cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# pyproject.toml allows no newer one. If one is installed all the same, it gets its documented options alone.
NEWEST_TESTED_NUMBA = (0, 68)


def _warn_of_slowness(reason: str) -> None:
    if multiprocessing.parent_process() is not None:  # a worker, whose parent has said it
        return
    major, minor = NEWEST_TESTED_NUMBA
    logging.getLogger("leobp").warning(
        f"Warning: {reason}, so solving takes about five times as long. The results are the same. "
        f'For full speed, run: pip install "numba<{major}.{minor + 1}"'
    )


@cache
def _shortcuts() -> ModuleType | None:
    """Return the module that knows Numba's internals, if they are as it expects."""
    version = tuple(int(part) for part in numba.__version__.split(".")[:2])
    if version > NEWEST_TESTED_NUMBA:
        _warn_of_slowness(f"Numba {numba.__version__} is newer than leobp was tested with")
        return None
    try:
        from leobp.runtime import numba_shortcuts
    except (ImportError, AttributeError) as error:
        _warn_of_slowness(f"Numba {numba.__version__} is not as leobp expects ({error})")
        return None
    return numba_shortcuts


def _compile(function: F, kind: Literal["kernel", "helper", "view"], **options: Any) -> F:
    shortcuts = _shortcuts()
    if shortcuts:
        options |= shortcuts.OPTIONS[kind]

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


def kernel(function: F) -> F:
    """Compile a function that Python may call."""
    return _compile(function, "kernel", cache=cache_folder() is not None)


def inner(function: F) -> F:
    """Compile a function that allocates nothing and that only kernels call. Python must not.

    Without reference counting, passing it a named tuple of arrays costs no atomic operations.
    Inlined, it is not passed at all, where a call would copy seven words for each array.
    """
    return _compile(function, "helper", forceinline=True)


def shared(function: F) -> F:
    """Compile as `inner` does, but without inlining.

    This suits a long function with many callers, whose copies would be slow to compile.
    """
    return _compile(function, "helper")


def view(function: F) -> F:
    """Compile a function that returns part of an array, which an `inner` one may not. It is pasted into its callers."""
    return _compile(function, "view", inline="always")

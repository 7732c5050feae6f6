"""Decorators for Numba kernels, cached on disk and free of the interpreter lock."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _cache_folder() -> str:
    # Numba notices a change to a kernel's own file but not to the kernels that it calls,
    # so every state of the compiled sources gets a folder of its own, as does every installation.
    digest = hashlib.sha256(os.fsencode(__file__))
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"\n@kernel\n" in source or b"\n@inner\n" in source:
            digest.update(source)
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("leobp")
    return str(Path(root, digest.hexdigest()[:16]))


def is_cached() -> bool:
    """Whether an earlier process has compiled the solvers."""
    return any(Path(_cache_folder()).glob("*/construction.*.nbi"))


def _compile(function: F, **options: bool) -> F:
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, _cache_folder()
    jit: Any = numba.njit
    try:
        return cast(F, jit(nogil=True, error_model="numpy", **options)(function))
    finally:
        config.CACHE_DIR = before


def kernel(function: F) -> F:
    """Compile a function that Python may call."""
    return _compile(function, cache=True, _nrt=True, no_cfunc_wrapper=True)


def inner(function: F) -> F:
    """Compile a function that allocates nothing and that only kernels call. Python must not.

    Without reference counting, passing it a named tuple of arrays costs no atomic operations.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

"""Decorators for Numba kernels, cached on disk and free of the interpreter lock."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from leobp.common.machine import PACKAGE, sources
from leobp.common.thrift import HelperCompiler, once_for_all_constants

F = TypeVar("F", bound=Callable[..., Any])


def kernel_digest(package: Path = PACKAGE) -> str:
    """Numba notices a change to a kernel's own file but not to the kernels that it calls, so all of them count."""
    compiled = (source for source in sources(package) if b"\n@kernel\n" in source or b"\n@inner\n" in source)
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _temporary_root() -> Path | None:
    """A folder of this user's alone: a cache holds machine code, which nobody else may replace."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    try:
        folder = Path(tempfile.gettempdir(), f"leobp-cache-{owner}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    return folder if owner is None or (status.st_uid == owner and not status.st_mode & 0o077) else None


@cache
def _cache_folder() -> Path | None:
    """Every state of the kernels gets a folder of its own, as does every installation."""
    name = hashlib.sha256(os.fsencode(PACKAGE) + kernel_digest().encode()).hexdigest()[:16]
    if _usual_root().is_absolute() and _is_writable(_usual_root() / name):
        return _usual_root() / name
    root = _temporary_root()
    return root / name if root and _is_writable(root / name) else None


def _usual_root() -> Path:
    given = os.environ.get("NUMBA_CACHE_DIR")
    return Path(given).absolute() if given else Path(platformdirs.user_cache_dir("leobp"))


def is_compiled(module: str) -> bool | None:
    """Whether the cache has a kernel of the module of that name; None if there is no cache."""
    return any(folder.glob(f"*/{module}.*.nbi")) if (folder := _cache_folder()) else None


def compiling_notice() -> str | None:
    """What to tell a user who is about to wait for the compiler."""
    folder = _cache_folder()
    if is_compiled("construction"):
        return None
    if folder and folder.parent == _usual_root():
        return "Compiling the solvers. This happens once, and takes about a quarter of a minute."
    kept = f"goes to the temporary folder {folder.parent}" if folder else "is not kept"
    return (
        f"Compiling the solvers, which takes up to a minute. {_usual_root()} cannot be written, so the result {kept}. "
        "To keep it, set NUMBA_CACHE_DIR to a writable folder that lasts, such as a volume."
    )


def _compile(function: F, **options: Any) -> F:
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(_cache_folder() or "")
    jit: Any = numba.njit
    try:
        return cast(F, once_for_all_constants(jit(nogil=True, error_model="numpy", **options)(function)))
    finally:
        config.CACHE_DIR = before


def kernel(function: F) -> F:
    """Compile a function that Python may call."""
    return _compile(function, cache=_cache_folder() is not None, _nrt=True, no_cfunc_wrapper=True)


def inner(function: F) -> F:
    """Compile a function that allocates nothing and that only kernels call. Python must not.

    Without reference counting, passing it a named tuple of arrays costs no atomic operations.
    Inlined, it is not passed at all, where a call would copy seven words for each array.
    """
    return _compile(
        function,
        pipeline_class=HelperCompiler,
        _nrt=False,
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


def shared(function: F) -> F:
    """As `inner`, but not inlined: for a long function with many callers, whose copies would be slow to compile."""
    return _compile(function, pipeline_class=HelperCompiler, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

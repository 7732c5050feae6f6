"""The folder in which compiled kernels are kept from run to run."""

import hashlib
import logging
import os
import pickle
import re
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite.binding
import numba
import platformdirs

from leobp.runtime.machine import PACKAGE, source_of

_DECORATOR = re.compile(rb"^@(?:kernel|inner|shared|view)$", re.MULTILINE)
_IMPORT = re.compile(rb"^from leobp\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

_log = logging.getLogger("leobp")


def _imported_files(path: Path, package: Path) -> list[Path]:
    """Return the package's own files that a file imports at its top."""
    candidates = []
    for module, names in _IMPORT.findall(source_of(path)):
        stem = package.joinpath(*module.decode().split("."))
        candidates.append(stem.with_suffix(".py"))
        # An imported name may be a module itself, as in "from leobp.runtime import limits".
        candidates += [stem / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return [candidate for candidate in candidates if candidate.is_file()]


@cache
def _kernel_files(package: Path) -> list[Path]:
    """Return the files with a kernel, and all that they import: a kernel bakes in the constants that it uses."""
    waiting = [path for path in package.rglob("*.py") if _DECORATOR.search(source_of(path))]
    found = set(waiting)
    while waiting:
        new = set(_imported_files(waiting.pop(), package)) - found
        found |= new
        waiting += new
    return sorted(found, key=lambda path: path.relative_to(package).parts)


def kernel_digest(package: Path = PACKAGE) -> str:
    """Return a digest of the kernels' sources.

    Numba notices a change to a kernel's own file, but none to the kernels or constants that it takes from others.
    """
    sources = map(source_of, _kernel_files(package))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def _compiler() -> str:
    """Describe all else that makes Numba compile again: its version, Python's, and the processor."""
    processor = os.environ.get("NUMBA_CPU_NAME") or llvmlite.binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "")
    # An LLVM that does not know this processor calls it "generic" too, but still compiles for its features.
    if not features and os.environ.get("NUMBA_CPU_NAME") != "generic":
        with suppress(RuntimeError):  # on some systems, LLVM cannot tell
            features = llvmlite.binding.get_host_cpu_features().flatten()
    return f"{numba.__version__} {sys.version_info[:2]} {processor} {features}"


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _usual_root() -> Path:
    given = os.environ.get("NUMBA_CACHE_DIR")
    return Path(given).absolute() if given else Path(platformdirs.user_cache_dir("leobp"))


def _temporary_root() -> Path | None:
    """Return a folder of this user's alone: a cache holds machine code, which nobody else may replace."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    try:
        folder = Path(tempfile.gettempdir(), f"leobp-cache-{owner}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None

    is_private = owner is None or (status.st_uid == owner and not status.st_mode & 0o077)
    return folder if is_private else None


def _is_whole(path: Path) -> bool:
    """Return whether a file of the cache is whole.

    Numba's files are pickles. One that a power cut left empty, short or zeroed lacks the first or last byte.
    """
    with path.open("rb") as stream:
        if stream.read(1) != pickle.PROTO:
            return False
        stream.seek(-1, os.SEEK_END)
        return stream.read(1) == pickle.STOP


def _remove_damaged_files(folder: Path) -> None:
    """Delete the cache's damaged files. Numba stops at a damaged file, but compiles again where one is missing."""
    damaged = 0
    for path in folder.glob("*/*.nb[ic]"):
        with suppress(OSError):  # another process may be at the same work
            if not _is_whole(path):
                path.unlink()
                damaged += 1
                # The index "name.nbi" lists the files of machine code "name.1.nbc", "name.2.nbc" and so on.
                path.with_name(re.sub(r"\.\d+\.nbc$", ".nbi", path.name)).unlink(missing_ok=True)
    if damaged:
        _log.warning("Damaged files in the cache %s: %d. Their kernels are compiled again.", folder, damaged)


@cache
def cache_folder() -> Path | None:
    """Return the cache's folder, or None if nothing can be written.

    Each installation, compiler and state of the kernels gets a folder of its own.
    """
    identity = os.fsencode(PACKAGE) + _compiler().encode() + kernel_digest().encode()
    name = hashlib.sha256(identity).hexdigest()[:16]

    folder = _usual_root() / name
    if not (folder.is_absolute() and _is_writable(folder)):
        root = _temporary_root()
        if root is None or not _is_writable(root / name):
            return None
        folder = root / name

    _remove_damaged_files(folder)
    return folder


def is_compiled(module: str) -> bool | None:
    """Return whether the cache has a kernel of the module of that name; None if there is no cache."""
    folder = cache_folder()
    if folder is None:
        return None
    return any(folder.glob(f"*/{module}.*.nbi"))


def compiling_notice() -> str | None:
    """Return what to tell a user who is about to wait for the compiler."""
    if is_compiled("construction"):
        return None

    folder = cache_folder()
    if folder and folder.parent == _usual_root():
        return "Compiling the solvers. This happens once, and takes about a quarter of a minute."

    kept = f"goes to the temporary folder {folder.parent}" if folder else "is not kept"
    return (
        f"Compiling the solvers, which takes up to a minute. {_usual_root()} cannot be written, so the result {kept}. "
        "To keep it, set NUMBA_CACHE_DIR to a writable folder that lasts, such as a volume."
    )

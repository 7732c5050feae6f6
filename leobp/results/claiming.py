"""Taking a folder for one's results, without losing what is in it or sharing it with another process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from leobp.results.tables import JOURNAL, MANIFEST, files_in
from leobp.runtime.errors import BusyError, DiskError, InputError


def check_not_both(resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("Give --resume or --overwrite, not both.")


def check_free(folder: Path, resume: bool, overwrite: bool) -> None:
    """Refuse a folder in which a new run would replace something."""
    check_not_both(resume, overwrite)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --out a folder.")
    if overwrite:
        return

    taken = files_in(folder)
    if MANIFEST in taken:
        if not resume:
            raise InputError(
                f"{folder} already holds a run. Choose another --out, or add --resume to finish it "
                "or --overwrite to replace it."
            )
        return

    died_at_its_start = JOURNAL in taken and (folder / JOURNAL).stat().st_size == 0
    if taken and not died_at_its_start:
        raise InputError(f"{folder} already has a file {taken[0]}. Choose another --out, or add --overwrite.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise BusyError(f"Another run is writing to {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another --out.") from None

    try:
        yield
    finally:
        lock.release()


@contextmanager
def disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DiskError(
            f"Writing to {folder} failed: {error.strerror or error}. The finished slots are kept. "
            "Make room, then run the same command with --resume."
        ) from error

"""Writing files so that neither a crash nor a power cut leaves half of one."""

import io
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_PATIENCE_S = 10.0
_SYNC_EVERY_S = 1.0
# Windows' codes for "access denied" and "in use", which it gives while any program has the file open.
_IN_USE = (5, 32)


def patiently(change: Callable[[], object]) -> None:
    """Replace, rename or remove a file. Windows refuses while a reader or a virus scanner has it open, so wait."""
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            change()
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        else:
            return


def sync_folder(folder: Path) -> None:
    """Make the names in a folder durable, where the system has a way to."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a stream whose content replaces the file's once it is all on disk."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        patiently(lambda: draft.replace(path))
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def replace_text(path: Path, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())


def append_whole(stream: io.FileIO, content: bytes) -> None:
    """Append all of the content, or none of it."""
    size = stream.seek(0, os.SEEK_END)
    rest = memoryview(content)
    try:
        while rest:
            rest = rest[stream.write(rest) :]
    except BaseException:
        stream.truncate(size)
        raise


@contextmanager
def syncing(stream: io.FileIO) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each write. A thread then syncs the file, however busy the writer is."""
    unsynced = threading.Event()
    closing = threading.Event()

    def sync() -> None:
        while not closing.wait(_SYNC_EVERY_S):
            if unsynced.is_set():
                unsynced.clear()
                with suppress(OSError):  # the last sync reports a failing disk
                    os.fsync(stream.fileno())

    thread = threading.Thread(target=sync, daemon=True)
    thread.start()
    try:
        yield unsynced.set
    finally:
        closing.set()
        thread.join()
        os.fsync(stream.fileno())

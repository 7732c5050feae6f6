"""What the runs of one study have in common is made once."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class _Kept(NamedTuple):
    key: object
    value: Any


class Study(NamedTuple):
    latest: dict[str, _Kept]  # one of each kind, so that memory does not grow with the runs
    cleanup: ExitStack


_current: ContextVar[Study | None] = ContextVar("study", default=None)


def current_study() -> Study | None:
    return _current.get()


@contextmanager
def sharing() -> Iterator[None]:
    with ExitStack() as cleanup:
        cleanup.callback(_current.reset, _current.set(Study({}, cleanup)))
        yield


def shared(kind: str, key: object, make: Callable[[], T]) -> T:
    """Return `make()` or, within `sharing`, the last value of this kind if its key was equal.

    Nobody may change that value.
    """
    study = _current.get()
    if study is None:
        return make()

    if kind not in study.latest or study.latest[kind].key != key:
        study.latest.pop(kind, None)  # before its successor takes memory
        study.latest[kind] = _Kept(key, make())
    value: T = study.latest[kind].value
    return value


def versions(files: tuple[Path, ...]) -> list[object]:
    """Return a part of a cache key that differs once one of the files has been changed."""
    return [(path, path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else path for path in files]

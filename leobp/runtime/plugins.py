"""A user's own functions: finding them by name, calling them, and sending them to workers.

A scenario alone never loads code. A name is looked up among the files that `--plugin` offered, the built-in ones,
and the entry points of installed packages, in that order.
"""

import hashlib
import inspect
import pickle
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, SerializationInfo

from leobp.runtime.errors import InputError, PluginError, suggestion

_offered: ContextVar[Mapping[str, "Plugin"] | None] = ContextVar("offered", default=None)
_by_name_only: ContextVar[bool] = ContextVar("by name only", default=False)


def _title_of(function: Callable[..., Any]) -> str:
    while isinstance(function, partial) and not hasattr(function, "__name__"):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def _place_of(error: BaseException) -> str:
    """Name the line of the user's own code at which an exception left it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]  # the first is leobp's call
    if not frames:
        return ""
    last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f" at {Path(last.filename).name}, line {last.lineno}"


def _fingerprint(thing: object, depth: int = 4) -> str:
    """Describe a function by its code and the plain values that it is bound to, in words that hold across processes.

    Lists, sets and mappings are left out, since a function may keep its state in them.
    """
    if isinstance(thing, str | bytes | int | float | None):
        return repr(thing)

    parts: Sequence[object] = ()
    if isinstance(thing, tuple):
        parts = thing
    elif isinstance(thing, partial):
        parts = (thing.func, thing.args, tuple(sorted(thing.keywords.items())))
    elif isinstance(thing, CodeType):
        parts = (thing.co_code, thing.co_consts, thing.co_names)
    elif inspect.ismethod(thing):
        parts = (thing.__func__, thing.__self__)
    elif inspect.isfunction(thing):
        values = dict(thing.__kwdefaults__ or {})
        with suppress(ValueError):  # a name of its closure has no value yet
            bound = inspect.getclosurevars(thing)
            values |= {**bound.globals, **bound.nonlocals}
        parts = (thing.__code__, thing.__defaults__, tuple(sorted(values.items())))
        depth -= 1  # a function may call itself
    elif callable(thing) and not isinstance(thing, type):
        parts = (type(thing).__call__, tuple(sorted(getattr(thing, "__dict__", {}).items())))
        depth -= 1
    return repr([_fingerprint(part, depth) for part in parts]) if depth > 0 else ""


class Plugin:
    """A user's own function, under its name. One that a run folder only names has no function."""

    def __init__(self, name: str, function: Callable[..., Any] | None, digest: str | None = None) -> None:
        self.name = name
        self.function = function
        # A checksum by which kept results are told from those of an edited function. It is taken before any call.
        self.digest = digest or hashlib.sha256(_fingerprint(function).encode()).hexdigest()

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<function {self.name}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plugin) and (self.name, self.function) == (other.name, other.function)

    def __hash__(self) -> int:
        return hash(self.name)

    def __deepcopy__(self, memo: object) -> "Plugin":
        return self

    @cached_property
    def _pickled(self) -> bytes | None:
        """The function with its code, since a worker may be unable to import it. None if it cannot be pickled."""
        import cloudpickle

        module = sys.modules.get(getattr(self.function, "__module__", ""))
        is_installed = "site-packages" in str(getattr(module, "__file__", ""))
        by_value = module if module and not is_installed and not module.__name__.startswith("leobp.") else None
        if by_value:
            cloudpickle.register_pickle_by_value(by_value)
        try:
            return bytes(cloudpickle.dumps(self.function))
        except Exception:  # such as a lock or an open file among its globals
            return None
        finally:
            if by_value:
                cloudpickle.unregister_pickle_by_value(by_value)

    @property
    def can_be_sent(self) -> bool:
        return self._pickled is not None

    @property
    def portable(self) -> bool:
        """Whether a copy in another process does as well. An object or a closure may keep state, and so stays here."""
        return inspect.isfunction(self.function) and not self.function.__closure__ and self.can_be_sent

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.name, self._pickled, self.digest)

    def call(self, *arguments: object) -> Any:
        """Call the function. Whatever it raises becomes an error that names it."""
        assert self.function is not None
        try:
            return self.function(*arguments)
        except (MemoryError, PluginError):
            raise
        except (Exception, SystemExit) as error:
            raise self.fault(f"raised {type(error).__name__}{_place_of(error)}: {error}") from error

    def fault(self, what: str) -> PluginError:
        """Return the error for a wrong result. `what` goes on from the function's name, as in "returned None"."""
        return PluginError(f"The function {self.name} {what.rstrip('.')}.")


def _received(name: str, pickled: bytes | None, digest: str) -> Plugin:
    return Plugin(name, pickle.loads(pickled) if pickled else None, digest)


@contextmanager
def in_slot(slot: int, satellite_id: str | None = None) -> Iterator[None]:
    """Say in which slot a user's function failed."""
    try:
        yield
    except PluginError as error:
        satellite = "" if satellite_id is None else f", for satellite {satellite_id}"
        text = str(error)
        raise PluginError(f"In slot {slot}{satellite}, {text[0].lower()}{text[1:]}") from error.__cause__


def _functions_in(path: Path) -> dict[str, Plugin]:
    """Run a file, and return what it defines or imports that can be called."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"--plugin {path}: {error.strerror}. Give the path of a Python file.") from None

    digest = hashlib.sha256(source).hexdigest()
    module = ModuleType(f"leobp_plugin_{digest[:12]}")
    module.__file__ = str(path.resolve())
    sys.modules[module.__name__] = module
    sys.path.append(str(path.resolve().parent))  # so that it can import the files beside it
    try:
        exec(compile(source, module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"--plugin {path} raised {type(error).__name__}{_place_of(error)}: {error}") from error

    return {
        name: Plugin(name, value, digest)
        for name, value in vars(module).items()
        if callable(value) and not isinstance(value, type) and not name.startswith("_")
    }


@contextmanager
def offering(files: Sequence[Path]) -> Iterator[None]:
    """Let the scenarios that are loaded inside name the functions of these files."""
    offered: dict[str, Plugin] = {}
    for path in files:
        for name, plugin in _functions_in(path).items():
            if name in offered and offered[name].function is not plugin.function:
                raise InputError(f"--plugin {path}: an earlier file has a function {name} too. Rename one of them.")
            offered[name] = plugin

    token = _offered.set(offered)
    try:
        yield
    finally:
        _offered.reset(token)


@contextmanager
def by_name_only() -> Iterator[None]:
    """Let recorded settings be read without their code: a name that is not built in stands for itself."""
    token = _by_name_only.set(True)
    try:
        yield
    finally:
        _by_name_only.reset(token)


def _installed(kind: str) -> Any:
    from importlib.metadata import entry_points  # slow to import and to search

    return entry_points(group=f"leobp.{kind}s")


def _from_a_package(kind: str, name: str) -> Plugin | None:
    with suppress(KeyError):
        entry_point = _installed(kind)[name]
        try:
            return Plugin(name, entry_point.load())
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
            raise InputError(f"The installed {kind} {name!r} ({entry_point.value}) does not load: {fault}.") from error
    return None


def resolve(kind: str, given: object, built_in: Collection[str]) -> str | Plugin:
    """Return a built-in name as it is, or else the user's function. `kind` is "solver", "scheduler" and so on."""
    if isinstance(given, Plugin):
        return given
    if callable(given):
        return Plugin(_title_of(given), given)

    offered = _offered.get() or {}
    if isinstance(given, str):
        if _by_name_only.get():
            return given if given in built_in else Plugin(given, None)
        if given in offered:
            return offered[given]
        if given in built_in:
            return given
        if plugin := _from_a_package(kind, given):
            return plugin

    known = [*built_in, *sorted(_installed(kind).names)]
    choice = f"; choose from {', '.join(known)}" if known else ""
    hint = suggestion(str(given), [*known, *offered]) or " For a function of your own, add --plugin FILE.py."
    raise InputError(f"There is no {kind} {given!r}{choice}.{hint}")


def _dumped(value: object, info: SerializationInfo) -> object:
    return str(value) if isinstance(value, Plugin) and info.mode == "json" else value


AS_ITS_NAME = PlainSerializer(_dumped)  # in JSON


def name_or_function(kind: str, built_in: Collection[str]) -> PlainValidator:
    """Return the validator of a scenario key that takes a name, or a function in its place."""
    return PlainValidator(lambda given: resolve(kind, given, built_in))


# The radio names a scheduler, and a solver may name another.
SCHEDULERS = ("anneal", "first-fit", "reuse-1", "reuse-3", "reuse-4")
SchedulerName = Annotated[str | Plugin, name_or_function("scheduler", SCHEDULERS), AS_ITS_NAME]

"""The errors that leobp raises on purpose. The command line prints them without a traceback."""

import difflib
import re
from collections.abc import Iterable


class LeobpError(Exception):
    """A run or a check failed. The command line exits 1."""


class InputError(LeobpError, ValueError):
    """An input is wrong; the message names the place and the fix. The command line exits 2."""


class PluginError(InputError):
    """A user's own function raised an exception, or returned something that cannot be used."""


class DiskError(LeobpError):
    """Results could not be written, as on a full disk. Its `__cause__` is the system's error."""


class BusyError(InputError):
    """Another process is writing the folder."""


class SettingError(InputError):
    """An input error that one key of a scenario causes, so that its line can be named."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key
        self.message = message

    def __str__(self) -> str:
        return self.message


class NoServiceError(InputError):
    """The inputs are well formed, but serve nobody. To a search over values, that is a result."""


class NoServiceSettingError(SettingError, NoServiceError):
    pass


def _unpadded(name: str) -> str:
    return re.sub(r"[\W_]|(?<!\d)0+", "", name)


def suggestion(word: str, known: Iterable[str], most: int = 1) -> str:
    """Return a sentence that offers the known words nearest to `word`, or nothing if none is near."""
    spelling = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), spelling, n=most, cutoff=0.55)
    # Names that differ in their digits look alike to difflib, so one that differs only in padding goes first.
    same = [name for name in spelling if _unpadded(name) == _unpadded(word.casefold())]
    near = list(dict.fromkeys(same + near))[:most]
    if not near:
        return ""
    return " Did you mean " + " or ".join(repr(spelling[name]) for name in near) + "?"

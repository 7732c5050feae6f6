"""Commands that need an optional extra."""

from importlib.util import find_spec

from leobp.runtime.errors import InputError
from leobp.runtime.examples import install_line


def require_extra(command: str, extra: str, *modules: str) -> None:
    if any(find_spec(module) is None for module in modules):
        raise InputError(f"'leobp {command}' needs the extra '{extra}'. Install it with: {install_line(extra)}")

"""Changing single keys of a scenario, as `--set KEY=VALUE` does."""

from collections.abc import Iterable, Mapping
from typing import Any

from leobp.placement.solvers.interface import Solver
from leobp.runtime.errors import InputError
from leobp.scenario.document import Origin, parse_yaml

Overrides = Mapping[str, Any] | Iterable[str]


def copied(value: Any) -> Any:
    """Copy a value as plain dicts and lists, which can be changed without harm to the caller's."""
    if isinstance(value, Mapping):
        return {str(key): copied(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [copied(item) for item in value]
    return value


def _parsed(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, as in beams.capacity=10.")
    if value.startswith("*"):  # a glob, which YAML would take for an alias
        return key.strip(), value
    return key.strip(), parse_yaml(value, f"--set {text}")[0]


def pairs_of(overrides: Overrides) -> list[tuple[str, Any]]:
    """Return the keys with their values, in order."""
    return list(overrides.items() if isinstance(overrides, Mapping) else map(_parsed, overrides))


def _solvers_with_keys(solvers: Any) -> list[Any]:
    """Return the solvers as a list of dicts, since one that is given by its name alone has no keys to set."""
    listed = solvers if isinstance(solvers, list) else [solvers]
    listed = [solver.settings() if isinstance(solver, Solver) else solver for solver in listed]
    return [solver if isinstance(solver, dict) else {"name": solver} for solver in listed]


def override(values: dict[str, Any], key: str, value: Any, origin: Origin) -> None:
    place = f"--set {key}"
    parts = key.split(".")
    if parts[0] == "solvers" and len(parts) > 1:
        values["solvers"] = _solvers_with_keys(values.get("solvers") or ["anneal"])

    # Walk down to the key, and make the blocks that are missing on the way.
    block: Any = values
    for depth, part in enumerate(parts):
        entry: Any = part
        if isinstance(block, list):
            if not part.isdigit() or int(part) >= len(block):
                raise InputError(f"{place}: count the entries from 0, as in {parts[0]}.0.{parts[-1]}.")
            entry = int(part)
        elif not isinstance(block, dict):
            raise InputError(f"{place}: {'.'.join(parts[:depth])} has no keys of its own.")
        elif block.get(part) is None:
            block[part] = {}
            origin.places[".".join(parts[: depth + 1])] = place

        if depth == len(parts) - 1:
            block[entry] = copied(value)
        block = block[entry]

    origin.places = {known: at for known, at in origin.places.items() if not known.startswith(f"{key}.")}
    origin.places[key] = place
    if key == "radio" or key.startswith("radio.modcods"):
        origin.modes = None
        origin.mode_warnings = ()

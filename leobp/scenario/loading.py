"""From a file, a text or a mapping to a `Scenario`, or to one message that says what to mend."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from leobp.common import limits
from leobp.common.errors import InputError, SettingError, suggestion
from leobp.common.files import read_text
from leobp.radio.mode_tables import mode_file, names_a_file, read_modes
from leobp.radio.settings import Radio
from leobp.scenario.document import Origin, parse_yaml
from leobp.scenario.schema import Scenario

Overrides = Mapping[str, Any] | Iterable[str]
# Turns the text of a `file` key into a path. It is told whether an override gave it.
Resolver = Callable[[str, bool], Path]

# The words with which the docs give these keys' defaults.
_DEFAULT_WORDS = {
    "satellites.select": ("all",),
    "users.region": ("everywhere", "all", "none"),
    "users.sample": ("all", "none"),
    "users.replay_from": ("none",),
    "users.encoding": ("detected", "auto"),
    "users.demand_mbps": ("none",),
    "beams.capacity_mbps": ("none", "unlimited"),
    "beams.max_beams": ("none", "unlimited"),
}
_BLOCKS = ("satellites", "users", "time", "beams", "planning")


def _models(kind: Any) -> list[type[BaseModel]]:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return [kind]
    return list(dict.fromkeys(model for part in get_args(kind) for model in _models(part)))


def _keys(model: type[BaseModel], prefix: str = "") -> dict[str, Any]:
    """Every dotted key, with its default. Solvers have keys of their own, which are not among these."""
    keys: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        keys |= {} if field.exclude else {prefix + name: field.default}
        for kind in _models(field.annotation) if name != "solvers" else ():
            keys |= _keys(kind, f"{prefix}{name}.")
    return keys


def default_of(key: str) -> Any:
    return _keys(Scenario).get(_without_places(key))


def _without_places(key: str) -> str:
    return re.sub(r"\.\d+\b", "", key)


def _unknown_key(key: str) -> str:
    block, _, name = _without_places(key).rpartition(".")
    known = _keys(Scenario)
    beside = [k.rpartition(".")[2] for k in known if k.rpartition(".")[0] == block]
    elsewhere = [k.rpartition(".")[0] for k in known if k.rpartition(".")[2] == name]
    if elsewhere:
        hint = f" It belongs under {elsewhere[0]!r}." if elsewhere[0] else " It belongs at the top."
    else:
        hint = suggestion(name, beside) or f" The keys here are {', '.join(beside)}."
    return f"unknown key {key!r}.{hint}"


def _message(error: ValidationError, origin: Origin) -> str:
    # A misspelt key also shows up as a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in fault["loc"] if part not in ("<one>", "<many>"))
    given = fault["input"]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        key = ".".join(filter(None, [key, cause.key if isinstance(cause, SettingError) else ""]))
        text = str(cause)
    elif fault["type"] == "extra_forbidden":
        text = _unknown_key(key)
    elif fault["type"] == "missing":
        text = f"the key {key!r} is missing; add it."
    elif fault["type"] in ("model_type", "model_attributes_type"):
        inside = [k.rpartition(".")[2] for k in _keys(Scenario) if k.rpartition(".")[0] == _without_places(key)]
        text = f"{key} is {str(given)[:60]!r}, but it takes keys of its own: {', '.join(inside)}."
    else:
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "It must")
        shown = "" if isinstance(given, Mapping) else f" is {repr(given)[:60]}"
        text = f"{key}{shown}: {reason.rstrip('.')}."
    return f"{origin.place(key)}: {text}"


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list | tuple) else value


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, as in beams.capacity=10.")
    if value.startswith("*"):  # a glob, which YAML would take for an alias
        return key.strip(), value
    return key.strip(), parse_yaml(value, f"--set {text}")[0]


def as_pairs(overrides: Overrides) -> dict[str, Any]:
    return dict(overrides if isinstance(overrides, Mapping) else map(parse_override, overrides))


def _override(values: dict[str, Any], key: str, value: Any, origin: Origin) -> None:
    place, parts = f"--set {key}", key.split(".")
    if parts[0] == "solvers" and len(parts) > 1:
        solvers = values.get("solvers") or ["anneal"]
        solvers = solvers if isinstance(solvers, list) else [solvers]
        values["solvers"] = [s if isinstance(s, dict) else {"name": s} for s in solvers]
    node: Any = values
    for depth, part in enumerate(parts):
        index: Any = part
        if isinstance(node, list):
            if not part.isdigit() or int(part) >= len(node):
                raise InputError(f"{place}: count the entries from 0, as in {parts[0]}.0.{parts[-1]}.")
            index = int(part)
        elif not isinstance(node, dict):
            raise InputError(f"{place}: {'.'.join(parts[:depth])} has no keys of its own.")
        elif node.get(part) is None:
            node[part], origin.places[".".join(parts[: depth + 1])] = {}, place
        if depth == len(parts) - 1:
            node[index] = _copied(value)
        node = node[index]
    origin.places = {k: at for k, at in origin.places.items() if not k.startswith(key + ".")}
    origin.places[key] = place


def _resolved(given: Any, place: str, resolve: Resolver) -> Any:
    """The value of a `file` key: a path, or a list of them. Anything else is left to the validation."""
    if isinstance(given, list):
        return [_resolved(item, place, resolve) for item in given]
    if not isinstance(given, str | int | Path):
        return given
    if re.search("[\0-\x1f\x85\xa0\u2028\u2029]", str(given)) and not os.path.exists(str(given)):
        raise InputError(
            f"{place}: the path reads as {str(given)!r}, because a backslash in double quotes is an escape. "
            "Put a Windows path in single quotes, or write it with /."
        )
    try:
        return resolve(str(given), place.startswith("--set"))
    except (InputError, ValueError, OSError) as error:
        raise InputError(f"{place}: {error}") from None


def _take_in_modes(radio: dict[str, Any], origin: Origin, resolve: Resolver) -> None:
    """A table of modes goes into the scenario, and travels with it."""
    place = origin.place("radio.modcods")
    given = radio["modcods"] if isinstance(radio["modcods"], dict) else {"file": radio["modcods"]}
    given = {key: _resolved(value, place, resolve) if key == "file" else value for key, value in given.items()}
    try:
        radio["modcods"], origin.modes = read_modes(mode_file(given))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def scenario_from(values: Any, origin: Origin, resolve: Resolver, overrides: Overrides = ()) -> Scenario:
    if not isinstance(values, Mapping):
        raise InputError(f"{origin.name} is not a scenario: it needs the keys satellites and users.")
    values = _copied(values)
    if isinstance(values.get("radio"), Radio):
        values["radio"] = values["radio"].own_keys()
    if hasattr(values.get("users"), "iloc"):
        values["users"] = {"frame": values["users"]}
    pairs = overrides.items() if isinstance(overrides, Mapping) else map(parse_override, overrides)
    for key, value in pairs:
        _override(values, key, value, origin)
        if key == "radio" or key.startswith("radio.modcods"):
            origin.modes = None
    values = {key: {} if value is None and key in _BLOCKS else value for key, value in values.items()}
    for key, words in _DEFAULT_WORDS.items():
        block, _, name = key.partition(".")
        if isinstance(values.get(block), dict) and str(values[block].get(name)).lower() in words:
            values[block][name] = None
    for block in ("satellites", "users"):
        if isinstance(values.get(block), dict) and "file" in values[block]:
            values[block]["file"] = _resolved(values[block]["file"], origin.place(f"{block}.file"), resolve)
    if isinstance(values.get("radio"), dict) and names_a_file(values["radio"].get("modcods")):
        _take_in_modes(values["radio"], origin, resolve)
    try:
        scenario = Scenario.model_validate(values)
    except ValidationError as error:
        raise InputError(_message(error, origin)) from None
    scenario._origin = origin
    return scenario


def _beside(folder: Path) -> Resolver:
    def resolve(text: str, overridden: bool) -> Path:
        choices = [folder / os.path.expanduser(text), folder / text.replace("\\", "/")]
        choices += [Path(text)] if overridden else []
        return next((path for path in choices if path.exists()), choices[0]).resolve()

    return resolve


def load_scenario(source: str | Path | Mapping[str, Any] | Scenario, overrides: Overrides = ()) -> Scenario:
    """Read and validate a scenario.

    Args:
        source: A YAML file, a mapping, or another `Scenario`. Paths are relative to the file or, in a
            mapping, to the working folder. In a mapping, `users` may be a DataFrame.
        overrides: Dotted keys with values, as a mapping or as texts such as `"beams.capacity=10"`.

    Returns:
        The `Scenario`. A fault raises `InputError`, which names its place.

    Example:
        >>> leobp.load_scenario("scenarios/gulf_pass.yaml", {"beams.capacity": 10}).beams.capacity
        10
    """
    if isinstance(source, Scenario):
        values = source.model_dump()
        values["users"]["frame"] = source.users.frame
        values["radio"] = source.radio and source.radio.own_keys()
        origin = Origin(source._origin.name, dict(source._origin.places), source._origin.modes)
        return scenario_from(values, origin, _beside(Path.cwd()), overrides)
    if isinstance(source, Mapping):
        return scenario_from(source, Origin(), _beside(Path.cwd()), overrides)
    path = Path(source)
    values, origin = parse_yaml(read_text(path, limits.SCENARIO_BYTES), str(path))
    if isinstance(values, dict):
        values.setdefault("name", path.stem)
    return scenario_from(values, origin, _beside(path.parent), overrides)

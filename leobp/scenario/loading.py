"""From a file, a text or a mapping to a `Scenario`, or to one message that says what to mend."""

import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from leobp.radio.settings import Radio
from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import read_text
from leobp.scenario.document import Origin, parse_yaml
from leobp.scenario.messages import message_of
from leobp.scenario.overrides import Overrides, copied, override, pairs_of
from leobp.scenario.schema import Scenario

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
    "gateways.region": ("everywhere", "all", "none"),
    "gateways.encoding": ("detected", "auto"),
    "beams.capacity_mbps": ("none", "unlimited"),
    "beams.max_beams": ("none", "unlimited"),
}
_BLOCKS = ("satellites", "users", "time", "beams", "planning")
# What escapes such as \n and \t in double quotes turn into.
_ESCAPED = re.compile("[\0-\x1f\x85\xa0\u2028\u2029]")


def _resolved(given: Any, place: str, resolve: Resolver) -> Any:
    """Resolve the path, or the list of paths, of a `file` key. Anything else is left to the validation."""
    if isinstance(given, list):
        return [_resolved(item, place, resolve) for item in given]
    if not isinstance(given, str | int | Path):
        return given
    if _ESCAPED.search(str(given)) and not os.path.exists(str(given)):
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
    from leobp.radio.mode_tables import mode_file, names_a_file, read_modes  # slow to import

    if not names_a_file(radio["modcods"]):
        return
    place = origin.place("radio.modcods")
    given = radio["modcods"] if isinstance(radio["modcods"], dict) else {"file": radio["modcods"]}
    given = {key: _resolved(value, place, resolve) if key == "file" else value for key, value in given.items()}
    try:
        radio["modcods"], origin.modes, origin.mode_warnings = read_modes(mode_file(given))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _spell_out_defaults(values: dict[str, Any]) -> None:
    """An empty block has its defaults, and a word such as "none" stands for null."""
    for block in _BLOCKS:
        if block in values and values[block] is None:
            values[block] = {}

    for key, words in _DEFAULT_WORDS.items():
        block, _, name = key.partition(".")
        if isinstance(values.get(block), dict) and str(values[block].get(name)).lower() in words:
            values[block][name] = None


def _find_files(values: dict[str, Any], origin: Origin, resolve: Resolver) -> None:
    for block in ("satellites", "users", "gateways"):
        if isinstance(values.get(block), dict) and "file" in values[block]:
            values[block]["file"] = _resolved(values[block]["file"], origin.place(f"{block}.file"), resolve)
    if isinstance(values.get("radio"), dict) and "modcods" in values["radio"]:
        _take_in_modes(values["radio"], origin, resolve)


def scenario_from(values: Any, origin: Origin, resolve: Resolver, overrides: Overrides = ()) -> Scenario:
    if not isinstance(values, Mapping):
        raise InputError(f"{origin.name} is not a scenario: it needs the keys satellites and users.")

    values = copied(values)
    if isinstance(values.get("radio"), Radio):
        values["radio"] = values["radio"].own_keys()
    if hasattr(values.get("users"), "iloc"):  # a DataFrame
        values["users"] = {"frame": values["users"]}

    for key, value in pairs_of(overrides):
        override(values, key, value, origin)
    _spell_out_defaults(values)
    _find_files(values, origin, resolve)

    try:
        scenario = Scenario.model_validate(values)
    except ValidationError as error:
        raise InputError(message_of(error, origin)) from None
    scenario._origin = origin
    return scenario


def _beside(folder: Path) -> Resolver:
    def resolve(text: str, overridden: bool) -> Path:
        choices = [folder / os.path.expanduser(text), folder / text.replace("\\", "/")]
        if overridden:  # it was typed in the working folder
            choices.append(Path(text))
        # A name such as "Häfen" has two spellings that look alike, and macOS writes the one that nobody types.
        choices += [folder / unicodedata.normalize(form, text) for form in ("NFC", "NFD")]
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
        values["solvers"] = [solver.settings() for solver in source.solvers]
        values["radio"] = source.radio and source.radio.own_keys()
        origin = replace(source._origin, places=dict(source._origin.places))
        return scenario_from(values, origin, _beside(Path.cwd()), overrides)
    if isinstance(source, Mapping):
        return scenario_from(source, Origin(), _beside(Path.cwd()), overrides)
    path = Path(source)
    values, origin = parse_yaml(read_text(path, limits.SCENARIO_BYTES), str(path))
    if isinstance(values, dict):
        values.setdefault("name", path.stem)
    return scenario_from(values, origin, _beside(path.parent), overrides)

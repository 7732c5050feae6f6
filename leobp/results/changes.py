"""How the inputs of two runs differ. A file may move; its content counts."""

import re
from collections.abc import Sequence
from typing import Any

from leobp.features import optional_blocks
from leobp.radio.settings import Radio
from leobp.results.manifest import Manifest
from leobp.runtime.plugins import by_name_only
from leobp.scenario.keys import default_of

_NAME_OR_PATH = re.compile(r"name|\w+\.file(\.\d+)?")
_OF_A_SOLVER = re.compile(r"solvers\.\d+\.(?P<setting>\w+)")


def _flat(values: Any, prefix: str = "") -> dict[str, Any]:
    """Return nested values by their dotted keys."""
    if not isinstance(values, dict | list):
        return {prefix.removesuffix("."): values}

    flat: dict[str, Any] = {}
    entries = values.items() if isinstance(values, dict) else enumerate(values)
    for name, value in entries:
        flat |= _flat(value, f"{prefix}{name}.")
    return flat


def _settings(manifest: Manifest) -> dict[str, Any]:
    scenario = manifest["scenario"]
    if scenario.get("radio"):  # its preset fills the keys that it does not list
        with by_name_only():
            scenario = scenario | {"radio": Radio.model_validate(scenario["radio"]).model_dump(mode="json")}
    settings = {key: value for key, value in _flat(scenario).items() if not _NAME_OR_PATH.fullmatch(key)}
    # Such a block matters even if all its keys stand at their defaults.
    return settings | {block: "off" if scenario.get(block) is None else "on" for block in optional_blocks()}


def _differs(key: str, first: dict[str, Any], second: dict[str, Any]) -> bool:
    """A key that only one of them lists stands at its default in the other."""
    if (key in first) == (key in second):
        return bool(first.get(key) != second.get(key))

    value = first[key] if key in first else second[key]
    of_a_solver = _OF_A_SOLVER.fullmatch(key)
    if of_a_solver and of_a_solver["setting"] != "name":  # another solver shows by its name alone
        return of_a_solver["setting"] == "scheduler" and value is not None
    return value not in (None, default_of(key))


def input_changes(old: Manifest, new: Manifest) -> list[str]:
    first = _settings(old)
    second = _settings(new)
    changed_keys = [key for key in first | second if _differs(key, first, second)]

    old_hashes = old["inputs"]["hashes"]
    new_hashes = new["inputs"]["hashes"]
    changed_files = [name for name in old_hashes | new_hashes if old_hashes.get(name) != new_hashes.get(name)]
    blocks = dict.fromkeys(name.partition(".")[0] for name in changed_files)
    own_in_one = old.get("plugins", {}).keys() ^ new.get("plugins", {}).keys()
    return [
        *(f"{key} was {first.get(key)} and is {second.get(key)}" for key in changed_keys),
        *(f"the content of {block}.file differs" for block in blocks),
        *(f"{key} is a function of your own in only one" for key in sorted(own_in_one) if key not in changed_keys),
    ]


def edited_functions(old: Manifest, new: Manifest) -> list[str]:
    """Return the keys at which both runs have a function of the user's own, but with other code."""
    digests = old.get("plugins", {})
    return [key for key, digest in new.get("plugins", {}).items() if digests.get(key, digest) != digest]


def _file_of(manifest: Manifest, block: str) -> str:
    """Return the name of a block's file, and the beginning of the hash of its content."""
    hashes = [digest for name, digest in manifest["inputs"]["hashes"].items() if name.partition(".")[0] == block]
    files = (manifest["scenario"].get(block) or {}).get("file") or []
    names = [re.split(r"[/\\]", path)[-1] for path in ([files] if isinstance(files, str) else files)]
    return " ".join([*names, *(f"({digest[:6]})" for digest in hashes)]) or "none"


def differing_settings(manifests: Sequence[Manifest]) -> dict[str, list[Any]]:
    """Return the value in each run, for the keys in which any two differ."""
    settings = list(map(_settings, manifests))
    differing: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for own in settings for key in own):
        # Of a block that some runs lack, only the keys that differ among the others are shown.
        block = key.partition(".")[0]
        having = [own for own in settings if key == block or own.get(block) != "off"]
        if any(_differs(key, having[0], other) for other in having[1:]):
            differing[key] = [own.get(key) for own in settings]

    for block in ("satellites", "users", "gateways"):
        contents = {_file_of(manifest, block).rpartition(" ")[2] for manifest in manifests}
        if len(contents) > 1:
            differing[f"{block}.file"] = [_file_of(manifest, block) for manifest in manifests]

    for key in dict.fromkeys(key for other in manifests[1:] for key in edited_functions(manifests[0], other)):
        differing.setdefault(key, [f"code {each.get('plugins', {}).get(key, 'built in')[:8]}" for each in manifests])
    return differing

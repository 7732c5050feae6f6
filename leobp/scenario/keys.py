"""The dotted keys that a scenario may have."""

import re
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

from leobp.scenario.schema import Scenario


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    """Return the blocks that a key of this type may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return list(dict.fromkeys(model for part in get_args(annotation) for model in _models_in(part)))


@cache
def keys_of(model: type[BaseModel], prefix: str = "") -> dict[str, Any]:
    """Return every dotted key, with its default. Solvers have keys of their own, which are not among these."""
    keys: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        if not field.exclude:
            keys[prefix + name] = field.default
        if name != "solvers":
            for block in _models_in(field.annotation):
                keys |= keys_of(block, f"{prefix}{name}.")
    return keys


def without_indices(key: str) -> str:
    """Drop the list indices from a key: 'satellites.walker.1.planes' becomes 'satellites.walker.planes'."""
    return re.sub(r"\.\d+\b", "", key)


def default_of(key: str) -> Any:
    return keys_of(Scenario).get(without_indices(key))


def names_in(block: str) -> list[str]:
    """Return the names of the keys directly under a block, or at the top for the block ""."""
    parts = (key.rpartition(".") for key in keys_of(Scenario))
    return [name for parent, _, name in parts if parent == without_indices(block)]


def blocks_with(name: str) -> list[str]:
    parts = (key.rpartition(".") for key in keys_of(Scenario))
    return [parent for parent, _, own in parts if own == name]

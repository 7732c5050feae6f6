"""The files that a scenario names, for runs that read copies of them."""

from pathlib import Path

from leobp.scenario.schema import Scenario


def input_files(scenario: Scenario) -> dict[str, Path]:
    """By the block that names each."""
    return {block: path for block in ("satellites", "users") if (path := getattr(scenario, block).file)}


def with_files(scenario: Scenario, files: dict[str, Path]) -> Scenario:
    blocks = {block: getattr(scenario, block).model_copy(update={"file": path}) for block, path in files.items()}
    return scenario.model_copy(update=blocks)


def with_names(text: str, names: dict[str, str]) -> str:
    for path, name in names.items():
        text = text.replace(path, name)
    return text

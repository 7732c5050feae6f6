"""The files that a scenario names, for runs that read copies of them."""

from pathlib import Path

from leobp.runtime.model import paths
from leobp.scenario.schema import Scenario

_BLOCKS = ("satellites", "users", "gateways")


def _key(block: str, index: int) -> str:
    return f"{block}.{index}" if index else block


def _files_of(scenario: Scenario, block: str) -> tuple[Path, ...]:
    settings = getattr(scenario, block)
    return paths(settings.file) if settings else ()


def input_files(scenario: Scenario) -> dict[str, Path]:
    """Return the input files by the block that names each.

    The later files of a list are `users.1`, `users.2` and so on.
    """
    files = {}
    for block in _BLOCKS:
        for index, path in enumerate(_files_of(scenario, block)):
            files[_key(block, index)] = path
    return files


def with_files(scenario: Scenario, files: dict[str, Path]) -> Scenario:
    """Return the same scenario with other paths, given for every key of `input_files`."""
    blocks = {}
    for block in _BLOCKS:
        settings = getattr(scenario, block)
        moved = tuple(files[_key(block, index)] for index in range(len(_files_of(scenario, block))))
        if moved:
            file = moved if isinstance(settings.file, tuple) else moved[0]
            blocks[block] = settings.model_copy(update={"file": file})
    return scenario.model_copy(update=blocks)


def with_names(text: str, names: dict[str, str]) -> str:
    for path, name in names.items():
        text = text.replace(path, name)
    return text

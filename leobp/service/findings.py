"""What a run found, as the routes give it: the figures and sentences of `leobp summary`."""

import os
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from leobp.runtime.errors import InputError


class Summary(BaseModel):
    users: int
    inputs: list[str]  # what was taken from the files, in a few lines
    warnings: list[str]
    figures: (
        dict[str, dict[str, Any]] | None
    )  # by solver, the columns of `Run.summary()`; None until all slots are done


def summary_of(path: Path) -> Summary:
    # These are slow to import, and the service should answer as soon as it starts.
    from leobp.analysis.inputs_taken import inputs_taken
    from leobp.results.opening import open_folder
    from leobp.results.summary import summary_json

    folder = open_folder(path)
    inputs = folder.manifest["inputs"]
    return Summary(
        users=inputs["users"],
        inputs=inputs_taken(inputs, folder.scenario["users"].get("draw")),
        warnings=[without_server_paths(warning, path) for warning in folder.warnings],
        figures=summary_json(folder.summary) if folder.complete else None,
    )


def answers_of(path: Path) -> dict[str, list[str]]:
    """Return the sentences of each solver's answer."""
    from leobp.analysis.answer import answer
    from leobp.results.opening import open_folder

    folder = open_folder(path)
    if not folder.complete:
        raise InputError("This run has no answer, since not all its slots are done.")
    return {solver: answer(folder, solver) for solver in folder.solvers}


def without_server_paths(text: str, path: Path) -> str:
    return text.replace(f"{path.parent}{os.sep}", "")

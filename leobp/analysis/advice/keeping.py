"""Keeping a run's advice in its folder, so that the trials are made once."""

import json
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from weakref import WeakKeyDictionary

from leobp.analysis.advice.finding import Advice, find_advice
from leobp.results.folder import Folder
from leobp.results.tables import ADVICE
from leobp.runtime.durable import replace_text

_of_opened_runs: WeakKeyDictionary[Folder, dict[str, Advice]] = WeakKeyDictionary()


def _stored(folder: Folder) -> dict[str, Advice]:
    """Read the file of advice. One that is missing, damaged or of another version is made again."""
    if folder.complete and folder.stores_advice:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            content = json.loads((folder.path / ADVICE).read_bytes())
            if content["leobp"] == version("leobp"):
                return {solver: Advice.from_json(values) for solver, values in content["solvers"].items()}
    return {}


def _store(folder: Folder, solver: str, advice: Advice) -> None:
    if folder.complete and folder.stores_advice:
        of_solvers = {name: asdict(each) for name, each in (_stored(folder) | {solver: advice}).items()}
        content = {"leobp": version("leobp"), "solvers": of_solvers}
        with suppress(OSError):  # a folder that cannot be written can still be read
            replace_text(folder.path / ADVICE, json.dumps(content, indent=2) + "\n")


def _known(folder: Folder) -> dict[str, Advice]:
    if folder not in _of_opened_runs:
        _of_opened_runs[folder] = _stored(folder)
    return _of_opened_runs[folder]


def advice_for(folder: Folder, solver: str) -> Advice:
    """Return a solver's advice, from the folder if it is there."""
    known = _known(folder)
    if solver not in known:
        # A solver that failed in the run may fail in a trial too.
        known[solver] = find_advice(folder, solver, with_trials=not folder.manifest["solver_errors"])
        _store(folder, solver, known[solver])
    return known[solver]


def skip_trials(folder: Folder) -> None:
    """Let this opened run do without the trials that it has not made yet. Nothing is stored."""
    known = _known(folder)
    for solver in folder.solvers:
        if solver not in known:
            known[solver] = find_advice(folder, solver, with_trials=False)

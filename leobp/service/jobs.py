"""What a worker process does with a submission: the same steps as `leobp run`, within the service's rules."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from leobp.analysis.report.page import write_report
from leobp.placement.quantum.settings import CLOUD_SAMPLERS
from leobp.placement.solvers.interface import Solver
from leobp.runtime import examples
from leobp.runtime import limits as input_limits
from leobp.runtime.errors import BusyError, InputError, LeobpError, SettingError, suggestion
from leobp.runtime.files import read_text
from leobp.scenario.document import parse_yaml
from leobp.scenario.loading import scenario_from
from leobp.scenario.schema import Scenario
from leobp.scenario.setup import Setup
from leobp.scenario.sources import input_files, with_files, with_names
from leobp.service import limits
from leobp.service.submission import SCENARIO, UPLOADS, upload_name
from leobp.simulation.api import run_prepared
from leobp.simulation.preflight import prepare

_WAIT_FOR_FOLDER_S = 120


def _bundled() -> dict[str, Path]:
    """Return each bundled data file by its name, by its path in a checkout, and as the examples spell it."""
    by_name = {}
    for path in examples.bundled_files():
        if path.suffix in (".tle", ".gz", ".csv"):
            for base in (path.parent, examples.ROOT, examples.SCENARIOS):
                by_name[Path(os.path.relpath(path, base)).as_posix()] = path
    return by_name


def _scenario(folder: Path) -> tuple[Scenario, list[str]]:
    """Return the submission's scenario, and the names of the uploads that it does not use."""
    uploads = {upload_name(path.name): path for path in sorted((folder / UPLOADS).iterdir())}
    used = set()
    bundled = _bundled()

    def resolve(text: str, overridden: bool) -> Path:
        # The text only ever picks from these two lists; it is never opened as a path.
        found = uploads.get(upload_name(text)) or bundled.get(str(PurePosixPath(text)))
        if found is None:
            names = [*uploads, *dict.fromkeys(path.name for path in bundled.values())]
            near = suggestion(upload_name(text), names)
            raise InputError(f"There is no file {text}. Upload it, or name one of {', '.join(names)}.{near}")
        used.add(found)
        return found

    values, origin = parse_yaml(read_text(folder / SCENARIO, input_limits.SCENARIO_BYTES), SCENARIO)
    scenario = scenario_from(values, origin, resolve)
    return scenario, [name for name, path in uploads.items() if path not in used]


def _unused_warning(name: str) -> str:
    if name.lower().endswith((".yaml", ".yml")):
        return f"The upload {name} was not used. To run it, put it in the editor, or send it as the part 'scenario'."
    return (
        f"The upload {name} was not used, since the scenario does not name it. "
        "Give it as users.file, satellites.file or gateways.file."
    )


def _within(key: str, what: str, amount: float, most: float) -> None:
    if amount > most:
        raise SettingError(
            key, f"This run has {amount:,.0f} {what}, over this service's limit of {most:,}; make it smaller."
        )


def _check_settings(scenario: Scenario, allow_qpu: bool) -> None:
    """Refuse settings beyond the service's limits, before any file is read."""
    if scenario.users.draw:
        _within("users.draw.count", "users", scenario.users.draw.count, limits.USERS)

    radio = scenario.radio
    if radio:
        _within("radio.carriers", "carriers times hops", radio.carriers * radio.hops, limits.CARRIER_HOPS)
        _within("radio.effort", "as the scheduler's effort", radio.effort, limits.RADIO_EFFORT)

    for index, solver in enumerate(scenario.solvers):
        if getattr(solver, "sampler", None) in CLOUD_SAMPLERS and not allow_qpu:
            fix = "Choose another sampler, or ask the operator for --allow-qpu."
            raise SettingError(f"solvers.{index}.sampler", f"This service spends no QPU time. {fix}")


def _check_window(scenario: Scenario, satellites: int, duration_s: float) -> None:
    """Refuse a time window beyond the service's limits, before the passes are searched."""
    _within("time.duration_s", "seconds", duration_s, limits.DURATION_S)
    _within("time.duration_s", "satellite-hours", satellites * duration_s / 3_600, limits.SATELLITE_HOURS)
    slots = len(scenario.solvers) * duration_s / scenario.time.slot_s
    _within("time.slot_s", "slots for all solvers", slots, limits.SLOTS)


def _slots(setup: Setup) -> int:
    return sum(map(len, setup.stretches()))


def _check_work(setup: Setup) -> None:
    solvers = len(setup.scenario.solvers)
    _within("users", "users", setup.notes.users, limits.USERS)
    user_slots = setup.notes.users * _slots(setup) * solvers
    _within("users", "users times slots for all solvers", user_slots, limits.USER_SLOTS)

    radio = setup.scenario.radio
    if radio:
        in_view_s = setup.passes.set_s.clip(max=setup.world.duration_s) - setup.passes.rise_s
        satellite_slots = float(np.sum(np.ceil(in_view_s / setup.world.slot_s))) * solvers
        frames = min(satellite_slots, user_slots)  # a satellite without users has none
        _within("radio", "carriers to schedule", frames * radio.carriers * radio.hops, limits.LIT_CARRIERS)


def _prepared(folder: Path, allow_qpu: bool) -> tuple[Setup, list[Solver]]:
    scenario, unused = _scenario(folder)
    with scenario.blaming():
        _check_settings(scenario, allow_qpu)
    setup, solvers = prepare(scenario, partial(_check_window, scenario))
    with scenario.blaming():
        _check_work(setup)

    notes = replace(setup.notes, warnings=[*map(_unused_warning, unused), *setup.notes.warnings])
    return replace(setup, notes=notes), solvers


def short_names(folder: Path) -> dict[str, str]:
    """Return the replacements that strip folders from messages.

    Clients know their files by name, and have no business with the server's paths.
    """
    return {f"{base}{os.sep}": "" for base in (folder / UPLOADS, folder, examples.ROOT)}


def validate(folder: Path, allow_qpu: bool, tell: Callable[[int], None]) -> tuple[str, int, int]:
    """Validate a submitted run. Return its name, and its numbers of solvers and of slots."""
    setup, solvers = _prepared(folder, allow_qpu)
    return setup.scenario.name, len(solvers), _slots(setup)


def execute(folder: Path, allow_qpu: bool, tell: Callable[[int], None]) -> None:
    setup, solvers = _prepared(folder, allow_qpu)
    names = short_names(folder)
    short_paths = {block: Path(with_names(str(path), names)) for block, path in input_files(setup.scenario).items()}
    setup = setup.renamed(with_files(setup.scenario, short_paths), names)

    deadline = time.monotonic() + _WAIT_FOR_FOLDER_S
    while True:
        try:
            run = run_prepared(setup, solvers, folder / "run", resume=True, progress=lambda done, _: tell(done))
            break
        except BusyError:  # the worker of a killed server takes a moment to notice and go
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)

    write_report(run)
    errors = run.info["solver_errors"]
    if errors:
        raise LeobpError(f"A solver failed on {errors} plans; events.csv lists them.")

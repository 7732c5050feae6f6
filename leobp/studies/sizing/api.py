"""`leobp.size`."""

import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from leobp.common.errors import InputError, NoServiceError
from leobp.common.memory import without_memory_errors
from leobp.common.notebook import notebook_progress
from leobp.common.sharing import sharing
from leobp.orbits.settings import Walker
from leobp.results.claiming import disk_errors, locked
from leobp.scenario.loading import load_scenario
from leobp.scenario.overrides import Overrides, pairs_of
from leobp.scenario.schema import Scenario
from leobp.simulation.api import simulate
from leobp.studies.sizing.answer import Answer
from leobp.studies.sizing.goals import Goal, goals_of
from leobp.studies.sizing.measuring import measured
from leobp.studies.sizing.result import Sizing, row_of, table_of, warnings_of, write_sizing
from leobp.studies.sizing.search import Measurement, Sizer
from leobp.studies.sizing.shells import Shape, ShellSizer
from leobp.studies.sizing.values import Divisors, Values, check_range, counts_of, shell_of, values_of, whole_if_possible

Settings = dict[str, float]  # by dotted key

# Whatever a plan or schedule does with less of these, it can do with more.
_MORE_IS_BETTER = re.compile(
    r"beams\.(?:max_beams|capacity_mbps)|planning\.planners"
    r"|gateways\.(?:antennas|feeder_mbps|feeders)|crosslinks\.(?:mbps|terminals|max_range_km)"
    r"|radio\.(?:carriers|channels|bandwidth_mhz|eirp_density_dbw_mhz|power_w|terminal\.(?:g_over_t_db_k|max_mbps))"
)
_WHOLE_SHELL = re.compile(r"satellites\.walker(?:\.\d+)?")


@dataclass
class _Runner:
    """Runs the scenario with some keys changed."""

    scenario: Scenario | str | Path | Mapping[str, Any]
    overrides: dict[str, Any]
    goals: list[Goal]
    solver: str | None
    progress: Callable[[float], object] | None
    options: dict[str, Any]  # of `simulate`
    show_slots: Callable[[int, int], None] | None = field(
        default_factory=lambda: notebook_progress("Slots of this run")
    )

    def scenario_with(self, settings: Settings) -> Scenario:
        try:
            return load_scenario(self.scenario, self.overrides | settings)
        except InputError as error:
            message = str(error)
            for key in settings:
                message = message.replace(f"--set {key}:", f"--key {key}:")
            raise InputError(message) from None

    def run(self, value: float, settings: Settings, folder: Path, may_skip: bool = False) -> Measurement:
        try:
            variant = self.scenario_with(settings)
        except InputError as error:
            if not may_skip:
                raise
            return Measurement({}, fault=str(error))

        if self.progress:
            self.progress(float(value))
        try:
            run = simulate(variant, folder, progress=self.show_slots, **self.options)
        except NoServiceError as error:  # such as too few satellites for any pass
            return Measurement({}, fault=str(error))
        return measured(run._folder, self.solver, self.goals)


def _with_planes(block: str, shell: Walker, planes: int) -> Settings:
    """The phasing must stay below the planes."""
    return {f"{block}.planes": planes, f"{block}.phasing": shell.phasing % planes}


def _size_key(runner: _Runner, key: str, values: Values | Divisors, shell: Walker | None, out: Path) -> Sizing:
    def settings_for(value: float) -> Settings:
        if shell and key.endswith(".planes"):
            return _with_planes(key.removesuffix(".planes"), shell, int(value))
        return {key: value}

    def run_at(place: int, may_skip: bool) -> Measurement:
        value = values.at(place)
        return runner.run(value, settings_for(value), out / f"{key}={value}", may_skip)

    search = Sizer(run_at, values.last, runner.goals)
    search.run(more_is_better=bool(_MORE_IS_BETTER.fullmatch(key)))

    answer = Answer(key, runner.goals, values, search)
    proven = answer.proven_too_small
    rows = [row_of({key: value}, each, value in proven, f"{key}={value}") for value, each in answer.outcomes.items()]
    return Sizing(
        key=key,
        value=answer.value,
        below=answer.below,
        monotonic=not any(answer.setbacks()),
        proven_too_small=proven,
        table=table_of(rows),
        notes=answer.notes(),
        not_run=search.not_run,
        warnings=warnings_of(answer.outcomes.values()),
        settings={} if answer.value is None else settings_for(answer.value),
    )


def _size_shell(runner: _Runner, key: str, between: Sequence[float], shell: Walker, out: Path) -> Sizing:
    def settings_for(shape: Shape) -> Settings:
        return {f"{key}.satellites": shape.satellites} | _with_planes(key, shell, shape.planes)

    def name_of(shape: Shape) -> str:
        return f"satellites={shape.satellites},planes={shape.planes}"

    def run(shape: Shape) -> Measurement:
        return runner.run(shape.satellites, settings_for(shape), out / name_of(shape))

    search = ShellSizer(run, runner.goals, *between)
    search.run(model=Shape(shell.satellites, shell.planes))

    # A bound speaks of one shell, and not of all with so many satellites.
    outcomes = dict(sorted(search.outcomes.items()))
    rows = [
        row_of({key: shape.satellites, "planes": shape.planes}, each, is_proven=False, folder=name_of(shape))
        for shape, each in outcomes.items()
    ]
    slacks = [outcome.slack(runner.goals) for outcome in outcomes.values()]
    answer = search.answer
    return Sizing(
        key=key,
        value=answer.satellites if answer else None,
        below=search.below.satellites if answer and search.below else None,
        monotonic=slacks == sorted(slacks),
        proven_too_small=[],
        table=table_of(rows),
        notes=list(search.notes()),
        not_run=search.not_run,
        warnings=warnings_of(outcomes.values()),
        settings=settings_for(answer) if answer else {},
    )


def _sized(runner: _Runner, key: str, between: Sequence[float], step: float | None, out: Path) -> Sizing:
    low, high = between
    is_a_count = bool(re.fullmatch(rf"{_WHOLE_SHELL.pattern}(?:\.satellites|\.planes)?", key))
    shell = shell_of(runner.scenario_with({}), key) if is_a_count else None
    if shell is None:
        values = values_of(runner.scenario_with({key: whole_if_possible(high)}), key, low, high, step)
        return _size_key(runner, key, values, None, out)

    if not _WHOLE_SHELL.fullmatch(key):
        return _size_key(runner, key, counts_of(shell, key, low, high, step), shell, out)
    if step is not None:
        raise InputError(f"--key {key} chooses its own counts; leave --step out.")
    return _size_shell(runner, key, between, shell, out)


@without_memory_errors()
def size(
    scenario: Scenario | str | Path | Mapping[str, Any],
    key: str,
    between: Sequence[float],
    reach: Mapping[str, float] | str | Sequence[str],
    out: str | Path | None = None,
    *,
    step: float | None = None,
    solver: str | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> Sizing:
    """Find the least value of a scenario key at which a run reaches a goal.

    Args:
        scenario: As for `simulate`.
        key: Such as `"beams.max_beams"` or `"radio.carriers"`. `"satellites.walker"` searches a shell's planes and
            satellites together.
        between: The lowest and the highest value to try.
        reach: Columns of `Run.summary()` with their goals, or texts such as `"delivered_share=0.99"` and
            `"gap<=0.01"`. All must be met. `"p5_mbps=10"` and its like hold for every user.
        out: A folder that keeps the runs, so that a second call goes on where the first stopped.
        step: Between values. It is 1 for a count.
        solver: Whose results count; by default the first.
        overrides: Further changes to the scenario.
        overwrite: Replace the runs that are in the folder.
        workers: As for `simulate`.
        scheduler: Likewise.
        progress: Is told each value before it is run.

    Returns:
        A `Sizing`. Its `value` has been run, and so has the one `below` it.

    Example:
        >>> scenario = leobp.load_scenario("scenarios/paper_snapshot.yaml", {"solvers": ["anneal"]})
        >>> found = leobp.size(scenario, "beams.max_beams", (1, 100), {"served_share": 0.99})
        >>> found.value - found.below
        1
    """
    if len(between) != 2:
        raise InputError("between needs two values, the lowest and the highest.")
    check_range(between[0], between[1], step)
    goals = goals_of(reach)
    options = {"resume": not overwrite, "overwrite": overwrite, "workers": workers, "scheduler": scheduler}
    runner = _Runner(scenario, dict(pairs_of(overrides)), goals, solver, progress, options)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="leobp-")) if out is None else out)
        stack.enter_context(locked(folder))
        stack.enter_context(disk_errors(folder))
        stack.enter_context(sharing())

        sizing = _sized(runner, key, between, step, folder)
        write_sizing(sizing, goals, between, folder)
    return sizing

"""`leobp.size`."""

import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from leobp.results.claiming import disk_errors, locked
from leobp.runtime.errors import InputError, NoServiceError
from leobp.runtime.memory import without_memory_errors
from leobp.runtime.notebook import notebook_progress
from leobp.runtime.numbers import number_text
from leobp.runtime.progress import working_on
from leobp.runtime.sharing import sharing
from leobp.scenario.loading import load_scenario
from leobp.scenario.overrides import Overrides, pairs_of
from leobp.scenario.schema import Scenario
from leobp.simulation.api import simulate
from leobp.studies.sizing.answer import Answer, between_plans, breach, left_out
from leobp.studies.sizing.goals import Goal, goals_of
from leobp.studies.sizing.measuring import measured
from leobp.studies.sizing.result import Sizing, row_of, table_of, warnings_of, write_sizing
from leobp.studies.sizing.search import Measurement, Sizer
from leobp.studies.sizing.shells import Shape, ShellSizer
from leobp.studies.sizing.values import (
    Divisors,
    Values,
    check_range,
    check_shell_size,
    counts_of,
    shell_of,
    values_of,
    whole_if_possible,
)
from leobp.studies.sizing.window import MOST_SLOTS_OF_A_DAY, Day, day_slot_s, needs_a_day, window_text
from leobp.world.orbits.fleet import DAY_S
from leobp.world.orbits.settings import Walker

Settings = dict[str, float]  # by dotted key

# Whatever a plan or schedule does with less of these, it can do with more.
_MORE_IS_BETTER = re.compile(
    r"beams\.(?:max_beams|capacity_mbps)|planning\.planners"
    r"|gateways\.(?:antennas|feeder_mbps|feeders)|crosslinks\.(?:mbps|terminals|max_range_km)"
    r"|radio\.(?:carriers|channels|bandwidth_mhz|eirp_density_dbw_mhz|power_w|terminal\.(?:g_over_t_db_k|max_mbps))"
)
# Whatever a plan or schedule does with more of these, it can do with less. A goal for the flux is kept by less EIRP.
_LESS_IS_EASIER = re.compile(
    r"users\.(?:demand_scale|demand_mbps|sample|draw\.count)|(?:beams|gateways)\.min_elevation_deg"
    r"|beams\.gso_avoidance_deg|radio\.(?:losses_db|margin_db|eirp_density_dbw_mhz)"
)
_WHOLE_SHELL = re.compile(r"satellites\.walker(?:\.\d+)?")


@dataclass
class _Runner:
    """This runs the scenario with some keys changed."""

    scenario: Scenario | str | Path | Mapping[str, Any]
    overrides: dict[str, Any]
    goals: list[Goal]
    solver: str | None
    progress: Callable[[float], object] | None
    options: dict[str, Any]  # of `simulate`
    flies_a_day: bool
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

    def day(self, settings: Settings, folder: Path, in_the_window: Measurement) -> Day:
        """Fly the scenario with these settings for a day. Goals that are sums over time are not judged by it."""
        goals = [goal for goal in self.goals if goal.is_about_coverage]
        slot_s = day_slot_s(self.scenario_with(settings), goals)
        if DAY_S / slot_s > MOST_SLOTS_OF_A_DAY:
            return Day.not_judged(f"that takes {DAY_S / slot_s:,.0f} slots; set time.duration_s to do so.")

        try:
            variant = self.scenario_with(settings | {"time.duration_s": DAY_S, "time.slot_s": slot_s})
            with working_on("Flying the answer for a day (--no-day skips this)") as activity:
                out = folder.with_name(f"{folder.name},day,slot_s={number_text(slot_s)}")
                run = simulate(variant, out, progress=self.show_slots or activity.update, **self.options)
        except InputError as error:  # such as an ephemeris that ends earlier
            return Day.not_judged(str(error))

        outcome = measured(run._folder, self.solver, goals)
        if outcome.mean_users < in_the_window.mean_users / 2:
            return Day.not_judged("the users' tracks cover too little of one.")
        return Day(slot_s, outcome, goals)


def _with_window_and_day(runner: _Runner, sizing: Sizing, best: Measurement, folder: Path) -> Sizing:
    """Add to the headline for which time it holds, and what its goals leave out. `best` is the run in `folder`."""
    goals = runner.goals
    headline, *notes = sizing.notes
    sentences = [headline, *breach(best)]
    if best.figures:
        sentences.append(f"This is for {window_text(best.window_s)}.")

    day = None
    warnings = sizing.warnings
    if sizing.value is not None and runner.flies_a_day and needs_a_day(best, goals):
        day = runner.day(sizing.settings, folder, best)
        sentences.append(day.sentence())
        if day.outcome.figures and not day.outcome.reached:
            warnings = [*warnings, f"The answer holds for {window_text(best.window_s)}, but not for a day."]

    return replace(
        sizing,
        notes=[" ".join([*sentences, *left_out(best, goals)]), *between_plans(best, goals), *notes],
        warnings=warnings,
        window_s=best.window_s or None,
        holds_for_a_day=day.outcome.reached if day and day.outcome.figures else None,
        _goals=goals,
    )


def _with_planes(block: str, shell: Walker, planes: int) -> Settings:
    """Return the settings that give a shell so many planes. The phasing must stay below their number."""
    return {f"{block}.planes": planes, f"{block}.phasing": shell.phasing % planes}


def _size_key(
    runner: _Runner, key: str, values: Values | Divisors, shell: Walker | None, greatest: bool, out: Path
) -> Sizing:
    def settings_for(value: float) -> Settings:
        if shell and key.endswith(".planes"):
            return _with_planes(key.removesuffix(".planes"), shell, int(value))
        return {key: value}

    def run_at(index: int, may_skip: bool) -> Measurement:
        value = values.at(values.last - index if greatest else index)
        return runner.run(value, settings_for(value), out / f"{key}={value}", may_skip)

    search = Sizer(run_at, values.last, runner.goals, downwards=greatest)
    is_monotonic = bool((_LESS_IS_EASIER if greatest else _MORE_IS_BETTER).fullmatch(key))
    search.run(is_monotonic)

    answer = Answer(
        key, runner.goals, values, search, greatest, more_is_better=not _LESS_IS_EASIER.fullmatch(key) and is_monotonic
    )
    proven = [] if greatest else answer.proven_to_fall_short
    rows = [row_of({key: value}, each, value in proven, f"{key}={value}") for value, each in answer.outcomes.items()]
    sizing = Sizing(
        key=key,
        value=answer.value,
        below=None if greatest else answer.neighbour,
        above=answer.neighbour if greatest else None,
        monotonic=not any(answer.setbacks()),
        proven_too_small=proven,
        table=table_of(rows),
        notes=[answer.headline(), *answer.notes()],
        not_run=search.not_run,
        warnings=warnings_of(
            {f"{key}={value}": each for value, each in answer.outcomes.items()}, f"{key}={answer.best}"
        ),
        settings={} if answer.value is None else settings_for(answer.value),
    )
    return _with_window_and_day(runner, sizing, answer.outcomes[answer.best], out / f"{key}={answer.best}")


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
    sizing = Sizing(
        key=key,
        value=answer.satellites if answer else None,
        below=search.below.satellites if answer and search.below else None,
        monotonic=slacks == sorted(slacks),
        proven_too_small=[],
        table=table_of(rows),
        notes=[search.headline(), *search.notes()],
        not_run=search.not_run,
        warnings=warnings_of({name_of(shape): each for shape, each in outcomes.items()}, name_of(search.best)),
        settings=settings_for(answer) if answer else {},
    )
    return _with_window_and_day(runner, sizing, outcomes[search.best], out / name_of(search.best))


def _sized(
    runner: _Runner, key: str, between: Sequence[float], step: float | None, greatest: bool, out: Path
) -> Sizing:
    low, high = between
    is_a_count = bool(re.fullmatch(rf"{_WHOLE_SHELL.pattern}(?:\.satellites|\.planes)?", key))
    scenario = runner.scenario_with({} if is_a_count else {key: whole_if_possible(high)})
    if scenario.radio:
        runner = replace(runner, goals=[goal.with_a_radio() for goal in runner.goals])

    shell = shell_of(scenario, key) if is_a_count else None
    if shell is None:
        return _size_key(runner, key, values_of(scenario, key, low, high, step), None, greatest, out)

    if not key.endswith(".planes"):
        check_shell_size(scenario, shell, high)
    if not _WHOLE_SHELL.fullmatch(key):
        return _size_key(runner, key, counts_of(shell, key, low, high, step), shell, greatest, out)
    if step is not None:
        raise InputError(f"--key {key} chooses its own counts; leave --step out.")
    if greatest:
        raise InputError(f"--key {key} finds the smallest shell. With --greatest, name one of its keys.")
    return _size_shell(runner, key, between, shell, out)


@without_memory_errors()
def size(
    scenario: Scenario | str | Path | Mapping[str, Any],
    key: str,
    between: Sequence[float],
    reach: Mapping[str, float] | str | Sequence[str],
    out: str | Path | None = None,
    *,
    greatest: bool = False,
    day: bool = True,
    step: float | None = None,
    solver: str | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> Sizing:
    """Find the least value of a scenario key at which a run reaches a goal, or the greatest that keeps it.

    Args:
        scenario: As for `simulate`.
        key: Such as `"beams.max_beams"` or `"radio.carriers"`. `"satellites.walker"` searches a shell's planes and
            satellites together.
        between: The lowest and the highest value to try.
        reach: Columns of `Run.summary()` with their goals, or texts such as `"demand_met=0.99"` and
            `"gap<=0.01"`. All must be met. `"p5_mbps=10"` and its like hold for every user.
        out: A folder that keeps the runs, so that a second call goes on where the first stopped.
        greatest: Find the greatest value that keeps the goal, such as the most users.
        day: Fly the answer for a day too, if the window is shorter and the goal rests on a constellation's coverage.
        step: Between values. It is 1 for a count.
        solver: Whose results count; by default the first.
        overrides: Further changes to the scenario.
        overwrite: Replace the runs that are in the folder.
        workers: As for `simulate`.
        scheduler: Likewise.
        progress: Is told each value before it is run.

    Returns:
        A `Sizing`. Its `value` has been run, and so has the one `below` or `above` it.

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
    runner = _Runner(scenario, dict(pairs_of(overrides)), goals, solver, progress, options, day)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="leobp-")) if out is None else out)
        stack.enter_context(locked(folder))
        stack.enter_context(disk_errors(folder))
        stack.enter_context(sharing())

        sizing = _sized(runner, key, between, step, greatest, folder)
        write_sizing(sizing, between, folder)
    return sizing

"""What can be refused, or warned of, before the first slot."""

from dataclasses import replace

import numpy as np

from leobp.placement.problem import Problem
from leobp.placement.solvers.interface import Anneal, Baseline, Exact, Paper, Solver, Start, validate_solver
from leobp.results.judgement import NONE
from leobp.scenario.schema import Scenario
from leobp.simulation.association import associate
from leobp.simulation.outlook import Outlook
from leobp.simulation.processes import stretches
from leobp.world.setup import Setup, SizeCheck, set_up

_SAMPLE_SLOTS = 24


def _sample_problems(setup: Setup) -> list[Problem]:
    """The busiest satellite's problem in slots spread over the run, the largest first."""
    world, outlook, problems = setup.world, Outlook(setup.world, setup.passes), []
    slots = [slot for stretch in stretches(setup) for slot in stretch]
    for slot in slots[:: 1 + len(slots) // _SAMPLE_SLOTS]:
        sky = outlook.sky(*world.window_s(slot))
        chosen = associate(sky, setup.scenario.planning.association, np.full(len(world.users.ids), NONE))
        if chosen.max() >= 0:
            busiest = int(np.bincount(chosen[chosen >= 0]).argmax())
            problems.append(world.problem(busiest, np.flatnonzero(chosen == busiest), sky.start_s, sky.end_s))
    return sorted(problems, key=lambda problem: -problem.size)


def _warnings(setup: Setup, solvers: list[Solver]) -> list[str]:
    warnings = []
    afresh = [solver.title for solver in solvers if not solver.takes_start]
    if setup.scenario.planning.stable and afresh:
        warnings.append(f"planning.stable applies to anneal alone; these solve each slot afresh: {', '.join(afresh)}.")
    return warnings


def prepare(scenario: Scenario, check_size: SizeCheck | None = None) -> tuple[Setup, list[Solver]]:
    """The setup scenario and its solvers, each with fresh state; or the input error that stops the run."""
    setup, solvers = (
        set_up(scenario, None, check_size),
        [validate_solver(solver) for solver in scenario.solvers],
    )
    problems = [setup.world.pose(np.empty((0, 3)))]
    if any(isinstance(solver, Paper) for solver in solvers):
        problems += _sample_problems(setup)
    for index, solver in enumerate(solvers):
        with scenario.blaming(f"solvers.{index}"):
            for problem in problems:
                solver.check(problem)
    notes = replace(setup.notes, warnings=setup.notes.warnings + _warnings(setup, solvers))
    return replace(setup, notes=notes), solvers


def warm_up(setup: Setup, solvers: list[Solver]) -> None:
    """Solve a small made-up problem, so that no slot's `solve_s` includes compiling or loading code."""
    scatter = np.random.default_rng(0).uniform(-0.06, 0.06, (150, 2))
    short = None if setup.world.beams.max_beams is None else 10
    problem = Problem(directions=np.column_stack([scatter, np.ones(len(scatter))]), max_beams=short)
    for solver in solvers:
        stand_in: Solver = solver if isinstance(solver, Baseline) else Baseline(name="greedy")
        if isinstance(solver, Anneal | Exact):
            stand_in = Anneal(effort=0.01)
        plan = stand_in.solve(problem, 0)
        if setup.scenario.planning.stable and solver.takes_start:
            stand_in.solve(problem, 0, Start(plan.assignment, 1.0))

"""What can be refused, or warned of, before the first slot."""

from dataclasses import replace

import numpy as np

from leobp.placement.problem import Problem
from leobp.placement.solvers import Anneal, Baseline, Exact, Paper, Solver, Start, validate_solver
from leobp.results.judgement import NONE
from leobp.scenario.schema import Scenario
from leobp.scenario.staging import SizeCheck, Staged, stage_scenario
from leobp.simulation.association import associate
from leobp.simulation.outlook import Outlook
from leobp.simulation.processes import stretches

_SAMPLE_SLOTS = 24


def _sample_problems(staged: Staged) -> list[Problem]:
    """The busiest satellite's problem in slots spread over the run, the largest first."""
    stage, outlook, problems = staged.stage, Outlook(staged.stage, staged.passes), []
    slots = [slot for stretch in stretches(staged) for slot in stretch]
    for slot in slots[:: 1 + len(slots) // _SAMPLE_SLOTS]:
        sky = outlook.sky(*stage.window_s(slot))
        chosen = associate(sky, staged.scenario.planning.association, np.full(len(stage.crowd.ids), NONE))
        if chosen.max() >= 0:
            busiest = int(np.bincount(chosen[chosen >= 0]).argmax())
            problems.append(stage.problem(busiest, np.flatnonzero(chosen == busiest), sky.start_s, sky.end_s))
    return sorted(problems, key=lambda problem: -problem.size)


def _warnings(staged: Staged, solvers: list[Solver]) -> list[str]:
    warnings = []
    afresh = [solver.title for solver in solvers if not solver.takes_start]
    if staged.scenario.planning.stable and afresh:
        warnings.append(f"planning.stable applies to anneal alone; these solve each slot afresh: {', '.join(afresh)}.")
    return warnings


def prepare(scenario: Scenario, check_size: SizeCheck | None = None) -> tuple[Staged, list[Solver]]:
    """The staged scenario and its solvers, each with fresh state; or the input error that stops the run."""
    staged, solvers = (
        stage_scenario(scenario, None, check_size),
        [validate_solver(solver) for solver in scenario.solvers],
    )
    problems = [staged.stage.pose(np.empty((0, 3)))]
    if any(isinstance(solver, Paper) for solver in solvers):
        problems += _sample_problems(staged)
    for index, solver in enumerate(solvers):
        with scenario.blaming(f"solvers.{index}"):
            for problem in problems:
                solver.check(problem)
    notes = replace(staged.notes, warnings=staged.notes.warnings + _warnings(staged, solvers))
    return replace(staged, notes=notes), solvers


def warm_up(staged: Staged, solvers: list[Solver]) -> None:
    """Solve a small made-up problem, so that no slot's `solve_s` includes compiling or loading code."""
    scatter = np.random.default_rng(0).uniform(-0.06, 0.06, (150, 2))
    short = None if staged.stage.beams.max_beams is None else 10
    problem = Problem(directions=np.column_stack([scatter, np.ones(len(scatter))]), max_beams=short)
    for solver in solvers:
        stand_in: Solver = solver if isinstance(solver, Baseline) else Baseline(name="greedy")
        if isinstance(solver, Anneal | Exact):
            stand_in = Anneal(effort=0.01)
        plan = stand_in.solve(problem, 0)
        if staged.scenario.planning.stable and solver.takes_start:
            stand_in.solve(problem, 0, Start(plan.assignment, 1.0))

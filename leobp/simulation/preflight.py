"""What can be refused, or warned of, before the first slot."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from leobp.common.arrays import NONE, Floats
from leobp.common.errors import NoServiceSettingError, SettingError
from leobp.common.memory import free_memory_bytes, without_memory_errors
from leobp.geometry.earth import geodetic
from leobp.placement.problem import Problem
from leobp.placement.solvers.interface import Paper, Solver, validate_solver
from leobp.radio.atmosphere import require_itur
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.scenario.schema import Scenario
from leobp.simulation.association.policies import associate
from leobp.simulation.processes import stretches
from leobp.simulation.radio_warnings import radio_warnings
from leobp.world.setup import Setup, SizeCheck, set_up
from leobp.world.visibility import Skies

_SAMPLE_SLOTS = 24
# What a run takes beyond its inputs, measured on the whole planet and rounded up.
_BASE_BYTES, _BYTES_PER_USER, _BYTES_PER_USER_AND_SOLVER = 100e6, 400, 400
_BYTES_PER_LINK, _BYTES_PER_CARRIER, _MOST_IN_USE = 400, 150, 4_000


def _sample_problems(setup: Setup) -> list[Problem]:
    """The busiest satellite's problem in slots spread over the run, the largest first."""
    world, skies, problems = setup.world, Skies(setup.world, setup.passes), []
    slots = [slot for stretch in stretches(setup) for slot in stretch]
    for slot in slots[:: 1 + len(slots) // _SAMPLE_SLOTS]:
        sky = skies.between(*world.window_s(slot))
        chosen = associate(sky, setup.scenario.planning, np.full(len(world.users.ids), NONE))
        if chosen.max() >= 0:
            busiest = int(np.bincount(chosen[chosen >= 0]).argmax())
            problems.append(world.problem(busiest, np.flatnonzero(chosen == busiest), sky.start_s, sky.end_s))
    return sorted(problems, key=lambda problem: -problem.size)


def _altitudes_km(setup: Setup) -> Floats:
    """At five instants of each pass."""
    passes = setup.passes
    times_s = np.linspace(passes.rise_s, np.minimum(passes.set_s, setup.world.duration_s), 5).ravel()
    return geodetic(setup.world.fleet.positions_each(np.tile(passes.satellite, 5), times_s))[2]


def _warnings(setup: Setup, solvers: list[Solver]) -> list[str]:
    warnings = []
    afresh = [solver.title for solver in solvers if not solver.takes_start]
    if setup.scenario.planning.stable and afresh:
        warnings.append(
            f"planning.stable applies to anneal and qubo alone; these solve each slot afresh: {', '.join(afresh)}."
        )
    if radio := setup.world.radio:
        warnings += radio_warnings(radio, setup.scenario.beams, float(np.nanmedian(_altitudes_km(setup))))
    demand, capacity = setup.user_table.get("demand_mbps"), setup.scenario.beams.capacity_mbps
    if capacity and demand is not None and len(over := setup.user_table["user"][demand > capacity].unique()):
        warnings.append(
            f"Users whose demand alone exceeds beams.capacity_mbps get a beam to themselves: {len(over):,}, "
            f"among them {', '.join(over[:5])}."
        )
    return warnings


def _check_memory(setup: Setup) -> None:
    users, solvers, free = len(setup.world.users.ids), len(setup.scenario.solvers), free_memory_bytes()
    needed = _BASE_BYTES + users * (_BYTES_PER_USER + solvers * _BYTES_PER_USER_AND_SOLVER)
    if radio := setup.world.radio:
        lit = min(min(len(np.unique(setup.passes.satellite)), _MOST_IN_USE) * radio.carriers, users * radio.channels)
        needed += solvers * (users * _BYTES_PER_LINK + lit * radio.hops * _BYTES_PER_CARRIER)
    if needed > free:
        key = "users.draw.count" if setup.scenario.users.draw else "users.sample"
        raise SettingError(
            key,
            f"{users:,} users and {solvers} solver{'s' * (solvers > 1)} need about {needed / 1e9:.1f} GB more memory, "
            f"and {free / 1e9:.1f} GB are free; lower {key}{', or run fewer solvers' * (solvers > 1)}.",
        )


def _check_radio(setup: Setup) -> None:
    if (radio := setup.world.radio) is None:
        return
    if radio.availability:
        require_itur()
    height_km = np.nanmin(_altitudes_km(setup))
    best_db = float(axis_snr_db(radio, max(height_km - setup.user_table["alt_km"].max(), 1)))
    if not carrier_mbps(radio, best_db):
        raise NoServiceSettingError(
            "radio",
            f"No mode closes on this link. Straight below the satellite, on a beam's axis, C/N is {best_db:.1f} dB; "
            f"{radio.ladder.names[0]} needs {radio.ladder.least_db[0] + radio.margin_db:.1f} dB with the margin. "
            "Raise radio.eirp_density_dbw_mhz or radio.terminal.g_over_t_db_k.",
        )


@without_memory_errors()
def prepare(scenario: Scenario, check_size: SizeCheck | None = None) -> tuple[Setup, list[Solver]]:
    """The setup scenario and its solvers, each with fresh state; or the input error that stops the run."""
    setup, solvers = (
        set_up(scenario, None, check_size),
        [validate_solver(solver) for solver in scenario.solvers],
    )
    with scenario.blaming():
        _check_memory(setup)
        _check_radio(setup)
        if scenario.beams.capacity_mbps and "demand_mbps" not in setup.user_table:
            raise SettingError(
                "beams.capacity_mbps",
                "No user has a demand, so this would limit nothing. Set users.demand_mbps, or name a column "
                "with users.columns.demand.",
            )
    problems = [setup.world.pose(np.empty((0, 3)), np.empty(0, np.int64), 0, 0)]
    if any(isinstance(solver, Paper) for solver in solvers):
        problems += _sample_problems(setup)
    for index, solver in enumerate(solvers):
        with scenario.blaming(f"solvers.{index}"), closing(solver):
            solver.connect()
            for problem in problems:
                solver.check(problem)
    notes = replace(setup.notes, warnings=setup.notes.warnings + _warnings(setup, solvers))
    return replace(setup, notes=notes), solvers

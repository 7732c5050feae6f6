"""What can be refused, or warned of, before the first slot."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from leobp.association.policies import associate
from leobp.association.view import View
from leobp.backhaul.survey import crosslink_warnings
from leobp.backhaul.topology import Backhaul
from leobp.placement.posing import pose, problem_of
from leobp.placement.problem import Problem
from leobp.placement.solvers.interface import Paper, Solver, validate_solver
from leobp.radio.atmosphere import require_itur
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.radio.settings import Radio
from leobp.radio.warnings import radio_warnings
from leobp.runtime.arrays import NONE, Floats
from leobp.runtime.errors import NoServiceSettingError, SettingError
from leobp.runtime.memory import OVERRIDE, free_memory_bytes, without_memory_errors
from leobp.scenario.keys import default_of
from leobp.scenario.schema import Scenario
from leobp.scenario.setup import Notes, Setup, SizeCheck, set_up
from leobp.world.geometry.earth import geodetic
from leobp.world.visibility import VisibilityCache

_SAMPLE_SLOTS = 24
# What a run takes beyond its inputs, measured on the whole planet and rounded up.
_BASE_BYTES = 100e6
_BYTES_PER_USER = 400
_BYTES_PER_USER_AND_SOLVER = 400
_BYTES_PER_LINK = 400
_BYTES_PER_CARRIER = 150
_MOST_SATELLITES_IN_USE = 4_000


def _sample_problems(setup: Setup) -> list[Problem]:
    """Return the busiest satellite's problem in slots spread over the run, the largest first."""
    world = setup.world
    visibility_cache = VisibilityCache(world, setup.passes)
    # A user's own function may keep state, and must not be called out of turn.
    policy = setup.scenario.policy if isinstance(setup.scenario.policy, str) else "highest"
    slots = [slot for stretch in setup.stretches() for slot in stretch]

    problems = []
    for slot in slots[:: 1 + len(slots) // _SAMPLE_SLOTS]:
        visibility = visibility_cache.of_slots(range(slot, slot + 1))
        satellite = associate(View(visibility, slot, np.full(len(world.users.ids), NONE), None), policy)
        if satellite.max() >= 0:
            busiest = int(np.bincount(satellite[satellite >= 0]).argmax())
            problems.append(
                problem_of(world, busiest, np.flatnonzero(satellite == busiest), visibility.start_s, visibility.end_s)
            )
    return sorted(problems, key=lambda problem: -problem.size)


def _altitudes_km(setup: Setup) -> Floats:
    """Return the satellites' heights at five instants of each pass."""
    passes = setup.passes
    times_s = np.linspace(passes.rise_s, np.minimum(passes.set_s, setup.world.duration_s), 5).ravel()
    _, _, alt_km = geodetic(setup.world.fleet.positions_each(np.tile(passes.satellite, 5), times_s))
    return alt_km


def _warnings(setup: Setup, solvers: list[Solver]) -> Iterator[str]:
    scenario = setup.scenario
    afresh = [solver.title for solver in solvers if not solver.takes_start]
    if scenario.planning.stable and afresh:
        yield f"planning.stable applies to anneal and qubo alone; these solve each slot afresh: {', '.join(afresh)}."

    if radio := setup.world.get(Radio):
        yield from radio_warnings(radio, scenario.beams, float(np.nanmedian(_altitudes_km(setup))))

    gateways = scenario.gateways
    has_own_default = gateways and gateways.antennas != default_of("gateways.antennas")
    if gateways and has_own_default and not np.any(setup.world[Backhaul].gateways.antennas == gateways.antennas):
        fix = " To overrule the file, set gateways.columns.antennas to null." if gateways.file else ""
        yield f"gateways.antennas changes nothing, since every site gives its own number.{fix}"

    if capacity_mbps := scenario.beams.capacity_mbps:
        users = setup.user_table
        oversized = users["user"][users["demand_mbps"] > capacity_mbps].unique()
        if len(oversized):
            yield (
                f"Users whose demand alone exceeds beams.capacity_mbps get a beam to themselves: {len(oversized):,}, "
                f"among them {', '.join(oversized[:5])}."
            )


def _with_crosslinks(notes: Notes, backhaul: Backhaul | None) -> Notes:
    """Add the count of islands to the notes, and a warning if the crosslinks have fallen apart."""
    if backhaul is None or backhaul.crosslinks is None:
        return notes
    survey = backhaul.survey()
    assert survey is not None

    range_needed_km = backhaul.range_needed_km() if len(survey.too_far_km) else None
    return replace(
        notes,
        crosslinks={"islands": survey.islands, "satellites_without_crosslink": survey.unlinked},
        warnings=[*notes.warnings, *crosslink_warnings(survey, backhaul.crosslinks, range_needed_km)],
    )


def _needed_bytes(setup: Setup) -> float:
    users = len(setup.world.users.ids)
    for_each_solver = users * _BYTES_PER_USER_AND_SOLVER
    if radio := setup.world.get(Radio):
        satellites = min(len(np.unique(setup.passes.satellite)), _MOST_SATELLITES_IN_USE)
        carriers = min(satellites * radio.carriers, users * radio.channels) * radio.hops
        for_each_solver += users * _BYTES_PER_LINK + carriers * _BYTES_PER_CARRIER
    return _BASE_BYTES + users * _BYTES_PER_USER + len(setup.scenario.solvers) * for_each_solver


def _check_memory(setup: Setup) -> None:
    needed = _needed_bytes(setup)
    free = free_memory_bytes()
    if needed <= free:
        return

    key = "users.draw.count" if setup.scenario.users.draw else "users.sample"
    solvers = len(setup.scenario.solvers)
    counted = "1 solver" if solvers == 1 else f"{solvers} solvers"
    fix = f"lower {key}" if solvers == 1 else f"lower {key}, or run fewer solvers"
    raise SettingError(
        key,
        f"{len(setup.world.users.ids):,} users and {counted} need about {needed / 1e9:.1f} GB more memory, "
        f"and {free / 1e9:.1f} GB are free; {fix}. If you know that more is free, state it in {OVERRIDE}.",
    )


def _check_radio(setup: Setup, radio: Radio) -> None:
    if radio.availability:
        require_itur()

    shortest_km = max(np.nanmin(_altitudes_km(setup)) - setup.user_table["alt_km"].max(), 1)
    best_db = float(axis_snr_db(radio, shortest_km))
    if not carrier_mbps(radio, best_db):
        modcods = radio.modcod_table
        raise NoServiceSettingError(
            "radio",
            f"No mode closes on this link. Straight below the satellite, on a beam's axis, C/N is {best_db:.1f} dB; "
            f"{modcods.names[0]} needs {modcods.least_db[0] + radio.margin_db:.1f} dB with the margin. "
            "Raise radio.eirp_density_dbw_mhz or radio.terminal.g_over_t_db_k.",
        )


def _check_demands(setup: Setup) -> None:
    if setup.scenario.beams.capacity_mbps and "demand_mbps" not in setup.user_table:
        raise SettingError(
            "beams.capacity_mbps",
            "No user has a demand, so this would limit nothing. Set users.demand_mbps, or name a column "
            "with users.columns.demand.",
        )


def _check_solvers(setup: Setup, solvers: list[Solver]) -> None:
    # A problem without users shows whether a solver can follow the rules. Only `paper` also has a limit of size.
    problems = [pose(setup.world, np.empty((0, 3)), np.empty(0, np.int64), 0, 0)]
    if any(isinstance(solver, Paper) for solver in solvers):
        problems += _sample_problems(setup)

    for index, solver in enumerate(solvers):
        with setup.scenario.blaming(f"solvers.{index}"), closing(solver):
            solver.connect()
            for problem in problems:
                solver.check(problem)


@without_memory_errors()
def prepare(scenario: Scenario, check_size: SizeCheck | None = None) -> tuple[Setup, list[Solver]]:
    """Read a scenario's inputs, and refuse what cannot run. Return its setup, and its solvers with fresh state."""
    setup = set_up(scenario, check_size=check_size)
    solvers = [validate_solver(solver) for solver in scenario.solvers]

    with scenario.blaming():
        _check_memory(setup)
        if radio := setup.world.get(Radio):
            _check_radio(setup, radio)
        _check_demands(setup)
    _check_solvers(setup, solvers)

    notes = replace(setup.notes, warnings=[*setup.notes.warnings, *_warnings(setup, solvers)])
    return replace(setup, notes=_with_crosslinks(notes, setup.world.get(Backhaul))), solvers

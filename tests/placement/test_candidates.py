"""The Hamiltonian over candidate beams, against brute force, and the solver that samples it, against its control."""

from dataclasses import replace

import dimod
import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import leobp
from leobp.placement.quantum.candidates.hamiltonian import PENALTY, add_choice
from leobp.placement.quantum.candidates.reduction import Choice, reduce_choice
from leobp.placement.quantum.ocean import MOCK_SHAPES
from leobp.placement.quantum.terms import Terms
from tests.helpers import graph_problems, gulf, optimum, scatter, sky_problems, with_demands

ANY_PROBLEM = st.one_of(graph_problems(), sky_problems(), sky_problems(rule="cone"))
TOWNS = scatter(600, 12)


def all_samples(hamiltonian):
    """With their energies, the lowest first."""
    if not hamiltonian.model.num_variables:
        return [({}, hamiltonian.model.offset)]
    return list(dimod.ExactSolver().sample(hamiltonian.model).data(["sample", "energy"]))


@given(ANY_PROBLEM, st.booleans())
def test_without_a_capacity_a_ground_state_without_penalties_is_optimal(problem, is_reduced):
    problem = replace(problem, capacity=problem.size)
    hamiltonian = leobp.hamiltonian(problem, model="candidates", reduced=is_reduced)
    assume(hamiltonian.model.num_variables <= 14)

    ground, energy = all_samples(hamiltonian)[0]
    plan = hamiltonian.decode(ground)
    assert energy >= optimum(problem) - 1e-6
    if energy == pytest.approx(optimum(problem)):
        assert plan.feasible
        assert plan.beams == optimum(problem)


@given(ANY_PROBLEM)
def test_without_a_capacity_the_reduction_keeps_an_optimal_plan(problem):
    problem = replace(problem, capacity=problem.size)
    hamiltonian = leobp.hamiltonian(problem, model="candidates")
    assume(hamiltonian.model.num_variables <= 8)

    plans = [hamiltonian.decode(sample) for sample, _ in all_samples(hamiltonian)]
    assert min(plan.beams for plan in plans if plan.feasible) == optimum(problem)


@given(st.one_of(ANY_PROBLEM, with_demands(ANY_PROBLEM)))
def test_under_any_capacity_some_sample_is_valid(problem):
    hamiltonian = leobp.hamiltonian(problem, model="candidates", reduced=False)
    plan = hamiltonian.decode(dict.fromkeys(hamiltonian.model.variables, 1))
    assert plan.feasible
    assert plan.beams >= optimum(problem)


def test_the_energy_is_the_beams_and_a_penalty_for_each_user_that_is_left_out():
    hamiltonian = leobp.hamiltonian(nx.cycle_graph(5), model="candidates")
    assert sorted(map(list, hamiltonian.candidates.values())) == [[0, 1], [0, 4], [1, 2], [2, 3], [3, 4]]

    for sample, energy in all_samples(hamiltonian):
        plan = hamiltonian.decode(sample)
        assert energy == pytest.approx(sum(sample.values()) + PENALTY * len(plan.unserved))
        assert plan.feasible == (not plan.unserved)


def test_a_user_in_three_needed_beams_is_charged_so_that_the_ground_state_is_no_plan():
    """The case that the docs warn of. Here the reduction mends it, since the shared row is met in any case."""
    # Each row is needed by one candidate alone, and the last row is shared by all three.
    counts_in = np.column_stack([np.eye(3, dtype=bool), np.ones(3, bool)])
    choice = Choice(counts_in, np.ones(4, np.int64), np.ones(3), np.arange(3), np.arange(0))
    terms = Terms()
    add_choice(terms, choice)
    ground = dimod.ExactSolver().sample(terms.model()).first
    assert sum(ground.sample.values()) == 2
    assert ground.energy == pytest.approx(2 + PENALTY)
    assert reduce_choice(choice).qubits == 0
    assert reduce_choice(choice).forced.tolist() == [0, 1, 2]


def test_the_export_refuses_what_it_cannot_do():
    with pytest.raises(leobp.InputError, match="'assignment' or 'candidates'"):
        leobp.hamiltonian(nx.cycle_graph(5), model="cliques")
    with pytest.raises(leobp.InputError, match="no value for"):
        leobp.hamiltonian(nx.cycle_graph(5), model="candidates").decode({})
    with pytest.raises(leobp.InputError, match="too large for one model"):
        leobp.hamiltonian(scatter(6_000, 25), model="candidates", reduced=False)
    with pytest.raises(leobp.InputError, match="belongs to the model 'assignment'"):
        leobp.solve(nx.cycle_graph(5), {"name": "qubo", "model": "candidates", "presolve": "paper"})


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"rule": "cone", "cone_angle_deg": 2.6},
        {"capacity": 7},
        {"demand_mbps": np.arange(600) % 7, "capacity_mbps": 24},
    ],
    ids=["pairwise", "cone", "capacity", "demands"],
)
def test_the_sampler_saves_beams_that_coin_flips_do_not(limits):
    solver = {"name": "qubo", "start": "best-fit", "effort": 0.08}
    sampled = leobp.solve(TOWNS, solver, **limits)
    control = leobp.solve(TOWNS, solver | {"sampler": "random"}, **limits)

    saved = sampled.statistics.saved_by_samples
    assert sampled.feasible
    assert control.feasible
    assert sampled.beams + saved == control.beams + control.statistics.saved_by_samples
    assert saved > max(2 * control.statistics.saved_by_samples, 2)
    assert 0 < sampled.statistics.qubits_reduced < sampled.statistics.qubits_full


def test_a_component_that_fits_is_sampled_whole():
    plan = leobp.solve(scatter(150, 7), {"name": "qubo", "start": "best-fit", "max_qubits": 1_000, "effort": 1e-3})
    assert plan.statistics.saved_by_samples > 0
    assert plan.beams <= leobp.solve(scatter(150, 7), "greedy").beams


def test_windows_shrink_until_they_embed(monkeypatch):
    monkeypatch.setitem(MOCK_SHAPES, "pegasus", [3])  # 128 qubits
    solver = {"name": "qubo", "sampler": "dwave-mock", "start": "best-fit", "max_qpu_calls": 3}
    plan = leobp.solve(TOWNS, solver)
    assert "did not embed, and the next were made smaller" in plan.statistics.note
    assert plan.feasible
    assert plan.statistics.qpu_calls == 3
    assert plan.statistics.physical_qubits <= 128


@pytest.mark.parametrize(
    "changes",
    [
        {"planning.hold": True, "beams.rule": "cone"},
        {"planning.stable": True, "beams.max_beams": 12},
        {"planning.stable": True, "planning.moves_per_beam": 0},
    ],
)
def test_a_run_records_what_the_samples_saved(changes):
    solvers = [{"name": "qubo", "start": "best-fit", "effort": 0.05}, "greedy"]
    run = leobp.simulate(
        gulf(
            {
                "time.slot_s": 30,
                "time.duration_s": 90,
                "time.start": "2025-12-11T06:41:00Z",
                "solvers": solvers,
                **changes,
            }
        )
    )
    assert run.verify() == []

    for table in (run.slots, run.totals):
        assert set(table.dropna(subset="saved_by_samples")["solver"]) == {"qubo"}
    assert run.slots["saved_by_samples"].sum() == run.totals["saved_by_samples"].sum()
    assert run.slots["violations"].sum() == 0 or "beams.max_beams" in changes


@pytest.mark.parametrize("sampler", ["tabu", "path-integral", "dwave-mock", "kerberos-mock", "leap-hybrid-mock"])
def test_every_sampler_works_within_its_caps(sampler):
    solver = {"name": "qubo", "sampler": sampler, "start": "best-fit", "max_qubits": 40, "max_qpu_calls": 2}
    plan = leobp.solve(TOWNS, solver | {"effort": 0.01})
    assert plan.feasible
    assert 0 < plan.statistics.qubits_reduced <= 40
    assert plan.statistics.qpu_calls == (2 if "mock" in sampler else None)

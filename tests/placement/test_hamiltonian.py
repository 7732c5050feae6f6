from dataclasses import replace
from itertools import product

import dimod
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leobp
from leobp.placement.checker import check
from leobp.placement.quantum.hamiltonian import Room, adjacency, merge, qubo_1, reduced_hamiltonian, reduction
from leobp.placement.quantum.relaxation import algorithm_1, relax
from leobp.placement.quantum.terms import binary_slack
from tests.helpers import graph_problems, may_share, optimum, scatter, sky_problems, with_demands


@pytest.mark.parametrize(
    ("edges", "users", "beams", "capacity"),
    [
        ([], 2, 2, 2),
        ([(0, 1)], 2, 2, 1),
        ([(0, 1), (1, 2)], 3, 3, 2),
        ([(0, 1), (1, 2), (0, 2)], 3, 3, 2),
        ([(0, 1), (1, 2), (0, 2)], 3, 2, 3),
        ([(0, 1), (1, 2), (2, 3), (3, 0)], 4, 2, 3),
    ],
)
def test_the_ground_states_of_qubo_1_are_exactly_the_optimal_plans(edges, users, beams, capacity):
    graph = nx.empty_graph(users)
    graph.add_edges_from(edges)
    problem = replace(leobp.Problem.from_networkx(graph), max_beams=beams, capacity=capacity)
    hamiltonian, best = leobp.hamiltonian(problem, reduced=False), optimum(problem)
    ground = dimod.ExactSolver().sample(hamiltonian.model).lowest()
    plans = [hamiltonian.decode(sample) for sample in ground.samples()]
    optimal = {
        a for a in product(range(beams), repeat=users) if len(set(a)) == best and check(problem, np.array(a)).feasible
    }
    assert ground.first.energy == best
    assert all(plan.feasible for plan in plans)
    assert {tuple(plan.assignment) for plan in plans} == optimal


def test_the_full_model_has_the_papers_216_qubits():
    assert qubo_1(leobp.Problem(directions=scatter(12, 3), capacity=5)).num_variables == 216


@given(graph_problems(6), st.integers(0, 999))
def test_the_reduced_model_is_the_full_one_with_variables_fixed(problem, seed):
    """Apart from the capacity of the new beams, whose slack the paper drops."""
    random, size, room, penalty = np.random.default_rng(seed), problem.size, problem.capacity, 7.0
    fixed = np.where(random.random(size) < 0.5, leobp.solve(problem, "greedy").assignment, -1)
    fixed[fixed >= 0] = np.unique(fixed[fixed >= 0], return_inverse=True)[1]
    active, allowed = fixed.max() + 1, may_share(problem)
    reduced = reduced_hamiltonian(allowed, reduction(allowed, fixed, Room(room), size - active, True), penalty)
    full = qubo_1(problem, penalty)
    sample = {variable: int(random.random() < 0.3) for variable in reduced.variables}
    whole = dict.fromkeys(full.variables, 0) | sample | {("z", beam): 1 for beam in range(active)}
    whole |= {("a", user, beam): 1 for user, beam in enumerate(fixed) if beam >= 0}
    dropped = 0
    for beam in range(size):
        load = sum(whole["a", user, beam] for user in range(size))
        if not any(variable[:2] == ("s", beam) for variable in reduced.variables):
            whole |= {("s", beam, room - load): 1} if load < room else {}
            dropped += penalty * max(load - room, 0) ** 2
    assert reduced.energy(sample) + dropped == pytest.approx(full.energy(whole))


@given(graph_problems() | sky_problems())
def test_algorithm_1_is_a_maximal_independent_set_and_the_lp_is_a_bound(problem):
    allowed = may_share(problem)
    chosen = algorithm_1(allowed)
    assert allowed[np.ix_(chosen, chosen)].sum() == len(chosen)
    assert allowed[chosen].any(axis=0).all()
    assert len(chosen) - 1e-6 <= relax(problem).objective <= optimum(problem) + 1e-6


@settings(max_examples=5)
@given(sky_problems(6))
def test_a_model_survives_its_file(tmp_path, problem):
    hamiltonian = leobp.hamiltonian(problem, reduced=False)
    hamiltonian.save(tmp_path / "model.bqm")
    with (tmp_path / "model.bqm").open("rb") as stream:
        assert dimod.BinaryQuadraticModel.from_file(stream) == hamiltonian.model


def test_paper_says_what_finished_the_job():
    easy, hard = (leobp.solve(graph, "paper").statistics for graph in (nx.complete_graph(4), nx.cycle_graph(5)))
    assert easy.solved_by == "presolve"
    assert easy.qubits_full == 100
    assert easy.qubits_reduced == 0
    assert hard.solved_by == "annealing"
    assert hard.variant == "tuned"
    assert 0 < hard.qubits_reduced < hard.qubits_full


def test_a_problem_too_large_for_the_lp_names_another_solver():
    with pytest.raises(leobp.InputError, match=r"too large.*'anneal'"):
        leobp.solve(scatter(3000, 10), "paper")


@pytest.mark.parametrize("demand", [[2, 2, 1], [0.3, 0.15, 0.15], [1, 1, 1], [4, 0, 1], [2, 1, np.nan], [1.5, 1.5, 3]])
def test_with_demand_the_ground_states_are_exactly_the_optimal_plans(demand):
    limits = {"demand_mbps": demand, "capacity_mbps": 0.45 if demand[0] < 1 else 3, "capacity": 3, "max_beams": 2}
    problem = replace(leobp.Problem.from_networkx(nx.complete_graph(3)), **limits)
    hamiltonian, best = leobp.hamiltonian(problem, reduced=False), optimum(problem)
    ground = dimod.ExactSolver().sample(hamiltonian.model).lowest()
    optimal = {a for a in product(range(2), repeat=3) if len(set(a)) == best and check(problem, np.array(a)).feasible}
    assert ground.first.energy == best
    assert {tuple(hamiltonian.decode(s).assignment) for s in ground.samples()} == optimal


@given(with_demands(graph_problems(4)), st.booleans())
def test_with_demand_a_reduced_ground_state_is_the_best_completion(problem, uneven):
    problem = replace(problem, demand_mbps=problem.demand_mbps * (1 - uneven * np.pi / 100))
    fixed = leobp.solve(problem, "greedy").assignment
    fixed[:2] = -1
    fixed[fixed >= 0] = np.unique(fixed[fixed >= 0], return_inverse=True)[1]
    kept = reduction(adjacency(problem), fixed, Room(problem.seats, problem.loads, 15, True), 2, False)
    if kept.qubits <= 17:
        model = reduced_hamiltonian(adjacency(problem), kept, 9.0)
        ground, free = dimod.ExactSolver().sample(model).lowest(), min(problem.size, 2)
        plans = (np.append(beams, fixed[2:]) for beams in product(range(4), repeat=free))
        best = min(len(set(beams)) for beams in plans if check(problem, beams.astype(int)).feasible)
        assert all(check(problem, *merge(model, fixed, sample)).feasible for sample in ground.samples())
        assert ground.first.energy == best or (uneven and ground.first.energy > best)  # rounding errs on the safe side


def test_binary_slack_counts_exactly_to_its_room():
    for room in range(70):
        factors = binary_slack(room)
        assert {int(np.dot(bits, factors)) for bits in product([0, 1], repeat=room.bit_length())} == set(
            range(room + 1)
        )

"""Three Hamiltonians of the same users, side by side: their size, their embedding, and what a sampler finds."""

from functools import cache
from typing import Any

from leobp.placement.api import Hamiltonian, hamiltonian, solve
from leobp.placement.problem import Problem
from leobp.placement.quantum.hamiltonian import full_qubits
from leobp.placement.quantum.ocean import MOCK_SHAPES
from leobp.placement.quantum.settings import SamplerSettings
from leobp.placement.quantum.software import in_software
from leobp.runtime.arrays import Floats
from leobp.runtime.errors import InputError

SIZES = (25, 50, 100, 200, 300, 400, 600, 800, 1000, 1200, 1600)
MOST_REALIZATIONS = 3
MODELS: dict[str, dict[str, Any]] = {
    "full": {"reduced": False},
    "reduced": {"reduced": True},
    "candidates": {"model": "candidates"},
}
READS = 50

_MOST_USERS = {"full": 50, "reduced": 600}  # beyond them, building the model takes minutes or gigabytes
_MOST_COUPLERS_TO_SAMPLE = 300_000
# A chain uses couplers too. The densest graph that is known to fit Pegasus takes under 40 % of them.
_MOST_SHARE_OF_COUPLERS = 0.4
_EMBEDDING = {"tries": 1, "max_no_improvement": 4, "chainlength_patience": 1, "timeout": 30}


@cache
def _qpu_graph(topology: str) -> Any:
    """Return the graph of a QPU without faults."""
    from dwave.system.testing import MockDWaveSampler

    return MockDWaveSampler(topology_type=topology, topology_shape=MOCK_SHAPES[topology]).to_networkx_graph()


def _embedding(model: Any, topology: str, seed: int) -> dict[str, Any]:
    import minorminer

    graph = _qpu_graph(topology)
    chains: list[int] | None = None
    if not model.num_variables:
        chains = []
    elif model.num_interactions <= _MOST_SHARE_OF_COUPLERS * graph.number_of_edges():
        edges = [*model.quadratic, *((variable, variable) for variable in model.variables)]
        found = minorminer.find_embedding(edges, graph, random_seed=seed, **_EMBEDDING)
        chains = [len(chain) for chain in found.values()] or None

    return {
        f"{topology}_embeds": chains is not None,
        f"{topology}_qubits": None if chains is None else sum(chains),
        f"{topology}_chain_length": None if chains is None else max(chains, default=0),
    }


def _optimal_share(built: Hamiltonian, sampler: str, optimum: int, seed: int) -> float:
    """Return the share of the samples that are a valid plan with the fewest beams, without any repair."""
    samples: Any = [{}]  # of a model without qubits
    if built.model.num_variables:
        samples = in_software(SamplerSettings(sampler=sampler, reads=READS), built.model, seed, None).samples()
    plans = [built.decode(sample) for sample in samples]
    return sum(bool(plan.feasible) and plan.beams == optimum for plan in plans) / len(plans)


def _built(problem: Problem, model: str) -> Hamiltonian | None:
    if problem.size > _MOST_USERS.get(model, problem.size):
        return None
    try:
        return hamiltonian(problem, **MODELS[model])
    except InputError:  # it is too large
        return None


def model_rows(seen: Floats, realization: int, seed: int) -> list[dict[str, Any]]:
    """Return a row for each model. What was not measured is left out of it."""
    problem = Problem(directions=seen)
    best = solve(problem, {"name": "anneal", "effort": 4}, seed=seed)

    rows = []
    for name in MODELS:
        row: dict[str, Any] = {"model": name, "users": problem.size, "realization": realization}
        rows.append(row)
        built = _built(problem, name)
        if built is None:
            row["qubits"] = full_qubits(problem) if name == "full" else None
            continue

        row |= {"qubits": built.model.num_variables, "couplers": built.model.num_interactions}
        for topology in MOCK_SHAPES:
            row |= _embedding(built.model, topology, seed)
        if best.beams == best.lower_bound and row["couplers"] <= _MOST_COUPLERS_TO_SAMPLE:
            row |= {f"optimal_{one}": _optimal_share(built, one, best.beams, seed) for one in ("neal", "random")}
    return rows

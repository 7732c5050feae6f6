"""`anneal` beside Best Fit, greedy, `paper` and HiGHS alone, under the paper's satellite."""

import resource
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import header, parser, places, row, seen, timed

import leobp
from leobp.placement.bound.clique_model import CliqueModel
from leobp.placement.bound.cover import exact_cliques
from leobp.placement.core.graph import everyone
from leobp.placement.core.highs import Constraints
from leobp.placement.quantum.hamiltonian import adjacency
from leobp.placement.quantum.relaxation import algorithm_1
from leobp.placement.solvers.exact import Limits, by_cliques
from leobp.runtime.arrays import Floats


def printed_lp(problem: leobp.Problem) -> float:
    """P2' as the paper prints it: B = N, and a row for every beam and every pair that is no edge."""
    size, adjacent = problem.size, adjacency(problem)
    a, beams, rows = size + np.arange(size * size).reshape(size, size), np.arange(size), Constraints()
    rows.add(size, 1, 1, (beams[:, None], a, 1))
    rows.add(a.size, -np.inf, 0, (a - size, a, 1), (a - size, beams, -1))
    first, second = np.nonzero(np.triu(~adjacent))
    index = np.arange(len(first) * size).reshape(-1, size)
    rows.add(index.size, -np.inf, 1, (index, a[first], 1), (index, a[second], 1))
    rows.add(size, -np.inf, problem.capacity, (beams, a, 1))
    lower, anchors = np.zeros(size + a.size), algorithm_1(adjacent)
    lower[a[anchors, np.arange(len(anchors))]] = 1
    highs = rows.minimise((np.arange(len(lower)) < size).astype(float), lower, np.ones(len(lower)))
    highs.setOptionValue("solver", "simplex")
    highs.run()
    return float(highs.getObjectiveValue())


def highs_alone(problem: leobp.Problem, seconds: float) -> tuple[object, int]:
    """The clique model with no presolve, start or bound of ours."""
    found = exact_cliques(problem, np.arange(problem.size), everyone(problem.graph), 10**7)
    assert found is not None
    assignment, bound = by_cliques(CliqueModel(*found, problem.capacity), None, 0, Limits(None, seconds))
    return "none" if assignment is None else assignment.max() + 1, bound


def compare(directions: Floats, highs_s: float) -> None:
    header("Solvers", "users", "method", "beams", "bound", "seconds", "times anneal")
    for size in sorted({min(size, len(directions)) for size in (200, 1000, len(directions))}):
        part, anneal_s = directions[:size], None
        for name in ("anneal", "greedy", "best-fit", "paper"):
            try:
                plan, seconds = timed(partial(leobp.solve, part, name), 1 if name == "paper" else 7)
            except leobp.InputError:
                row(size, name, "refused", "", "", "")
                continue
            anneal_s = anneal_s or seconds
            beams = f"{plan.beams}{'' if plan.feasible else ', infeasible'}"
            row(size, name, beams, plan.lower_bound, f"{seconds:.4f}", f"{seconds / anneal_s:.1f}")
        assert anneal_s is not None
        (beams, bound), seconds = timed(partial(highs_alone, leobp.Problem(directions=part), highs_s))
        row(size, "HiGHS alone", beams, bound, f"{seconds:.2f}", f"{seconds / anneal_s:.0f}")
        if size <= 200:
            value, seconds = timed(partial(printed_lp, leobp.Problem(directions=part)))
            row(size, "the LP as printed", "", f"{value:.1f}", f"{seconds:.2f}", f"{seconds / anneal_s:.0f}")


def kinds(lat: Floats, lon: Floats) -> None:
    random, every = np.random.default_rng(0), seen(lat, lon)
    scattered = seen(*(np.tile(part, 10) + random.normal(0, 0.1, 10 * len(lat)) for part in (lat, lon)))
    cases: dict[str, tuple[Floats, dict[str, object]]] = {
        "all users": (every, {}),
        "ten times as many, synthetic": (scattered, {}),
        "rule: cone": (every, {"rule": "cone"}),
        "capacity 1": (every, {"capacity": 1}),
        "no capacity": (every, {"capacity": len(lat)}),
        "5,000 at one point, synthetic": (seen(np.full(5000, 27.0), np.full(5000, -86.0)), {}),
        "even grid, synthetic": (seen(*(part.ravel() for part in np.mgrid[24:30:55j, -89:-82:55j])), {}),
        "dense even scatter, synthetic": (seen(random.uniform(26, 28, 5000), random.uniform(-87, -85, 5000)), {}),
        "near the horizon": (seen(lat, lon - 14), {}),
    }
    header("Kinds of problem", "problem", "users", "anneal", "bound", "Best Fit", "seconds", "peak MB so far")
    for name, (directions, limits) in cases.items():
        plan, seconds = timed(partial(leobp.solve, directions, **limits), 3)
        assert plan.feasible
        baseline, peak = (
            leobp.solve(directions, "best-fit", **limits).beams,
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
        )
        row(name, len(directions), plan.beams, plan.lower_bound, baseline, f"{seconds:.2f}", peak // 1024)


def reference(directions: Floats, path: Path) -> None:
    table = pd.read_csv(path)
    for case in table.itertuples():
        part = directions[case.first_row : case.first_row + case.users]
        problem = leobp.Problem(directions=part, cone_angle_deg=case.cone_angle_deg, capacity=case.capacity)
        plan = leobp.solve(problem)
        assert plan.feasible
        same = problem.edges == case.edges and leobp.solve(problem, "best-fit").beams == case.best_fit
        table.loc[case.Index, ["same", "beams", "bound"]] = (int(same), plan.beams, plan.lower_bound)
    small, large = table[table["users"] <= 500], table[table["users"] > 500]
    header("Reference problems", "what", "result")
    row("edges and Best Fit equal", f"{table['same'].sum():.0f} of {len(table)}")
    row("best known or fewer", f"{(table['beams'] <= table['best_known']).sum()} of {len(table)}")
    row("most beams over the best known", f"{(table['beams'] - table['best_known']).max():.0f}")
    row("up to 500 users, proven optimal", f"{(small['beams'] == small['bound']).sum()} of {len(small)}")
    row("larger, widest gap", f"{(1 - large['bound'] / large['beams']).max():.1%}")


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--reference", type=Path, help="a table of problems cut from the users, with known results")
    options.add_argument("--highs-seconds", type=float, default=30)
    arguments = options.parse_args()
    lat_deg, lon_deg = places(arguments.users)
    for solver in ("anneal", "greedy", "best-fit", "paper"):  # compile before timing
        leobp.solve(seen(lat_deg, lon_deg)[: None if solver == "anneal" else 100], solver)
    kinds(lat_deg, lon_deg)
    if arguments.reference:
        reference(seen(lat_deg, lon_deg), arguments.reference)
    compare(seen(lat_deg, lon_deg), arguments.highs_seconds)

"""`qubo` with neal on runs of 200 users and on all of them, and through the mock QPU on a few."""

from functools import partial

from common import header, parser, places, row, seen, timed

import leobp

if __name__ == "__main__":
    directions = seen(*places(parser(__doc__).parse_args().users))
    leobp.solve(directions[:50], "qubo")
    header("qubo", "users", "qubo", "exact", "its bound", "Best Fit", "feasible", "seconds")
    excess = []
    for first in range(0, len(directions) - 199, 200):
        part = directions[first : first + 200]
        (plan, seconds), best = timed(partial(leobp.solve, part, "qubo")), leobp.solve(part, "exact")
        excess.append(plan.beams / best.lower_bound - 1)
        baseline = leobp.solve(part, "best-fit").beams
        row(f"200 from {first}", plan.beams, best.beams, best.lower_bound, baseline, plan.feasible, f"{seconds:.1f}")
    for name, part, solver in (
        ("all", directions, "qubo"),
        ("50, mock QPU", directions[:50], {"name": "qubo", "sampler": "dwave-mock", "max_qubits": 40}),
    ):
        plan, seconds = timed(partial(leobp.solve, part, solver))
        row(
            name, plan.beams, "", plan.lower_bound, leobp.solve(part, "best-fit").beams, plan.feasible, f"{seconds:.1f}"
        )
    print(f"\nMean excess over the optimum on 200 users: {sum(excess) / max(len(excess), 1):.2%}")

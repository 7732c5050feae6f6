"""`qubo` with neal on runs of 200 users, on all of them, and over a pass; and through the mock QPU on a few."""

import tempfile
from functools import partial
from pathlib import Path

from common import gulf_run, header, parser, places, process, row, seen, timed

import leobp

if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--whole-pass", action="store_true", help="also the Gulf pass with stable")
    arguments = options.parse_args()
    directions, excess = seen(*places(arguments.users)), []
    for first in range(0, len(directions) - 199, 200):
        part = directions[first : first + 200]
        excess.append(leobp.solve(part, "qubo").beams / leobp.solve(part, "exact").lower_bound - 1)
    print(f"Mean excess over the optimum on {len(excess)} sets of 200 users: {sum(excess) / max(len(excess), 1):.2%}")
    header("qubo", "users", "settings", "beams", "bound", "seconds", "note")
    for part, settings in (
        (directions, {}),
        (directions, {"start": "best-fit"}),
        (directions, {"presolve": "paper"}),
        (
            directions[:200],
            {"sampler": "dwave-mock", "max_qubits": 40, "presolve": "none", "start": "best-fit", "max_qpu_calls": 20},
        ),
    ):
        plan, seconds = timed(partial(leobp.solve, part, {"name": "qubo"} | settings))
        assert plan.feasible
        row(len(part), settings, plan.beams, plan.lower_bound, f"{seconds:.1f}", plan.statistics.note)
    if arguments.whole_pass:
        with tempfile.TemporaryDirectory() as name:
            seconds, _ = process(
                gulf_run(arguments.users, Path(name), "solvers=[qubo, best-fit]", "planning.stable=true")
            )
            summary = leobp.open_run(name).summary()
        print(f"\nThe pass, {seconds:.0f} s\n{summary[['slots', 'feasible_share', 'beams_mean', 'reassigned_share']]}")

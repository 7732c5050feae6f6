"""`qubo` with neal on runs of 200 users, on all of them, and over a pass; and through the mock QPU on a few."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import ROOT, gulf_run, header, parser, places, process, row, seen, timed

import leobp

# Run inside a checkout, so that it imports that release.
COUNTED = """
import sys, time, numpy, leobp
from leobp.placement.quantum.samplers import Sampling
directions, sample, calls = numpy.load(sys.argv[1]), Sampling.sample, []
leobp.solve(directions[:300], "qubo")
Sampling.sample = lambda *given: calls.append(None) or sample(*given)
began = time.perf_counter()
print(leobp.solve(directions, "qubo").beams, len(calls), f"{time.perf_counter() - began:.1f}")
"""


def beside(release, directions):
    header("Beside the older release", "code", "beams", "calls", "seconds")
    with tempfile.TemporaryDirectory() as name:
        np.save(path := Path(name, "directions.npy"), directions)
        for code, folder in (("old", release), ("new", ROOT)):
            row(code, *subprocess.check_output([sys.executable, "-c", COUNTED, path], cwd=folder, text=True).split())


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--whole-pass", action="store_true", help="also the Gulf pass with stable")
    options.add_argument("--release", type=Path, help="a checkout of the release to compare with")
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
    if arguments.release:
        beside(arguments.release, directions)
    if arguments.whole_pass:
        with tempfile.TemporaryDirectory() as name:
            seconds, _ = process(
                gulf_run(arguments.users, Path(name), "solvers=[qubo, best-fit]", "planning.stable=true")
            )
            summary = leobp.open_run(name).summary()
        print(f"\nThe pass, {seconds:.0f} s\n{summary[['slots', 'feasible_share', 'beams_mean', 'reassigned_share']]}")

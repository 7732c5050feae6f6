"""`qubo` with neal, each figure beside its control, in which coin flips take the place of the samples."""

import tempfile
from functools import partial
from pathlib import Path

import neal
import numpy as np
from common import ROOT, gulf_run, header, parser, places, process, row, seen, timed

import leobp
from leobp.world.geometry.earth import directions, sites

TOWNS = ROOT / "scenarios" / "data" / "geonames_cities500.csv.gz"
REGIONS = {"Germany": (50.5, 10), "Italy": (44, 11), "France": (47, 2.5), "Pennsylvania": (40, -78)}


def towns_about(all_towns, centre, count):
    """A random choice from a box of 7° by 8°, seen from 1,110 km over its centre."""
    lat_deg, lon_deg = all_towns
    inside = np.flatnonzero((abs(lat_deg - centre[0]) < 3.5) & (abs(lon_deg - centre[1]) < 4))
    chosen = np.random.default_rng(0).choice(inside, count, replace=False)
    return directions(sites(*centre, 1110).xyz_km, sites(lat_deg[chosen], lon_deg[chosen]).xyz_km)


def one_model(all_towns):
    header("1,000 towns as one model", "region", "qubits", "reduced", "greedy", "neal", "coin flips", "anneal")
    for name, centre in REGIONS.items():
        problem = leobp.Problem(directions=towns_about(all_towns, centre, 1_000), capacity=1_000)
        built = leobp.hamiltonian(problem, model="candidates")
        samples = neal.SimulatedAnnealingSampler().sample(built.model, num_reads=50, num_sweeps=5_000, seed=0)

        flips = np.random.default_rng(0).integers(0, 2, (50, built.model.num_variables))
        control = [built.decode(dict(zip(built.model.variables, flip, strict=True))) for flip in flips]
        by_flips = min((plan.beams for plan in control if plan.feasible), default="none valid")

        plan = built.decode(samples)
        by_neal = plan.beams if plan.feasible else "not valid"
        greedy, anneal = (leobp.solve(problem, solver).beams for solver in ("greedy", "anneal"))
        row(name, built.qubits_full, built.model.num_variables, greedy, by_neal, by_flips, anneal)


def in_windows(name, points, **settings):
    plan, seconds = timed(partial(leobp.solve, points, {"name": "qubo"} | settings))
    control = leobp.solve(points, {"name": "qubo", "sampler": "random"} | settings)
    best, anneal_s = timed(partial(leobp.solve, points), repeats=3)
    assert plan.feasible
    assert control.feasible

    start = plan.beams + plan.statistics.saved_by_samples
    greedy = leobp.solve(points, "greedy").beams
    row(
        name,
        settings,
        greedy,
        start,
        plan.beams,
        control.beams,
        best.beams,
        f"{seconds:.1f}",
        round(seconds / anneal_s),
    )


def stable_pass(users):
    header("The Gulf pass with stable", "solver", "mean beams", "moved in a slot", "seconds")
    for solver in ("qubo", "{name: qubo, sampler: random}", "anneal"):
        with tempfile.TemporaryDirectory() as name:
            seconds, _ = process(gulf_run(users, Path(name), f"solvers=[{solver}]", "planning.stable=true"))
            figures = leobp.open_run(name).summary().iloc[0]
        row(solver, f"{figures['beams_mean']:.1f}", f"{figures['reassigned_share']:.1%}", round(seconds))


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--whole-pass", action="store_true", help="also the Gulf pass with stable")
    arguments = options.parse_args()

    vessels = seen(*places(arguments.users))
    towns = places(TOWNS)
    leobp.solve(vessels, {"name": "qubo", "effort": 0.1})  # loads the kernels

    columns = "users", "settings", "greedy", "start", "neal", "coin flips", "anneal", "seconds", "times anneal's"
    header("In windows", *columns)
    in_windows("vessels", vessels)
    in_windows("vessels", vessels, start="best-fit")
    in_windows("vessels", vessels, start="best-fit", model="assignment")
    for region, middle in REGIONS.items():
        in_windows(region, towns_about(towns, middle, 3_000))
    one_model(towns)
    if arguments.whole_pass:
        stable_pass(arguments.users)

"""`anneal` with demand, on graphs with published optima, and where a bound is hard; beside OR-Tools CP-SAT."""

import gzip
import pickle
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, header, parser, places, row, seen, timed

import leobp
from leobp.placement.bound.cover import exact_cliques
from leobp.placement.core.graph import everyone, user_pairs
from leobp.runtime.arrays import Floats
from leobp.world.geometry.earth import directions, elevation_deg, sites

LEAST_RIVAL_S = 5.0


def published(path: Path) -> leobp.Problem:
    """DIMACS colouring, or bin packing with conflicts. Either way, the proximity graph is the complement."""
    with gzip.open(path, "rt") as file:
        lines = [line.split() for line in file if line.strip()]
    if ".col" in path.name:
        size = next(int(line[2]) for line in lines if line[0] == "p")
        conflicts, limits = [line[1:3] for line in lines if line[0] == "e"], {}
    else:
        size, conflicts = int(lines[0][0]), [(line[0], other) for line in lines[1:] for other in line[2:]]
        limits = {"capacity_mbps": float(lines[0][1]), "demand_mbps": [float(line[1]) for line in lines[1:]]}
    allowed = np.ones((size, size), bool)
    allowed[tuple(np.array(conflicts, int).reshape(-1, 2).T - 1)] = False
    pairs = np.argwhere(np.triu(allowed & allowed.T, 1))
    return leobp.Problem(pairs=pairs, labels=tuple(range(size)), capacity=size, **limits)


def rival(problem: leobp.Problem, seconds: list[float]) -> list[str]:
    """CP-SAT gets a process of its own, since it bundles another HiGHS than ours."""
    task = {"size": problem.size, "seats": problem.seats, "seconds": seconds}
    if problem.directions is not None:
        groups, cliques = exact_cliques(problem, np.arange(problem.size), everyone(problem.graph), 10**7)
        task |= {"groups": groups.size, "cliques": np.split(cliques.members, cliques.start[1:-1])}
    else:
        task |= {"pairs": user_pairs(problem.graph), "demand": problem.demand_mbps, "room": problem.capacity_mbps}
        task["start"] = leobp.solve(problem, "best-fit").assignment
    command = [sys.executable, Path(__file__).with_name("cp_sat.py")]
    return (
        subprocess.run(command, input=pickle.dumps(task), capture_output=True, check=True)
        .stdout.decode()
        .split("\n")[:-1]
    )


def optima(folder: Path, gulf: Floats) -> None:
    header("Optima", "problem", "optimum", "anneal / bound", "s", "CP-SAT, same time", f"in {LEAST_RIVAL_S:g} s")
    table, over = pd.read_csv(folder / "optima.csv"), []
    cases = [(name, best, published(folder / name)) for name, best in zip(table["file"], table["optimum"], strict=True)]
    for name, best, problem in cases + [(f"{n} vessels", "", leobp.Problem(directions=gulf[:n])) for n in (500, 1000)]:
        plan, seconds = timed(partial(leobp.solve, problem), 3)
        assert plan.feasible
        over += [plan.beams / best - 1] if problem.demand_mbps is not None else []
        row(
            name,
            best,
            f"{plan.beams} / {plan.lower_bound}",
            f"{seconds:.2f}",
            *rival(problem, [seconds, LEAST_RIVAL_S]),
        )
    print(f"\nBin packing: {np.mean(over):.2%} over the optimum on average")


def demands(gulf: Floats) -> None:
    header("Synthetic demands of 1 to 100 Mbit/s", "capacity_mbps", "anneal", "bound", "best-fit", "s")
    demand = 10 ** np.random.default_rng(0).uniform(0, 2, len(gulf))
    for capacity in (150, 250, 430, 600):
        solve = partial(leobp.solve, gulf, demand_mbps=demand, capacity_mbps=capacity)
        plan, seconds = timed(solve, 3)
        row(capacity, plan.beams, plan.lower_bound, solve(solver="best-fit").beams, f"{seconds:.2f}")


def even_crowds(grid: Path) -> Iterator[tuple[str, Floats, dict[str, object]]]:
    towns, cells = pd.read_csv(ROOT / "scenarios/data/geonames_cities500.csv.gz"), pd.read_csv(grid)
    towns = towns[towns["lat"].between(47, 55) & towns["lon"].between(6, 15)].nlargest(3000, "population")
    cone, random = {"rule": "cone", "capacity": 10**6}, np.random.default_rng(0)
    yield "German towns, cone", directions(sites(51, 10, 1200).xyz_km, sites(towns["lat"], towns["lon"]).xyz_km), cone
    above, ground = sites(22, 79, 1200).xyz_km, sites(cells["lat"], cells["lon"])
    in_view = directions(above, ground.xyz_km[elevation_deg(above, ground) >= 25])
    yield "India's grid, cone of 10°", in_view, cone | {"cone_angle_deg": 10}
    scatter = seen(random.uniform(24, 29.5, 3000), random.uniform(-88.5, -82.5, 3000))
    yield "even scatter, cone", scatter, cone
    yield "even scatter", scatter, {}
    yield "even grid", seen(*(part.ravel() for part in np.mgrid[24:30:55j, -89:-82:55j])), {}


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--graphs", type=Path, help="a folder of problems, with optima.csv; needs the extra 'bench'")
    options.add_argument("--grid", type=Path, help="a population grid with lat and lon")
    arguments = options.parse_args()
    vessels = seen(*places(arguments.users))
    demands(vessels)
    if arguments.grid:
        header("Even crowds", "problem", "anneal", "bound", "s")
        for title, points, settings in even_crowds(arguments.grid):
            found, took_s = timed(partial(leobp.solve, points, **settings), 3)
            row(title, found.beams, found.lower_bound, f"{took_s:.2f}")
    if arguments.graphs:
        optima(arguments.graphs, vessels)

"""All of Starlink over the planet: whole `leobp run` processes, beside the bare solver calls and an older release."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import LEOBP, ROOT, header, options_of, process, row

import leobp
from leobp.placement.posing import problems_of

TOWNS = ROOT / "scenarios" / "data" / "geonames_cities500.csv.gz"
_ROUNDS = 3  # beside the older release, since a short run's time varies much
FAST = "solvers=[{name: anneal, effort: 0.1}]"


def command(scratch: Path, users: Path, *changes: str) -> list[object]:
    (scratch / "planet.yaml").write_text(
        f"satellites: {{file: '{ROOT / 'tle' / 'starlink.tle'}'}}\nusers: {{file: '{users}'}}\n"
        "time: {start: 2025-12-11T09:10:00Z, duration_s: 120, slot_s: 15}\n"
    )
    return [*LEOBP, "run", scratch / "planet.yaml", "--out", scratch / "run", "--overwrite", *options_of(changes)]


def bare_s(run: leobp.Run) -> float:
    """`leobp.solve` on one core for every satellite of the first slot."""
    folder, solver = run._folder, run.info["scenario"]["solvers"][0]
    problems = list(problems_of(folder.world, dict(folder.plan(0, None).rows.users_by_satellite()), 0, 0))
    leobp.solve(max(problems, key=lambda problem: problem.size).directions, solver)  # loads the compiled code
    began = time.perf_counter()
    while problems:
        leobp.solve(problems.pop(), solver)
    return time.perf_counter() - began


def whole(name: str, scratch: Path, users: Path, *changes: str, bare: bool = False) -> float:
    seconds, megabytes = process([*command(scratch, users, *changes), "--no-report"])
    run = leobp.open_run(scratch / "run")
    result, simulated_s = run.summary().iloc[0], run.info["duration_s"]
    ratio = f"{seconds / (bare_s(run) * result['slots']):.2f}" if bare else ""
    figures = (f"{result['beams_mean']:,.0f}", f"{result['gap']:.2%}", f"{result['availability']:.2%}")
    row(name, f"{seconds:.1f}", f"{simulated_s / seconds:.2f}", f"{megabytes:.0f}", *figures, ratio)
    return seconds


def sizes(scratch: Path, grid: Path) -> None:
    header("The planet", "users", "s", "x real time", "MB", "beams", "gap", "availability", "x bare calls")
    whole("all towns", scratch, TOWNS, bare=True)
    for count in (100_000, 1_000_000):
        draw = f"users.draw={{count: {count}, by: population}}"
        whole(f"{count:,} drawn", scratch, grid, draw, FAST, bare=True)


def crowd(scratch: Path) -> None:
    header("A crowd", "users", "s", "x real time", "MB", "beams", "gap", "availability", "")
    lat, lon = np.random.default_rng(0).normal((35.7, 139.7), 0.15, (200_000, 2)).T
    pd.DataFrame({"lat": lat, "lon": lon}).to_csv(scratch / "city.csv", index=False)
    above = "satellites={fixed: {lat_deg: 35, lon_deg: 139, alt_km: 550}}"
    whole("200,000 in one city", scratch, scratch / "city.csv", above, "time.duration_s=15")


def beside(scratch: Path, release: Path, vessels: Path) -> None:
    header("Beside the older release", "run", "code", "s", "MB", "beams", "gap")
    pd.read_csv(TOWNS).nlargest(20_000, "population").to_csv(scratch / "towns.csv", index=False)
    gulf = [*LEOBP, "run", ROOT / "scenarios" / "gulf_pass.yaml", "--out", scratch / "run", "--overwrite"]
    runs = {
        "Gulf pass": gulf + options_of([f"users.file={vessels}", "solvers=[anneal]"]),
        "20,000 towns": command(scratch, scratch / "towns.csv", "time.duration_s=45"),
    }
    for name, words in runs.items():
        for code, folder in (("old", release), ("new", ROOT)) * _ROUNDS:
            seconds, megabytes = process([*words, "--no-report"], folder)
            result = leobp.open_run(scratch / "run").summary().iloc[0]
            row(name, code, f"{seconds:.1f}", f"{megabytes:.0f}", f"{result['beams_mean']:.2f}", f"{result['gap']:.3%}")


def on_dask(scratch: Path, vessels: Path) -> None:
    from distributed import LocalCluster

    header("Solver-heavy, on Dask", "workers", "s", "tables equal")
    heavy, first = ["solvers=[{name: anneal, effort: 20}]", "time.duration_s=600"], None
    for workers in (1, 2):
        with LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
            words = [*command(scratch, vessels, *heavy), "--no-report", "--scheduler", local.scheduler_address]
            seconds, _ = process(words)
        table = leobp.open_run(scratch / "run").assignments
        first = table if first is None else first
        row(workers, f"{seconds:.1f}", table.equals(first))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", type=Path, help="a population grid with lat, lon and population")
    parser.add_argument("--vessels", type=Path, help="a file of users in the Gulf of Mexico")
    parser.add_argument("--release", type=Path, help="a checkout of the release to compare with; needs --vessels")
    parser.add_argument("--dask", action="store_true", help="needs --vessels")
    parser.add_argument("--crowd", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if arguments.release:
            warm = [sys.executable, "-m", "leobp", "run", "scenarios/constellation.yaml", "--out", name, "--overwrite"]
            for code in (arguments.release, ROOT):
                subprocess.run(warm, cwd=code, check=True, capture_output=True)
            beside(Path(name), arguments.release, arguments.vessels.resolve())
        if arguments.grid:
            sizes(Path(name), arguments.grid.resolve())
        if arguments.crowd:
            crowd(Path(name))
        if arguments.dask:
            on_dask(Path(name), arguments.vessels.resolve())

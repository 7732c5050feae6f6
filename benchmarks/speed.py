"""Whole processes, from a misspelt key to a million users, each beside an older release."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from common import LEOBP, ROOT, gulf_run, header, options_of, process, row
from planet import FAST, TOWNS, command

import leobp


def refusal_s(words, code):
    began = time.perf_counter()
    assert subprocess.run(list(map(str, words)), cwd=code, capture_output=True).returncode == 2
    return time.perf_counter() - began


def beside(name, words, codes, out, rounds=1):
    """The two take turns, and the median counts. Returns the seconds of the new one."""
    measured = {code: [] for code in codes}
    quality = {}
    for _ in range(rounds):
        for code in codes:
            measured[code].append(process(words, code))
            figures = leobp.open_run(out).summary().iloc[0]
            quality[code] = f"{figures['beams_mean']:,.2f}, {figures['gap']:.2%}"

    seconds = [statistics.median(each for each, _ in measured[code]) for code in codes]
    megabytes = round(max(each for _, each in measured[codes[-1]]))
    times = " / ".join(f"{each:.1f}" for each in seconds)
    row(name, times, f"{seconds[-1] / seconds[0]:.2f}", " / ".join(quality.values()), megabytes)
    return seconds[-1]


def small(scratch, codes, vessels):
    out = scratch / "run"
    misspelt = gulf_run(vessels, out, "beams.capacty=10")
    old_s, new_s = (statistics.median(refusal_s(misspelt, code) for _ in range(5)) for code in codes)
    row("a misspelt key", f"{old_s:.2f} / {new_s:.2f}", f"{new_s / old_s:.2f}", "", "")

    pd.read_csv(vessels).head(10).to_csv(scratch / "ten.csv", index=False)
    one_slot = ["time={start: 2025-12-11T06:41:00Z, duration_s: 10}"]
    beside("ten users, one slot", gulf_run(scratch / "ten.csv", out, *one_slot), codes, out, rounds=15)

    pd.read_csv(TOWNS).nlargest(20_000, "population").to_csv(scratch / "towns.csv", index=False)
    towns = [*command(scratch, scratch / "towns.csv", "time.duration_s=45"), "--no-report"]
    beside("20,000 towns, three slots", towns, codes, out, rounds=5)
    beside("the Gulf pass", gulf_run(vessels, out), codes, out, rounds=5)


def sizing(scratch):
    scenario = [ROOT / "scenarios" / "paper_snapshot.yaml", *options_of(["solvers=[anneal]"]), "--overwrite"]
    one_run = [*LEOBP, "run", *scenario, "--out", scratch / "run", "--no-report"]
    goal = ["--key", "beams.max_beams", "--between", 1, 100, "--reach", "served_share=0.99"]
    all_runs = [*LEOBP, "size", *scenario, *goal, "--out", scratch / "size"]
    process(all_runs)  # compiles the kernels for a cap on beams

    one_s, all_s = (statistics.median(process(words)[0] for _ in range(3)) for words in (one_run, all_runs))
    runs = len(pd.read_csv(scratch / "size" / "size.csv"))
    row(f"one run / a sizing of {runs}", f"{one_s:.1f} / {all_s:.1f}", f"{all_s / one_s:.2f}", "", "")


def first_run(scratch, codes):
    seconds = []
    for index, code in enumerate(codes):
        os.environ["NUMBA_CACHE_DIR"] = str(scratch / f"cache-{index}")
        words = [*LEOBP, "run", ROOT / "scenarios" / "constellation.yaml", "--out", scratch / "run", "--overwrite"]
        seconds.append(process([*words, "--no-report", "--set", "planning.stable=false"], code)[0])
    del os.environ["NUMBA_CACHE_DIR"]
    row("the first run", f"{seconds[0]:.1f} / {seconds[1]:.1f}", f"{seconds[1] / seconds[0]:.2f}", "", "")


def large(scratch, codes, grid, slots):
    out = scratch / "run"
    duration = f"time.duration_s={15 * slots}"
    beside(f"all towns, {slots} slots", [*command(scratch, TOWNS, duration), "--no-report"], codes, out)

    million = [duration, "users.draw={count: 1000000, by: population}", FAST]
    small_with_a_radio = ["time.duration_s=15", "users.sample=20000", "users.demand_mbps=10", "radio={}"]
    process([*command(scratch, TOWNS, *small_with_a_radio), "--no-report"])  # compiles the radio's kernels
    plain = [*command(scratch, grid, *million), "--no-report"]
    beside("a million users", plain, codes, out, rounds=3)

    with_a_radio = [*plain, *options_of(["radio={}", "users.demand_mbps=1"])]
    turns = [(process(plain), process(with_a_radio)) for _ in range(2)]
    plain_s = statistics.mean(seconds for (seconds, _), _ in turns)
    radio_s = statistics.mean(seconds for _, (seconds, _) in turns)
    megabytes = max(peak for _, (_, peak) in turns)
    row("without / with a radio", f"{plain_s:.1f} / {radio_s:.1f}", f"{radio_s / plain_s:.2f}", "", round(megabytes))
    each_user(out)


def scaling(scratch, grid, vessels):
    def times_ten(name, fewer, more):
        (fewer_s, fewer_mb), (more_s, more_mb) = process(fewer), process(more)
        row(name, f"{fewer_s:.1f} / {more_s:.1f}", f"{more_s / fewer_s:.2f}", "", f"{fewer_mb:.0f} / {more_mb:.0f}")

    def drawn(count):
        users = f"users.draw={{count: {count}, by: population}}"
        return [*command(scratch, grid, "time.duration_s=30", users, FAST), "--no-report"]

    times_ten("100,000 / a million users", drawn(100_000), drawn(1_000_000))
    out = scratch / "run"
    times_ten("75 / 750 slots", gulf_run(vessels, out), gulf_run(vessels, out, "time.slot_s=1"))


def each_user(run):
    """The memory for the tables of each user's service and outages."""
    code = "import leobp, sys; run = leobp.open_run(sys.argv[1]); tables = run.user_service(), run.outages()"
    seconds, megabytes = process([sys.executable, "-c", code, run])
    row("its user_service() and outages()", f"{seconds:.1f}", "", "", round(megabytes))


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("release", type=Path, help="a checkout of the release to compare with")
    options.add_argument("vessels", type=Path, help="a file of users in the Gulf of Mexico")
    options.add_argument("--grid", type=Path, help="a population grid with lat, lon and population, for the large runs")
    options.add_argument("--slots", type=int, default=4, help="of the large runs")
    arguments = options.parse_args()

    both = (arguments.release.resolve(), ROOT)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for checkout in both:  # compiles the kernels
            process(gulf_run(arguments.vessels.resolve(), folder / "run"), checkout)

        header("Old / new", "run", "seconds", "ratio", "mean beams, gap", "MB")
        small(folder, both, arguments.vessels.resolve())
        sizing(folder)
        first_run(folder, both)
        if arguments.grid:
            large(folder, both, arguments.grid.resolve(), arguments.slots)
            scaling(folder, arguments.grid.resolve(), arguments.vessels.resolve())

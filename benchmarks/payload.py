"""Schedulers beside their baselines and their bound, and what the radio adds to the time of whole runs."""

import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd
from common import gulf_run, header, parser, process, row
from planet import TOWNS, command

import leobp
from leobp.radio import scheduling

GRID = {"solvers": [{"name": "grid", "scheduler": "reuse-4"}], "beams.rule": "cone"}
# These differ from the default in their beams alone.
GRID_BEAMS = {"solvers": ["grid"], "beams.rule": "cone"}
GREEDY_BEAMS = {"solvers": ["greedy"]}
FIRST_FIT = {"solvers": [{"name": "best-fit", "scheduler": "first-fit"}]}


def summary(scenario: dict[str, Any], changes: dict[str, Any]) -> Any:
    return leobp.simulate(leobp.load_scenario(scenario | {"radio": {}}, changes)).summary().iloc[0]


def delivered(scenario: dict[str, Any], changes: dict[str, Any]) -> float:
    return summary(scenario, changes)["delivered_mbps"] / 1e3


def snapshots(vessels: Path) -> None:
    ours = ("anneal, anneal", "bound", "bound for any beams", "centred axes")
    others = ("greedy, anneal", "grid, anneal", "grid, reuse-4", "best-fit, first-fit", "at reuse_deg")
    header("Gbit/s in one slot, by solver and scheduler", "problem", *ours, *others, "RF W", "with save_power")
    towns = pd.read_csv(TOWNS).query("31 <= lat <= 40 and 130 <= lon <= 142").nlargest(800, "population")
    gulf, japan = (26.812309, -85.386382, 1110), (35, 135, 1200)
    for name, above, users in (
        ("Gulf, 10 Mbit/s each", gulf, {"file": vessels, "demand_mbps": 10}),
        ("Japan, 40 Mbit/s each", japan, {"frame": towns, "demand_mbps": 40}),
        ("Gulf, 5 Mbit/s each", gulf, {"file": vessels, "demand_mbps": 5}),
        ("Gulf, 100 Mbit/s each", gulf, {"file": vessels, "demand_mbps": 100}),
        ("Japan, no demands", japan, {"frame": towns}),
    ):
        fixed = dict(zip(("lat_deg", "lon_deg", "alt_km"), above, strict=True))
        scenario = {"satellites": {"fixed": fixed}, "users": users}

        result = summary(scenario, {})
        figures = [result[name] / 1e3 for name in ("delivered_mbps", "delivered_bound_mbps", "capacity_bound_mbps")]
        with patch.object(scheduling, "_may_gain_by_aiming", return_value=False):
            figures.append(delivered(scenario, {}))
        figures += [delivered(scenario, changes) for changes in (GREEDY_BEAMS, GRID_BEAMS, GRID)]
        figures += max(
            (delivered(scenario, FIRST_FIT | {"radio.reuse_deg": deg}), deg) for deg in (4.6, 5.75, 6.9, 9.2)
        )
        figures += [result["rf_power_w"], summary(scenario, {"radio.save_power": True})["rf_power_w"]]
        row(name, *(f"{figure:.2f}" for figure in figures))


def timed_runs(title: str, scratch: Path, runs: dict[str, list[object]]) -> None:
    header(title, "run", "s", "times the first", "MB", "Gbit/s", "bound", "of demand", "handovers")
    first_s = None
    for name, words in runs.items():
        seconds, megabytes = process(words)
        first_s, result = first_s or seconds, leobp.open_run(scratch / "run").summary().iloc[0]
        rates = (f"{result.get(key, 0) / 1e3:,.1f}" for key in ("delivered_mbps", "delivered_bound_mbps"))
        share = f"{result.get('delivered_share', 0):.1%}"
        row(name, f"{seconds:.1f}", f"{seconds / first_s:.2f}", f"{megabytes:.0f}", *rates, share, result["handovers"])


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--runs", action="store_true", help="also the Gulf pass, and Starlink over the Gulf")
    options.add_argument("--planet", action="store_true", help="also Starlink over all towns, for three slots")
    arguments = options.parse_args()
    snapshots(arguments.users)
    radios = {"no radio": [], "first-fit": ["radio.scheduler=first-fit"], "anneal": ["radio={}"]}
    with tempfile.TemporaryDirectory() as name:
        folder, users, ten = Path(name), arguments.users, "users.demand_mbps=10"
        if arguments.runs:
            timed_runs(
                "The Gulf pass", folder, {n: gulf_run(users, folder / "run", ten, *r) for n, r in radios.items()}
            )
            load = ("radio={}", "users.demand_mbps=50", "time.start=2025-12-11T06:30:00Z")
            runs = {n: command(folder, users, *load, f"planning.association={n}") for n in ("sticky", "traffic")}
            timed_runs("Starlink over the Gulf", folder, {n: [*words, "--no-report"] for n, words in runs.items()})
        if arguments.planet:
            runs = {
                n: [*command(folder, TOWNS, ten, "time.duration_s=45", *r), "--no-report"] for n, r in radios.items()
            }
            timed_runs("Starlink over all towns", folder, runs)

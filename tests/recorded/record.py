"""The recorded runs. `make record` writes them anew; read the diff before committing it."""

from pathlib import Path

import leobp
from tests.helpers import SCENARIOS

FOLDER = Path(__file__).parent
BASELINES = {"solvers": ["anneal", "best-fit", "greedy"]}
CASES = {
    "oneweb_overhead": ("gulf_pass", BASELINES),
    "oneweb_grazing": ("gulf_pass", BASELINES | {"satellites.select": 45132, "time.start": "2025-12-12T03:40:00Z"}),
    "starlink": (
        "gulf_pass",
        BASELINES
        | {"satellites": {"file": "../tle/starlink.tle", "select": 47407}, "time.start": "2025-12-11T06:25:00Z"},
    ),
    "operations": ("operations", {}),
    "moving_vessels": ("moving_vessels", {}),
    "constellation": ("constellation", {}),
}
TRACK = ["sat_lat_deg", "sat_lon_deg", "sat_alt_km"]
SERIES = [
    "users",
    "served_users",
    "edges",
    "beams",
    "lower_bound",
    "feasible",
    "broken_beams",
    "reassigned_users",
    "handovers",
]


def fly(name):
    example, changes = CASES[name]
    run = leobp.simulate(leobp.load_scenario(SCENARIOS / f"{example}.yaml", changes))
    return run, run.slots[["solver", "satellite", "slot", *TRACK, *SERIES]].reset_index(drop=True)


if __name__ == "__main__":
    for case in CASES:
        fly(case)[1].to_csv(FOLDER / f"{case}.csv", index=False)

"""What gateways and crosslinks cost in time, and how near the choice of feeder links comes to its bound."""

import argparse
import tempfile
from pathlib import Path

from common import LEOBP, ROOT, header, options_of, process, row

import leobp

GATEWAYS = f"gateways.file={ROOT / 'scenarios' / 'data' / 'starlink_gateways.csv'}"
ALL_TOWNS = ["users={file: data/geonames_cities500.csv.gz}", "time.slot_s=15", "solvers=[anneal]"]
CASES = {
    "no gateways": [],
    "gateways and crosslinks": [GATEWAYS, "crosslinks={}"],
    "gateways alone": [GATEWAYS],
}


def measure(changes, workers):
    with tempfile.TemporaryDirectory() as name:
        command = [*LEOBP, "run", ROOT / "scenarios" / "world.yaml", "--out", Path(name, "run"), "--no-report"]
        if workers:
            command += ["--workers", workers]
        seconds, megabytes = process([*command, *options_of(changes)])
        return seconds, megabytes, leobp.open_run(Path(name, "run")).totals


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--slots", type=int, default=3)
    options.add_argument("--demand-mbps", type=float, default=10)
    options.add_argument("--radio", action="store_true")
    options.add_argument("--workers", type=int)
    arguments = options.parse_args()

    shared = [*ALL_TOWNS, f"time.duration_s={15 * arguments.slots}", f"users.demand_mbps={arguments.demand_mbps}"]
    if arguments.radio:
        shared.append("radio={}")

    header("Starlink over all towns", "backhaul", "seconds", "ratio", "MB", "carried, of the bound", "of the demand")
    plain_s = None
    for case, own in CASES.items():
        seconds, megabytes, totals = measure(shared + own, arguments.workers)
        plain_s = plain_s or seconds

        shares = ["", ""]
        if own:
            wanted_mbps = totals["demand_mbps"] - totals["unmet_by_backhaul_mbps"]
            carried_mbps = (totals["delivered_mbps"] if arguments.radio else wanted_mbps).sum()
            shares = [f"{carried_mbps / totals[name].sum():.1%}" for name in ("backhaul_bound_mbps", "demand_mbps")]
        row(case, f"{seconds:.1f}", f"{seconds / plain_s:.2f}", round(megabytes), *shares)

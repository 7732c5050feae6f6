"""Whole `leobp run` processes: the OneWeb pass plain, held and stable; all Starlinks; and long runs."""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import LEOBP, ROOT, gulf_run, header, parser, places, process, row

import leobp
from leobp.world.geometry.earth import sites

_HELD, _STABLE = "planning.hold=true", "planning.stable=true"
_STARLINK = (f"satellites={{file: {ROOT / 'tle' / 'starlink.tle'}}}", "time.duration_s=600", "time.slot_s=15")
_COLUMNS = (
    "run",
    "seconds",
    "peak MB",
    "slots",
    "served",
    "mean beams",
    "gap",
    "broken beams",
    "reassigned",
    "handovers",
)


def measure(name: str, users: Path, out: Path, *settings: str, repeats: int = 1, workers: int | None = None) -> float:
    words = gulf_run(users, out, *settings) + (["--workers", workers] if workers else [])
    seconds, megabytes = zip(*(process(words) for _ in range(repeats)), strict=True)
    run = leobp.open_run(out)
    own, totals = run.summary().iloc[0], run.totals
    served = (
        totals["served_users"].sum()
        / (totals["users"] + totals["unseen_users"] * (run.info["inputs"]["satellites"] > 1)).sum()
    )
    figures = (f"{served:.1%}", f"{own['beams_mean']:.1f}", f"{own['gap']:.1%}", totals["broken_beams"].sum())
    took = (f"{statistics.median(seconds):.1f}", f"{max(megabytes):.0f}", int(own["slots"]))
    row(name, *took, *figures, f"{own['reassigned_share']:.1%}", int(own["handovers"]))
    return statistics.median(seconds)


def dense(users: Path, out: Path) -> tuple[float, float]:
    """The baseline's seconds and mean beams on the slots of the run in `out`. It is spared propagation and files."""
    slots, ground = leobp.open_run(out).slots, sites(*places(users))
    track = sites(*(slots[name].to_numpy() for name in ("sat_lat_deg", "sat_lon_deg", "sat_alt_km"))).xyz_km
    np.savez(out / "slots.npz", satellites_km=track, users_km=ground.xyz_km, up=ground.up)
    command = [sys.executable, Path(__file__).with_name("dense_baseline.py"), out / "slots.npz", out / "beams.npy"]
    return statistics.median(process(command)[0] for _ in range(3)), float(np.load(out / "beams.npy").mean())


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--day", action="store_true", help="also all of OneWeb for 3 and for 24 hours, on one worker")
    file, day = (arguments := options.parse_args()).users, arguments.day
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        process(gulf_run(file, folder, _HELD, _STABLE, "time.slot_s=120"))  # compile before timing
        header("Runs", *_COLUMNS)
        plain_s = measure("OneWeb 45131", file, folder, repeats=3)
        beams, (dense_s, dense_beams) = leobp.open_run(folder).totals["beams"].mean(), dense(file, folder)
        for title, changes in (("hold", [_HELD]), ("hold and stable", [_HELD, _STABLE])):
            measure(title, file, folder, *changes)
            process([*LEOBP, "verify", folder])
        for policy in ("sticky", "highest", "fewest-beams", "joint"):
            measure(f"Starlink, {policy}", file, folder, *_STARLINK, f"planning.association={policy}")
            process([*LEOBP, "verify", folder])
        for hours in (3, 24) if day else ():
            oneweb = ("satellites.select=null", f"time.duration_s={hours * 3600}", "time.slot_s=60", _STABLE)
            measure(f"all OneWeb, {hours} h, 60 s slots, stable", file, folder, *oneweb, workers=1)
    print(f"\nDense graph and Best Fit: {dense_s:.1f} s, {dense_beams:.1f} beams.", end=" ")
    print(
        f"The plain pass takes {plain_s / dense_s:.1f} times as long, with {1 - beams / dense_beams:.1%} fewer beams."
    )

"""A whole `leobp sweep` process over the OneWeb pass, with one local worker and with two."""

import os
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import LEOBP, ROOT, gulf_run, header, parser, process, row

if __name__ == "__main__":
    users = parser(__doc__).parse_args().users
    grid = ["--vary", "beams.cone_angle_deg=4,4.6,5", "--vary", "seed=0,1,2,3", "--set", "solvers=[anneal]"]
    with tempfile.TemporaryDirectory() as scratch:
        process(gulf_run(users, Path(scratch, "warm"), "time.slot_s=120", "solvers=[anneal, best-fit]"))
        command = [*LEOBP, "sweep", ROOT / "scenarios" / "gulf_pass.yaml", *grid, "--set", f"users.file={users}"]
        command += ["--out", Path(scratch, "sweep"), "--overwrite", "--workers"]
        turns = [process([*command, count])[0] for count in (1, 2, 2, 1)]  # this order cancels a drift in speed
        seconds = [turns[::3], turns[1:3]]
        # The most that two cores can give: two plain runs side by side, against one alone.
        os.environ["LEOBP_THREADS"] = "1"
        runs = [gulf_run(users, Path(scratch, name)) for name in "ab"]
        alone = statistics.mean(process(run)[0] for run in runs)
        with ThreadPoolExecutor(2) as pool:
            together = statistics.mean(own for _ in range(2) for own, _ in pool.map(process, runs))
    header("12 points", "workers", "seconds", "speed")
    for count, own in enumerate(seconds, 1):
        row(count, " and ".join(f"{turn:.0f}" for turn in own), f"{sum(seconds[0]) / sum(own):.2f}")
    print(f"\nTwo independent runs side by side get {2 * alone / together:.2f} times the work done of one.")

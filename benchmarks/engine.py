"""Whole runs in turn with those of another checkout: the time and the memory that a change to the engine costs."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

from common import LEOBP, ROOT, header, options_of, process, row

SCENARIOS = ROOT / "scenarios"
TOWNS = SCENARIOS / "data" / "geonames_cities500.csv.gz"
PLANET = f"satellites: {{file: '{ROOT / 'tle' / 'starlink.tle'}'}}\nusers: {{file: '{TOWNS}'}}\n"
PLANET += "time: {start: 2025-12-11T09:10:00Z, duration_s: 30, slot_s: 15}\n"
MILLION = ["users.draw={count: 1000000, by: population}", "users.demand_mbps=1", "radio={}", "time.duration_s=15"]


def solvers(*others: str, effort: float = 1) -> str:
    """Both checkouts must do the same search, so neither may start from the slot before."""
    return f"solvers=[{', '.join([f'{{name: anneal, warm_start: false, effort: {effort}}}', *others])}]"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=lambda text: Path(text).resolve(), help="another version of leobp")
    parser.add_argument("--rounds", type=int, default=2, help="the least of so many counts")
    arguments = parser.parse_args()
    checkouts = [arguments.checkout, ROOT]

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        (scratch / "planet.yaml").write_text(PLANET)
        cases = {
            "The first run, with its compiling": (SCENARIOS / "constellation.yaml", [solvers()]),
            "The Gulf pass": (SCENARIOS / "gulf_pass.yaml", [solvers("paper", "best-fit")]),
            "All towns, two slots": (scratch / "planet.yaml", [solvers()]),
            "A million users with a radio, one slot": (scratch / "planet.yaml", [solvers(effort=0.1), *MILLION]),
        }
        usual_cache = os.environ.get("NUMBA_CACHE_DIR", "")

        def measured(checkout: Path, name: str) -> tuple[float, float]:
            scenario, changes = cases[name]
            shutil.rmtree(scratch / "kernels", ignore_errors=True)
            os.environ["NUMBA_CACHE_DIR"] = str(scratch / "kernels") if "first" in name else usual_cache
            os.environ["PYTHONPATH"] = str(checkout)
            options = ["--out", scratch / "run", "--overwrite", "--no-report", "--no-advice", *options_of(changes)]
            return process([*LEOBP, "run", scenario, *options], scratch)

        header("Beside the other checkout", "Run", "Seconds", "Ratio", "Peak MB", "Ratio")
        for name in cases:
            rounds = [[measured(checkout, name) for checkout in checkouts] for _ in range(arguments.rounds)]
            (before_s, before_mb), (now_s, now_mb) = (map(min, zip(*own)) for own in zip(*rounds))  # noqa: B905
            row(name, f"{now_s:.1f}", f"{now_s / before_s:.2f}", f"{now_mb:,.0f}", f"{now_mb / before_mb:.2f}")


if __name__ == "__main__":
    main()

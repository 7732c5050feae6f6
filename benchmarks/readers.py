"""Loading a synthetic day in Marine Cadastre's layout, beside pandas reading the same file."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from common import gulf_run, header, process, row

_VESSELS, _PART = 16_000, 500_000


def write_day(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    home = np.column_stack([random.uniform(18, 48, _VESSELS), random.uniform(-125, -66, _VESSELS)])
    clock = pd.date_range("2024-01-01", periods=86_400, freq="s").strftime("%Y-%m-%dT%H:%M:%S").to_numpy()
    names = np.array([f"SYNTHETIC SHIP {number}" for number in range(_VESSELS)])
    with path.open("wb") as stream:
        for first in range(0, rows, _PART):
            vessel = random.integers(_VESSELS, size=_PART)
            lat, lon = (home[vessel] + random.normal(0, 0.02, (_PART, 2))).round(5).T
            columns = {
                "MMSI": 366_000_000 + vessel,
                "BaseDateTime": clock[random.integers(86_400, size=_PART)],
                "LAT": lat,
                "LON": lon,
            }
            columns |= {name: random.uniform(0, 360, _PART).round(1) for name in ("SOG", "COG", "Heading")}
            columns |= {
                "VesselName": names[vessel],
                "IMO": np.full(_PART, "IMO0000000"),
                "CallSign": np.full(_PART, "WDX0000"),
            }
            columns |= dict.fromkeys(("VesselType", "Status", "Length", "Width", "Draft", "Cargo"), vessel % 90)
            options = pyarrow.csv.WriteOptions(include_header=not first, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns | {"TransceiverClass": np.full(_PART, "A")}), stream, options)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--rows", type=int, default=8_000_000)
    options.add_argument("--write", type=Path, help="only write the synthetic file, to this path")
    arguments = options.parse_args()
    if arguments.write:
        write_day(arguments.write, arguments.rows)
        sys.exit()
    with tempfile.TemporaryDirectory() as scratch:
        day = Path(scratch, "day.csv")
        process([sys.executable, __file__, "--rows", arguments.rows, "--write", day])
        header(f"{arguments.rows:,} rows, {day.stat().st_size / 1e6:.0f} MB", "process", "seconds", "peak MB")
        one_slot = ("time={start: 2025-12-11T06:43:50Z, duration_s: 10}", "solvers=[greedy]")
        commands = {
            "pandas.read_csv": [sys.executable, "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", day],
            "leobp run, one slot": gulf_run(day, Path(scratch, "run"), *one_slot),
        }
        process(commands["leobp run, one slot"])  # compile before timing
        for name, command in commands.items():
            row(name, *(f"{figure:.1f}" for figure in process(command)))
        with day.open("a") as stream:
            stream.write("366000001,2024-01-01T23:59:59,29.1")
        row(
            "the same, its last row cut short",
            *(f"{figure:.1f}" for figure in process(commands["leobp run, one slot"])),
        )

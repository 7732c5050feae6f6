"""What the benchmarks share."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import psutil

from leobp.runtime.arrays import Floats
from leobp.studies.paper import SATELLITE_KM
from leobp.world.geometry.earth import directions, sites
from leobp.world.users.loading import load_users
from leobp.world.users.settings import UserSettings

T = TypeVar("T")
ROOT = Path(__file__).resolve().parents[1]
LEOBP = [sys.executable, "-m", "leobp"]


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument("users", type=lambda text: Path(text).resolve(), help="a file of users in the Gulf of Mexico")
    return result


def places(path: Path) -> tuple[Floats, Floats]:
    table, _ = load_users(UserSettings(file=path))
    return table["lat_deg"].to_numpy(), table["lon_deg"].to_numpy()


def seen(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """The directions from the paper's satellite."""
    return directions(SATELLITE_KM, sites(lat_deg, lon_deg).xyz_km)


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """The result, and the median of the seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return result, statistics.median(times)


def _family_megabytes(child: psutil.Process) -> float:
    try:
        return sum(each.memory_info().rss for each in (child, *child.children(recursive=True))) / 2**20
    except psutil.Error:
        return 0.0


def process(command: Sequence[object], folder: Path | None = None) -> tuple[float, float]:
    """The seconds of a whole process, which must succeed, and its peak megabytes together with its workers."""
    with tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=errors, cwd=folder)
        watched = psutil.Process(child.pid)
        ended = threading.Event()
        megabytes = [0.0]

        def watch() -> None:
            while not ended.wait(0.1):
                megabytes.append(_family_megabytes(watched))

        threading.Thread(target=watch, daemon=True).start()
        child.wait()
        seconds = time.perf_counter() - began
        ended.set()
        if child.returncode:
            errors.seek(0)
            raise SystemExit(f"{command} failed:\n{errors.read()}")
    return seconds, max(megabytes)


def options_of(changes: Sequence[str]) -> list[object]:
    return [word for change in changes for word in ("--set", change)]


def gulf_run(users: Path, out: Path, *settings: str) -> list[object]:
    """The command for the example pass with `anneal` alone, over these users."""
    options = options_of([f"users.file={users}", "solvers=[anneal]", *settings])
    return [*LEOBP, "run", ROOT / "scenarios" / "gulf_pass.yaml", "--out", out, "--overwrite", "--no-report", *options]


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title: str, *cells: str) -> None:
    print(f"\n{title}\n")
    row(*cells)
    row(*["---"] * len(cells))

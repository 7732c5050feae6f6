"""How soon leobp gives way: to a signal in the middle of a long solve, and to a file with too many rows."""

import gzip
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from common import LEOBP, ROOT, header, parser, row

HARD = ["users.sample=300", "beams.cone_angle_deg=12"]
SOLVES = {
    "`exact`, no node limit": ["users.sample=3000", "solvers=[{name: exact, max_nodes: null, time_limit_s: 900}]"],
    "`paper`, in its LP": [*HARD, "time.duration_s=10000", "solvers=[{name: paper, reads: 1, sweeps: 1}]"],
    "`paper`, in its sampler": [*HARD, "solvers=[{name: paper, reads: 1000, sweeps: 100000}]"],
}


def command(out: Path, changes: list[str]) -> list[str]:
    scenario = ROOT / "scenarios" / "paper_snapshot.yaml"
    return [*LEOBP, "run", str(scenario), "--out", str(out), "--overwrite", *(f"--set={each}" for each in changes)]


def seconds_to_stop(out: Path, changes: list[str], blow: signal.Signals) -> str:
    with subprocess.Popen(command(out, changes), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while not (out / "slots.csv").exists() and child.poll() is None:
            time.sleep(0.05)
        time.sleep(4)
        began = time.perf_counter()
        child.send_signal(blow)
        return f"{time.perf_counter() - began:.2f}" if child.wait() == 130 else f"exit {child.returncode}"


if __name__ == "__main__":
    users = parser(__doc__).parse_args().users
    header("Seconds from the signal to the exit", "solver", "Ctrl-C", "SIGTERM")
    with tempfile.TemporaryDirectory() as scratch:
        for index, (name, changes) in enumerate(SOLVES.items()):
            runs = {blow: Path(scratch, f"{index}-{blow}") for blow in (signal.SIGINT, signal.SIGTERM)}
            row(name, *(seconds_to_stop(out, [f"users.file={users}", *changes], blow) for blow, out in runs.items()))
        with gzip.open(long := Path(scratch, "long.csv.gz"), "wb", 1) as stream:
            stream.write(b"mmsi,time,lat,lon\n")
            for _ in range(41):
                stream.write(b"999000001,2024-01-01T00:00:00Z,27.00000,-85.00000\n" * 10**6)
        began = time.perf_counter()
        said = subprocess.run(command(Path(scratch, "run"), [f"users.file={long}"]), capture_output=True, text=True)
        print(f"\n41 million synthetic rows: exit {said.returncode} after {time.perf_counter() - began:.1f} s")

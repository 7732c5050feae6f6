"""The service on loopback: 50 runs submitted at once, 20 clients streaming, and one asking for status."""

import re
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import numpy as np
from common import LEOBP, ROOT, header, row, timed

_RUNS, _STREAMS = 50, 20
_SCENARIO = (ROOT / "scenarios" / "operations.yaml").read_text()


def submit(client: httpx.Client, seed: int) -> str:
    return str(client.post("/runs", content=f"{_SCENARIO}\nseed: {seed}").raise_for_status().json()["id"])


def slots_streamed(client: httpx.Client, run_id: str) -> int:
    with client.stream("GET", f"/runs/{run_id}/events") as response:
        return sum(line == "event: slot" for line in response.iter_lines())


def measure(client: httpx.Client, poller: httpx.Client) -> None:
    first = submit(client, _RUNS)
    slots = slots_streamed(client, first)  # also compiles before timing
    ask = partial(poller.get, f"/runs/{first}")
    idle, busy, began = [timed(ask)[1] for _ in range(200)], [], time.perf_counter()
    with ThreadPoolExecutor(_RUNS + _STREAMS) as pool:
        submitted = [pool.submit(submit, client, seed) for seed in range(_RUNS)]
        streams = [pool.submit(lambda run: slots_streamed(client, run.result()), run) for run in submitted[-_STREAMS:]]
        while not all(run.done() for run in submitted) or any(
            run["finished"] is None for run in poller.get("/runs").json()
        ):
            for _ in range(10):
                busy.append(timed(ask)[1])
                time.sleep(0.02)
    done = sum(client.get(f"/runs/{run.result()}").json()["status"] == "done" for run in submitted)
    header("Service", "what", "result")
    row("runs done", f"{done} of {_RUNS} in {time.perf_counter() - began:.0f} s")
    row("streams with every slot", f"{sum(stream.result() == slots for stream in streams)} of {_STREAMS}")
    for name, seconds in (("idle", idle), ("under load", busy)):
        figures = " / ".join(f"{1e3 * value:.1f}" for value in np.percentile(seconds, [50, 95, 100]))
        row(f"status {name}: median / 95th percentile / worst of {len(seconds)}", f"{figures} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as data:
        server = subprocess.Popen([*LEOBP, "serve", "--port", "0", "--data", data], stdout=subprocess.PIPE, text=True)
        try:
            assert server.stdout is not None
            address = re.findall(r"http://\S+/", server.stdout.readline())[0]
            connect = partial(httpx.Client, base_url=address, timeout=600, trust_env=False)
            measure(connect(), connect())
        finally:
            server.terminate()
            server.wait()

import json
import shutil
import socket
import subprocess
import sys

import distributed
import pandas as pd
import pytest

import leobp
from leobp.studies import sweep
from leobp.studies.grid import Point, grid, parse_axes
from tests.helpers import SCENARIOS, TRACKS, assert_same_tables, wait_for

EXAMPLE = SCENARIOS / "operations.yaml"
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture
def cluster(tmp_path):
    dask, local = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    note = ["--scheduler-file", tmp_path / "scheduler.json"]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local, *note], **QUIET)]
    processes += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *local, *note], cwd=tmp_path, **QUIET)
        for _ in range(2)
    ]
    try:
        with distributed.Client(scheduler_file=str(note[1]), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads(note[1].read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_sweep_survives_a_killed_worker_and_equals_serial_runs(cluster, tmp_path, monkeypatch):
    (address, workers), users = cluster, shutil.copy(TRACKS, tmp_path / "users.csv.gz")
    changes = ["time.slot_s=30", "planning.stable=false"]
    points = grid(EXAMPLE, parse_axes(["beams.cone_angle_deg=2,4.6,10", "seed=0,1"]), [*changes, f"users.file={users}"])
    as_completed = distributed.as_completed

    def once_submitted(futures, loop):
        users.unlink()  # the workers cannot have read it from the disk
        return as_completed(futures, loop=loop)

    monkeypatch.setattr(distributed, "as_completed", once_submitted)
    table = sweep.Sweep(points, tmp_path / "out", print).run(address, None, False, False, lambda *_: workers[0].kill())
    assert wait_for(lambda: workers[0].poll()) < 0
    assert table["status"].tolist() == ["done"] * 6
    for point in points:
        serial = leobp.simulate(leobp.load_scenario(EXAMPLE, [*changes, *map("=".join, point.values.items())]))
        assert_same_tables(leobp.open_run(tmp_path / "out" / point.name), serial)


def test_a_local_sweep_goes_on_after_a_failure_and_resumes(cli, tmp_path, monkeypatch):
    words = [
        "sweep",
        SCENARIOS / "paper_snapshot.yaml",
        "--out",
        tmp_path,
        "--workers",
        1,
        "--set",
        "solvers=[anneal, greedy]",
    ]
    result = cli(*words, "--vary", "satellites.fixed.lat_deg=27,-60,99")
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert result.status == 1
    assert table["status"].tolist() == ["done", "done", "failed", "failed", "failed"]
    assert table["satellites.fixed.lat_deg"].tolist() == [27, 27, -60, -60, 99]
    assert "No user sees the fixed satellite" in table["error"][2]
    assert (tmp_path / "sweep.png").exists()
    assert (tmp_path / table["folder"][0] / "report.html").exists()
    monkeypatch.setattr(sweep, "_client", None)  # nothing is left to run
    assert cli(*words, "--vary", "satellites.fixed.lat_deg=27").status == 0
    result = cli(*words, "--vary", "satellites.fixed.lat_deg=27", "--set", "seed=5")
    assert (result.status, "seed was 0 and is 5" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("vary", "message"),
    [("beams.capacty=1,2", "--vary beams.capacty: unknown key"), ("seed", "KEY=A,B,C"), ("seed=1,1", "repeats")],
)
def test_a_wrong_grid_is_bad_input(cli, tmp_path, vary, message):
    result = cli("sweep", EXAMPLE, "--vary", vary, "--out", tmp_path)
    assert (result.status, message in result.err) == (2, True)


def test_values_may_hold_commas_and_each_gets_its_own_folder():
    assert parse_axes(["solvers=[anneal, greedy],{name: paper, reads: 5}"]) == {
        "solvers": ["[anneal, greedy]", "{name: paper, reads: 5}"]
    }
    names = {Point({"users.file": value}, None).name for value in ("../a/b", ".._a_b", "../A/b")}
    assert len(names) == 3
    assert not any("/" in name for name in names)


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "_CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = cli("sweep", EXAMPLE, "--vary", "seed=1", "--out", tmp_path, "--scheduler", address)
    assert (result.status, "no Dask scheduler answers" in result.err) == (2, True)

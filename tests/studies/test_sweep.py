import pickle
import shutil
import socket
import subprocess
from dataclasses import replace

import distributed
import pandas as pd
import pytest

import leobp
from leobp.studies import sweep
from leobp.studies.grid import Point, grid, parse_axes
from leobp.studies.remote import Order, run_point
from tests.helpers import LEOBP, SCENARIOS, TRACKS, assert_same_tables, wait_for

EXAMPLE = SCENARIOS / "operations.yaml"


@pytest.mark.outage
def test_a_sweep_survives_a_killed_worker_and_equals_serial_runs(cluster, tmp_path, monkeypatch):
    (address, (_, *workers)), users = cluster, shutil.copy(TRACKS, tmp_path / "users.csv.gz")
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


@pytest.mark.slow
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
    monkeypatch.setattr(sweep, "dask_client", None)  # nothing is left to run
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
    monkeypatch.setattr("leobp.jobs.cluster.CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = cli("sweep", EXAMPLE, "--vary", "seed=1", "--out", tmp_path, "--scheduler", address)
    assert (result.status, "no Dask scheduler answers" in result.err) == (2, True)


def test_an_order_holds_no_path_and_is_refused_by_other_code():
    order = Order.of(leobp.load_scenario(EXAMPLE), False)
    assert b"pathlib" not in pickle.dumps(order)
    assert "other code" in run_point(replace(order, code="other"), {}).fault


@pytest.mark.outage
def test_other_code_is_refused_and_a_lost_scheduler_is_one_line(cluster, cli, tmp_path, monkeypatch):
    address, (scheduler, *_) = cluster
    words = ["sweep", EXAMPLE, "--vary", "seed=" + ",".join(map(str, range(20))), "--out", tmp_path / "out"]
    words += ["--scheduler", address, "--no-report", "--set", "time.slot_s=30"]
    monkeypatch.setattr("leobp.jobs.cluster.code_digest", lambda: "other")
    result = cli(*words)
    assert (result.status, "runs other code" in result.err) == (2, True)
    with subprocess.Popen([*LEOBP, *words], stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: list((tmp_path / "out").glob("seed=*")))
        scheduler.kill()
        said = process.communicate(timeout=60)[1]
    assert (process.returncode, "scheduler was lost" in said) == (1, True)
    assert "Traceback" not in said, said

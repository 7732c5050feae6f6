import json
import os
import pickle
import resource
import shutil
import socket
import subprocess
import sys
from dataclasses import replace

import distributed
import pandas as pd
import psutil
import pytest

import leobp
from leobp.studies import sweep
from leobp.studies.grid import Point, grid, parse_axes
from leobp.studies.remote import Channel, Order, run_point
from tests.helpers import LEOBP, SCENARIOS, TRACKS, assert_same_tables, is_alive, wait_for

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
    assert result.status == 2
    assert "seed was 0 and is 5" in result.err


@pytest.mark.parametrize(
    ("vary", "message"),
    [("beams.capacty=1,2", "--vary beams.capacty: unknown key"), ("seed", "KEY=A,B,C"), ("seed=1,1", "repeats")],
)
def test_a_wrong_grid_is_bad_input(cli, tmp_path, vary, message):
    result = cli("sweep", EXAMPLE, "--vary", vary, "--out", tmp_path)
    assert result.status == 2
    assert message in result.err


def test_values_may_hold_commas_and_each_gets_its_own_folder():
    assert parse_axes(["solvers=[anneal, greedy],{name: paper, reads: 5}"]) == {
        "solvers": ["[anneal, greedy]", "{name: paper, reads: 5}"]
    }
    names = {Point({"users.file": value}, None).name for value in ("../a/b", ".._a_b", "../A/b")}
    assert len(names) == 3
    assert not any("/" in name for name in names)


def test_a_scheduler_that_does_not_answer_is_bad_input(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("leobp.runtime.cluster.CONNECT_S", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = cli("sweep", EXAMPLE, "--vary", "seed=1", "--out", tmp_path, "--scheduler", address)
    assert result.status == 2
    assert "no Dask scheduler answers" in result.err


def test_an_order_holds_no_path_and_is_refused_by_other_code():
    order = Order.of(leobp.load_scenario(EXAMPLE), False)
    assert b"pathlib" not in pickle.dumps(order)
    assert "other code" in run_point(replace(order, code="other"), {}, Channel("topic", "point")).fault


@pytest.mark.outage
def test_other_code_is_refused_and_a_lost_scheduler_is_one_line(cluster, cli, tmp_path, monkeypatch):
    address, (scheduler, *_) = cluster
    words = ["sweep", EXAMPLE, "--vary", "seed=" + ",".join(map(str, range(20))), "--out", tmp_path / "out"]
    words += ["--scheduler", address, "--no-report", "--set", "time.slot_s=30"]
    monkeypatch.setattr("leobp.runtime.cluster.code_digest", lambda: "other")
    result = cli(*words)
    assert result.status == 2
    assert "runs other code" in result.err
    with subprocess.Popen([*LEOBP, *words], stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: list((tmp_path / "out").glob("seed=*")))
        scheduler.kill()
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "scheduler was lost" in said
    assert "Traceback" not in said, said


def sweep_with_small_files(out, most_bytes):
    """Sweep one point in a process that can write no larger file, as on a disk that is nearly full."""
    leobp.simulate(leobp.load_scenario(EXAMPLE, ["time.slot_s=120"]))  # its kernels would not fit either
    words = [*LEOBP, "sweep", EXAMPLE, "--set", "time.slot_s=120", "--vary", "seed=0", "--out", out]

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    return subprocess.run(words, capture_output=True, text=True, preexec_fn=limit, check=False)


@pytest.mark.slow
def test_a_point_keeps_its_tables_when_its_report_does_not_fit(tmp_path):
    result = sweep_with_small_files(tmp_path, most_bytes=2_000_000)
    assert result.returncode == 1
    assert f"run: leobp report {tmp_path / 'seed=0'}" in result.stderr
    assert leobp.open_run(tmp_path / "seed=0").complete


@pytest.mark.slow
def test_a_point_that_does_not_fit_names_no_deleted_folder_and_prints_no_table(tmp_path):
    result = sweep_with_small_files(tmp_path, most_bytes=5_000)
    assert "could not write its temporary files" in result.stderr
    assert "leobp-" not in result.stderr
    assert result.stdout == f"Results: {tmp_path / 'sweep.csv'}\n"


@pytest.mark.outage
@pytest.mark.parametrize("victim", ["worker", "sweep"])
def test_a_kill_leaves_no_temporary_files(tmp_path, victim):
    temporary = tmp_path / "tmp"
    temporary.mkdir()
    env = os.environ | {"TMPDIR": str(temporary)}
    words = [*LEOBP, "sweep", EXAMPLE, "--set", "time.slot_s=2", "--vary", "seed=0", "--no-report"]
    words += ["--out", tmp_path / "out"]

    with subprocess.Popen(words, env=env) as process:
        wait_for(lambda: list(tmp_path.glob("out/.scratch/*/*/leobp-*/run/journal.bin")))
        children = psutil.Process(process.pid).children()
        (worker,) = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
        (worker if victim == "worker" else process).kill()
    if victim == "sweep":
        wait_for(lambda: not is_alive(worker))
        subprocess.run(words, env=env, check=True)

    assert leobp.open_run(tmp_path / "out" / "seed=0").complete
    assert list(temporary.iterdir()) == []
    assert not (tmp_path / "out" / ".scratch").exists()


@pytest.mark.outage
@pytest.mark.parametrize("missing", ["leobp", "leobp.runtime.pools leobp.studies.remote"])
def test_a_scheduler_without_leobp_is_bad_input(cli, tmp_path, missing):
    program = f"import sys; sys.modules.update(dict.fromkeys({missing.split()})); import dask.__main__ as d; d.main()"
    note = tmp_path / "scheduler.json"
    words = ["scheduler", "--host", "127.0.0.1", "--port", "0", "--scheduler-file", note]
    words += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-c", program, *words], stderr=subprocess.DEVNULL) as scheduler:
        try:
            address = json.loads(wait_for(lambda: note.exists() and note.read_text()))["address"]
            for command in (["run"], ["sweep", "--vary", "seed=0"]):
                result = cli(*command, EXAMPLE, "--out", tmp_path / command[0], "--scheduler", address)
                assert result.status == 2
                assert "it needs leobp just as the workers do" in result.err
        finally:
            scheduler.kill()

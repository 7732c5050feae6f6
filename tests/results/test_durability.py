import itertools
import json
import signal
import subprocess

import pandas as pd
import pytest

import leobp
from leobp.placement.solvers.interface import Baseline
from leobp.results.claiming import locked
from leobp.simulation.planning.planner import Planner
from tests.helpers import LEOBP, SCENARIOS, assert_same_tables, gulf, line_count, over, vessels, wait_for

QUICK = {"time.slot_s": 40, "users.sample": 100}


def incomplete(folder):
    with pytest.warns(UserWarning, match="incomplete"):
        run = leobp.open_run(folder)
    assert run.info["status"] == "incomplete"
    assert len(run.assignments) == run.slots["users"].sum() > 0
    assert run.verify() == []
    return run


def stop_at(slot):
    def progress(done, total):
        if done == slot:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.outage
def test_a_killed_process_resumes_to_the_same_tables(tmp_path, cli, blow):
    changes = ["time.slot_s=3", "users.sample=150"]
    whole = leobp.simulate(leobp.load_scenario(SCENARIOS / "operations.yaml", changes))
    words = ["run", SCENARIOS / "operations.yaml", "--out", tmp_path, "--no-report", *(f"--set={c}" for c in changes)]
    with subprocess.Popen([*LEOBP, *words], stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: line_count(tmp_path / "slots.csv") > 70)
        process.send_signal(blow)
        assert "Traceback" not in process.communicate()[1]
    assert len(incomplete(tmp_path).slots) < len(whole.slots)
    assert cli(*words, "--resume").status == 0
    assert_same_tables(leobp.open_run(tmp_path), whole)


@pytest.mark.parametrize(
    "changes",
    [
        {"planning": {"stable": True, "latency_s": 90}, "solvers": ["anneal", "greedy"]},
        {"planning": {"hold": True, "latency_s": 90, "planners": 2, "replan": "on-change"}},
        {"satellites.select": None, "time.duration_s": 600, "beams.max_beams": 8, "planning.stable": True},
        {"time.duration_s": 50_000, "planning.latency_s": 5},
    ],
    ids=["queued", "held", "constellation", "two passes"],
)
def test_a_run_resumes_after_every_slot(tmp_path, changes):
    scenario = gulf(QUICK | changes)
    for slot in (1, 2, 5, 9, 14):
        with pytest.raises(KeyboardInterrupt):
            leobp.simulate(scenario, tmp_path, resume=True, progress=stop_at(slot))
        with (tmp_path / "journal.bin").open("ab") as journal:
            journal.write((tmp_path / "journal.bin").read_bytes()[:200])  # a record that was cut short
    assert_same_tables(leobp.simulate(scenario, tmp_path, resume=True), leobp.simulate(scenario))


def test_ctrl_c_while_a_plan_arrives_commits_nothing_half_done(tmp_path, monkeypatch):
    scenario, calls, announce = gulf(QUICK | {"planning.latency_s": 80}), itertools.count(), Planner._announce
    with monkeypatch.context() as patch:
        patch.setattr(Planner, "_announce", lambda *arguments: stop_at(2)(next(calls), 0) or announce(*arguments))
        with pytest.raises(KeyboardInterrupt):
            leobp.simulate(scenario, tmp_path)
    assert_same_tables(leobp.simulate(scenario, tmp_path, resume=True), leobp.simulate(scenario))


def test_a_full_disk_keeps_whole_slots(tmp_path, pass_run):
    resource = pytest.importorskip("resource")
    scenario, before = (
        gulf({"time.slot_s": 30, "solvers": ["anneal", "best-fit"]}),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )

    def fill(done, total):
        if done == 10:
            resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "journal.bin").stat().st_size + 500, before[1]))

    try:
        with pytest.raises(leobp.LeobpError, match="--resume"):
            leobp.simulate(scenario, tmp_path, progress=fill)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert len(incomplete(tmp_path).slots) == len(pd.read_csv(tmp_path / "slots.csv")) == 20
    assert_same_tables(leobp.simulate(scenario, tmp_path, resume=True), pass_run)


def test_changed_inputs_are_not_resumed(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        leobp.simulate(over(vessels(), QUICK), tmp_path, progress=stop_at(3))
    with pytest.raises(leobp.InputError, match=r"beams\.capacity was 20 and is 5"):
        leobp.simulate(over(vessels(), QUICK | {"beams.capacity": 5}), tmp_path, resume=True)
    with pytest.raises(leobp.InputError, match=r"content of users\.file"):
        leobp.simulate(over(vessels().iloc[1:], QUICK), tmp_path, resume=True)
    assert len(incomplete(tmp_path).slots) == 3


def test_nothing_is_replaced_unasked(copied, tmp_path):
    (copied / "notes.txt").write_text("mine")
    (tmp_path / "slots.csv").write_text("mine")
    with pytest.raises(leobp.InputError, match="already holds a run"):
        leobp.simulate(gulf(QUICK), copied)
    with pytest.raises(leobp.InputError, match=r"already has a file slots\.csv"):
        leobp.simulate(gulf(QUICK), tmp_path, resume=True)
    with locked(copied), pytest.raises(leobp.InputError, match="Another run is writing"):
        leobp.simulate(gulf(QUICK), copied, overwrite=True)
    assert leobp.simulate(gulf(QUICK), copied, overwrite=True).solvers == ["anneal"]
    assert (copied / "notes.txt").read_text() == (tmp_path / "slots.csv").read_text() == "mine"


def test_a_solver_that_raises_costs_one_slot_and_exit_1(monkeypatch, cli, tmp_path):
    solve = Baseline._solve
    monkeypatch.setattr(
        Baseline, "_solve", lambda self, problem, *rest: 1 / 0 if problem.size == 290 else solve(self, problem, *rest)
    )
    result = cli(
        "run",
        SCENARIOS / "gulf_pass.yaml",
        "--out",
        tmp_path,
        "--set=solvers=[greedy]",
        "--set=time.slot_s=60",
        "--no-report",
    )
    run = leobp.open_run(tmp_path)
    assert result.status == 1
    assert run.complete
    assert run.verify() == []
    assert "ZeroDivisionError" in result.err
    assert (
        (run.slots["solved_by"] == "error").tolist()
        == (~run.slots["feasible"]).tolist()
        == (run.slots["users"] == 290).tolist()
    )


def test_a_moved_folder_needs_none_of_its_inputs(tmp_path):
    vessels().to_csv(tmp_path / "users.csv", index=False)
    leobp.simulate(gulf(QUICK | {"users.file": tmp_path / "users.csv"}), tmp_path / "here")
    (tmp_path / "users.csv").unlink()
    run = leobp.open_run((tmp_path / "here").rename(tmp_path / "there"))
    assert run.verify() == []
    assert leobp.write_report(run).exists()


def test_a_newer_format_is_refused(copied):
    (copied / "run.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(leobp.InputError, match="Upgrade leobp"):
        leobp.open_run(copied)


@pytest.mark.parametrize(
    "name",
    ["run.json", "slots.csv", "assignments.parquet", "beams.parquet", "inputs/users.parquet", "inputs/elements.json"],
)
def test_a_damaged_file_is_named(copied, cli, name):
    (copied / name).write_bytes((copied / name).read_bytes()[:150])
    result = cli("verify", copied)
    assert result.status == 2
    assert name in result.err

import psutil
import pytest

import leobp
from leobp.runtime import workers
from leobp.simulation import preflight
from tests.helpers import SCENARIOS, assert_same_tables, gulf

WAYS = [
    {},
    {"beams.max_beams": 3, "planning.association": "highest"},
    {"planning": {"hold": True, "stable": True, "latency_s": 10}},
]


def planet(changes=None):
    small = {"users.draw.count": 1_500, "satellites.file": "../tle/oneweb.tle", "time.duration_s": 60}
    return leobp.load_scenario(SCENARIOS / "world.yaml", {**small, **(changes or {})})


@pytest.fixture(scope="module")
def serial():
    return [leobp.simulate(planet(way), workers=1) for way in WAYS]


@pytest.fixture
def processes(monkeypatch):
    monkeypatch.setattr(workers, "_JOBS_FOR_PROCESSES", 0)
    monkeypatch.setattr(workers, "_USERS_IN_PYTHON_FOR_PROCESSES", 0)


@pytest.mark.slow
def test_threads_change_nothing(serial, monkeypatch):
    monkeypatch.setattr(workers, "_USERS_FOR_A_THREAD", 0)
    for way, alone in zip(WAYS, serial, strict=True):
        assert_same_tables(alone, leobp.simulate(planet(way), workers=3))
        assert alone.verify() == []
        assert leobp.write_report(alone).stat().st_size < 15e6


@pytest.mark.usefixtures("processes")
@pytest.mark.outage
def test_a_lost_process_costs_nothing(serial):
    killed = []

    def kill_one(done, total):
        if done == 1:
            killed.append(next(p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())))
            killed[0].kill()

    assert_same_tables(serial[1], leobp.simulate(planet(WAYS[1]), workers=2, progress=kill_one))
    assert killed


@pytest.mark.slow
def test_a_lost_dask_worker_costs_nothing(serial, cluster):
    address, (_, first, _) = cluster
    run = leobp.simulate(planet(), scheduler=address, progress=lambda done, _: done == 1 and first.kill())
    assert first.wait(5)
    assert_same_tables(serial[0], run)


@pytest.mark.usefixtures("processes")
def test_the_cap_on_qpu_calls_holds_over_all_workers():
    solver = {"name": "qubo", "sampler": "dwave-mock", "max_qubits": 20, "max_qpu_calls": 3}
    run = leobp.simulate(gulf({"solvers": [solver], "time.slot_s": 120}), workers=2)
    assert run.slots["qpu_calls"].sum() == 3


def test_what_cannot_fit_is_refused_before_it_starts(monkeypatch, tmp_path, cli):
    monkeypatch.setattr(preflight, "free_memory_bytes", lambda: 10**8)
    result = cli(
        "run", SCENARIOS / "world.yaml", "--out", tmp_path / "run", "--set", "satellites.file=../tle/oneweb.tle"
    )
    assert result.status == 2
    assert result.err.count("\n") == 1
    assert "lower users.draw.count" in result.err
    assert not (tmp_path / "run").exists()


def test_a_memory_error_reaches_no_user(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("leobp.placement.anneal.solver.anneal_afresh", exhausted)
    with pytest.raises(leobp.LeobpError, match="memory ran out"):
        leobp.simulate(gulf({"time.slot_s": 120}))

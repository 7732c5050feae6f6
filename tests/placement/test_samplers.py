import os
import re
import signal
import threading

import dimod
import dwave.cloud.config
import dwave.samplers
import dwave.system
import networkx as nx
import numpy as np
import pytest
from dwave.system.testing import MockDWaveSampler

import leobp
from leobp.placement.quantum import ocean
from leobp.runtime.interrupts import work_left_running
from tests.helpers import gulf, scatter, wait_for

RING = nx.cycle_graph(5)  # its LP is fractional, so it needs annealing
TOKEN = "made-up-token-for-tests"
# This leaves the samples something to do, even among few users.
BARE = {"presolve": "none", "start": "best-fit", "model": "assignment"}
FEW_SLOTS = {"time": {"start": "2025-12-11T06:41:00Z", "duration_s": 30}}


class Constant(dimod.Sampler):
    parameters = properties = {}  # noqa: RUF012

    def __init__(self, value):
        self.value = value

    def sample(self, bqm):
        return dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, self.value), bqm)


@pytest.fixture(autouse=True)
def _small_mock(monkeypatch):
    monkeypatch.setattr(ocean, "MOCK_SHAPES", {"pegasus": [6], "zephyr": [3, 4]})


@pytest.fixture
def patched_qpu(monkeypatch):
    """Ocean's mock where `dwave` expects a QPU."""
    machine = MockDWaveSampler(topology_type="pegasus", topology_shape=[6], parameter_warnings=False)
    machine.client = type("Client", (), {"config": type("Config", (), {"token": TOKEN})})
    monkeypatch.setattr(dwave.cloud.config, "load_config", lambda: {"token": TOKEN})
    monkeypatch.setattr(dwave.system, "DWaveSampler", lambda polling_timeout: machine)
    return machine


@pytest.mark.parametrize(
    "sampler", ["neal", "tabu", "path-integral", "dwave-mock", dwave.samplers.SteepestDescentSolver()]
)
def test_each_sampler_finishes_a_plan(sampler):
    plan = leobp.solve(RING, {"name": "paper", "variant": "tuned", "sampler": sampler})
    assert plan.feasible
    assert plan.beams == 3
    assert plan.statistics.solved_by == "annealing"


def test_path_integral_gets_a_transverse_field(monkeypatch):
    given, sample = {}, dwave.samplers.PathIntegralAnnealingSampler.sample
    monkeypatch.setattr(
        dwave.samplers.PathIntegralAnnealingSampler, "sample", lambda *a, **k: given.update(k) or sample(*a, **k)
    )
    leobp.solve(RING, {"name": "paper", "sampler": "path-integral"})
    assert given["Hd_field"][0] > given["Hd_field"][-1] == 0


@pytest.mark.parametrize("value", [0, 1])
def test_an_infeasible_sample_is_not_repaired(value):
    plan = leobp.solve(RING, {"name": "paper", "sampler": Constant(value)})
    assert not plan.feasible
    assert plan.extra if value else plan.unserved


def test_a_run_with_users_in_two_beams_still_verifies():
    run = leobp.simulate(
        gulf(
            {
                "time": {"start": "2025-12-11T06:40:20Z", "duration_s": 20},
                "solvers": [{"name": "paper", "sampler": Constant(1)}],
            }
        )
    )
    assert run.assignments.duplicated(["slot", "user"]).any()
    assert not run.slots["feasible"].all()
    assert run.verify() == []


def test_qubo_improves_only_through_samples():
    seen, sizes = scatter(60, 5), []

    class Watching(Constant):
        def sample(self, bqm):
            sizes.append(bqm.num_variables)
            return super().sample(bqm)

    start, solver = leobp.solve(seen, "best-fit"), {"name": "qubo", "effort": 0.2, "max_qubits": 60} | BARE
    assert leobp.solve(seen, solver | {"sampler": Watching(0)}).groups == start.groups
    assert 0 < max(sizes) <= 60
    assert leobp.solve(seen, solver).beams < start.beams


def test_the_mock_is_called_a_mock_everywhere_and_claims_no_qpu_time(tmp_path):
    run = leobp.simulate(
        gulf(
            FEW_SLOTS
            | {"solvers": [{"name": "qubo", "sampler": "dwave-mock", "max_qubits": 20, "max_qpu_calls": 6} | BARE]}
        )
    )
    sampled = run.slots.dropna(subset="physical_qubits")
    assert run.solvers == ["qubo-mock"]
    assert run.slots["sampler"].str.contains("not a QPU").all()
    assert len(sampled)
    assert (sampled["physical_qubits"] >= sampled["qubits_reduced"]).all()
    assert run.slots["qpu_s"].isna().all()
    assert run.slots["qpu_calls"].sum() == 6
    assert run.slots["feasible"].all()
    assert "No result here comes from quantum hardware" in leobp.write_report(run).read_text()


def test_no_token_stops_the_run_before_it_starts(monkeypatch, tmp_path):
    monkeypatch.setattr(dwave.cloud.config, "load_config", dict)
    with pytest.raises(leobp.InputError, match="no D-Wave API token"):
        leobp.simulate(gulf({"solvers": [{"name": "paper", "sampler": "dwave"}]}), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_qpu_settings_reach_the_machine_and_its_time_is_capped(patched_qpu, monkeypatch):
    calls, sample = [], patched_qpu.sample
    monkeypatch.setattr(patched_qpu, "sample", lambda model, **given: calls.append(given) or sample(model, **given))
    solver = {
        "name": "qubo",
        "sampler": "dwave",
        "reads": 7,
        "annealing_time_us": 30,
        "chain_strength": 3,
        "max_qubits": 20,
    }
    statistics = leobp.solve(scatter(60, 5), solver | BARE | {"max_qpu_s": 1e-9}).statistics
    assert [(call["num_reads"], call["annealing_time"]) for call in calls] == [(7, 30)]
    assert statistics.qpu_s > 0
    assert "max_qpu_s" in statistics.note
    with pytest.raises(leobp.InputError, match="this QPU takes"):
        leobp.solve(RING, {"name": "paper", "sampler": "dwave", "reads": 20_000})


def test_a_failed_call_is_logged_without_the_token(patched_qpu, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError(f"401 for {TOKEN}")

    monkeypatch.setattr(patched_qpu, "sample", fail)
    run = leobp.simulate(gulf(FEW_SLOTS | {"solvers": [{"name": "qubo", "sampler": "dwave", "max_qubits": 20} | BARE]}))
    assert run.complete
    assert run.slots["note"].str.contains("401 for [token]", regex=False).any()
    assert not any(TOKEN.encode() in path.read_bytes() for path in run.folder.rglob("*") if path.is_file())


def test_a_model_that_does_not_embed_is_an_infeasible_result(monkeypatch):
    monkeypatch.setattr(ocean, "MOCK_SHAPES", {"pegasus": [2]})
    plan = leobp.solve(nx.cycle_graph(11), {"name": "paper", "variant": "published", "sampler": "dwave-mock"})
    assert not plan.feasible
    assert plan.statistics.solved_by == "failed"
    assert "does not embed" in plan.statistics.note


def test_a_report_denies_hardware_only_if_no_solver_could_have_used_any(patched_qpu):
    solvers = [
        {"name": "qubo", "sampler": name, "max_qubits": 20, "max_qpu_calls": 1} for name in ("dwave", "dwave-mock")
    ]
    run = leobp.simulate(gulf(FEW_SLOTS | {"solvers": solvers}))
    page = leobp.write_report(run).read_text()
    assert "dwave-mock is a software mock" in page
    assert "No result here comes from quantum hardware" not in page


@pytest.mark.parametrize(
    "settings",
    [{"sampler": "kerberos-mock"}, {"sampler": "leap-hybrid-mock"}, {"sampler": "dwave-mock", "topology": "zephyr"}],
)
def test_oceans_mocks_are_labelled_and_capped(settings):
    plan = leobp.solve(scatter(60, 5), {"name": "qubo", "max_qubits": 30, "max_qpu_calls": 4} | BARE | settings)
    statistics = plan.statistics
    assert plan.feasible
    assert statistics.qpu_calls == 4
    assert statistics.qpu_s is None
    assert "not a QPU" in statistics.sampler
    assert "max_qpu_calls (4) is used up" in statistics.note


@pytest.mark.parametrize("sampler", ["kerberos", "leap-hybrid"])
def test_the_hybrid_samplers_need_a_token(monkeypatch, sampler):
    monkeypatch.setattr(dwave.cloud.config, "load_config", dict)
    with pytest.raises(leobp.InputError, match=f"no D-Wave API token.*{sampler}-mock"):
        leobp.solve(RING, {"name": "qubo", "sampler": sampler})


def test_every_connection_is_closed_and_the_run_duration_is_checked_first(patched_qpu, monkeypatch):
    opened, closed = [], []
    monkeypatch.setattr(dwave.system, "DWaveSampler", lambda **given: opened.append(given) or patched_qpu)
    monkeypatch.setattr(patched_qpu, "close", lambda: closed.append(1), raising=False)
    solver = {"name": "qubo", "sampler": "dwave", "max_qubits": 20, "max_qpu_calls": 1} | BARE
    leobp.simulate(gulf(FEW_SLOTS | {"solvers": [solver]}))
    leobp.solve(RING, solver)
    with pytest.raises(leobp.InputError, match="run duration"):
        leobp.solve(RING, solver | {"reads": 10_000, "annealing_time_us": 2_000})
    assert opened == [{"polling_timeout": 600}] * len(closed) != []


def test_a_call_that_never_answers_is_given_up(patched_qpu, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(patched_qpu, "sample", lambda *_, **__: released.wait(60))
    plan = leobp.solve(RING, {"name": "paper", "sampler": "dwave", "timeout_s": 1})
    released.set()
    assert "no answer within 1 s" in plan.statistics.note


def test_windows_are_packed_into_calls_and_the_note_says_who_did_what():
    sizes = []

    class Counting(dwave.samplers.SimulatedAnnealingSampler):
        def sample(self, bqm, **given):
            sizes.append(bqm.num_variables)
            return super().sample(bqm, num_sweeps=100, **given)

    solver = {"name": "qubo", "sampler": Counting(), "start": "best-fit", "effort": 0.2, "model": "assignment"}
    plan = leobp.solve(scatter(700, 10), solver)
    start, saved, calls, windows = map(
        int, re.search(r"has (\d+) .*saved (\d+) .* (\d+) calls of (\d+)", plan.statistics.note).groups()
    )
    assert plan.feasible
    assert plan.beams == start - saved
    assert calls == len(sizes)
    assert saved > 0
    assert windows > 4 * calls
    assert 150 < max(sizes) <= 3_000


@pytest.mark.parametrize("presolve", ["leobp", "paper", "none"])
def test_qubo_keeps_to_the_demand_after_any_presolve(presolve):
    limits = {"demand_mbps": np.random.default_rng(0).uniform(1, 110, 70), "capacity_mbps": 100}
    plan = leobp.solve(scatter(70, 4), {"name": "qubo", "presolve": presolve, "effort": 0.1}, **limits)
    assert plan.feasible
    assert plan.lower_bound <= leobp.solve(scatter(70, 4), **limits).beams


def test_with_stable_qubo_moves_fewer_users():
    changes = FEW_SLOTS | {"solvers": [{"name": "qubo", "effort": 0.1}]}
    fresh, stable = (leobp.simulate(gulf(changes | {"planning.stable": flag})) for flag in (False, True))
    assert stable.slots["reassigned_users"].sum() < fresh.slots["reassigned_users"].sum()
    assert stable.slots["feasible"].all()
    assert "the last plan" in stable.slots["note"].iloc[-1]


class CloudSolver:
    """Stands for the solver behind a `DWaveSampler`, with a readout of 100 µs for each read."""

    def __init__(self):
        self.cancelled = threading.Event()

    def estimate_qpu_access_time(self, num_qubits, num_reads, annealing_time):
        return 15_000 + num_reads * ((annealing_time or 20) + 100)

    def sample_bqm(self, bqm):
        return type("Future", (), {"cancel": self.cancelled.set})


def test_the_run_duration_includes_the_readout(patched_qpu):
    patched_qpu.solver = CloudSolver()
    solver = {"name": "paper", "sampler": "dwave", "reads": 10_000, "annealing_time_us": 950}
    with pytest.raises(leobp.InputError, match=r"run duration of 10\.5 s"):
        leobp.solve(RING, solver)


def test_a_call_that_times_out_is_cancelled_and_charged(patched_qpu, monkeypatch):
    patched_qpu.solver = cloud = CloudSolver()

    def wait_in_the_queue(bqm, **_):
        cloud.sample_bqm(bqm)
        cloud.cancelled.wait(60)

    monkeypatch.setattr(patched_qpu, "sample", wait_in_the_queue)
    statistics = leobp.solve(RING, {"name": "paper", "sampler": "dwave", "reads": 1_000, "timeout_s": 3}).statistics
    assert cloud.cancelled.is_set()
    assert statistics.qpu_calls == 1
    assert statistics.qpu_s == pytest.approx(0.135)


@pytest.mark.parametrize("sampler", ["dwave", "kerberos"])
def test_ctrl_c_cancels_the_problem_and_ends_the_wait(patched_qpu, monkeypatch, sampler):
    patched_qpu.solver = cloud = CloudSolver()
    released = threading.Event()
    sent = []

    def wait_in_the_queue(bqm, **_):
        sent.append(cloud.sample_bqm(bqm))
        os.kill(os.getpid(), signal.SIGINT)
        released.wait(60)

    monkeypatch.setattr(patched_qpu, "sample", wait_in_the_queue)
    with pytest.raises(KeyboardInterrupt):
        leobp.solve(RING, {"name": "paper", "sampler": sampler})
    assert cloud.cancelled.is_set()

    if sampler == "kerberos":  # its race ends though the QPU has not answered
        wait_for(lambda: not work_left_running(), 20)
    released.set()
    wait_for(lambda: not work_left_running(), 20)
    assert len(sent) == 1


def test_the_run_duration_is_that_of_the_embedded_qubits(patched_qpu, monkeypatch):
    variables = leobp.hamiltonian(RING, variant="tuned").model.num_variables
    most_us = patched_qpu.properties["problem_run_duration_range"][1]
    patched_qpu.solver = CloudSolver()
    # A call just fits if no variable needs a chain.
    patched_qpu.solver.estimate_qpu_access_time = lambda qubits, **_: most_us * qubits / variables
    monkeypatch.setattr(patched_qpu, "sample", lambda *_, **__: pytest.fail("the call was sent"))

    statistics = leobp.solve(RING, {"name": "paper", "sampler": "dwave"}).statistics
    assert "run duration" in statistics.note
    assert not statistics.qpu_calls

"""A user's own solver, association, scheduler and metric."""

import inspect
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.runtime import workers
from tests.helpers import SCENARIOS, assert_same_tables, highest, ships

SHIPS = [SCENARIOS / "ships.yaml", "--set=time.duration_s=480"]
GATEWAYS = {"sites": [{"name": "Azores", "lat": 37.7, "lon": -25.7}], "feeder_mbps": 1_000}


def shuffled(problem, rng):
    return rng.permutation(problem.size)


def in_turn(problem, rng):
    return [(hop % problem.beams, hop, 0) for hop in range(problem.hops)]


def lone(slot):
    return {"lone": slot.totals["beams"] / slot.totals["users"]} | ({"late": slot.slot} if slot.slot > 1 else {})


OWN = {"solvers": [shuffled], "planning.association": highest, "radio.scheduler": in_turn, "metrics": [lone]}
BY_NAME = ["solvers=[shuffled]", "planning.association=highest", "radio.scheduler=in_turn", "metrics=[lone]"]


@pytest.fixture
def plugin(tmp_path):
    path = tmp_path / "own.py"
    sources = map(inspect.getsource, (shuffled, highest, in_turn, lone))
    path.write_text("import numpy as np\n" + "".join(sources))
    return path


def with_all(plugin):
    return [*SHIPS, "--plugin", plugin, *(f"--set={change}" for change in BY_NAME)]


@pytest.mark.parametrize(
    "changes",
    [{}, {"radio": None, "planning.hold": True}, {"gateways": GATEWAYS}, {"gateways": GATEWAYS, "crosslinks": {}}],
)
def test_highest_written_outside_gives_the_tables_of_the_built_in_one(changes):
    own, built_in = (leobp.simulate(ships(changes | {"planning.association": each})) for each in (highest, "highest"))
    assert_same_tables(own, built_in)


def test_a_solver_gets_the_checker_and_the_bound_of_the_others():
    def all_in_one(problem, rng):
        return np.zeros(problem.size)

    run = leobp.simulate(ships({"solvers": [shuffled, all_in_one, "anneal"], "planning.association": "highest"}))
    rows = {solver: own.reset_index() for solver, own in run.slots.groupby("solver")}
    assert run.verify() == []
    assert rows["shuffled"]["feasible"].all()
    assert rows["shuffled"]["beams"].equals(rows["shuffled"]["users"])
    assert rows["shuffled"]["lower_bound"].equals(rows["anneal"]["lower_bound"])
    assert rows["all_in_one"]["feasible"].equals(rows["anneal"]["beams"] == 1)


def test_a_problem_checks_any_assignment_and_takes_any_solver():
    problem = leobp.Problem.from_networkx(nx.cycle_graph("abcde"))
    assert problem.check([7, 7, 3, 3, 9]).groups == [["c", "d"], ["a", "b"], ["e"]]
    assert problem.check([7, 7, 3, 3, 9]).feasible
    assert problem.check([0, 1, 0, 1, -1]).violations == 3  # two beams too wide, and a user without one
    assert leobp.solve(problem, shuffled).lower_bound == 3
    with pytest.raises(leobp.InputError, match="each of the 5 users"):
        problem.check([0, 1])


def test_a_function_cannot_change_the_problem_that_it_is_checked_against():
    def cheat(problem, rng):
        problem.directions[:] = [0, 0, 1]
        return [0, 0]

    assert not leobp.solve([[0, 0, 1], [0, 1, 1]], cheat).feasible


def test_a_scheduler_that_avoids_the_conflicts_is_valid():
    def colouring(problem, rng):
        graph = nx.empty_graph(problem.beams)
        graph.add_edges_from(problem.conflicts.tolist())
        seen.append(len(problem.conflicts))
        return [(beam, *divmod(colour, problem.channels)) for beam, colour in nx.greedy_color(graph).items()]

    seen = []
    run = leobp.simulate(ships({"radio": {"scheduler": colouring, "reuse_deg": 20}}))
    assert sum(seen) > 0
    assert run.verify() == []
    assert len(run.schedule) == len(run.beams)


def test_metrics_become_columns_also_when_they_come_late(tmp_path):
    run = leobp.simulate(ships(OWN), tmp_path)
    totals = pd.read_csv(tmp_path / "totals.csv")
    assert list(totals)[-2:] == ["lone", "late"]
    assert totals["late"].fillna(-1).tolist() == [-1, -1, 2, 3]
    assert run.summary()[["lone", "late"]].iloc[0].tolist() == [1, 2.5]
    assert_same_tables(run, leobp.simulate(ships(OWN)))


@pytest.mark.parametrize(
    ("key", "result", "message"),
    [
        ("solvers", None, "gave None"),
        ("solvers", [[0.5]], "shape"),
        ("planning.association", [0] * 120, "out of its view"),
        ("planning.association", [999] * 120, "the row 999"),
        ("radio.scheduler", [(0, 0, 0), (0, 0, 0)], "carriers listed twice"),
        ("radio.scheduler", [(0, 0)], "shape"),
        ("metrics", {"beams": 1}, "another column"),
        ("metrics", {"text": "a"}, "must give a number"),
        ("metrics", KeyError("lost"), r"raised KeyError at test_plugins.py, line \d+"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*incomplete")
def test_a_fault_names_the_function_and_the_slot_and_keeps_the_finished_slots(key, result, message, tmp_path):
    good = OWN[key][0] if isinstance(OWN[key], list) else OWN[key]
    done = []

    def faulty(*arguments):
        if done[-1] < 2:
            return good(*arguments)
        if isinstance(result, Exception):
            raise result
        return result

    with pytest.raises(leobp.InputError, match=f"In slot 2, .*the function faulty .*{message}"):
        leobp.simulate(ships({key: faulty}), tmp_path, progress=lambda count, _: done.append(count), workers=1)
    assert leobp.open_run(tmp_path).totals["slot"].tolist() == [0, 1]
    assert leobp.open_run(tmp_path).verify() == []


def test_a_run_stands_without_its_code_and_resumes_with_it(cli, plugin, tmp_path):
    whole = plugin.read_text()
    plugin.write_text(whole.replace("def lone(slot):\n", "def lone(slot):\n    1 / (slot.slot - 3)\n"))
    out = ["--out", tmp_path / "run"]
    stopped = cli("run", *with_all(plugin), *out)
    assert stopped.status == 2
    assert "In slot 3, the function lone raised ZeroDivisionError at own.py" in " ".join(stopped.err.split())

    without_code = cli("run", *SHIPS, *(f"--set={change}" for change in BY_NAME), *out, "--resume")
    assert "--plugin" in without_code.err

    plugin.write_text(whole)
    assert cli("run", *with_all(plugin), *out, "--resume").status == 0
    assert_same_tables(leobp.open_run(tmp_path / "run"), leobp.simulate(ships(OWN)))
    for command in ("verify", "summary", "report"):
        assert cli(command, tmp_path / "run").status == 0

    plugin.write_text(whole + "# edited\n")
    assert "other code" in cli("run", *with_all(plugin), *out, "--resume").err


def test_an_installed_package_offers_its_functions(plugin, tmp_path, monkeypatch):
    with pytest.raises(leobp.InputError, match="There is no solver 'installed'"):
        ships({"solvers": ["installed"]})

    (tmp_path / "own-1.dist-info").mkdir()
    (tmp_path / "own-1.dist-info" / "METADATA").write_text("Name: own\nVersion: 1\n")
    (tmp_path / "own-1.dist-info" / "entry_points.txt").write_text("[leobp.solvers]\ninstalled = own:shuffled\n")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        assert leobp.simulate(ships({"solvers": ["installed"]})).summary().index.tolist() == ["installed"]
    finally:
        sys.modules.pop("own", None)


def test_a_sizing_can_aim_for_a_metric(cli, plugin, tmp_path):
    words = ["--key=beams.max_beams", "--between", 200, 201, "--reach=lone=1", "--out", tmp_path / "sized"]
    assert "already reaches lone >= 1" in " ".join(cli("size", *with_all(plugin), *words).out.split())


@pytest.mark.slow
def test_worker_processes_give_the_same_tables(monkeypatch):
    monkeypatch.setattr(workers, "_USERS_IN_PYTHON_FOR_PROCESSES", 0)
    assert_same_tables(leobp.simulate(ships(OWN), workers=2), leobp.simulate(ships(OWN), workers=1))


@pytest.mark.slow
def test_a_sweep_sends_the_functions_to_its_workers(cli, plugin, tmp_path):
    pytest.importorskip("distributed")
    assert cli("sweep", *with_all(plugin), "--vary=seed=0,1", "--out", tmp_path / "sweep", "--no-report").status == 0
    table = pd.read_csv(tmp_path / "sweep" / "sweep.csv")
    assert table["lone"].tolist() == [1, 1]
    assert_same_tables(leobp.open_run(tmp_path / "sweep" / table["folder"][0]), leobp.simulate(ships(OWN)))


def test_a_finished_run_is_not_taken_for_one_with_other_values(tmp_path):
    def scaled(factor):
        return lambda slot: {"scaled": factor * slot.totals["beams"]}

    leobp.simulate(ships({"metrics": scaled(1)}), tmp_path)
    assert leobp.simulate(ships({"metrics": scaled(1)}), tmp_path, resume=True).complete
    with pytest.raises(leobp.InputError, match=r"other code for metrics\.0"):
        leobp.simulate(ships({"metrics": scaled(5)}), tmp_path, resume=True)


def test_a_series_is_read_by_its_index_and_a_frame_by_its_columns():
    problem = leobp.Problem.from_networkx(nx.path_graph("abcd"))
    assert problem.check(pd.Series([0, 1, 0, 1], index=[0, 2, 1, 3])).feasible
    assert problem.check(pd.Series([0, 1, 0, 1], index=list("acbd"))).feasible

    def backwards(problem, rng):
        return pd.DataFrame({"channel": [1], "hop": [2], "beam": [0]})

    schedule = leobp.simulate(ships({"radio.scheduler": backwards})).schedule
    assert schedule[["hop", "channel"]].drop_duplicates().to_numpy().tolist() == [[2, 1]]


def test_a_series_that_is_indexed_by_other_rows_than_the_users_is_refused():
    def nearest(view, rng):
        return view.visible.sort_values("range_km").drop_duplicates("user")["satellite"]

    with pytest.raises(leobp.InputError, match="a series whose index does not name each user once"):
        leobp.simulate(ships({"planning.association": nearest}))

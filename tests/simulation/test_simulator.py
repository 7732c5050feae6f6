"""Stepping through a run, and the Gymnasium environment on top of that."""

import pickle
import tempfile

import numpy as np
import pandas as pd
import pytest

import leobp
from tests.helpers import assert_same_tables, highest, ships

GATEWAYS = {"sites": [{"name": "Azores", "lat": 37.7, "lon": -25.7}], "feeder_mbps": 1_000}
PLANNING = [{}, {"planning.hold": True}, {"planning.latency_s": 150}, {"gateways": GATEWAYS, "crosslinks": {}}]


def stepped(scenario, choose=lambda view: None, **options):
    simulator = leobp.Simulator(scenario, **options)
    while not simulator.done:
        simulator.step(association=choose(simulator.observe()))
    return simulator.close()


@pytest.mark.parametrize("changes", [*PLANNING, {"planning": {"hold": True, "latency_s": 30}}])
def test_stepping_without_actions_is_simulating(changes, tmp_path):
    assert_same_tables(stepped(ships(changes)), leobp.simulate(ships(changes), tmp_path))


@pytest.mark.parametrize("changes", PLANNING)
def test_an_action_does_what_the_policy_would(changes):
    run = stepped(ships(changes), lambda view: highest(view, None))
    assert_same_tables(run, leobp.simulate(ships(changes | {"planning.association": "highest"})))


def test_a_slot_has_what_the_tables_have():
    with leobp.Simulator(ships()) as simulator:
        first = simulator.step()
        view = simulator.observe()
        second = simulator.step()
    run = simulator.close()

    assert view.slot == second.slot == 1
    assert view.previous.totals == first.totals
    assert second.time == run.totals.index[1]
    assert second.totals["delivered_mbps"] == run.totals["delivered_mbps"].iloc[1]
    links = run.links[run.links["slot"] == 1].set_index("user")
    users = second.users.set_index("id").loc[links.index]
    assert users["satellite"].tolist() == links["satellite"].tolist()
    assert users["delivered_mbps"].tolist() == links["delivered_mbps"].tolist()


def test_a_wrong_action_is_refused_and_the_slot_can_be_tried_again():
    simulator = leobp.Simulator(ships())
    users = len(simulator.observe().users)
    with pytest.raises(leobp.InputError, match=r"In slot 0, the association gave user .* out of its view"):
        simulator.step(np.zeros(users, int))
    with pytest.raises(leobp.InputError, match=r"shape \(3,\)"):
        simulator.step([0, 0, 0])
    assert simulator.step().slot == 0


def test_users_who_are_left_out_count_as_dropped():
    run = stepped(ships(), lambda view: np.where(view.users.index < 10, -1, highest(view, None)))
    assert run.verify() == []
    assert run.totals["dropped_users"].max() == 10
    assert run.user_service()["dropped_s"].sum() == 120 * run.totals["dropped_users"].sum()


def test_a_simulator_that_is_closed_early_resumes(tmp_path):
    with leobp.Simulator(ships(), tmp_path) as simulator:
        simulator.step()
    assert not simulator.close().complete
    with pytest.raises(leobp.InputError, match="no slot left"):
        simulator.step()

    resumed = leobp.Simulator(ships(), tmp_path, resume=True)
    assert resumed.observe().previous.totals["slot"] == 0
    resumed.close()
    assert_same_tables(stepped(ships(), out=tmp_path, resume=True), leobp.simulate(ships()))


def test_a_run_needs_no_folder_until_one_is_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    run = leobp.simulate(ships())
    assert run.verify() == []
    assert "Users get" in run._repr_html_()
    assert list(tmp_path.iterdir()) == []

    saved = leobp.open_run(run.folder)
    assert saved.verify() == []
    assert_same_tables(saved, run)
    pd.testing.assert_frame_equal(saved.summary(), run.summary())


@pytest.mark.filterwarnings("ignore:.*(unconventional shape|alternative render modes)")
def test_the_environment_passes_gymnasiums_checker():
    checker = pytest.importorskip("gymnasium.utils.env_checker")
    from leobp.gym import AssociationEnv

    checker.check_env(AssociationEnv(ships()))


def test_an_agent_that_takes_the_first_candidate_is_the_policy_highest():
    pytest.importorskip("gymnasium")
    from leobp.gym import AssociationEnv

    env = AssociationEnv(ships())
    env.reset()
    rewards = []
    is_over = False
    while not is_over:
        _, reward, _, is_over, _ = env.step(np.zeros(env.action_space.shape, int))
        rewards.append(reward)

    expected = leobp.simulate(ships({"planning.association": "highest"}))
    assert_same_tables(env.run(), expected)
    assert np.mean(rewards) == pytest.approx(expected.summary()["demand_met"].item())


def test_a_choice_that_leaves_everyone_out_stands():
    run = stepped(ships(), lambda view: np.full(len(view.users), -1))
    assert run.totals["users"].tolist() == [0, 0, 0, 0]
    assert run.verify() == []
    assert "the caller of Simulator.step chose" in run.info["warnings"][0]


def test_a_run_without_a_folder_can_be_pickled():
    run = leobp.simulate(ships())
    assert_same_tables(pickle.loads(pickle.dumps(run)), run)


def test_a_simulator_keeps_its_folder_until_it_is_closed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = leobp.Simulator(ships(), "run")
    with pytest.raises(leobp.InputError, match="Call its close"):
        leobp.Simulator(ships(), "run", overwrite=True)

    monkeypatch.chdir(tmp_path.parent)
    while not first.done:
        first.step()
    assert first.close().folder == tmp_path / "run"

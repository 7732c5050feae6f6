"""Satellites that improve their schedules together."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.radio.coordination import interface
from leobp.radio.evaluator import evaluate
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.schedulers.interface import coordinate_and_join, schedule_satellite
from leobp.radio.settings import Radio
from leobp.world.geometry.earth import directions, sites
from tests.helpers import assert_same_tables

WALKER = {"satellites": 1_200, "planes": 40, "phasing": 7, "inclination_deg": 55, "alt_km": 600}


def handhelds(changes=None, users=150):
    """Synthetic users within about 150 km, under a dense shell."""
    lat, lon = np.random.default_rng(0).normal((48, 8), 0.7, (users, 2)).T
    keys = {
        "satellites": {"walker": WALKER},
        "users": {"frame": pd.DataFrame({"lat": lat, "lon": lon}), "demand_mbps": 10},
        "time": {"duration_s": 45, "slot_s": 15},
        "beams": {"cone_angle_deg": 4.4127},
        "radio": {"preset": "3gpp-set1-leo600-s", "hops": 16},
    }
    return leobp.load_scenario(keys, changes)


def one_beam_each(seed):
    """Three satellites, each with one user. The users are near enough to hear all three."""
    random = np.random.default_rng(seed)
    above_km = sites(*random.uniform(-3, 3, (2, 3)), 600).xyz_km
    users = sites(*random.uniform(-0.25, 0.25, (2, 3)))
    radio = Radio(preset="3gpp-set1-leo600-s", hops=2, effort=20).for_beams(4.4127)
    each = np.arange(3)
    axes = directions(above_km, users.xyz_km)
    return DownlinkState(radio, above_km, each, axes, 0 * each, each, users, random.uniform(20, 60, 3), np.zeros(3))


def test_the_schedules_are_as_good_as_the_best_of_all_that_leave_nobody_out():
    gains = []
    for seed in range(8):
        state = one_beam_each(seed)
        best_mbps = 0
        for is_lit in product([False, True], repeat=6):
            beam, hop = np.nonzero(np.reshape(is_lit, (3, 2)))
            delivered = evaluate(state, Schedule(beam, hop, 0 * hop)).delivered_mbps
            best_mbps = max(best_mbps, delivered.sum() * (delivered > 0).all())

        alone = [schedule_satellite(problem) for problem in state.problems()]
        together_mbps = evaluate(*coordinate_and_join(state, alone, seed)).delivered_mbps.sum()
        blind = DownlinkState(
            **{**vars(one_beam_each(seed)), "radio": state.radio.model_copy(update={"coordination": False})}
        )
        assert together_mbps >= 0.995 * best_mbps
        gains.append(together_mbps / evaluate(*coordinate_and_join(blind, alone)).delivered_mbps.sum())
    assert min(gains) >= 1
    assert max(gains) > 1.1


def test_handhelds_get_more_and_the_workers_do_not_matter():
    run = leobp.simulate(handhelds({"planning.association": "balanced"}), workers=2)
    blind = leobp.simulate(handhelds({"planning.association": "balanced", "radio.coordination": False}))
    assert run.verify() == []
    assert (run.totals["delivered_mbps"] > 1.1 * blind.totals["delivered_mbps"]).all()
    assert run.totals["starved_users"].sum() <= blind.totals["starved_users"].sum()

    alone = leobp.simulate(handhelds({"planning.association": "balanced"}), workers=1)
    assert_same_tables(run, alone)
    assert run.schedule.equals(alone.schedule)


@pytest.mark.parametrize(
    "changes",
    [
        {"radio.power_w": 150},
        {"radio.carriers": 2},
        {"radio.save_power": True, "users.demand_mbps": 4},
        {"radio.goal": "fair", "radio.antenna": "phased-array"},
        {"radio.reuse_deg": 0, "users.demand_mbps": None},
        {"planning.hold": True, "planning.stable": True},
    ],
    ids=str,
)
def test_it_keeps_every_limit_and_never_loses(changes):
    run = leobp.simulate(handhelds(changes, users=60))
    blind = leobp.simulate(handhelds(changes | {"radio.coordination": False}, users=60))
    assert run.verify() == []

    def goal(links):
        rates = links.query("slot == 0")["delivered_mbps"]
        return np.log(rates + 1e-6).sum() if "radio.goal" in changes else rates.sum()

    assert goal(run.links) >= goal(blind.links) - 1e-6


def test_a_stable_run_keeps_more_of_its_carriers():
    def kept_share(stable):
        lit = leobp.simulate(handhelds({"planning.stable": stable, "time": {"duration_s": 2, "slot_s": 1}})).schedule
        first, second = (lit[lit["slot"] == slot][["satellite", "beam", "hop"]] for slot in (0, 1))
        return len(first.merge(second)) / len(second)

    assert kept_share(True) > 2 * kept_share(False)


def test_dishes_that_lose_nothing_are_spared_the_search(monkeypatch):
    monkeypatch.setattr(interface, "network_of", None)
    run = leobp.simulate(handhelds({"radio": {}, "users.demand_mbps": 100}))
    assert run.totals["satellites"].min() > 1

"""What every scheduler promises, and the evaluator against the model written out plainly."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leobp.radio.antennas import beam_gain_db, s1428_dbi
from leobp.radio.checker import schedule_faults
from leobp.radio.evaluator import CAUSES, MET, evaluate
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.radio.schedulers.interface import schedule_satellite
from leobp.radio.settings import Radio
from leobp.world.geometry.earth import angle_deg, directions, elevation_deg, sites, unit

every_scheduler = pytest.mark.parametrize("scheduler", ["anneal", "first-fit", "reuse-1"])


def state_of(seed=0, beams=12, users=3, spread_deg=3.0, demand=100.0, satellites=1, scheduler=None, **keys):
    random, radio = np.random.default_rng(seed), Radio(**keys).for_beams(4.6).scheduled_by(scheduler)
    above_km = sites(*random.uniform(-4, 4, (2, satellites)) * (satellites > 1), 1_100).xyz_km
    host, beam = np.repeat(np.arange(satellites), beams), np.repeat(np.arange(satellites * beams), users)
    centres = random.uniform(-spread_deg, spread_deg, (2, len(host)))
    places = sites(*(centres[:, beam] + random.uniform(-0.2, 0.2, (2, len(beam)))))
    axes = directions(above_km[host], sites(*centres).xyz_km)
    return DownlinkState(
        radio, above_km, host, axes, 0 * host, beam, places, demand * random.uniform(0.2, 1.8, len(beam)), 0.0 * beam
    )


def solved(state, seed=0):
    problem = next(state.problems())
    result = schedule_satellite(problem, seed)
    assert schedule_faults(problem, result.schedule) == []
    return evaluate(state, result.schedule), result


@every_scheduler
@given(
    st.integers(0, 999),
    st.sampled_from([0.01, 1, 4]),
    st.sampled_from([0, 1, 300, 1e5, np.inf]),
    st.tuples(st.sampled_from([1, 4]), st.sampled_from([1, 5, 99]), st.sampled_from([1, 6])),
    st.sampled_from([{}, {"goal": "fair"}, {"antenna": "phased-array"}, {"antenna": "s1528", "modcods": "shannon"}]),
)
def test_a_schedule_is_valid_repeatable_and_within_its_bound(scheduler, seed, spread_deg, demand, payload, keys):
    keys = keys | dict(zip(("channels", "carriers", "hops"), payload, strict=True))
    state = state_of(seed, 9, 1 + seed % 40, spread_deg, demand, scheduler=scheduler, **keys)
    links, result = solved(state, seed)
    assert links.delivered_mbps.sum() <= result.bound_mbps <= state.demand_mbps.sum() * (1 + 1e-6)
    assert (links.delivered_mbps.sum() > 0) == (demand > 0) or scheduler == "reuse-1"  # it relies on a lattice
    assert np.all(np.bincount(state.beam, links.airtime) <= 1 + 1e-9)
    assert np.array_equal(result.schedule, solved(state, seed)[1].schedule)


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.sampled_from([0.3, 0.8]),
    st.sampled_from([100, 400, np.inf]),
    st.sampled_from([(1, 2), (2, 1)]),
)
def test_against_every_schedule_of_a_tiny_case(seed, spread_deg, demand, frame):
    state = state_of(seed, 3, 2, spread_deg, demand, channels=frame[0], hops=frame[1], carriers=2 + seed % 2)
    carriers, problem = np.array(list(product(range(3), range(frame[1]), range(frame[0])))), next(state.problems())
    every = (Schedule(*carriers[list(lit)].T.copy()) for lit in product([False, True], repeat=6))
    best = max(evaluate(state, each).delivered_mbps.sum() for each in every if not schedule_faults(problem, each))
    links, result = solved(state)
    assert 0.97 * best <= links.delivered_mbps.sum() <= best + 1e-6 <= result.bound_mbps + 2e-6


def plain_sinr_db(state, lit, user, hop, channel):
    radio, place, powers = state.radio, state.users.take(user), {}
    pointing = unit(state.satellites_km[state.host[state.beam[user]]] - place.xyz_km)
    for beam in lit.beam[(lit.hop == hop) & (lit.channel == channel)]:
        path_km = place.xyz_km - (above_km := state.satellites_km[state.host[beam]])
        level_db = axis_snr_db(radio, np.linalg.norm(path_km))
        level_db += beam_gain_db(radio, unit(path_km), state.axes[beam], state.nadirs[state.host[beam]])
        if size := radio.dish_wavelengths:
            level_db += s1428_dbi(angle_deg(pointing, -unit(path_km)), size) - s1428_dbi(0, size)
        powers[beam] = 10 ** (level_db / 10) * (elevation_deg(above_km, place) > 0)
    return 10 * np.log10(powers.pop(state.beam[user]) / (1 + sum(powers.values())))


@pytest.mark.parametrize("antenna", ["bessel", "s1528", "phased-array"])
@pytest.mark.parametrize("dish_m", [0.3, None])
@pytest.mark.parametrize(("hops", "demand"), [(2, 500), (16, 5)], ids=["busy", "most cells dark"])
def test_the_evaluator_leaves_out_at_most_a_twentieth_of_a_decibel(antenna, dish_m, hops, demand):
    keys = {"antenna": antenna, "terminal": {"dish_m": dish_m}, "modcods": "shannon", "channels": 2, "hops": hops}
    state = state_of(1, 5, 2, satellites=6, demand=demand, **keys)
    parts = [schedule_satellite(problem).schedule for problem in state.problems()]
    lit = Schedule(*np.hstack([own._replace(beam=own.beam + 5 * host) for host, own in enumerate(parts)]))
    links = evaluate(state, lit)
    for user, beam in enumerate(state.beam):
        exact = [
            plain_sinr_db(state, lit, user, *slot)
            for slot in zip(lit.hop[lit.beam == beam], lit.channel[lit.beam == beam], strict=True)
        ]
        assert np.isnan(links.sinr_db[user]) if not exact else -0.002 < links.sinr_db[user] - min(exact) < 0.052
        assert links.peak_mbps[user] == pytest.approx(carrier_mbps(state.radio, exact).sum() / hops, rel=0.013)


def test_time_that_one_user_does_not_need_goes_to_the_others():
    state = replace(state_of(beams=1, users=4, hops=1), demand_mbps=np.array([0, 10, np.inf, 1e4]))
    links = evaluate(state, Schedule(*np.zeros((3, 1), np.int64)))
    rest = (1 - 10 / links.peak_mbps[1]) / 2
    assert links.airtime == pytest.approx([0, 1 - 2 * rest, rest, rest])
    assert (links.cause == MET).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    ("cause", "keys"),
    [
        ("carriers", {"carriers": 1}),
        ("spectrum", {"spread_deg": 0.01}),
        ("signal", {"eirp_density_dbw_mhz": -5, "carriers": 100}),
        ("carriers", {"eirp_density_dbw_mhz": -5}),
        ("interference", {"scheduler": "reuse-1", "spread_deg": 0.5, "channels": 1, "eirp_density_dbw_mhz": 30}),
    ],
)
def test_the_limit_is_named(cause, keys):
    assert np.bincount(solved(state_of(demand=2_000, **keys))[0].cause)[:MET].argmax() == CAUSES.index(cause)


@every_scheduler
def test_a_light_load_is_met(scheduler):
    assert np.all(solved(state_of(demand=5, spread_deg=6, scheduler=scheduler))[0].cause == MET)


@pytest.mark.parametrize("spread_deg", [0.01, 1.5, 6])
def test_fair_starves_nobody_where_traffic_does(spread_deg):
    keys = {"beams": 30, "demand": np.inf, "carriers": 4, "hops": 8, "channels": 4, "spread_deg": spread_deg}
    fair, most = (solved(state_of(goal=goal, **keys))[0].delivered_mbps for goal in ("fair", "traffic"))
    assert fair.min() > 0
    assert most.min() == 0
    assert most.sum() >= fair.sum()


def test_anneal_beats_first_fit_and_keeps_most_of_its_last_schedule():
    state = state_of(beams=60, demand=200)
    links, first = solved(state)
    assert (
        links.delivered_mbps.sum()
        > solved(state_of(beams=60, demand=200, scheduler="first-fit"))[0].delivered_mbps.sum()
    )
    warm, cold = (schedule_satellite(next(state.problems()), 7, last).schedule for last in (first.schedule, None))
    kept = [len(set(zip(*each, strict=True)) & set(zip(*first.schedule, strict=True))) for each in (warm, cold)]
    assert kept[0] > 0.5 * len(first.schedule.beam) > kept[1]


@pytest.mark.parametrize(
    ("carriers", "fault"),
    [
        ([(0, 0, 0), (1, 0, 1), (2, 0, 2)], "too many carriers"),
        ([(0, 0, 0), (0, 0, 0)], "listed twice"),
        ([(0, 0, 0), (1, 1, 0), (2, 0, 0)], "within reuse_deg"),
        ([(0, 32, 0)], "does not exist"),
        ([(0, 0, -1)], "does not exist"),
    ],
)
def test_the_checker_finds_each_fault(carriers, fault):
    (found,) = schedule_faults(next(state_of(spread_deg=0.1, carriers=2).problems()), Schedule(*np.array(carriers).T))
    assert fault in found

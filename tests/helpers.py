import sys
import time
from dataclasses import replace
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from hypothesis import strategies as st

import leobp
from leobp.world.users.loading import load_users
from leobp.world.users.settings import UserSettings

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
SCENARIOS = ROOT / "scenarios"
TRACKS = SCENARIOS / "data" / "gulf_tracks_2020-06-30.csv.gz"
LEOBP = [sys.executable, "-m", "leobp"]


def gulf(overrides=None):
    """The example pass, with `anneal` alone unless the overrides say otherwise."""
    return leobp.load_scenario(SCENARIOS / "gulf_pass.yaml", {"solvers": ["anneal"], **(overrides or {})})


def over(users, overrides=None):
    """The example pass over a DataFrame."""
    return gulf({"users": {"frame": users}, **(overrides or {})})


def under_one_satellite(users, **blocks):
    """Return a scenario of one slot, under a satellite that hangs at 1,200 km over 0° N, 0° E."""
    satellites = {"fixed": {"lat_deg": 0, "lon_deg": 0, "alt_km": 1_200}}
    return leobp.load_scenario({"satellites": satellites, "users": users, **blocks})


def spread_users(count, demand_mbps=np.nan):
    """Return users on a spiral below that satellite, too far apart to share a beam."""
    turn = np.arange(count) * 2.4
    radius_deg = 1.1 * np.sqrt(np.arange(count) + 0.5)
    return pd.DataFrame(
        {"lat": radius_deg * np.sin(turn), "lon": radius_deg * np.cos(turn), "demand_mbps": demand_mbps}
    )


@cache
def vessels():
    return load_users(UserSettings(file=TRACKS))[0]


def sky(points_deg):
    """Directions for points given in degrees from straight down."""
    points = np.tan(np.radians(np.asarray(points_deg, float).reshape(-1, 2)))
    return np.column_stack([points, np.ones(len(points))])


def scatter(users, spread_deg, seed=0):
    return sky(np.random.default_rng(seed).uniform(-spread_deg, spread_deg, (users, 2)))


@st.composite
def graph_problems(draw, most_users=9):
    users = draw(st.integers(1, most_users))
    random, density = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.sampled_from([0.2, 0.5, 0.8, 1]))
    pairs = [pair for pair in combinations(range(users), 2) if random.random() < density]
    pairs = np.array(pairs, np.int64).reshape(-1, 2)
    return leobp.Problem(pairs=pairs, labels=tuple(range(users)), capacity=draw(st.integers(1, 5)))


@st.composite
def sky_problems(draw, most_users=9, rule="pairwise"):
    seen = scatter(draw(st.integers(1, most_users)), draw(st.sampled_from([1, 2, 3, 5])), draw(st.integers(0, 10**6)))
    return leobp.Problem(directions=seen, capacity=draw(st.integers(1, 6)), rule=rule)


@st.composite
def with_demands(draw, problems):
    """Whole numbers, so that beams are often exactly full; some users have none, and some too much."""
    problem = draw(problems)
    choices = draw(st.sampled_from([[1, 2, 3, 4, 5, 6], [0, 3, 5, 7, 10, 12, np.nan], [4], [1, 1, 1, 9]]))
    demand = np.random.default_rng(draw(st.integers(0, 10**6))).choice(choices, problem.size)
    return replace(problem, demand_mbps=demand, capacity_mbps=10)


def brute_force(size, is_beam):
    """The fewest sets that pass `is_beam` and hold everyone, by dynamic programming over subsets."""
    valid = [is_beam([user for user in range(size) if mask >> user & 1]) for mask in range(1, 1 << size)]
    best = [0] + [size] * len(valid)
    for mask in range(1, 1 << size):
        part = mask
        while part:
            if part & mask & -mask and valid[part - 1]:
                best[mask] = min(best[mask], best[mask ^ part] + 1)
            part = (part - 1) & mask
    return best[-1]


def may_share(problem):
    """The pairwise rule, straight from its definition."""
    if problem.directions is None:
        allowed = np.eye(problem.size, dtype=bool)
        allowed[tuple(problem.pairs.T)] = True
        return allowed | allowed.T
    cosines = np.einsum("kid,kjd->kij", problem.directions, problem.directions).min(axis=0)
    return np.degrees(np.arccos(np.clip(cosines, -1, 1))) <= problem.cone_angle_deg / 2


def cone_radius_deg(points):
    """The smallest cone has one, two or three of the points on its rim; try them all."""
    axes = [*points, *(a + b for a, b in combinations(points, 2))]
    axes += [np.cross(b - a, c - a) for a, b, c in combinations(points, 3)]
    axes = np.array(axes) * np.sign(np.array(axes) @ points[0])[:, None]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    return np.degrees(2 * np.arcsin(np.linalg.norm(axes[:, None] - points, axis=2).max(axis=1).min() / 2))


def optimum(problem):
    allowed = may_share(problem)

    def is_beam(users):
        if len(users) > problem.capacity:
            return False
        if problem.capacity_mbps and len(users) > 1 and np.nansum(problem.demand_mbps[users]) > problem.capacity_mbps:
            return False
        if problem.rule == "cone":
            return cone_radius_deg(problem.directions[0, users]) <= problem.cone_angle_deg / 2
        return allowed[np.ix_(users, users)].all()

    return brute_force(problem.size, is_beam)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "this never happened"
        time.sleep(0.02)
    return result


def line_count(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def ships(changes=()):
    """Return four slots of the example with a constellation and a radio."""
    return leobp.load_scenario(SCENARIOS / "ships.yaml", {"time.duration_s": 480, **dict(changes)})


def highest(view, rng):
    """Give each user its highest satellite, as a user of leobp would write it."""
    best = view.visible.loc[view.visible.groupby("user")["elevation_deg"].idxmax()]
    chosen = np.full(len(view.users), -1)
    chosen[best["user"]] = best["satellite"]
    return chosen


def assert_same_tables(first, second):
    """Compare every table of two runs, timings aside."""
    scenario = first.info["scenario"]
    names = ["slots", "totals", "account", "events", "assignments", "beams"]
    names += ["schedule", "links"] if scenario["radio"] else []
    names += ["backhaul"] if scenario["gateways"] else []
    for name in names:
        tables = (run.table(name).drop(columns="solve_s", errors="ignore") for run in (first, second))
        pd.testing.assert_frame_equal(*tables, check_exact=True, obj=name)

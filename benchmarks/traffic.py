"""`association: traffic` with coordination, beside the other five policies without it."""

import argparse
import time
from typing import Any, NamedTuple

import pandas as pd
from common import ROOT, header, row
from planet import TOWNS

import leobp

OTHER_POLICIES = ("sticky", "highest", "fewest-beams", "joint", "balanced")

STARLINK = {"file": str(ROOT / "tle" / "starlink.tle")}
ONEWEB = {"file": str(ROOT / "tle" / "oneweb.tle")}
DELTA = {"walker": {"satellites": 720, "planes": 36, "phasing": 11, "inclination_deg": 55, "alt_km": 600}}
STAR = {"walker": {"satellites": 288, "planes": 12, "inclination_deg": 87, "alt_km": 1200, "pattern": "star"}}

KA = {"radio": {}}
NARROW_KA = {"radio": {"preset": "3gpp-set1-leo600-ka"}, "beams": {"cone_angle_deg": 1.7647}}
HANDHELD = {"radio": {"preset": "3gpp-set1-leo600-s"}, "beams": {"cone_angle_deg": 4.4127}}
HIGH_HANDHELD = {"radio": {"preset": "3gpp-set1-leo1200-s"}, "beams": {"cone_angle_deg": 4.4127}}
WIDE_HANDHELD = {"radio": {"preset": "3gpp-set2-leo600-s"}, "beams": {"cone_angle_deg": 8.832}}

# South, north, west and east.
PLACES = {
    "Europe": (45, 55, 0, 15),
    "Japan": (31, 40, 130, 142),
    "India": (8, 30, 70, 88),
    "Brazil": (-30, -5, -55, -35),
    "Scandinavia": (58, 72, 4, 32),
    "Paris": (48.5, 49.2, 1.8, 2.9),
    "USA": (28, 48, -122, -70),
}


class Case(NamedTuple):
    satellites: dict[str, Any]
    place: str
    towns: int
    demand_mbps: float | None
    payload: dict[str, Any]
    start: str = "2025-12-11T14:00:00Z"
    duration_s: int = 90
    changes: dict[str, Any] | None = None


CASES = {
    "handhelds, Starlink, Europe": Case(STARLINK, "Europe", 3_000, 5, HANDHELD, "2025-12-11T09:10:00Z", 150),
    "handhelds, Starlink, India, light": Case(STARLINK, "India", 1_000, 1, HANDHELD),
    "handhelds, Starlink, Japan, overload": Case(STARLINK, "Japan", 800, 40, WIDE_HANDHELD),
    "handhelds, OneWeb, Brazil": Case(ONEWEB, "Brazil", 1_000, 5, HIGH_HANDHELD),
    "handhelds, Walker, USA": Case(DELTA, "USA", 1_500, 20, HANDHELD),
    "Ka, Starlink, Japan, light": Case(STARLINK, "Japan", 800, 10, KA),
    "Ka, Starlink, Europe, overload": Case(STARLINK, "Europe", 1_500, 2_000, KA),
    "Ka, Starlink, Paris": Case(STARLINK, "Paris", 600, 300, KA),
    "Ka, OneWeb, Scandinavia": Case(ONEWEB, "Scandinavia", 1_000, 300, KA),
    "Ka, OneWeb, India, no demands": Case(ONEWEB, "India", 1_000, None, KA),
    "Ka, Walker, USA, overload": Case(DELTA, "USA", 1_500, 1_000, KA),
    "Ka, Walker, Europe": Case(DELTA, "Europe", 1_500, 60, KA),
    "Ka, polar Walker, Brazil, overload": Case(STAR, "Brazil", 1_000, 300, KA),
    "narrow Ka, Walker, Japan": Case(DELTA, "Japan", 800, 80, NARROW_KA),
    "Ka, Starlink, Brazil, 12 beams": Case(STARLINK, "Brazil", 1_000, 100, KA, changes={"beams.max_beams": 12}),
    "Ka, OneWeb, Japan, held and stable": Case(
        ONEWEB, "Japan", 800, 150, KA, changes={"planning.hold": True, "planning.stable": True}
    ),
    "Ka, Starlink, USA, 30 users without demands": Case(STARLINK, "USA", 30, None, KA),
    "Ka, Walker, India, rain": Case(DELTA, "India", 600, 30, KA, changes={"radio.availability": 0.995}),
    "Ka, Walker, Japan, no hopping": Case(DELTA, "Japan", 800, 30, KA, changes={"radio.hops": 1, "radio.carriers": 16}),
    "Ka, OneWeb, USA, weak array": Case(
        ONEWEB, "USA", 800, 200, KA, changes={"radio.antenna": "phased-array", "radio.eirp_density_dbw_mhz": 0}
    ),
    "Ka, Walker, Brazil, fair": Case(DELTA, "Brazil", 800, 1_000, KA, changes={"radio.goal": "fair"}),
    "Ka, polar Walker, Europe, 6 beams": Case(STAR, "Europe", 1_000, 20, KA, changes={"beams.max_beams": 6}),
}


class Figures(NamedTuple):
    first_gbps: float
    mean_gbps: float
    handovers: int
    starved: float  # users in a mean slot
    seconds: float


def scenario_of(case: Case, changes: dict[str, Any]) -> leobp.Scenario:
    south, north, west, east = PLACES[case.place]
    towns = pd.read_csv(TOWNS)
    towns = towns[towns["lat"].between(south, north) & towns["lon"].between(west, east)]
    keys = {
        "satellites": case.satellites,
        "users": {"frame": towns.nlargest(case.towns, "population")[["lat", "lon"]], "demand_mbps": case.demand_mbps},
        "time": {"start": case.start, "duration_s": case.duration_s, "slot_s": 15},
    }
    return leobp.load_scenario(keys | case.payload, (case.changes or {}) | changes)


def figures(case: Case, changes: dict[str, Any], workers: int | None = None) -> Figures:
    scenario = scenario_of(case, changes)
    began = time.perf_counter()
    totals = leobp.simulate(scenario, workers=workers).totals
    return Figures(
        first_gbps=totals["delivered_mbps"].iloc[0] / 1e3,
        mean_gbps=totals["delivered_mbps"].mean() / 1e3,
        handovers=int(totals["handovers"].sum()),
        starved=float(totals["starved_users"].mean()),
        seconds=time.perf_counter() - began,
    )


def blind(policy: str) -> dict[str, Any]:
    return {"planning.association": policy, "radio.coordination": False}


def parts(name: str) -> None:
    """What the policy and the coordination each add."""
    header(name, "policy", "coordination", "first slot, Gbit/s", "mean, Gbit/s", "handovers", "starved users", "s")
    for policy in ("sticky", "balanced", "highest", "traffic"):
        for coordination in (False, True):
            own = figures(CASES[name], {"planning.association": policy, "radio.coordination": coordination})
            traffic = (f"{own.first_gbps:.2f}", f"{own.mean_gbps:.2f}")
            row(policy, coordination, *traffic, f"{own.handovers:,}", f"{own.starved:.0f}", f"{own.seconds:.1f}")


def all_cases() -> None:
    header("The default", "case", "best other policy", "its Gbit/s", "default", "gain", "gain in the first slot")
    for name, case in CASES.items():
        others = {policy: figures(case, blind(policy)) for policy in OTHER_POLICIES}
        best = max(others, key=lambda policy: others[policy].mean_gbps)
        best_first_gbps = max(other.first_gbps for other in others.values())

        own = figures(case, {})
        gains = (own.mean_gbps / others[best].mean_gbps - 1, own.first_gbps / best_first_gbps - 1)
        row(name, best, f"{others[best].mean_gbps:.2f}", f"{own.mean_gbps:.2f}", *(f"{gain:+.1%}" for gain in gains))


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--all", action="store_true", help="every case, beside the other five policies")
    parts(next(iter(CASES)))
    if options.parse_args().all:
        all_cases()

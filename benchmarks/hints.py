"""What each kind of hint is worth to `anneal`, on one core. All else is the same, the seeds too."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, header, parser, row
from planet import TOWNS

import leobp
from leobp.placement.anneal.solving import annealed_plan
from leobp.placement.hints import Context, Hints
from leobp.placement.posing import problems_of
from leobp.runtime.arrays import Floats, Ints

Slots = list[tuple[Ints, Floats]]  # one satellite's users, and their directions
KINDS = {
    "none": (),
    "groupings": ("grouping",),
    "and weights": ("grouping", "weight"),
    "and the plan": ("grouping", "weight", "beam"),
}


def slots_of_each_satellite(scenario: leobp.Scenario) -> list[Slots]:
    folder = (run := leobp.simulate(scenario))._folder
    by_satellite: dict[int, Slots] = {}
    for plan in folder.plans():
        users = plan.rows.users_by_satellite()
        time_s = folder.world.start_s(plan.slot)
        for satellite, problem in zip(users, problems_of(folder.world, users, time_s, time_s), strict=True):
            by_satellite.setdefault(satellite, []).append((users[satellite], problem.directions))
    del run  # its folder lives as long as it does
    return list(by_satellite.values())


def hints_for(users: Ints, earlier_users: Ints, earlier: Hints, kinds: tuple[str, ...]) -> Hints:
    place = pd.Index(earlier_users).get_indexer(users)
    known = earlier.of(place).only_where(place >= 0)
    return Hints.none(len(users))._replace(**{kind: getattr(known, kind) for kind in kinds})


def solved(
    slots: Slots, kinds: tuple[str, ...], effort: float, is_one_of_many: bool
) -> Iterator[tuple[float, int, int]]:
    """The seconds, the beams and the bound of each slot after the first."""
    history: list[tuple[Ints, Hints]] = []
    for slot, (users, directions) in enumerate(slots):
        hints = hints_for(users, *history[-2:][0], kinds) if history else None
        context = Context(hints, is_in_a_run=True, is_one_of_many=is_one_of_many)

        began = time.process_time()
        plan = annealed_plan(leobp.Problem(directions=directions), slot, effort, None, context)
        if history:
            yield time.process_time() - began, plan.beams, plan.lower_bound
        history.append((users, plan._hints or Hints.none(len(users))))


def compare(title: str, satellites: list[Slots], effort: float = 1.0) -> None:
    totals = {name: np.zeros(3) for name in KINDS}
    for slots in satellites:  # the kinds take turns, since the machine's speed drifts
        for name, kinds in KINDS.items():
            totals[name] += sum(map(np.array, solved(slots, kinds, effort, len(satellites) > 1)))

    usual_s = totals["none"][0]
    cells = (f"{seconds / usual_s:.2f}, {beams:,.0f} / {bound:,.0f}" for seconds, beams, bound in totals.values())
    row(title, *cells)


def gulf(users: Path, changes: dict[str, object]) -> list[Slots]:
    changes = {"users.file": users, "solvers": ["greedy"], **changes}
    return slots_of_each_satellite(leobp.load_scenario(ROOT / "scenarios" / "gulf_pass.yaml", changes))


def towns(slot_s: float) -> list[Slots]:
    """Every fourth of the satellites that have over 150 users."""
    scenario = {
        "satellites": {"file": ROOT / "tle" / "starlink.tle"},
        "users": {"file": TOWNS},
        "time": {"start": "2025-12-11T09:10:00Z", "duration_s": 4 * slot_s, "slot_s": slot_s},
        "solvers": [{"name": "anneal", "effort": 0.001}],
    }
    return [slots for slots in slots_of_each_satellite(leobp.load_scenario(scenario)) if len(slots[0][0]) > 150][::4]


if __name__ == "__main__":
    vessels = parser(__doc__).parse_args().users
    quickly = {"time": {"start": "2025-12-11T06:42:00Z", "duration_s": 40, "slot_s": 1}}
    still = {"satellites": {"fixed": {"lat_deg": 27, "lon_deg": -86, "alt_km": 1100}}, **quickly}
    all_towns = towns(15)
    cases = [
        ("the Gulf pass, in slots of 10 s", gulf(vessels, {}), 1.0),
        ("in slots of 1 s", gulf(vessels, quickly), 1.0),
        ("under a fixed satellite", gulf(vessels, still), 1.0),
        ("Starlink over all towns, in slots of 15 s", all_towns, 1.0),
        ("with effort 0.1", all_towns, 0.1),
    ]

    os.environ["LEOBP_THREADS"] = "1"
    list(solved(cases[1][1][0][:3], KINDS["and the plan"], 1.0, False))  # loads the kernels
    header("Time against no hints, beams / bound", "problems", *KINDS)
    for case in cases:
        compare(*case)

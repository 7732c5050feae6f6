"""The columns and figures of the plans and their bounds."""

from typing import Any

import numpy as np

from leobp.engine.columns import Column, Columns, Kind
from leobp.engine.slot import Slot
from leobp.engine.sums import Sums
from leobp.placement.parts import AimedAxes, Bounds, Moves, Plans
from leobp.placement.slot_beams import AimPoints, CheckedPlans, SlotBeams
from leobp.runtime.arrays import Bools, Floats, Ints

OF_PLANS = Columns()
OF_BOUNDS = Columns()
column = OF_PLANS.column
figure = OF_PLANS.figure

OF_PLANS.table("slots", "A row for each solver, satellite and slot that has users.")
OF_PLANS.table("assignments", "A row for each user with a satellite. An infeasible sample can list a user twice.")
OF_PLANS.table("beams", "A row for each beam.")


def _beams(slot: Slot) -> SlotBeams:
    return slot[CheckedPlans].beams


def _users_per_satellite(slot: Slot, counts: Bools) -> Ints:
    """Count the users of each satellite that has any. `counts` has an entry for every user of the run."""
    beams = _beams(slot)
    return beams.rows_per_satellite(counts[beams.rows.user] & beams.rows.is_first)


# slots.csv and totals.csv


@column("slots", "satellite")
def satellite(slot: Slot) -> Ints:
    """The catalogue number, the id of an ephemeris, or `fixed`."""
    return _beams(slot).satellites


@column("totals", "int64")
def satellites(slot: Slot) -> int:
    """The satellites with users."""
    return len(_beams(slot).satellites)


@column("slots", "float64", decimals=6, tolerance=1e-4, drift=1e-4)
def sat_lat_deg(slot: Slot) -> Floats:
    """The satellite's latitude, on WGS84."""
    return _beams(slot).sub_satellite_points[0]


@column("slots", "float64", decimals=6, tolerance=1e-4, drift=1e-4)
def sat_lon_deg(slot: Slot) -> Floats:
    """The satellite's longitude."""
    return _beams(slot).sub_satellite_points[1]


@column("slots", "float64", decimals=4, tolerance=1e-2, drift=1e-2)
def sat_alt_km(slot: Slot) -> Floats:
    """The satellite's height above WGS84."""
    return _beams(slot).sub_satellite_points[2]


@column("slots", "int64", total="sum", drift=0)
def users(slot: Slot) -> Ints:
    """The users that this satellite has to serve."""
    return _beams(slot).rows_per_satellite(_beams(slot).rows.is_first)


@column("slots", "int64", total="sum", drift=0)
def served_users(slot: Slot) -> Ints:
    """The users with a valid beam.

    A beam that is too wide, over `capacity_mbps` or over `max_beams` serves nobody, and one that is too full serves
    `capacity` users. Without a radio, so does a satellite that has no path to a gateway serve nobody.
    """
    return _users_per_satellite(slot, slot.delivery.served)


@column("slots", "int64", total="sum", drift=0)
def beams(slot: Slot) -> Ints:
    """The beams in use."""
    return _beams(slot).per_satellite


@column("totals", "int64")
def beams_per_satellite_max(slot: Slot) -> int:
    """The most beams on one satellite."""
    return int(_beams(slot).per_satellite.max(initial=0))


@column("slots", "bool", total="all", drift=0)
def feasible(slot: Slot) -> Bools:
    """Whether the checker finds no violation."""
    return slot[CheckedPlans].feasible


@column("slots", "int64", drift=0)
def violations(slot: Slot) -> Ints:
    """The unserved users, the second beams of a user, and the beams that are too wide, too full or over `max_beams`."""
    return slot[CheckedPlans].all_violations


@column("slots", "str")
def failed_constraints(slot: Slot) -> list[str | None]:
    """Which of those failed, as in `beams too wide: 3`."""
    checked = slot[CheckedPlans]
    texts: list[str | None] = [None] * len(checked.feasible)
    for host in np.flatnonzero(~checked.feasible).tolist():
        texts[host] = "; ".join(f"{name}: {count[host]}" for name, count in checked.violations.items() if count[host])
    return texts


@column("slots", "int64", total="sum", drift=0)
def broken_beams(slot: Slot) -> Ints:
    """The beams that break the angle rule within `checked_s`."""
    return _beams(slot).beams_per_satellite(slot[CheckedPlans].broken)


@column("slots", "float64", tolerance=1e-6, drift=1e-6)
def checked_s(slot: Slot) -> float:
    """The time for which the plan was checked: up to the slot's end, or to the next plan."""
    return (slot[Plans].until_us - slot.world.slot_us(slot.slot)) / 1e6


@column("slots", "int64", total="sum", drift=0)
def reassigned_users(slot: Slot) -> Ints:
    """The users on this satellite in this slot and the last whose beam changed."""
    return _users_per_satellite(slot, slot[Moves].reassigned)


@column("slots", "int64", total="sum", drift=0)
def handovers(slot: Slot) -> Ints:
    """The users that another satellite served in the last slot."""
    return _users_per_satellite(slot, slot[Moves].handed_over)


@column("slots", "float64", decimals=3, tolerance=2.5e-3, drift=2.5e-3)
def min_elevation_deg(slot: Slot) -> Any:
    """The lowest elevation of the satellite among its users."""
    lowest = np.ones(len(_beams(slot).satellites))
    np.minimum.at(lowest, _beams(slot).host_of_row, _beams(slot).sines)
    return np.degrees(np.arcsin(lowest))


@column("slots", "float64", decimals=3, tolerance=2.5e-3, drift=2.5e-3)
def max_elevation_deg(slot: Slot) -> Any:
    """The highest elevation of the satellite among its users."""
    highest = -np.ones(len(_beams(slot).satellites))
    np.maximum.at(highest, _beams(slot).host_of_row, np.minimum(_beams(slot).sines, 1))
    return np.degrees(np.arcsin(highest))


@column("slots", "float64", decimals=6, drift=1e-3)
def demand_mbps(slot: Slot) -> Floats | None:
    """The demand of the satellite's users."""
    each_mbps = slot.world.users.demand_mbps(slot.start_s)
    if each_mbps is None:
        return None
    own = _beams(slot)
    counted_mbps = np.nan_to_num(each_mbps[own.rows.user]) * own.rows.is_first
    return np.bincount(own.host_of_row, counted_mbps, len(own.satellites)).astype(float)


@column("totals", "float64", decimals=6)
def served_mbps(slot: Slot) -> Any:
    """The demand of the users with a valid beam."""
    return slot.world.total_demand_mbps(slot.start_s, slot.delivery.served)


def _provenance(name: str, kind: Kind, meaning: str, **options: Any) -> None:
    """Declare a column that tells how a plan was found."""
    OF_PLANS.add(Column("slots", name, kind, meaning, lambda slot: slot[Plans].provenance[name], **options))


_provenance(
    "solved_by",
    "str",
    "`presolve`, `annealing`, `repair`, `highs`, `best-fit`, `greedy`, `grid`, or `function` for one of your own. "
    "`kept` marks a plan of an earlier row, `waiting` none yet, `failed` a sampler that gave nothing, and `error` a "
    "solver that raised.",
)
_provenance("plan_slot", "Int64", "The slot for which the plan was made.", drift=0)
_provenance(
    "solve_s",
    "float64",
    "The wall-clock time for the graph and the plan. It alone differs between equal runs.",
    total="sum",
    decimals=6,
    tolerance=1e-3,
)
_provenance("qubits_full", "Int64", "The qubits before the reduction; for `qubo`, those of its largest call.", drift=0)
_provenance("qubits_reduced", "Int64", "The qubits after the reduction.", drift=0)
_provenance("saved_by_samples", "Int64", "For `qubo`, the beams of its start less those of its plan.")
_provenance("variant", "str", "The variant of `paper`, or the `model` of `qubo`.")
_provenance("sampler", "str", "The sampler of `paper` or `qubo`.")
_provenance("physical_qubits", "Int64", "The most qubits after embedding, over the slot's calls.")
_provenance("chain_length", "Int64", "The longest chain of those embeddings.")
_provenance("chain_break_fraction", "float64", "The greatest share of broken chains.")
_provenance("qpu_calls", "Int64", "The calls to the QPU or its mock.")
_provenance("qpu_s", "float64", "The QPU's access time.")
_provenance("note", "str", "What went wrong, or which limit was met.")


@column("totals", "Int64")
def saved_by_samples(slot: Slot) -> int | None:
    """The sum over the satellites."""
    saved = np.array(slot[Plans].provenance["saved_by_samples"], float)
    return None if np.isnan(saved).all() else int(np.nansum(saved))


@OF_BOUNDS.column("slots", "int64", drift=0)
def edges(slot: Slot) -> Ints:
    """The pairs of users that may share a beam; with `hold`, throughout the slot."""
    return slot[Bounds].edges


@OF_BOUNDS.column("slots", "int64", total="sum", drift=0)
def lower_bound(slot: Slot) -> Ints:
    """A proven least number of beams for these users."""
    return slot[Bounds].lower_bound


# assignments.parquet


@column("assignments", "satellite", name="satellite")
def assigned_satellite(slot: Slot) -> Ints:
    """The satellite that has to serve the user."""
    return _beams(slot).rows.satellite


@column("assignments", "user")
def user(slot: Slot) -> Ints:
    """The user's id from the file, as text."""
    return _beams(slot).rows.user


@column("assignments", "number")
def beam(slot: Slot) -> Ints:
    """The number of the user's beam on that satellite, or null for none."""
    return _beams(slot).rows.beam


@column("assignments", "bool")
def served(slot: Slot) -> Bools:
    """Whether the user counts among `served_users`."""
    return slot[CheckedPlans].served & slot.delivery.served[_beams(slot).rows.user]


# beams.parquet


def _aim_points(slot: Slot) -> AimPoints:
    aimed = slot.get(AimedAxes)
    return aimed.points if aimed else _beams(slot).aim_points


@column("beams", "satellite", name="satellite")
def satellite_of_beam(slot: Slot) -> Ints:
    """The beam's satellite."""
    return _beams(slot).satellite


@column("beams", "int64", name="beam")
def number(slot: Slot) -> Ints:
    """The beam's number on that satellite. It passes from plan to plan such that the most users keep theirs."""
    return _beams(slot).number


@column("beams", "int64", name="users")
def users_of_beam(slot: Slot) -> Ints:
    """The users in the beam."""
    return _beams(slot).size


@column("beams", "float64", tolerance=1e-3)
def lat_deg(slot: Slot) -> Floats:
    """The latitude at which the beam's axis meets the ground."""
    return _aim_points(slot).lat_deg


@column("beams", "float64", tolerance=1e-3)
def lon_deg(slot: Slot) -> Floats:
    """The longitude of that place."""
    return _aim_points(slot).lon_deg


@column("beams", "float64", decimals=7, tolerance=1e-3)
def radius_deg(slot: Slot) -> Floats:
    """The half angle of the smallest cone around the beam's users."""
    return _beams(slot).radius_deg


@column("beams", "bool")
def broken(slot: Slot) -> Bools:
    """Whether the beam breaks the angle rule within the slot."""
    return slot[CheckedPlans].broken


# The summary


@figure(name="slots")
def slots_with_a_plan(sums: Sums) -> Any:
    """The slots with a plan. The figures of plans are taken over these."""
    return sums.of_plans("slot", "count").fillna(0).astype(int)


@figure(label="feasible slots", form=".0%", rank=14)
def feasible_share(sums: Sums) -> Any:
    """The share of those slots whose plans the checker accepts. It says nothing of users who see no satellite."""
    return sums.of_plans("feasible", "mean")


@figure(is_cost=True)
def beams_min(sums: Sums) -> Any:
    """The fewest beams in a slot, summed over the satellites."""
    return sums.of_plans("beams", "min").astype("Int64")


@figure(label="beams, mean", form=",.1f", rank=11, is_cost=True)
def beams_mean(sums: Sums) -> Any:
    """The mean of the beams in a slot, summed over the satellites."""
    return sums.of_plans("beams", "mean")


@figure(is_cost=True)
def beams_max(sums: Sums) -> Any:
    """The most beams in a slot, summed over the satellites."""
    return sums.of_plans("beams", "max").astype("Int64")


@figure(name="beams_per_satellite_max", label="beams on one satellite", form=",.0f", rank=12, is_cost=True)
def most_beams_on_one_satellite(sums: Sums) -> Any:
    """The most beams that any satellite needs in any slot. A payload must have so many."""
    return sums.of_plans("beams_per_satellite_max", "max").astype("Int64")


@OF_BOUNDS.figure(label="gap to the bound", form=".1%", rank=13, is_cost=True)
def gap(sums: Sums) -> Any:
    """The share of the beams that a better plan on the same satellites could save at most, in the feasible slots."""
    # An infeasible plan can have fewer beams than the bound, and that is no achievement.
    return sums.of_plans((1 - sums["lower_bound"] / sums["beams"]).where(sums["feasible"] == 1), "mean")


@figure(label="served while in view", form=".1%", rank=6)
def served_share(sums: Sums) -> Any:
    """The share with a valid beam, of the user-seconds with a satellite in view."""
    return sums.integral("served_users") / sums.in_view_user_s


@figure(label="time with a beam", form=".1%", rank=4)
def availability(sums: Sums) -> Any:
    """The share of all user-seconds in the window with a valid beam."""
    return sums.integral("served_users").fillna(0) / sums.window.present_user_s


@figure(form=".1%")
def served_demand_share(sums: Sums) -> Any:
    """The share with a valid beam, of the demand of the users who see a satellite."""
    return sums.share_of_demand_in_view(sums.integral("served_mbps")) if sums.has("demand_mbps") else None


@figure(name="handovers", label="handovers", form=",.0f", rank=15, is_cost=True)
def all_handovers(sums: Sums) -> Any:
    """How often a user changes its satellite."""
    return sums.of_plans("handovers", "sum").fillna(0).astype(int)


@figure(label="broken beams", form=".1%", rank=16, is_cost=True)
def broken_share(sums: Sums) -> Any:
    """The share of the beams that become too wide before their slot ends."""
    return sums.of_plans(sums["broken_beams"] / sums["beams"].clip(lower=1), "mean")


@figure(label="users moved", form=".1%", rank=17, is_cost=True)
def reassigned_share(sums: Sums) -> Any:
    """The share of the users who change their beam from one slot to the next, on the same satellite."""
    return sums.of_plans(sums["reassigned_users"] / sums["users"], "mean")


@figure(label="solver time (s)", form=".2f", rank=20, is_cost=True)
def solve_s(sums: Sums) -> Any:
    """The seconds that placing the beams took."""
    return sums.of_plans("solve_s", "sum").fillna(0)

"""What the checker finds when the plans of all satellites meet the geometry of a slot."""

from dataclasses import dataclass

import numpy as np

from leobp.judging.beams import Assignments, SlotBeams
from leobp.placement.checker import overloaded, too_wide
from leobp.runtime.arrays import Bools, Floats, Ints, rank_in_run, run_starts
from leobp.runtime.machine import on_all_cores
from leobp.world.geometry.sight import looks
from leobp.world.world import World

_ROWS_AT_ONCE = 16_000


@dataclass(frozen=True)
class Verdict:
    beams: SlotBeams
    breach_s: Floats  # when each beam first breaks the angle rule, or NaN
    served: Bools  # of each row: whether its user has a beam that the satellite can really form
    violations: dict[str, Ints]  # of each constraint, for each satellite

    @property
    def broken(self) -> Bools:
        return ~np.isnan(self.breach_s)


def _in_parts(rows: Ints, beam: Ints) -> list[Ints]:
    """Of whole beams, and small enough to stay in the processor's cache from one instant to the next."""
    return np.split(rows, np.unique(np.searchsorted(beam, beam[_ROWS_AT_ONCE::_ROWS_AT_ONCE])))


def _breaches_s(world: World, beams: SlotBeams, end_s: float) -> Floats:
    """Look every second. A user who has set or left no longer binds its beam."""
    anything_moves = world.users.moving or bool(world.fleet.top_speed_km_s[beams.satellites].any())
    times_s = world.check_times_s(beams.time_s, end_s if anything_moves else beams.time_s)
    track_km = world.fleet.positions(beams.satellites, times_s)

    # Only the rows of beams with several users matter. They are in the order of their beams.
    rows = beams.members[beams.rows.is_first[beams.members]]
    rows = rows[beams.size[beams.of_row[rows]] > 1]
    breach_s = np.full(len(beams.size), np.nan)

    def check(rows: Ints) -> None:
        host = beams.host_of_row[rows]
        user = beams.rows.user[rows]
        beam = beams.of_row[rows]
        for instant, time_s in enumerate(times_s.tolist()):
            directions, sines = looks(track_km[:, instant], host, world.users.at(time_s), user)
            binding = np.flatnonzero(sines >= (world.least_sine if instant else -1))
            start = run_starts(beam[binding])
            is_wide = too_wide(world.beams.rule, world.beams.cone_angle_deg, directions, binding, start)

            wide = beam[binding[start[:-1]]][is_wide]
            breach_s[wide] = np.fmin(breach_s[wide], time_s)

    # Moving users are placed anew for each instant, so all their rows are taken at once.
    on_all_cores(check, [rows] if world.users.moving else _in_parts(rows, beams.of_row[rows]))
    return breach_s


def _too_wide(world: World, beams: SlotBeams, breach_s: Floats) -> Bools:
    """With `hold` at any time, and else at the start."""
    is_wide: Bools = ~np.isnan(breach_s) if world.hold else breach_s == beams.time_s
    if not beams.rows.is_first.all():  # a user's second beam must hold it too
        is_wide |= too_wide(world.beams.rule, world.beams.cone_angle_deg, beams.directions, beams.members, beams.start)
    return is_wide


def _over_capacity_mbps(world: World, beams: SlotBeams, end_s: float) -> Bools:
    demand_mbps = world.users.demand_mbps(beams.time_s, end_s if world.hold else beams.time_s)
    if demand_mbps is None or world.beams.capacity_mbps is None:
        return np.zeros(len(beams.size), bool)
    return overloaded(demand_mbps[beams.rows.user], world.beams.capacity_mbps, beams.members, beams.start)


def _over_max_beams(beams: SlotBeams, max_beams: int | None) -> Bools:
    """The smallest beams of a satellite that has too many."""
    is_over = np.zeros(len(beams.size), bool)
    if max_beams is not None:
        largest_first = np.lexsort((-beams.size, beams.host))
        is_over[largest_first] = rank_in_run(beams.host) >= max_beams
    return is_over


def check_plans(world: World, rows: Assignments, start_s: float, end_s: float) -> Verdict:
    """Check the plans at `start_s`, and for broken beams every second up to `end_s`.

    With `hold`, a broken beam makes its plan infeasible.
    """
    beams = SlotBeams(world, rows, start_s)
    breach_s = _breaches_s(world, beams, end_s)
    is_wide = _too_wide(world, beams, breach_s)
    is_overloaded = _over_capacity_mbps(world, beams, end_s)
    is_surplus = _over_max_beams(beams, world.beams.max_beams)
    is_overfull = beams.size > world.beams.capacity

    # A beam that is too full serves its first users. One with any other fault serves nobody.
    seat = np.arange(len(beams.members)) - np.repeat(beams.start[:-1], beams.size)
    can_be_formed = ~is_wide & ~is_surplus & ~is_overloaded
    served = np.zeros(len(rows.user), bool)
    served[beams.members] = (seat < world.beams.capacity) & np.repeat(can_be_formed, beams.size)

    violations = {
        "users without a beam": beams.rows_per_satellite(rows.beam < 0),
        "users in a second beam": beams.rows_per_satellite(~rows.is_first),
        "beams too wide": beams.beams_per_satellite(is_wide),
        "beams over capacity": beams.beams_per_satellite(is_overfull),
        "beams over capacity_mbps": beams.beams_per_satellite(is_overloaded & ~is_overfull),
        "beams over max_beams": beams.beams_per_satellite(is_surplus),
    }
    return Verdict(beams, breach_s, served & rows.is_first, violations)

"""The RF power of each beam's carriers: a share of the satellite's budget, and no more than its users need."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leobp.radio.causes import MET, TERMINAL
from leobp.radio.evaluator import evaluate
from leobp.radio.problem import DownlinkState, Schedule, joined_schedule
from leobp.runtime.arrays import Bools, Floats, Ints

# Each is taken for as long as any beam can take it. The last is what a beam may keep above its need.
_STEPS_DB = (6.0, 3.0, 1.5, 0.8, 0.4, 0.2)
_MOST_TIMES = 12  # of one step
_MOST_RETREATS = 12
_NEARLY = 1 - 1e-9


class Powered(NamedTuple):
    """One satellite's schedule, and the power of each of its carriers."""

    schedule: Schedule
    carrier_w: float


def _lit_beams(state: DownlinkState, schedule: Schedule) -> Bools:
    return np.bincount(schedule.beam, minlength=len(state.host)) > 0


def _lower_power(state: DownlinkState, beams: Bools, step_db: float) -> DownlinkState:
    return replace(state, beam_power_w=state.power_w * np.where(beams, 10 ** (-step_db / 10), 1))


def _where_harmless(state: DownlinkState, schedule: Schedule, beams: Bools, step_db: float, kept_mbps: Floats) -> Bools:
    """Return those of the beams that can all be turned down by a step at once, while every user keeps its traffic.

    A beam that stays up disturbs the others more than they were tried with, so they are tried again.
    """
    while beams.any():
        loses = evaluate(_lower_power(state, beams, step_db), schedule).delivered_mbps < kept_mbps * _NEARLY
        has_a_loser = np.bincount(state.beam[loses], minlength=len(beams)) > 0
        if not np.any(beams & has_a_loser):
            break
        beams = beams & ~has_a_loser
    return beams


def turn_down(state: DownlinkState, schedule: Schedule) -> DownlinkState:
    """Lower each beam's power as far as no user gets less. A beam with a user who wants more keeps its power."""
    links = evaluate(state, schedule)
    wants_more = ~np.isin(links.cause, (MET, TERMINAL))
    is_content = _lit_beams(state, schedule) & (np.bincount(state.beam[wants_more], minlength=len(state.host)) == 0)

    for step_db in _STEPS_DB:
        for _ in range(_MOST_TIMES):
            beams = _where_harmless(state, schedule, is_content, step_db, links.delivered_mbps)
            if not beams.any():
                break
            state = _lower_power(state, beams, step_db)
    return state


def join_satellites(state: DownlinkState, of_each_satellite: Sequence[Powered]) -> tuple[DownlinkState, Schedule]:
    """Return the state with the power of each beam, and the schedule of all its satellites."""
    schedule = joined_schedule(state, [own.schedule for own in of_each_satellite])
    carrier_w = np.array([own.carrier_w for own in of_each_satellite])
    full_w = state.radio.carrier_power_w
    if np.all(carrier_w == full_w):
        return state, schedule
    return replace(state, beam_power_w=np.where(_lit_beams(state, schedule), carrier_w[state.host], full_w)), schedule


def _nearest(state: DownlinkState, satellites: Ints, among: Ints) -> Ints:
    """Return, for each of the satellites, the nearest of `among`, which may be itself."""
    from scipy.spatial import KDTree  # slow to import

    _, index = KDTree(state.satellites_km[among]).query(state.satellites_km[satellites])
    nearest: Ints = among[index]
    return nearest


def reduce_power(
    state: DownlinkState, usual: Sequence[Powered], low_power: Sequence[Powered | None]
) -> tuple[DownlinkState, Schedule]:
    """Take the schedules of low power wherever no user gets less for it, and then turn each beam down.

    A schedule of low power is blind to other satellites.
    So where a user loses, the nearest satellite that saves gives that up.
    """
    kept_mbps = evaluate(*join_satellites(state, usual)).delivered_mbps
    saving = {host: own for host, own in enumerate(low_power) if own is not None}
    for _ in range(_MOST_RETREATS):
        powered, schedule = join_satellites(state, [saving.get(host, own) for host, own in enumerate(usual)])
        loses = evaluate(powered, schedule).delivered_mbps < kept_mbps * _NEARLY
        if not loses.any():
            return turn_down(powered, schedule), schedule

        losing_hosts = np.unique(state.host[state.beam[loses]])
        for host in set(_nearest(state, losing_hosts, np.array(list(saving))).tolist()):
            del saving[host]

    powered, schedule = join_satellites(state, usual)
    return turn_down(powered, schedule), schedule

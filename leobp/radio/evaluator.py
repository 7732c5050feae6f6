"""What each user gets from a schedule. Every recorded rate comes from here, and none from a scheduler."""

from dataclasses import dataclass

import numpy as np

from leobp.radio.causes import CAUSES, MET, TERMINAL, Symptoms, cause_of, symptoms_of
from leobp.radio.interference import Modem, Terminals, receive, terminals_of
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.transmissions import Transmissions, transmissions_of
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.machine import on_all_cores

_BEAMS_AT_ONCE = 500
_NEARLY = 1 - 1e-9


@dataclass(frozen=True)
class Links:
    """The link of each user of a downlink state. Each array has the shape (users,)."""

    sinr_db: Floats  # NaN where the beam is never lit
    peak_mbps: Floats
    airtime: Floats
    delivered_mbps: Floats
    cause: Ints  # an index into CAUSES, or MET


def _receive_beams(state: DownlinkState, lit: Transmissions, beams: Ints) -> Terminals:
    """Return the terminals with their SINR and bits filled in. The users of other beams than these get nothing."""
    radio = state.radio
    users = terminals_of(state)
    modem = Modem(10 ** (radio.modcod_table.least_db / 10), radio.modcod_table.bits, 10 ** (radio.margin_db / 10))

    with_users = beams[np.diff(state.first_user)[beams] > 0]
    parts = np.array_split(with_users, 1 + len(with_users) // _BEAMS_AT_ONCE)
    on_all_cores(lambda part: receive(lit, users, part, modem), parts)
    return users


def equal_shares(group: Ints, need: Floats, supply: Floats) -> Floats:
    """Share each group's supply equally among its members. One that needs less leaves the rest to the others."""
    content = np.zeros(len(need), bool)
    while True:
        left = supply - np.bincount(group, np.where(content, need, 0), len(supply))
        wanting = np.bincount(group, ~content, len(supply))
        share = (left / np.maximum(wanting, 1))[group]

        newly_content = ~content & (need <= share)
        if not newly_content.any():
            return np.where(content, need, share)
        content |= newly_content


def _peak_and_airtime(state: DownlinkState, users: Terminals) -> tuple[Floats, Floats]:
    peak_mbps = users.bits * state.radio.symbols_mbaud / state.radio.hops
    need = np.divide(state.usable_mbps, peak_mbps, out=np.zeros(len(peak_mbps)), where=peak_mbps > 0)
    return peak_mbps, equal_shares(state.beam, need, supply=np.ones(len(state.host)))


def traffic_of_beams_mbps(state: DownlinkState, lit: Transmissions, beams: Ints) -> float:
    """Return what these beams deliver together."""
    peak_mbps, airtime = _peak_and_airtime(state, _receive_beams(state, lit, beams))
    return float(peak_mbps @ airtime)


def links_under(state: DownlinkState, lit: Transmissions) -> tuple[Links, Symptoms]:
    """Return the links, and the symptoms from which their causes were told."""
    users = _receive_beams(state, lit, np.flatnonzero(lit.cells.sizes))
    peak_mbps, airtime = _peak_and_airtime(state, users)
    delivered_mbps = airtime * peak_mbps

    symptoms = symptoms_of(state, lit, users.bits)
    is_met = delivered_mbps >= state.demand_mbps * _NEARLY
    at_top_rate = delivered_mbps >= state.usable_mbps * _NEARLY
    cause = np.select([is_met, at_top_rate], [MET, TERMINAL], cause_of(symptoms))

    sinr_db = 10 * np.log10(np.where(np.isinf(users.least_sinr), np.nan, users.least_sinr))
    return Links(sinr_db, peak_mbps, airtime, delivered_mbps, cause), symptoms


def evaluate(state: DownlinkState, schedule: Schedule) -> Links:
    """Return what each user gets from a schedule, which names beams by their indices in the state."""
    if not len(state.host):
        nothing = np.empty(0)
        return Links(nothing, nothing, nothing, nothing, np.empty(0, np.int64))
    return links_under(state, transmissions_of(state, schedule))[0]


def unmet_by_cause_mbps(state: DownlinkState, links: Links) -> Floats:
    """Return the unmet demand for each of CAUSES. Demand beyond a modem's top rate always counts as `terminal`."""
    has_demand = np.isfinite(state.demand_mbps)
    demand_mbps = state.demand_mbps[has_demand]
    usable_mbps = state.usable_mbps[has_demand]

    short_mbps = usable_mbps - links.delivered_mbps[has_demand]
    unmet_mbps: Floats = np.bincount(links.cause[has_demand], short_mbps, MET + 1).astype(float)
    unmet_mbps[TERMINAL] += np.sum(demand_mbps - usable_mbps)
    return unmet_mbps[: len(CAUSES)]

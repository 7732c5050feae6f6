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
    """What each user of a scene gets."""

    sinr_db: Floats  # NaN where the beam is never lit
    peak_mbps: Floats
    airtime: Floats
    delivered_mbps: Floats
    cause: Ints  # a place in CAUSES, or MET


def _received(scene: DownlinkState, lit: Transmissions, beams: Ints) -> Terminals:
    """The users of other beams than these get nothing."""
    radio = scene.radio
    users = terminals_of(scene)
    modem = Modem(10 ** (radio.modcod_table.least_db / 10), radio.modcod_table.bits, 10 ** (radio.margin_db / 10))

    with_users = beams[np.diff(scene.first_user)[beams] > 0]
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


def _peak_and_airtime(scene: DownlinkState, users: Terminals) -> tuple[Floats, Floats]:
    peak_mbps = users.bits * scene.radio.symbols_mbaud / scene.radio.hops
    need = np.divide(scene.usable_mbps, peak_mbps, out=np.zeros(len(peak_mbps)), where=peak_mbps > 0)
    return peak_mbps, equal_shares(scene.beam, need, supply=np.ones(len(scene.host)))


def traffic_of_beams_mbps(scene: DownlinkState, lit: Transmissions, beams: Ints) -> float:
    """What these beams deliver together."""
    peak_mbps, airtime = _peak_and_airtime(scene, _received(scene, lit, beams))
    return float(peak_mbps @ airtime)


def links_under(scene: DownlinkState, lit: Transmissions) -> tuple[Links, Symptoms]:
    """The links, and the symptoms from which their causes were told."""
    users = _received(scene, lit, np.flatnonzero(lit.cells.sizes))
    peak_mbps, airtime = _peak_and_airtime(scene, users)
    delivered_mbps = airtime * peak_mbps

    symptoms = symptoms_of(scene, lit, users.bits)
    is_met = delivered_mbps >= scene.demand_mbps * _NEARLY
    at_top_rate = delivered_mbps >= scene.usable_mbps * _NEARLY
    cause = np.select([is_met, at_top_rate], [MET, TERMINAL], cause_of(symptoms))

    sinr_db = 10 * np.log10(np.where(np.isinf(users.least_sinr), np.nan, users.least_sinr))
    return Links(sinr_db, peak_mbps, airtime, delivered_mbps, cause), symptoms


def evaluate(scene: DownlinkState, schedule: Schedule) -> Links:
    """The schedule names beams by their places in the scene."""
    if not len(scene.host):
        nothing = np.empty(0)
        return Links(nothing, nothing, nothing, nothing, np.empty(0, np.int64))
    return links_under(scene, transmissions_of(scene, schedule))[0]


def unmet_by_cause_mbps(scene: DownlinkState, links: Links) -> Floats:
    """For each of CAUSES. What a user asks beyond its modem's top rate is always the terminal's doing."""
    has_demand = np.isfinite(scene.demand_mbps)
    demand_mbps = scene.demand_mbps[has_demand]
    usable_mbps = scene.usable_mbps[has_demand]

    short_mbps = usable_mbps - links.delivered_mbps[has_demand]
    unmet_mbps: Floats = np.bincount(links.cause[has_demand], short_mbps, MET + 1).astype(float)
    unmet_mbps[TERMINAL] += np.sum(demand_mbps - usable_mbps)
    return unmet_mbps[: len(CAUSES)]

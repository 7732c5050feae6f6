"""Which satellites get a way to a gateway when antennas are short. Planning and routing both go by this."""

import numpy as np

from leobp.backhaul.antennas import worth_connecting
from leobp.backhaul.topology import Backhaul
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.radio.settings import Radio
from leobp.runtime.arrays import Bools, Ints
from leobp.world.world import World


def to_be_connected(world: World, association: Ints, time_s: float) -> Bools:
    """Of each satellite of the fleet. `association` has each user's satellite, or NONE.

    Where a radio aims for the most traffic, the antennas go by an estimate of that. Otherwise they go by the users.
    """
    network = world[Backhaul].network(time_s)
    users = np.flatnonzero(association >= 0)
    satellite = association[users]

    radio = world.get(Radio)
    if radio is None or radio.goal == "fair":
        count = np.bincount(satellite, minlength=network.satellites).astype(float)
        return worth_connecting(network, count, is_traffic=False)

    way_km = world[Backhaul].satellites_km(time_s)[satellite] - world.users.at(time_s).xyz_km[users]
    rate_mbps = np.maximum(carrier_mbps(radio, axis_snr_db(radio, np.linalg.norm(way_km, axis=1))), 1e-9)
    usable_mbps = np.minimum(world.asked_mbps(time_s)[users], radio.terminal.max_mbps or np.inf)
    carriers = np.minimum(usable_mbps / rate_mbps, radio.channels)

    wanted = np.bincount(satellite, carriers, network.satellites)
    share_lit = radio.carriers / np.maximum(wanted, radio.carriers)
    expected_mbps = share_lit * np.bincount(satellite, carriers * rate_mbps, network.satellites)
    return worth_connecting(network, expected_mbps, is_traffic=True)

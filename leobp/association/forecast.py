"""What the backhaul would carry under an association, if the estimate of the loads holds."""

from typing import NamedTuple

import numpy as np

from leobp.association.loads import Loads, deliverable_mbps
from leobp.backhaul.antennas import Link
from leobp.backhaul.feeders import fed_by
from leobp.backhaul.flow import Demand
from leobp.backhaul.network import Network
from leobp.backhaul.routing import feeders_for
from leobp.common.arrays import Ints
from leobp.world.connections import to_be_connected
from leobp.world.visibility import Sky


class Forecast(NamedTuple):
    """The outcome of routing one choice of satellites."""

    choice: Ints
    association: Ints
    links: list[Link]
    asked_mbps: float
    carried_mbps: float
    connected_users: int


def network_at(sky: Sky) -> Network:
    """Return the network at the sky's first instant."""
    assert sky.world.backhaul is not None
    return sky.world.backhaul.network(sky.start_s)


def forecast(loads: Loads, choice: Ints) -> Forecast:
    """Choose the feeder links as the step "route" would, and find the maximum flow over them."""
    sky = loads.sky
    association = loads.association_of(choice)
    is_connected = to_be_connected(sky.world, association, sky.start_s)
    demand = Demand(network_at(sky), loads.of_fleet(deliverable_mbps(loads.of_rows(choice))))
    links, _ = feeders_for(demand, [], is_connected)

    carried_mbps = float(demand.flow_from(fed_by(links)).taken.sum()) * demand.unit_mbps
    connected_users = int(np.count_nonzero(is_connected[association[association >= 0]]))
    return Forecast(choice, association, links, float(demand.asked_mbps.sum()), carried_mbps, connected_users)

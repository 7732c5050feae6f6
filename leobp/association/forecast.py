"""What the backhaul would carry under an association, if the estimate of the loads holds."""

from typing import NamedTuple

import numpy as np

from leobp.association.loads import Loads, deliverable_mbps
from leobp.backhaul.antennas import Link
from leobp.backhaul.connections import to_be_connected
from leobp.backhaul.feeders import fed_by
from leobp.backhaul.flow import Demand
from leobp.backhaul.network import Network
from leobp.backhaul.routing import feeders_for
from leobp.backhaul.topology import Backhaul
from leobp.runtime.arrays import Ints
from leobp.world.visibility import Visibility


class Forecast(NamedTuple):
    """The outcome of routing one choice of satellites."""

    choice: Ints
    association: Ints
    links: list[Link]
    asked_mbps: float
    carried_mbps: float
    connected_users: int


def network_at(visibility: Visibility) -> Network:
    """Return the network at the sky's first instant."""
    return visibility.world[Backhaul].network(visibility.start_s)


def forecast(loads: Loads, choice: Ints) -> Forecast:
    """Choose the feeder links as the step "route" would, and find the maximum flow over them."""
    visibility = loads.visibility
    association = loads.association_of(choice)
    is_connected = to_be_connected(visibility.world, association, visibility.start_s)
    demand = Demand(network_at(visibility), loads.of_fleet(deliverable_mbps(loads.of_rows(choice))))
    links, _ = feeders_for(demand, [], is_connected)

    carried_mbps = float(demand.flow_from(fed_by(links)).taken.sum()) * demand.unit_mbps
    connected_users = int(np.count_nonzero(is_connected[association[association >= 0]]))
    return Forecast(choice, association, links, float(demand.asked_mbps.sum()), carried_mbps, connected_users)

"""The narrowest cut: where something would have to be added for more traffic to flow."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.backhaul.feeders import fed_by
from leobp.backhaul.flow import Demand
from leobp.runtime.arrays import Ints

_NAMES_SHOWN = 6


class Bottleneck(NamedTuple):
    out_of_reach: Ints  # satellites that ask for traffic, and have no way to any gateway
    gateways: Ints  # all their antennas are busy, and one more would help; the most wanted first
    satellites: Ints  # all their feeders are full
    crosslinks: Ints  # (links, 2): they are full

    def _parts(self, gateways: Sequence[str], satellites: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
        yield "satellites with no way to a gateway", [satellites[each] for each in self.out_of_reach]
        yield "gateways with no antenna to spare", [gateways[each] for each in self.gateways]
        yield "satellites whose feeders are full", [satellites[each] for each in self.satellites]
        yield "full crosslinks", [f"{satellites[one]} to {satellites[other]}" for one, other in self.crosslinks]

    def text(self, gateways: Sequence[str], satellites: Sequence[str]) -> str:
        """With these names."""
        sentences = []
        for what, names in self._parts(gateways, satellites):
            more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
            if names:
                sentences.append(f"{what}: {' | '.join(names[:_NAMES_SHOWN])}{more}")
        return "; ".join(sentences)


def bottleneck_of(demand: Demand, links: list[Link]) -> Bottleneck | None:
    network = demand.network
    fed = fed_by(links)
    is_starved = demand.flow_from(fed).is_starved
    if not is_starved.any():
        return None

    gateway, satellite, _ = network.sights
    has_a_free_feeder = np.bincount(fed, minlength=network.satellites) < network.feeders
    wanted, wishes = np.unique(gateway[(is_starved & has_a_free_feeder)[satellite]], return_counts=True)

    source, target, _ = network.crosslinks
    return Bottleneck(
        out_of_reach=np.flatnonzero((demand.units > 0) & ~network.has_a_way),
        gateways=wanted[np.argsort(-wishes, kind="stable")],
        satellites=np.flatnonzero(is_starved & ~has_a_free_feeder),
        crosslinks=np.column_stack([source, target])[~is_starved[source] & is_starved[target]],
    )

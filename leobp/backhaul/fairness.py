"""Spreading a shortage: of all maximum flows, the one whose worst-off satellites get the largest share of their demand.

This is Fujishige's decomposition. Try to give all satellites of a region the same share. If that fails, the narrowest
cut splits the region into a poorer and a richer part, and each is treated alike. All regions are handled at once.
"""

import numpy as np

from leobp.backhaul.flow import Arcs, maximum
from leobp.backhaul.graph import components
from leobp.runtime.arrays import Ints


def fair_amounts(arcs: Arcs, supply: Ints, demand: Ints) -> Ints:
    """What each node gets."""
    nodes = len(demand)
    supply = supply.copy()
    owed = np.zeros(nodes, np.int64)  # what it must pass on across the cuts that were made
    amounts = np.zeros(nodes, np.int64)
    is_open = np.ones(nodes, bool)

    while is_open.any():
        region = components(nodes, arcs.tail, arcs.head)
        wanted = demand * is_open
        most = maximum(arcs, supply, wanted + owed).taken - owed
        share = np.bincount(region, most) / np.maximum(np.bincount(region, wanted), 1)
        equal = np.floor(wanted * share[region].clip(0, 1)).astype(np.int64)
        is_poorer = maximum(arcs, supply, equal + owed).is_starved

        is_split = np.isin(region, region[is_poorer]) & np.isin(region, region[~is_poorer])
        is_settled = is_open & ~is_split
        amounts[is_settled] = equal[is_settled]
        is_open &= is_split

        # The arcs into a poorer part are full in every fair flow, and those out of it are empty.
        cut = arcs.where(~is_poorer[arcs.tail] & is_poorer[arcs.head])
        np.add.at(supply, cut.head, cut.capacity)
        np.add.at(owed, cut.tail, cut.capacity)
        owed *= is_open
        arcs = arcs.where(is_open[arcs.tail] & (is_poorer[arcs.tail] == is_poorer[arcs.head]))
    return amounts

"""The gateways on the map, and each shown slot's links with their loads."""

from typing import Any

import numpy as np

from leobp.analysis.report.links import Key, by_solver
from leobp.analysis.report.packing import LONGEST_NAME, packed
from leobp.backhaul.stage import recorded_traffic
from leobp.backhaul.topology import Backhaul
from leobp.results.folder import Folder
from leobp.world.geometry.earth import geodetic

MOST_LINKS = 2_000  # in a slot; the fullest are drawn


def gateway_data(backhaul: Backhaul) -> list[list[Any]]:
    sites = backhaul.table[["name", "lat_deg", "lon_deg", "antennas"]].round(4)
    return [[name[:LONGEST_NAME], *rest] for name, *rest in sites.itertuples(index=False)]


def add_backhaul(folder: Folder, backhaul: Backhaul, plans: dict[Key, dict[str, Any]]) -> None:
    """Add six numbers for each link: the latitude and longitude of both ends, its load, and its gateway or -1."""
    world = folder.world
    for (slot, solver), rows in by_solver(folder, "backhaul", sorted({slot for slot, _ in plans})):
        traffic = recorded_traffic(world, rows.to_pydict())
        satellites_km = backhaul.satellites_km(world.start_s(slot))
        nodes_km = np.concatenate([satellites_km, backhaul.gateways.sites.xyz_km])
        lat_deg, lon_deg, _ = geodetic(
            nodes_km[[traffic.source + traffic.is_feeder * len(satellites_km), traffic.target]]
        )

        load = traffic.mbps / traffic.capacity_mbps
        gateway = np.where(traffic.is_feeder, traffic.source, -1)
        links = np.column_stack([lat_deg[0], lon_deg[0], lat_deg[1], lon_deg[1], load, gateway])
        plans[slot, solver]["backhaul"] = packed(links[np.argsort(load)][-MOST_LINKS:], "<f4")
        plans[slot, solver]["backhaulLinks"] = len(links)

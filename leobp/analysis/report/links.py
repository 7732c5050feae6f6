"""The links of each shown slot.

For the radio, these are what the shown users get, the spread of SINR, and one satellite's schedule. For the backhaul,
they are the gateways and each link's load.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from leobp.analysis.report.packing import LONGEST_NAME, NO_VALUE, packed, share_bytes
from leobp.backhaul.stage import recorded_traffic
from leobp.backhaul.topology import Backhaul
from leobp.radio.causes import CAUSES
from leobp.results.folder import Folder
from leobp.runtime.arrays import Ints
from leobp.world.geometry.earth import geodetic

MOST_CARRIERS = 4_000

# The scale of a user's byte, and the range of the histogram.
_SINR_FROM_DB = -20
_SINR_STEP_DB = 0.25
_RATE_STEPS_PER_DECADE = 4_000
_LEAST_SINR_DB = -40
_MOST_SINR_DB = 80

Key = tuple[int, str]  # a slot and a solver

MOST_LINKS = 2_000  # in a slot; the fullest are drawn


def _of_users(links: pd.DataFrame, ids: list[str]) -> str:
    """Pack three bytes for each shown user: its SINR, its share of its demand, and what limits it."""
    shown = links.set_index("user").reindex(ids)
    sinr = ((shown["sinr_db"] - _SINR_FROM_DB) / _SINR_STEP_DB).round().clip(0, NO_VALUE - 1)
    share = (shown["delivered_mbps"] / shown["demand_mbps"]).mask(shown["demand_mbps"] == 0, 1)

    # The code after the last cause stands for a user who gets all that it asks for.
    cause = shown["limited_by"].map({name: code for code, name in enumerate(CAUSES)}).astype(float)
    cause = cause.mask(cause.isna() & shown["snr_db"].notna(), len(CAUSES))

    columns = np.column_stack([sinr, share_bytes(share), cause]).astype(float)
    return packed(np.nan_to_num(columns, nan=NO_VALUE), "u1")


def _rates(links: pd.DataFrame, ids: list[str]) -> str:
    """Pack two bytes for each shown user: 0 for no traffic, and else the logarithm of its rate."""
    mbps = links.set_index("user")["delivered_mbps"].reindex(ids).fillna(0).to_numpy()
    steps = np.round(_RATE_STEPS_PER_DECADE * (np.log10(np.maximum(mbps, 1e-6)) + 6))
    return packed(steps.clip(0, 65_535), "<u2")


def _histogram(links: pd.DataFrame) -> dict[str, Any]:
    """Return the histogram of the SINR, in whole decibels."""
    sinr_db = links["sinr_db"].dropna().to_numpy()
    whole_db = np.floor(sinr_db.clip(_LEAST_SINR_DB, _MOST_SINR_DB)).astype(np.int64)
    lowest = int(whole_db.min(initial=0))
    return {"from": lowest, "counts": np.bincount(whole_db - lowest).tolist(), "dark": len(links) - len(sinr_db)}


def _schedule(table: Any, satellite: str) -> dict[str, Any]:
    order = ["hop", "channel", "beam"]
    lit = table.filter(pc.equal(table["satellite"], satellite)).select(order).to_pandas().sort_values(order)

    shown = lit
    if len(lit) > MOST_CARRIERS:  # then only whole hops
        shown = lit[lit["hop"] < lit["hop"].iloc[MOST_CARRIERS]]
    carriers = np.column_stack([shown["hop"], shown["channel"], shown["beam"] % 65_536])
    return {"satellite": satellite, "lit": len(lit), "carriers": packed(carriers, "<u2")}


def _by_solver(folder: Folder, table: str, slots: list[int]) -> Iterator[tuple[Key, Any]]:
    for part in folder.slot_by_slot(table, slots):
        slot = part["slot"][0].as_py()
        for solver in pc.unique(part["solver"]).to_pylist():
            yield (slot, solver), part.filter(pc.equal(part["solver"], solver))


def add_links(folder: Folder, plans: dict[Key, dict[str, Any]], users: Ints) -> None:
    """Add the links and the schedule to each plan, whose `loads` must list its satellites, the busiest first."""
    slots = sorted({slot for slot, _ in plans})
    ids = [folder.world.users.ids[user] for user in users.tolist()]

    for key, table in _by_solver(folder, "links", slots):
        links = table.drop_columns(["solver", "satellite", "slot"]).to_pandas()
        plans[key]["links"] = _of_users(links, ids)
        plans[key]["rates"] = _rates(links, ids)
        plans[key]["sinr"] = _histogram(links)
        plans[key]["causes"] = [int(np.sum(links["limited_by"] == cause)) for cause in CAUSES]

    for key, table in _by_solver(folder, "schedule", slots):
        busiest, *_ = plans[key]["loads"][0]
        plans[key]["schedule"] = _schedule(table, busiest)


def gateway_data(backhaul: Backhaul) -> list[list[Any]]:
    sites = backhaul.table[["name", "lat_deg", "lon_deg", "antennas"]].round(4)
    return [[name[:LONGEST_NAME], *rest] for name, *rest in sites.itertuples(index=False)]


def add_backhaul(folder: Folder, backhaul: Backhaul, plans: dict[Key, dict[str, Any]]) -> None:
    """Add six numbers for each link: the latitude and longitude of both ends, its load, and its gateway or -1."""
    world = folder.world
    for (slot, solver), rows in _by_solver(folder, "backhaul", sorted({slot for slot, _ in plans})):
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

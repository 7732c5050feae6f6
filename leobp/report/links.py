"""The radio of each shown slot: what the shown users get, the spread of SINR, and one satellite's schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from leobp.common.arrays import Ints
from leobp.radio.causes import CAUSES
from leobp.report.packing import packed
from leobp.results.folder import Folder

NO_VALUE = 255
SINR_FROM_DB, SINR_STEP_DB = -20, 0.25
MOST_CARRIERS = 4_000


def _of_users(links: pd.DataFrame, ids: list[str]) -> str:
    """Three bytes for each shown user: its SINR, its share of its demand, and what limits it."""
    own = links.set_index("user").reindex(ids)
    sinr = ((own["sinr_db"] - SINR_FROM_DB) / SINR_STEP_DB).round().clip(0, NO_VALUE - 1)
    share = np.floor(200 * (own["delivered_mbps"] / own["demand_mbps"]).mask(own["demand_mbps"] == 0, 1) + 1e-6)
    cause = own["limited_by"].map({name: code for code, name in enumerate(CAUSES)}).astype(float)
    cause = cause.mask(cause.isna() & own["snr_db"].notna(), len(CAUSES))
    return packed(np.nan_to_num(np.column_stack([sinr, share, cause]).astype(float), nan=NO_VALUE), "u1")


def _spread(links: pd.DataFrame) -> dict[str, Any]:
    sinr_db = links["sinr_db"].dropna().to_numpy()
    low = int(np.floor(sinr_db.min(initial=0).clip(-40)))
    counts = np.bincount(np.floor(sinr_db.clip(-40, 80)).astype(np.int64) - low)
    return {"from": low, "counts": counts.tolist(), "dark": len(links) - len(sinr_db)}


def _by_solver(folder: Folder, table: str, slots: list[int]) -> Iterator[tuple[tuple[int, str], Any]]:
    for part in folder.slot_by_slot(table, slots):
        for solver in pc.unique(part["solver"]).to_pylist():
            yield (part["slot"][0].as_py(), solver), part.filter(pc.equal(part["solver"], solver))


def add_links(folder: Folder, plans: dict[tuple[int, str], dict[str, Any]], users: Ints) -> None:
    """Each plan's `loads` must list its satellites."""
    slots, ids = sorted({slot for slot, _ in plans}), [folder.world.users.ids[user] for user in users.tolist()]
    for key, table in _by_solver(folder, "links", slots):
        links = table.drop_columns(["solver", "satellite", "slot"]).to_pandas()
        plans[key] |= {"links": _of_users(links, ids), "sinr": _spread(links)}
        plans[key]["causes"] = [int(np.sum(links["limited_by"] == cause)) for cause in CAUSES]
    for key, table in _by_solver(folder, "schedule", slots):
        satellite = plans[key]["loads"][0][0]
        own = table.filter(pc.equal(table["satellite"], satellite)).select(["hop", "channel", "beam"]).to_pandas()
        own = own.sort_values(["hop", "channel", "beam"])
        whole = own[own["hop"] < own["hop"].iloc[MOST_CARRIERS]] if len(own) > MOST_CARRIERS else own
        carriers = np.column_stack([whole["hop"], whole["channel"], whole["beam"] % 65_536])
        plans[key]["schedule"] = {"satellite": satellite, "lit": len(own), "carriers": packed(carriers, "<u2")}

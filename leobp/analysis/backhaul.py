"""What would relieve the backhaul? Each change is tried: a few recorded slots are routed again with it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from leobp.backhaul.routing import route
from leobp.backhaul.settings import CrosslinkSettings
from leobp.common.arrays import Floats
from leobp.results.folder import Folder
from leobp.world.backhaul import Backhaul

_SLOTS = 3


class Relief(NamedTuple):
    change: str
    share: float  # of what the backhaul held back in those slots, that it would carry


def _changed(backhaul: Backhaul) -> Iterator[tuple[str, Backhaul]]:
    settings = backhaul.settings
    crosslinks = backhaul.crosslinks

    def with_(
        table: pd.DataFrame = backhaul.table, links: CrosslinkSettings | None = crosslinks, **keys: float
    ) -> Backhaul:
        return Backhaul(backhaul.fleet, backhaul.shells, table, settings.model_copy(update=keys), links)

    yield "double the gateways' antennas", with_(table=backhaul.table.assign(antennas=2 * backhaul.table["antennas"]))
    yield f"set gateways.feeders to {2 * settings.feeders}", with_(feeders=2 * settings.feeders)
    yield f"set gateways.feeder_mbps to {2 * settings.feeder_mbps:g}", with_(feeder_mbps=2 * settings.feeder_mbps)
    if crosslinks:
        faster = crosslinks.model_copy(update={"mbps": 2 * crosslinks.mbps})
        yield f"set crosslinks.mbps to {faster.mbps:g}", with_(links=faster)
    elif len(backhaul.fleet.ids) > 1:
        yield "add 'crosslinks: {}'", with_(links=CrosslinkSettings())


def _carried_mbps(backhaul: Backhaul, demands: dict[float, Floats]) -> float:
    """`demands` has what each satellite asks for, by time."""
    total_mbps = 0.0
    for time_s, asked_mbps in demands.items():
        nobody = np.zeros(len(asked_mbps), bool)
        traffic = route(backhaul.network(time_s), asked_mbps, [], nobody).traffic
        total_mbps += float(traffic.mbps[traffic.is_feeder].sum())
    return total_mbps


def _short_slots(folder: Folder, solver: str) -> list[int]:
    """Spread evenly over the traffic that the backhaul held back."""
    totals = folder.totals[folder.totals["solver"] == solver]
    so_far = totals["unmet_by_backhaul_mbps"].fillna(0).cumsum().to_numpy()
    places = np.searchsorted(so_far, so_far[-1] * (np.arange(_SLOTS) + 0.5) / _SLOTS)
    return sorted(set(totals["slot"].to_numpy()[places].tolist()))


def reliefs(folder: Folder, solver: str) -> list[Relief]:
    """Those that carry more, the best first. The backhaul must have held some traffic back."""
    world = folder.world
    assert world.backhaul is not None

    demands = {}
    for slot in _short_slots(folder, solver):
        rows = folder.slots[(folder.slots["solver"] == solver) & (folder.slots["slot"] == slot)]
        asked_mbps = np.zeros(len(world.fleet.ids))
        asked_mbps[world.satellites_named(rows["satellite"].tolist())] = rows["backhaul_asked_mbps"]
        demands[world.start_s(slot)] = asked_mbps

    before_mbps = _carried_mbps(world.backhaul, demands)
    short_mbps = max(sum(asked.sum() for asked in demands.values()) - before_mbps, 1e-6)
    tried = [
        Relief(change, min((_carried_mbps(backhaul, demands) - before_mbps) / short_mbps, 1.0))
        for change, backhaul in _changed(world.backhaul)
    ]
    return sorted((relief for relief in tried if relief.share > 0.01), key=lambda relief: -round(relief.share, 3))


def narrowest_cut(folder: Folder, solver: str) -> str | None:
    """In words, for the slot in which the backhaul held back most."""
    events = folder.events[(folder.events["event"] == "bottleneck") & (folder.events["solver"] == solver)]
    if not len(events):
        return None

    totals = folder.totals[(folder.totals["solver"] == solver) & folder.totals.index.isin(events.index)]
    unserved = totals["users"] - totals["served_users"]
    worst = totals.iloc[int(totals["unmet_by_backhaul_mbps"].fillna(unserved).argmax())]
    detail = events["detail"][events.index == worst.name].iloc[0]
    return f"The backhaul of {solver} is short in {len(events):,} slots, most in slot {worst['slot']}: {detail}."
